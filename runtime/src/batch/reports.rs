//! What a batch tells besides its results: failures for people, JUnit XML for CI systems, and jobs with answers.

use std::fmt::{self, Display, Write as _};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::SpooledTempFile;

use super::piece::{Summary, Texts};
use super::source::Item;
use crate::job::{self, Code, Job, Load};
use crate::outcome::{Outcome, Status};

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
            writeln!(texts.failures, "{verdict}: job {:?} on line {}", outcome.id, item.number)?;
            reasons.lines().try_for_each(|line| writeln!(texts.failures, "    {}", Printable(line)))?;
        }
        if self.junit {
            write_test_case(&mut texts.junit, outcome, &reasons)?;
        }
        if let Some(way_back) = &self.record {
            // Blank lines stay, since ids are line numbers by default.
            texts.record.extend((0..item.blank_before).map(|_| b'\n'));
            match job.filter(|job| job.code.is_some()) {
                Some(job) => writeln!(texts.record, "{}", recorded(job, outcome, way_back))?,
                None => writeln!(texts.record, "{}", item.text.unwrap_or("{}"))?,
            }
        }
        Ok(())
    }
}

fn reasons(job: Option<&Job>, outcome: &Outcome) -> String {
    outcome.error.clone().unwrap_or_else(|| {
        let expect = job.and_then(|job| job.expect.as_deref());
        let differences = expect.into_iter().flat_map(|expect| job::differences(expect, outcome));
        differences.map(|difference| difference.to_string()).collect::<Vec<_>>().join("\n")
    })
}

/// A job in error keeps the `expect` that it had: a missing file is not an answer.
fn recorded(mut job: Job, outcome: &Outcome, way_back: &Path) -> Job {
    if outcome.status != Status::Error {
        job.expect = Some(Box::new(outcome.into()));
    }
    if let Some(Code::File(path)) = &mut job.code {
        *path = way_back.join(&path);
    }
    for load in job.load.iter_mut().flatten() {
        if let Load::File { file, .. } = load {
            *file = way_back.join(&file);
        }
    }
    job
}

fn write_test_case(xml: &mut Vec<u8>, outcome: &Outcome, reasons: &str) -> io::Result<()> {
    let class = Xml(outcome.machine.as_deref().unwrap_or("davit"));
    write!(xml, r#"    <testcase classname="{class}" name="{}""#, Xml(&outcome.id))?;
    if outcome.passed() {
        return writeln!(xml, "/>");
    }
    let tag = if outcome.status == Status::Error { "error" } else { "failure" };
    let message = Xml(reasons.lines().next().unwrap_or_default());
    writeln!(xml, ">\n      <{tag} message=\"{message}\">{}</{tag}>\n    </testcase>", Xml(reasons))
}

/// Text for an XML attribute or element. What XML cannot hold at all is written as Rust would escape it.
#[derive(Clone, Copy, Debug)]
pub struct Xml<'a>(pub &'a str);

impl Display for Xml<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            '"' => f.write_str("&quot;"),
            '\t' | '\n' | '\r' => write!(f, "&#{};", u32::from(c)),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => c.escape_unicode().fmt(f),
            _ => f.write_char(c),
        })
    }
}

/// Users' text for a terminal, on which it can then move nothing.
#[derive(Clone, Copy, Debug)]
pub struct Printable<'a>(pub &'a str);

impl Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .chars()
            .try_for_each(|c| if c.is_control() && c != '\t' { c.escape_debug().fmt(f) } else { f.write_char(c) })
    }
}

/// The reports of a batch. Long ones wait in nameless temporary files.
#[derive(Debug)]
pub struct Reports {
    failures: SpooledTempFile,
    junit: SpooledTempFile,
    record: SpooledTempFile,
}

impl Default for Reports {
    fn default() -> Reports {
        let [failures, junit, record] = [(); 3].map(|()| SpooledTempFile::new(4 << 20));
        Reports { failures, junit, record }
    }
}

impl Reports {
    pub(super) fn append(&mut self, texts: &Texts) -> io::Result<()> {
        self.failures.write_all(&texts.failures)?;
        self.junit.write_all(&texts.junit)?;
        self.record.write_all(&texts.record)
    }

    /// Writes why each job that failed did so.
    pub fn write_failures(&mut self, out: &mut dyn Write) -> io::Result<()> {
        copy(&mut self.failures, out)
    }

    /// Writes a JUnit XML document with one suite.
    pub fn write_junit(&mut self, out: &mut dyn Write, suite: &str, summary: &Summary) -> io::Result<()> {
        let Summary { jobs, unmet, errors, .. } = summary;
        let counts = format!(r#"name="{}" tests="{jobs}" failures="{unmet}" errors="{errors}""#, Xml(suite));
        writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  <testsuite {counts}>")?;
        copy(&mut self.junit, out)?;
        writeln!(out, "  </testsuite>\n</testsuites>")
    }

    /// Writes the jobs with `expect` filled in.
    pub fn write_record(&mut self, out: &mut dyn Write) -> io::Result<()> {
        copy(&mut self.record, out)
    }
}

fn copy(spool: &mut SpooledTempFile, out: &mut dyn Write) -> io::Result<()> {
    spool.rewind()?;
    io::copy(spool, out).map(drop)
}
