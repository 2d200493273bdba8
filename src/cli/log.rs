//! `davit check --log`: holding somebody's log of a run against davit's trace of it.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use davit::{Divergence, Guest, Mismatch, Step};
use davit_difftest::against;
use serde_json::{Map, Value, json};

use super::exit::{Error, Exit};
use super::figures::counted;
use super::output::{self, is_dash};
use super::run::record::{Record, Recorder};
use super::text::{Printable, decoding_reader};
use super::{streams, values};

/// The most bytes in a line, and the most characters that a report shows of a value.
const LONGEST_LINE: u64 = 64 << 20;
const LONGEST_VALUE: usize = 100;

/// The fields that say which step a line is of, and nothing of the state.
const LABELS: [&str; 2] = ["step", "instruction"];

/// A log, as far as it has been held against a run.
struct Comparison<'a> {
    guest: &'a mut Guest,
    limit: u64,
    recorder: Recorder,
    /// The step of the latest line.
    step: u64,
    lines: u64,
    compared: BTreeSet<String>,
    ignored: BTreeSet<String>,
}

/// Checks the log at `path` against the run of `guest`, up to `limit`.
pub fn check(path: &Path, guest: &mut Guest, limit: Option<u64>, id: &str, as_json: bool) -> Result<Exit, Error> {
    let file: Box<dyn Read + Send> = match is_dash(path) {
        true => Box::new(streams::stdin().map_err(Error::reading(path))?),
        false => Box::new(File::open(path).map_err(Error::reading(path))?),
    };
    let mut log = BufReader::new(decoding_reader(file));
    let mut comparison = Comparison {
        recorder: Recorder::new(guest),
        guest,
        limit: limit.unwrap_or(u64::MAX),
        step: 0,
        lines: 0,
        compared: BTreeSet::new(),
        ignored: BTreeSet::new(),
    };
    let (mut number, mut line, mut divergence) = (0, Vec::new(), None);
    while divergence.is_none() && comparison.step < comparison.limit {
        line.clear();
        number += 1;
        if log.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line).map_err(Error::reading(path))? == 0 {
            divergence = comparison.end();
            break;
        }
        // A simulator writes lines of its own among those of the design.
        if line.trim_ascii_start().starts_with(b"{") {
            let bad = |reason: String| Error::Usage(format!("{}:{number}: {}", path.display(), Printable(&reason)));
            let fields = serde_json::from_slice(&line).map_err(|error| bad(format!("not a JSON object: {error}")))?;
            divergence = comparison.line(&fields).map_err(bad)?;
        }
    }
    if comparison.lines == 0 {
        return Err(Error::Usage(format!("{} has no line to compare; each must be a JSON object", path.display())));
    }

    let Comparison { step, lines, compared, ignored, .. } = comparison;
    let passed = divergence.is_none();
    output::print(if as_json {
        let mut verdict = json!({"id": id, "lines": lines, "steps": step, "compared": compared, "ignored": ignored});
        if let Some(divergence) = divergence {
            (verdict["log_line"], verdict["divergence"]) = (json!(number), json!(divergence));
        }
        format!("{verdict}\n")
    } else {
        let mut text = match divergence {
            Some(divergence) => format!("{}:{number}: {divergence}\n\n", path.display()),
            None => format!("{}: no divergence in {}, up to step {step}\n", path.display(), counted(lines, "line")),
        };
        text += &format!("compared: {}\n", against::fields(&Vec::from_iter(compared)));
        if !ignored.is_empty() {
            text +=
                &format!("ignored, as no trace has them: {}\n", Printable(&against::fields(&Vec::from_iter(ignored))));
        }
        text
    })?;
    Ok(Exit::success_if(passed))
}

impl Comparison<'_> {
    /// Runs up to the step that a line is of, and compares the two.
    fn line(&mut self, fields: &Map<String, Value>) -> Result<Option<Divergence>, String> {
        let step = match fields.get("step") {
            None => self.step + 1,
            Some(given) => number(given)
                .and_then(|step| u64::try_from(step).ok())
                .filter(|&step| step > self.step)
                .ok_or(format!(
                    "`step` is {}, but steps count up from 1, and this must be above {}",
                    shown(given),
                    self.step
                ))?,
        };
        self.lines += 1;
        if step > self.limit {
            self.step = self.limit;
            return if self.lines > 1 { Ok(None) } else { Err("the first line is past --max-steps".to_owned()) };
        }
        if step > self.step + 1 {
            while !self.guest.advance(step - 1).is_final() {
                self.guest.take_output();
            }
            self.recorder = Recorder::new(self.guest);
        }
        self.step = step;
        if let Some(stop) = self.guest.final_stop(u64::MAX) {
            let ended = mismatch("status", format!("{stop} before this step"), "running".to_owned());
            return Ok(Some(self.divergence(step, self.guest.pc(), None, vec![ended])));
        }
        let record = self.recorder.step(self.guest);
        self.guest.take_output();
        let values = self.mismatches(&record, fields)?;
        Ok((!values.is_empty()).then(|| self.divergence(step, record.address, record.instruction, values)))
    }

    /// A log that ends before the run does is no proof of the rest.
    fn end(&mut self) -> Option<Divergence> {
        if self.guest.final_stop(self.limit).is_some() {
            return None;
        }
        let record = self.recorder.step(self.guest);
        let missing =
            mismatch("step", record.step.to_string(), "none: the log ends; --max-steps ends the run too".into());
        Some(self.divergence(record.step, record.address, record.instruction, vec![missing]))
    }

    fn mismatches(&mut self, record: &Record, fields: &Map<String, Value>) -> Result<Vec<Mismatch>, String> {
        let own = record.fields();
        let is_known = |name: &&String| *name == "regs" || own.iter().any(|(own, _)| own == name);
        self.ignored.extend(
            fields.keys().filter(|name| !is_known(name)).take(100usize.saturating_sub(self.ignored.len())).cloned(),
        );
        let (mut values, mut has_state) = (Vec::new(), false);
        for (name, ours) in own.iter().filter(|(name, _)| !LABELS.contains(name)) {
            let Some(theirs) = fields.get(*name) else { continue };
            let agrees = match *name {
                "writes" => has_cells(theirs, &record.writes, |at| self.guest.read(at, 1).ok()?.pop()),
                "pixels" => {
                    let pixel = |at| self.guest.screen()?.get(at as usize).map(|&colour| colour.into());
                    has_cells(theirs, record.pixels.as_deref().unwrap_or_default(), pixel)
                }
                _ => ours == theirs || ours.as_i64().is_some_and(|ours| number(theirs) == Some(ours)),
            };
            values.extend((!agrees).then(|| mismatch(name, shown(ours), shown(theirs))));
            self.compared.insert((*name).to_owned());
            has_state = true;
        }
        let regs = fields.get("regs").map(|regs| regs.as_object().ok_or("`regs` must be an object")).transpose()?;
        for (name, theirs) in regs.into_iter().flatten() {
            let register = self.guest.program().hardware().register(name).map(|register| register.name);
            let Some((name, ours)) = record.regs.iter().find(|(own, _)| Some(*own) == register) else {
                return Err(format!("in `regs`: `{name:.40}` is not a register of {}", self.guest.program().machine()));
            };
            values.extend((number(theirs) != Some(*ours)).then(|| mismatch(name, ours.to_string(), shown(theirs))));
            self.compared.insert(format!("regs.{name}"));
            has_state = true;
        }
        if has_state { Ok(values) } else { Err("it has nothing to compare, such as `pc` or `regs`".to_owned()) }
    }

    fn divergence(&self, step: u64, pc: i64, instruction: Option<String>, values: Vec<Mismatch>) -> Divergence {
        let (program, mut at, mut divergence) = (self.guest.program(), Step::default(), Divergence::default());
        let location = program.source_map().locate(pc as u64);
        let instruction = instruction.or_else(|| self.guest.instruction(pc as u64).map(|(text, _)| text));
        (at.step, at.pc, at.address) = (step, pc, super::run::summary::place(program, pc as u64));
        at.instruction = instruction.unwrap_or("(outside the code)".to_owned());
        at.line = location.as_ref().map(|location| location.line.to_string());
        at.source = location.map(|location| location.line.text.trim().to_owned());
        (divergence.between, divergence.at, divergence.values) = (["reference", "log"].map(str::to_owned), at, values);
        divergence
    }
}

/// Whether a list of `[address, value]` has every cell that changed. It may also have others as they now are, since a
/// store can write what was there.
fn has_cells(listed: &Value, changed: &[(u64, i64)], now: impl Fn(u64) -> Option<i64>) -> bool {
    let cell = |entry: &Value| match entry.as_array()?.as_slice() {
        [at, value] => Some((u64::try_from(number(at)?).ok()?, number(value)?)),
        _ => None,
    };
    let listed = listed.as_array().and_then(|entries| entries.iter().map(cell).collect::<Option<BTreeSet<_>>>());
    listed.is_some_and(|listed| {
        changed.iter().all(|cell| listed.contains(cell)) && listed.iter().all(|&(at, value)| now(at) == Some(value))
    })
}

/// A number, or a string that holds one as in a job.
fn number(value: &Value) -> Option<i64> {
    value.as_i64().or_else(|| values::number(value.as_str()?).ok())
}

fn shown(value: &Value) -> String {
    format!("{:.LONGEST_VALUE$}", value.to_string())
}

fn mismatch(name: &str, ours: String, theirs: String) -> Mismatch {
    let mut mismatch = Mismatch::default();
    (mismatch.name, mismatch.values) = (name.to_owned(), [ours, theirs]);
    mismatch
}
