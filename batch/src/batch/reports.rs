//! What a batch tells besides its results: failures for people, JUnit XML for CI systems, and jobs with answers.

use std::fmt::Write as _;
use std::io::{self, BufRead, BufReader, Seek, Write};
use std::path::PathBuf;

use tempfile::SpooledTempFile;

use super::chunk::{Summary, Texts};
use super::junit::{self, Suite, Verdict};
use super::source::Item;
use crate::causes::{Causes, Failure};
use crate::input::{LONGEST_LINE, OverlongLines};
use crate::job::{self, Job};
use crate::outcome::{Outcome, Status};

/// Starts a note that the next line is a copy of the line with this number. No UTF-8 text has this byte.
const COPIED: u8 = 0xff;

/// The reports to make.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    /// Why each job that failed did so.
    pub failures: bool,
    /// A JUnit test case for each job.
    pub junit: bool,
    /// The jobs with `expect` filled in. The path leads from the folder of that file to the folder of the jobs.
    pub record: Option<PathBuf>,
}

impl Wanted {
    /// Reports one job. Without `job`, its line is not a job.
    pub(super) fn add(&self, texts: &mut Texts, item: Item<'_>, job: Option<Job>, outcome: &Outcome) -> io::Result<()> {
        let reasons = if outcome.passed() { String::new() } else { reasons(job.as_ref(), outcome) };
        if self.failures && !outcome.passed() {
            let verdict = if outcome.status == Status::Error { "error" } else { "unmet" };
            note_failure(texts, verdict, item, outcome, reasons.clone())?;
        }
        if self.junit {
            let verdict = match outcome.status {
                _ if outcome.passed() => Verdict::Passed,
                Status::Error => Verdict::Error(&reasons),
                _ => Verdict::Failed(&reasons),
            };
            junit::write_case(&mut texts.junit, outcome.machine.as_deref().unwrap_or("davit"), &outcome.id, verdict)?;
        }
        if let Some(way_back) = &self.record {
            self.add_to_record(texts, item, job.map(|job| job::moved(job, way_back)), outcome)?;
        }
        Ok(())
    }

    /// Records the job with its result, or else without it, or else its line as it is: the first that davit can read.
    fn add_to_record(&self, texts: &mut Texts, item: Item<'_>, job: Option<Job>, outcome: &Outcome) -> io::Result<()> {
        // Blank lines stay, since ids are line numbers by default.
        texts.record.extend((0..item.blank_before).map(|_| b'\n'));
        if let Some(mut job) = job.filter(|job| job.code.is_some()) {
            // A job in error keeps the `expect` that it had: a missing file is not an answer.
            if outcome.status != Status::Error {
                let before = job.expect.replace(Box::new(outcome.into()));
                if let Some(line) = readable_line(&job) {
                    return writeln!(texts.record, "{line}");
                }
                job.expect = before;
                if self.failures {
                    let reason = format!("with its result it does not fit on a line of {LONGEST_LINE}");
                    note_failure(texts, "not recorded", item, outcome, reason)?;
                }
            }
            if let Some(line) = readable_line(&job) {
                return writeln!(texts.record, "{line}");
            }
        }
        texts.record.push(COPIED);
        writeln!(texts.record, "{}\n{}", item.number, item.text.unwrap_or_default())
    }
}

fn readable_line(job: &Job) -> Option<String> {
    let mut line = String::new();
    write!(line, "{job}").ok()?;
    (line.len() <= LONGEST_LINE.0 && job::parse(&line).is_ok()).then_some(line)
}

/// Failures travel with their chunk as JSON, so that they are counted in the order of the jobs.
fn note_failure(texts: &mut Texts, kind: &str, item: Item<'_>, outcome: &Outcome, reasons: String) -> io::Result<()> {
    let failure = Failure { kind: kind.to_owned(), id: outcome.id.clone(), line: Some(item.starts_on), reasons };
    Ok(serde_json::to_writer(&mut texts.failures, &failure)?)
}

fn reasons(job: Option<&Job>, outcome: &Outcome) -> String {
    outcome.error.clone().or_else(|| Some(outcome.differences(job?).join("\n"))).unwrap_or_default()
}

/// The reports of a batch. Long ones wait in nameless temporary files.
#[derive(Debug)]
pub struct Reports {
    failures: Causes,
    junit: SpooledTempFile,
    record: SpooledTempFile,
    pub(super) overlong: OverlongLines,
}

impl Default for Reports {
    fn default() -> Reports {
        let [junit, record] = [(); 2].map(|()| SpooledTempFile::new(4 << 20));
        Reports { failures: Causes::default(), junit, record, overlong: OverlongLines::default() }
    }
}

impl Reports {
    pub(super) fn append(&mut self, texts: &Texts) -> io::Result<()> {
        self.failures.add_json(&texts.failures)?;
        self.junit.write_all(&texts.junit)?;
        self.record.write_all(&texts.record)
    }

    /// Writes why jobs failed, each cause once.
    pub fn write_failures(&mut self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(self.failures.to_string().as_bytes())
    }

    /// Writes a JUnit XML document with one suite.
    pub fn write_junit(&mut self, out: &mut dyn Write, suite: &str, summary: &Summary) -> io::Result<()> {
        let suite = Suite { name: suite, tests: summary.jobs, failures: summary.unmet, errors: summary.errors };
        self.junit.rewind()?;
        junit::write_document(out, suite, |out| junit::write_suite(out, suite, BufReader::new(&mut self.junit)))
    }

    /// Writes the jobs with `expect` filled in.
    pub fn write_record(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.record.rewind()?;
        let mut next_number = 1;
        for line in BufReader::new(&mut self.record).split(b'\n') {
            let line = line?;
            let Some(number) = line.strip_prefix(&[COPIED]) else {
                out.write_all(&line)?;
                out.write_all(b"\n")?;
                next_number += 1;
                continue;
            };
            let number = String::from_utf8_lossy(number).parse().map_err(io::Error::other)?;
            while next_number < number {
                out.write_all(b"\n")?;
                next_number += 1;
            }
            self.overlong.copy(number, out)?;
        }
        Ok(())
    }
}
