//! JUnit XML, for CI systems.
//!
//! Every `time` is 0. Some readers refuse a report without one, and a measured time would make each report differ.

use std::collections::HashMap;
use std::fmt::{self, Display, Write as _};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, Write};

const CASE_START: &str = "    <testcase ";

/// How a test went. The first line of the reasons is their summary.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Verdict<'a> {
    Passed,
    Failed(&'a str),
    Error(&'a str),
}

/// The name and the counts of a suite, or of all suites.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Suite<'a> {
    pub(crate) name: &'a str,
    pub(crate) tests: u64,
    pub(crate) failures: u64,
    pub(crate) errors: u64,
}

impl Display for Suite<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Suite { name, tests, failures, errors } = *self;
        write!(f, r#"name="{}" tests="{tests}" failures="{failures}" errors="{errors}" time="0""#, Xml(name))
    }
}

/// Writes one test case, for [`write_suite`] to take up.
pub(crate) fn write_case(out: &mut dyn Write, class: &str, name: &str, verdict: Verdict<'_>) -> io::Result<()> {
    write!(out, r#"{CASE_START}classname="{}" name="{}" time="0""#, Xml(class), Xml(name))?;
    let (tag, reasons) = match verdict {
        Verdict::Passed => return writeln!(out, "/>"),
        Verdict::Failed(reasons) => ("failure", reasons),
        Verdict::Error(reasons) => ("error", reasons),
    };
    let message = Xml(reasons.lines().next().unwrap_or_default());
    writeln!(out, ">\n      <{tag} message=\"{message}\">{}</{tag}>\n    </testcase>", Xml(reasons))
}

/// Writes a document around the suites that `write_suites` writes.
pub(crate) fn write_document(
    out: &mut dyn Write,
    all: Suite<'_>,
    write_suites: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {all}>")?;
    write_suites(out)?;
    writeln!(out, "</testsuites>")
}

/// Writes a suite of the `cases` that [`write_case`] wrote. Readers show only one of several cases that share a name,
/// and so may hide a failure. The second `a` therefore becomes `a (2)`.
pub(crate) fn write_suite(out: &mut dyn Write, suite: Suite<'_>, cases: impl BufRead) -> io::Result<()> {
    writeln!(out, "  <testsuite {suite}>")?;
    let mut names = Names::default();
    for line in cases.lines() {
        let line = line?;
        // A quotation mark in a value is escaped, so the name stands between the third and the fourth.
        let mut quotes = line.match_indices('"').map(|(at, _)| at).skip(2);
        match (line.starts_with(CASE_START), quotes.next(), quotes.next()) {
            (true, Some(open), Some(close)) => {
                writeln!(out, "{}{}{}", &line[..=open], names.distinct(&line[open + 1..close]), &line[close..])?;
            }
            _ => writeln!(out, "{line}")?,
        }
    }
    writeln!(out, "  </testsuite>")
}

/// How often each name has been met. Names can be long and many, so only their hashes are kept.
#[derive(Default)]
struct Names {
    hasher: RandomState,
    counts: HashMap<u64, u64>,
}

impl Names {
    fn distinct(&mut self, name: &str) -> String {
        match self.count(name) {
            1 => name.to_owned(),
            // That may be some other test's own name.
            count => self.distinct(&format!("{name} ({count})")),
        }
    }

    fn count(&mut self, name: &str) -> u64 {
        let count = self.counts.entry(self.hasher.hash_one(name)).or_default();
        *count += 1;
        *count
    }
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
