//! What checking found of one job.

use std::fmt;

use davit_batch::batch::Printable;
use davit_batch::job::{self, Expect, Job};
use davit_batch::meta::Meta;
use davit_batch::outcome::{Outcome, Status};
use davit_batch::report;
use serde::Serialize;

use crate::against::{self, Breakdown, Reproducer};
use crate::divergence::Divergence;

/// What checking found of one job. It prints as a report for people, and serialises as `check --json` writes it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The job's id.
    pub id: String,
    /// The machine's name, if it is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub machine: Option<String>,
    /// How the job ends on the reference interpreter.
    pub status: Status,
    /// The steps that it takes there.
    pub steps: u64,
    /// The most of those that one engine ran as native code.
    pub native_steps: u64,
    /// Why the job could not start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// Each way in which the result is not what the job's `expect` says.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unmet: Vec<String>,
    /// The first difference between the engines, between the dialects, or from an emulator.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub divergence: Option<Divergence>,
    /// Why an emulator gave no usable answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub breakdown: Option<Breakdown>,
    /// The fields that an emulator answered with, and so were compared. A register is `regs.NAME`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compared: Option<Vec<String>>,
    /// The step up to which an emulator was compared after each one, if some later ones were passed over.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub every_step: Option<u64>,
    /// A small case in which the emulator has the same bug.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shrunk: Option<Reproducer>,
    /// The id of an earlier job in which it had the same bug. That one has the small case.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub same_as: Option<String>,
    /// Whether the job expected anything, without which `unmet` cannot but be empty.
    #[serde(skip)]
    pub(super) has_expect: bool,
    /// The job's `meta`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub meta: Option<Meta>,
}

impl Verdict {
    /// Whether the job started, met its `expect` and did not diverge.
    pub fn passed(&self) -> bool {
        self.is_open() && self.unmet.is_empty()
    }

    pub(super) fn new(job: &Job, outcome: &Outcome) -> Verdict {
        let mut verdict = Verdict {
            id: outcome.id.clone(),
            machine: outcome.machine.as_deref().map(str::to_owned),
            status: outcome.status,
            steps: outcome.steps,
            native_steps: 0,
            error: outcome.error.clone(),
            unmet: Vec::new(),
            divergence: None,
            breakdown: None,
            compared: None,
            every_step: None,
            shrunk: None,
            same_as: None,
            has_expect: job.expect.as_deref().is_some_and(|expect| *expect != Expect::default()),
            meta: outcome.meta.clone(),
        };
        verdict.judge(job, outcome);
        verdict
    }

    pub(crate) fn error(job: &Job, error: &dyn fmt::Display) -> Verdict {
        Verdict::new(job, &report::failure(job, error.to_string()))
    }

    pub(super) fn judge(&mut self, job: &Job, outcome: &Outcome) {
        let differences = job.expect.iter().flat_map(|expect| job::differences(expect, outcome));
        self.unmet = differences.map(|difference| difference.to_string()).collect();
    }

    /// Whether there is any point in trying another engine.
    pub(super) fn is_open(&self) -> bool {
        self.error.is_none() && self.divergence.is_none() && self.breakdown.is_none()
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.id.is_empty() {
            write!(f, "{}: ", Printable(&self.id))?;
        }
        match (&self.error, &self.divergence, &self.breakdown, self.status) {
            (Some(error), ..) => write!(f, "error: {}", error.strip_prefix("error: ").unwrap_or(error))?,
            (_, Some(divergence), ..) => write!(f, "{divergence}")?,
            (_, _, Some(breakdown), _) => write!(f, "{breakdown}")?,
            _ if !self.unmet.is_empty() => write!(f, "it misses its `expect` on the reference interpreter")?,
            (.., Status::Limit) => write!(f, "no divergence up to the limit of {} steps", self.steps)?,
            (.., Status::Fault) => write!(f, "no divergence in the {} steps up to its fault", self.steps)?,
            _ => write!(f, "no divergence in the {} steps up to its halt", self.steps)?,
        }
        if self.passed() && self.native_steps > 0 {
            write!(
                f,
                ", {:.1}% of them also run as native code",
                100.0 * self.native_steps as f64 / self.steps as f64
            )?;
        }
        self.unmet.iter().try_for_each(|unmet| write!(f, "\n  unmet {}", Printable(unmet)))?;
        if let Some(compared) = self.compared.as_ref().filter(|_| self.passed()) {
            write!(f, ", in {}", against::fields(compared))?;
        }
        if let Some(step) = self.every_step.filter(|_| self.breakdown.is_none()) {
            let gap = if self.passed() { "  " } else { "\n" };
            write!(f, "\n{gap}After step {step}, only some steps were compared; `--every-step` goes further.")?;
        }
        self.shrunk.iter().try_for_each(|shrunk| write!(f, "\n\nShrunk, {shrunk}"))
    }
}
