//! What testing an emulator has reached and found.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use davit_batch::batch::Printable;
use davit_batch::job::Job;
use davit_frontend::Dialect;
use serde::Serialize;

use super::emulator::Breakdown;
use crate::divergence::Divergence;

/// The most forms or mnemonics that a sentence names.
const MOST_NAMED: usize = 8;

/// What testing an emulator has reached and found. It prints as a report for people, and serialises as
/// `fuzz --against --json` writes it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What was reached, by machine.
    pub machines: BTreeMap<String, Coverage>,
    /// Each distinct bug once, in the order in which they were found.
    pub findings: Vec<Finding>,
    /// The other dialect, if the emulator did just what that does in every case that it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub follows: Option<Dialect>,
    /// Whatever else the reader should know, a sentence each.
    pub notes: Vec<String>,
    /// Whether the user ended it early.
    pub interrupted: bool,
}

/// What the cases of one machine have reached.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// The cases.
    pub cases: u64,
    /// Those of them that the emulator failed.
    pub failed: u64,
    /// Their steps, up to any failure.
    pub steps: u64,
    /// The instruction forms that were run.
    pub reached_forms: BTreeSet<String>,
    /// The chosen ones that were not.
    pub missed_forms: BTreeSet<String>,
    /// The fields that the emulator answered with, and so were compared. A register is `regs.NAME`.
    pub compared: Vec<String>,
    /// The fields of davit's results that it never gave.
    pub not_compared: Vec<String>,
    /// The names in its answers that no result has.
    pub ignored: Vec<String>,
}

/// One bug of an emulator.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The number of the first case that showed it.
    pub case: u64,
    /// The machine.
    pub machine: String,
    /// Its instruction's mnemonic, or a circumstance such as `code that has changed` if it needs that.
    pub place: String,
    /// What is wrong there: `status`, `steps`, `pc`, `a register`, a flag, `memory`, `stack`, `output` or `the screen`.
    /// For a breakdown it is the kind.
    pub field: String,
    /// The cases that showed it.
    pub cases: u64,
    /// The instruction forms at which they did.
    pub forms: BTreeSet<String>,
    /// The smallest case that was found.
    #[serde(flatten)]
    pub shrunk: Reproducer,
}

/// A small case that shows a bug of an emulator.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reproducer {
    /// The instructions and items of data in its program, and any that it runs elsewhere.
    pub instructions: usize,
    /// That program as assembly text.
    pub source: String,
    /// The lines of a jobs file with which `check --against` replays it. They end at the wrong step.
    pub jobs: Vec<Job>,
    /// How the emulator's answer differs, if it gives one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub divergence: Option<Divergence>,
    /// Or else why it does not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub breakdown: Option<Breakdown>,
}

impl Report {
    /// Whether something was compared, and nothing was found.
    pub fn passed(&self) -> bool {
        self.findings.is_empty() && self.cases() > 0
    }

    /// The cases of all machines.
    pub fn cases(&self) -> u64 {
        self.machines.values().map(|coverage| coverage.cases).sum()
    }

    /// All but the findings.
    pub fn summary(&self) -> impl fmt::Display {
        fmt::from_fn(|f| {
            let parts = self.machines.iter().map(|(machine, coverage)| format!("{machine}: {coverage}"));
            f.write_str(&parts.chain(self.notes.iter().cloned()).collect::<Vec<_>>().join("\n"))
        })
    }
}

impl Finding {
    /// Whether it takes the whole timeout to show.
    pub(super) fn is_hang(&self) -> bool {
        self.shrunk.breakdown.as_ref().is_some_and(|breakdown| breakdown.kind.is_slow())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (number, finding) in (1..).zip(&self.findings) {
            write!(f, "Finding {number}. {finding}\n\n")?;
        }
        writeln!(f, "{}", self.summary())?;
        let cases = counted(self.cases(), "case");
        match self.findings.len() as u64 {
            0 => write!(f, "no finding in {cases}"),
            found => write!(f, "{} in {cases}", counted(found, "finding")),
        }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (cases, steps) = (counted(self.cases, "case"), counted(self.steps, "step"));
        let (reached, missed) = (self.reached_forms.len(), self.missed_forms.len());
        write!(f, "{cases}, {} failed, {steps}, {reached} of {} instruction forms", self.failed, reached + missed)?;
        match missed {
            0 => {}
            _ if reached == 0 => {}
            _ if missed <= reached => write!(f, "\n  not reached: {}", some_of(&self.missed_forms))?,
            _ => write!(f, "\n  reached: {}", some_of(&self.reached_forms))?,
        }
        match (&self.compared[..], &self.not_compared[..]) {
            ([], _) => write!(f, "\n  compared: nothing")?,
            (compared, []) => write!(f, "\n  compared: {}", fields(compared))?,
            (compared, rest) => write!(f, "\n  compared: {}\n  not compared: {}", fields(compared), fields(rest))?,
        }
        if !self.ignored.is_empty() {
            write!(f, "\n  ignored, as no result has them: {:.400}", Printable(&fields(&self.ignored)).to_string())?;
        }
        Ok(())
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Finding { case, machine, place, field, .. } = self;
        write!(f, "{machine}, {place}: {field} ({}, first case {case})", counted(self.cases, "case"))?;
        if self.forms.len() > 1 {
            write!(f, "\nForms: {}", some_of(&self.forms))?;
        }
        write!(f, "\n{}", self.shrunk)
    }
}

impl fmt::Display for Reproducer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.divergence.iter().try_for_each(|divergence| write!(f, "{divergence}"))?;
        self.breakdown.iter().try_for_each(|breakdown| write!(f, "{}", breakdown.account()))?;
        writeln!(f, "\n\n{}, as source and as a job:", counted(self.instructions as u64, "instruction"))?;
        self.source.lines().try_for_each(|line| writeln!(f, "{}", format!("  {line}").trim_end()))?;
        f.write_str(&self.jobs.iter().map(Job::to_string).collect::<Vec<_>>().join("\n"))
    }
}

/// The names of fields, with those of registers together: `pc, regs (A, B), stack`.
pub fn fields(names: &[String]) -> String {
    let is_register = |name: &String| name.starts_with("regs.");
    let groups = names.chunk_by(|a, b| is_register(a) && is_register(b)).map(|group| match group {
        [name] => name.clone(),
        _ => format!("regs ({})", group.iter().map(|name| &name["regs.".len()..]).collect::<Vec<_>>().join(" ")),
    });
    groups.collect::<Vec<_>>().join(", ")
}

fn some_of(names: &BTreeSet<String>) -> String {
    let first = names.iter().take(MOST_NAMED).map(String::as_str).collect::<Vec<_>>().join(", ");
    match names.len().saturating_sub(MOST_NAMED) {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
