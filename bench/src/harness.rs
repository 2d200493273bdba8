//! How often things are run, and who is told.

use std::num::NonZero;
use std::sync::atomic::{AtomicBool, Ordering};

use davit_batch::job::Expect;
use davit_batch::outcome::Outcome;
use davit_batch::report;
use davit_engine::guest::Guest;

use crate::error::BenchError;
use crate::workload::Workload;

/// What all measurements share.
#[derive(Clone, Copy)]
pub struct Harness<'a> {
    /// The rounds that are run and verified before any is timed.
    pub warmup: NonZero<usize>,
    /// The rounds that are timed.
    pub repeats: NonZero<usize>,
    /// Is told what is measured next.
    pub announce: &'a dyn Fn(&str),
    /// Ends the benchmark once it is set.
    pub interrupted: &'a AtomicBool,
}

impl Harness<'_> {
    /// Measures each of `rivals` in turn, round after round, so that a slow spell of the computer hits them all.
    /// Gives the samples of each, without those of the warm-up.
    pub(crate) fn rounds<R, S>(
        &self,
        rivals: &[R],
        mut measure: impl FnMut(&R) -> Result<S, BenchError>,
    ) -> Result<Vec<Vec<S>>, BenchError> {
        let mut samples: Vec<_> = rivals.iter().map(|_| Vec::new()).collect();
        for round in 0..self.warmup.get().saturating_add(self.repeats.get()) {
            for (rival, samples) in rivals.iter().zip(&mut samples) {
                let sample = measure(rival);
                self.check_interrupt()?;
                samples.extend(Some(sample?).filter(|_| round >= self.warmup.get()));
            }
        }
        Ok(samples)
    }

    /// Runs a guest of `workload` until it stops or has completed `limit` steps.
    pub fn finish(&self, guest: &mut Guest, workload: &Workload, limit: u64) -> Result<Outcome, BenchError> {
        let outcome = report::finish(guest, &workload.job, limit, || self.check_interrupt().is_ok());
        self.check_interrupt().map(|()| outcome)
    }

    /// The right result of `workload` at `limit`. That of a whole run must also meet the job's `expect`.
    pub(crate) fn answer(&self, workload: &Workload, limit: u64) -> Result<Expect, BenchError> {
        if let Some(recorded) = workload.recorded.as_ref().filter(|all| all.steps.is_some_and(|steps| steps <= limit)) {
            return Ok(recorded.clone());
        }
        let outcome = self.finish(&mut workload.reference_guest()?, workload, limit)?;
        if let Some(expect) = workload.job.expect.as_ref().filter(|_| limit == workload.limit()) {
            workload.verify("reference", expect, &outcome)?;
        }
        Ok(Expect::from(&outcome))
    }

    fn check_interrupt(&self) -> Result<(), BenchError> {
        if self.interrupted.load(Ordering::Relaxed) { Err(BenchError::Interrupted) } else { Ok(()) }
    }
}
