//! All that a run of consecutive jobs gave.

use std::time::Duration;

use crate::outcome::{Outcome, Status};

/// How a batch's jobs ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// All jobs.
    pub jobs: u64,
    /// Those whose guest halted.
    pub halted: u64,
    /// Those whose guest faulted.
    pub faulted: u64,
    /// Those whose guest reached the step limit.
    pub limited: u64,
    /// Those that could not start.
    pub errors: u64,
    /// Those that started and missed their `expect`.
    pub unmet: u64,
    /// Those whose results were kept from an earlier run.
    pub kept: u64,
    /// The instructions that all guests completed.
    pub steps: u64,
}

impl Summary {
    /// The jobs that could not start or missed their `expect`.
    pub fn failed(&self) -> u64 {
        self.errors + self.unmet
    }

    pub(crate) fn add(&mut self, other: &Summary) {
        let Summary { jobs, halted, faulted, limited, errors, unmet, kept, steps } = *other;
        self.jobs += jobs;
        self.halted += halted;
        self.faulted += faulted;
        self.limited += limited;
        self.errors += errors;
        self.unmet += unmet;
        self.kept += kept;
        self.steps = self.steps.saturating_add(steps);
    }

    pub(super) fn count(&mut self, outcome: &Outcome) {
        self.jobs += 1;
        self.steps = self.steps.saturating_add(outcome.steps);
        self.unmet += u64::from(outcome.status != Status::Error && !outcome.unmet.is_empty());
        match outcome.status {
            Status::Halted => self.halted += 1,
            Status::Fault => self.faulted += 1,
            Status::Limit | Status::Interrupted => self.limited += 1,
            Status::Error => self.errors += 1,
        }
    }
}

/// What adds up over jobs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub(crate) summary: Summary,
    /// The sum of the jobs' fingerprints, which is the same however they are cut into chunks.
    pub(crate) fingerprint: u64,
    /// The same over the jobs that a checkpoint vouches for.
    pub(crate) vouched_fingerprint: u64,
    /// The bytes of the jobs' lines.
    pub(crate) input_bytes: u64,
    /// In a sweep, the runs that were selected.
    pub(crate) rows: u64,
    pub(crate) work: Duration,
}

impl Totals {
    pub(crate) fn add(&mut self, other: &Totals) {
        self.summary.add(&other.summary);
        self.rows += other.rows;
        self.fingerprint = self.fingerprint.wrapping_add(other.fingerprint);
        self.vouched_fingerprint = self.vouched_fingerprint.wrapping_add(other.vouched_fingerprint);
        self.input_bytes += other.input_bytes;
        self.work += other.work;
    }
}

/// What jobs add to each of a batch's outputs.
#[derive(Debug, Default)]
pub(crate) struct Texts {
    pub(crate) results: Vec<u8>,
    pub(crate) failures: Vec<u8>,
    pub(crate) junit: Vec<u8>,
    pub(crate) record: Vec<u8>,
}

impl Texts {
    pub(crate) fn all(&mut self) -> [&mut Vec<u8>; 4] {
        [&mut self.results, &mut self.failures, &mut self.junit, &mut self.record]
    }
}

#[derive(Debug, Default)]
pub(crate) struct Chunk {
    /// How many jobs came before it.
    pub(crate) first: u64,
    pub(crate) totals: Totals,
    pub(crate) texts: Texts,
}
