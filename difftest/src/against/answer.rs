//! Reading an emulator's answer, and holding it against the right result.

use std::collections::BTreeSet;

use davit_batch::job::{self, Expect, Job};
use davit_batch::outcome::{self, Outcome, Status};
use davit_frontend::Machine;
use serde_json::{Map, Value};

use crate::divergence::Mismatch;

/// The most cells of memory that are listed.
const MOST_CELLS: usize = 8;

/// The fields of a result that an emulator has given.
#[derive(Clone, Debug)]
pub(super) struct Answer {
    fields: Expect,
    /// The names that no result has.
    unknown: Vec<String>,
}

/// The names of what has been compared, and of what was answered to no purpose. A register is `regs.NAME`.
#[derive(Clone, Debug, Default)]
pub(super) struct FieldNames {
    pub compared: BTreeSet<String>,
    pub ignored: BTreeSet<String>,
}

impl Answer {
    pub fn new(fields: Expect) -> Answer {
        Answer { fields, unknown: Vec::new() }
    }

    /// Reads a line that should be a result of `job`.
    pub fn parse(line: &[u8], job: &Job) -> Result<Answer, String> {
        let quoted = || format!("`{:.200}`", String::from_utf8_lossy(line.trim_ascii()));
        let mut members: Map<String, Value> =
            serde_json::from_slice(line).map_err(|_| format!("{} is not a JSON object", quoted()))?;
        let is_known = |name: &String| outcome::FIELDS.contains(&name.as_str());
        let unknown = members.keys().filter(|name| !is_known(name)).cloned().collect();
        members.retain(|name, _| is_known(name) && name != "unmet" && name != "meta");
        if let Some(Value::Object(regs)) = members.get("regs")
            && let Some((name, value)) = regs.iter().find(|(_, value)| is_label(value))
        {
            return Err(format!("in `regs`: `{name}` is {value}, which is no number"));
        }
        if let Some(pc) = members.get("pc").filter(|pc| is_label(pc)) {
            return Err(format!("`pc` is {pc}, which is no number"));
        }
        let members = Value::Object(members);
        let fields: Expect = serde::Deserialize::deserialize(&members).map_err(|error| {
            // The error does not say which field it is in.
            let alone = |(name, value): &(&String, &Value)| serde_json::json!({*name: value});
            let mut each = members.as_object().into_iter().flatten();
            let wrong = each.find(|member| serde_json::from_value::<Expect>(alone(member)).is_err());
            format!("in `{}`: {:.200}", wrong.map_or("the result", |(name, _)| name), error.to_string())
        })?;
        match (&fields.id, &job.id) {
            (Some(id), Some(own)) if id != own => Err(format!("its `id` is {id:?}, and the job's {own:?}")),
            _ => Ok(Answer { fields, unknown }),
        }
    }

    /// The steps that the emulator says it has run.
    pub fn steps(&self) -> Option<u64> {
        self.fields.steps
    }

    /// How it differs from `right`, in the order of a result's fields. `None` if it has nothing to compare.
    pub fn mismatches(&self, right: &Outcome, machine: Machine, names: &mut FieldNames) -> Option<Vec<Mismatch>> {
        if self.fields.status == Some(Status::Error) || self.fields.status.is_none() && self.fields.error.is_some() {
            let refusal = format!("error: {:.200}", self.fields.error.as_deref().unwrap_or("(no message)"));
            names.compared.insert("status".to_owned());
            return Some(vec![Mismatch::of("status", [right.status.name().to_owned(), refusal])]);
        }
        names.ignored.extend(self.unknown.iter().cloned());
        let mut given = self.comparable(right, machine, &mut names.ignored);
        let present = names_in(&given);
        if present.is_empty() {
            return None;
        }
        names.compared.extend(present);
        let cells = take_cells(&mut given, right);
        let others = job::differences(&given, right).into_iter().map(|difference| {
            let name = match difference.part.strip_prefix('.') {
                Some(register) => register.to_owned(),
                None => format!("{}{}", difference.field, difference.part),
            };
            let shown = |json: String| match (difference.field, json.as_str()) {
                (_, "null") => "none".to_owned(),
                ("status" | "fault", _) => json.replace('"', ""),
                _ => json,
            };
            Mismatch::of(name, [shown(difference.found), shown(difference.wanted)])
        });
        Some(others.chain(cells).collect())
    }

    /// Its fields, less those that say nothing of this run. A simple emulator writes the same ones every time.
    fn comparable(&self, right: &Outcome, machine: Machine, ignored: &mut BTreeSet<String>) -> Expect {
        let mut given = self.fields.clone();
        (given.id, given.machine, given.error) = (None, None, None);
        if given.status.is_some() && right.status != Status::Halted {
            given.exit_code = None;
        }
        given.stack = given.stack.filter(|_| right.stack.is_some());
        given.read = given.read.filter(|_| right.read.is_some());
        given.memory_crc32 = given.memory_crc32.filter(|_| right.memory_crc32.is_some());
        given.screen_crc32 = given.screen_crc32.filter(|_| right.screen_crc32.is_some());
        for (name, value) in std::mem::take(&mut given.regs) {
            let own = right.regs.iter().map(|(own, _)| (&**own, Some(&**own)));
            match machine.find_register(&name, own, None) {
                Some(Some(own)) => given.regs.push((own.to_owned(), value)),
                Some(None) => given.pc = given.pc.or(Some(value)),
                None => _ = ignored.insert(format!("regs.{name}")),
            }
        }
        given.regs.sort_by_key(|(name, _)| right.regs.iter().position(|(own, _)| own == name));
        given
    }
}

/// An `expect` would take it for a label, of which an image has none.
fn is_label(value: &Value) -> bool {
    value.as_str().is_some_and(|text| davit_batch::number::parse::<i64>(text).is_err())
}

fn names_in(given: &Expect) -> Vec<String> {
    let fields = [
        ("status", given.status.is_some()),
        ("exit_code", given.exit_code.is_some()),
        ("fault", given.fault.is_some()),
        ("steps", given.steps.is_some()),
        ("pc", given.pc.is_some()),
        ("stack", given.stack.is_some()),
        ("output", given.output.is_some()),
        ("output_cut", given.output_cut.is_some()),
        ("read", given.read.is_some()),
        ("memory_crc32", given.memory_crc32.is_some()),
        ("screen_crc32", given.screen_crc32.is_some()),
    ];
    let fields = fields.into_iter().filter(|&(_, is_given)| is_given).map(|(name, _)| name.to_owned());
    fields.chain(given.regs.iter().map(|(name, _)| format!("regs.{name}"))).collect()
}

/// Compares `read` cell by cell, and takes it out of `given`, if it has the cells that were asked for.
fn take_cells(given: &mut Expect, right: &Outcome) -> Vec<Mismatch> {
    let wanted = right.read.as_deref().unwrap_or_default();
    let shape = |read: &[outcome::Cells]| read.iter().map(|run| (run.at, run.cells.len())).collect::<Vec<_>>();
    let Some(read) = given.read.take_if(|read| shape(read) == shape(wanted)) else { return Vec::new() };
    let cells =
        wanted.iter().zip(&read).flat_map(|(ours, theirs)| (ours.at..).zip(ours.cells.iter().zip(&theirs.cells)));
    let differing = cells.filter(|(_, (ours, theirs))| ours != theirs).take(MOST_CELLS);
    differing
        .map(|(at, (ours, theirs))| Mismatch::of(format!("memory[{at}]"), [ours, theirs].map(i64::to_string)))
        .collect()
}
