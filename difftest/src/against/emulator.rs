//! What is tested, and the ways in which it can fail to answer.

use std::fmt;

use davit_batch::batch::Printable;
use davit_batch::job::{Expect, Job};
use serde::Serialize;

use super::answer::Answer;
use crate::divergence::Step;
use crate::panics;

/// An emulator of your own, for davit to test. Any `FnMut(&Job) -> Expect` is one.
pub trait Emulator {
    /// Runs `job` from reset for at most its `max_steps`, and gives as many fields of the result as it knows. Those are
    /// compared. The job has `machine`, `dialect`, `cells` and an image, and no label or file. A panic is a finding.
    fn run(&mut self, job: &Job) -> Expect;
}

impl<F: FnMut(&Job) -> Expect> Emulator for F {
    fn run(&mut self, job: &Job) -> Expect {
        self(job)
    }
}

/// The way to an emulator, in this process or another.
pub(super) trait Connection {
    /// Has it run `job`, which takes `steps` steps if it is run correctly.
    fn ask(&mut self, job: &Job, steps: u64) -> Result<Answer, Box<Breakdown>>;

    /// Makes it forget the jobs so far, if that can be done.
    fn restart(&mut self) {}

    /// The end of what it has written to its standard error.
    fn stderr(&self) -> String {
        String::new()
    }
}

impl<E: Emulator + ?Sized> Connection for &mut E {
    fn ask(&mut self, job: &Job, _: u64) -> Result<Answer, Box<Breakdown>> {
        let crash = |message| Breakdown::of(BreakdownKind::Crash, message, job);
        panics::catch(|| self.run(job)).map(Answer::new).map_err(crash)
    }
}

/// A job that an emulator gave no usable answer to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Breakdown {
    /// What kind of thing happened.
    pub kind: BreakdownKind,
    /// The same with its details, as in "the emulator ...".
    pub message: String,
    /// The first step that it happens with, unless it happens without any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Step>,
    /// The job as the emulator got it.
    pub job: Job,
    /// The end of its standard error.
    pub stderr: String,
}

/// The kinds of [`Breakdown`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BreakdownKind {
    /// It ended, or panicked.
    Crash,
    /// It did not answer in time.
    Hang,
    /// It answered only when its input was closed.
    Unflushed,
    /// What it wrote is no result of this job.
    Garbage,
    /// Its result has no field that can be compared.
    Empty,
}

impl BreakdownKind {
    pub(super) fn name(self) -> &'static str {
        match self {
            BreakdownKind::Crash => "crash",
            BreakdownKind::Hang => "hang",
            BreakdownKind::Unflushed => "unflushed",
            BreakdownKind::Garbage => "garbage",
            BreakdownKind::Empty => "empty",
        }
    }

    /// Whether it takes the whole timeout to show.
    pub(super) fn is_slow(self) -> bool {
        matches!(self, BreakdownKind::Hang | BreakdownKind::Unflushed)
    }
}

impl Breakdown {
    pub(super) fn of(kind: BreakdownKind, message: String, job: &Job) -> Box<Breakdown> {
        Box::new(Breakdown { kind, message, at: None, job: job.clone(), stderr: String::new() })
    }

    /// All but the job.
    pub(super) fn account(&self) -> impl fmt::Display {
        fmt::from_fn(|f| {
            write!(f, "the emulator {}", Printable(&self.message))?;
            if let Some(step) = &self.at {
                write!(f, "\n  first with {step}")?;
            }
            if !self.stderr.is_empty() {
                write!(f, "\n\nThe end of its standard error:")?;
            }
            self.stderr.lines().try_for_each(|line| write!(f, "\n  {}", Printable(line)))
        })
    }
}

impl fmt::Display for Breakdown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n\nThe job:\n{}", self.account(), self.job)
    }
}
