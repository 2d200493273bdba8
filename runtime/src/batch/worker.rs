//! From one line of a batch to what it adds to the outputs.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::error::{BatchError, Foreign};
use super::lines::LONGEST_LINE;
use super::piece::Piece;
use super::reports::Wanted;
use super::source::Item;
use crate::job::{self, Job, Literal, Parsed, Rejected};
use crate::outcome::{Outcome, Status};
use crate::programs::{Given, Programs};
use crate::report;
use crate::runner::Runner;

/// What is the same for every job of a batch.
pub(super) struct Plan<'a> {
    pub(super) programs: Arc<Programs>,
    pub(super) defaults: &'a Job,
    pub(super) wanted: &'a Wanted,
    /// The checksum of the defaults, if jobs need fingerprints.
    pub(super) fingerprint_seed: Option<u32>,
    /// The jobs whose kept results are taken on trust.
    pub(super) vouched: u64,
}

/// Why a job pauses to let the batch act.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pause {
    Loading,
    Running,
}

/// A job that has its result.
pub(super) struct Done<'a> {
    /// `None` if its line is not a job.
    job: Option<Job>,
    code: Option<Literal<'a>>,
    outcome: Outcome,
    /// A checksum of what the result depends on besides the line.
    fingerprint: u32,
}

pub(super) struct Worker<'a> {
    plan: &'a Plan<'a>,
    runner: Runner,
}

impl<'a> Worker<'a> {
    pub(super) fn new(plan: &'a Plan<'a>) -> Worker<'a> {
        Worker { plan, runner: Runner::new(Arc::clone(&plan.programs)) }
    }

    /// Runs one job. It gives `None` if `pause` said to stop.
    pub(super) fn run<'i>(
        &mut self,
        item: Item<'i>,
        pause: &mut dyn FnMut(Pause) -> bool,
    ) -> Result<Option<Done<'i>>, Foreign> {
        let line_number = || itoa::Buffer::new().format(item.number).to_owned();
        let done = match item.text.map(job::parse) {
            Some(Ok(Parsed { mut job, code })) => {
                job::fill_in(&mut job, self.plan.defaults);
                let has_own_id = job.id.is_some();
                job.id.get_or_insert_with(line_number);
                let (outcome, fingerprint) = self.contain(item, &job, code, pause)?;
                job.id.take_if(|_| !has_own_id);
                Done { job: Some(job), code, outcome, fingerprint }
            }
            Some(Err(Rejected { id, error })) => not_a_job(id.unwrap_or_else(line_number), error.to_string()),
            None => not_a_job(line_number(), format!("the line is longer than the limit of {LONGEST_LINE}")),
        };
        Ok((done.outcome.status != Status::Interrupted).then_some(done))
    }

    /// A bug in davit that one job meets must not cost the others.
    fn contain(
        &mut self,
        item: Item<'_>,
        job: &Job,
        code: Option<Literal<'_>>,
        pause: &mut dyn FnMut(Pause) -> bool,
    ) -> Result<(Outcome, u32), Foreign> {
        let mut is_paused = false;
        let mut pause = |why| {
            is_paused = true;
            let go_on = pause(why);
            is_paused = false;
            go_on
        };
        panic::catch_unwind(AssertUnwindSafe(|| self.execute(item, job, code, &mut pause))).unwrap_or_else(|cause| {
            // A panic in a pause is the caller's writer's, not the job's.
            if is_paused {
                panic::resume_unwind(cause);
            }
            self.runner = Runner::new(Arc::clone(&self.plan.programs));
            Ok((report::failure(job, "davit failed on this job, which is a bug in davit".to_owned()), 0))
        })
    }

    fn execute(
        &mut self,
        item: Item<'_>,
        job: &Job,
        code: Option<Literal<'_>>,
        pause: &mut dyn FnMut(Pause) -> bool,
    ) -> Result<(Outcome, u32), Foreign> {
        let started = match self.runner.start(job, code.map(Given::Literal), item.epoch, || _ = pause(Pause::Loading)) {
            Ok(started) => started,
            Err(message) => return Ok((report::failure(job, message), 0)),
        };
        let outcome = match item.kept.filter(|_| item.position < self.plan.vouched) {
            Some(kept) => serde_json::from_slice(kept).map_err(|_| Foreign::Result(item.number))?,
            None => self.runner.finish(started, job, || pause(Pause::Running)),
        };
        Ok((outcome, started.fingerprint))
    }

    /// Adds a job to the piece that it follows.
    pub(super) fn add(&self, piece: &mut Piece, item: Item<'_>, done: Done<'_>) -> Result<(), BatchError> {
        let Done { mut job, code, outcome, fingerprint } = done;
        let Piece { totals, texts, .. } = piece;
        let start = texts.results.len();
        outcome.write_json(&mut texts.results);
        texts.results.push(b'\n');
        if let Some(kept) = item.kept {
            if *kept != texts.results[start..] {
                return Err(Foreign::Result(item.number).into());
            }
            texts.results.truncate(start);
            totals.summary.kept += 1;
        }
        let text = item.text.unwrap_or_default();
        totals.summary.count(&outcome);
        totals.input_bytes += item.blank_before + text.len() as u64 + 1;
        if let Some(seed) = self.plan.fingerprint_seed {
            let mut line = crc32fast::Hasher::new_with_initial(seed);
            line.update(text.as_bytes());
            let fingerprint = mix(mix(item.number) ^ (u64::from(line.finalize()) << 32 | u64::from(fingerprint)));
            totals.fingerprint = totals.fingerprint.wrapping_add(fingerprint);
            if item.position < self.plan.vouched {
                totals.vouched_fingerprint = totals.vouched_fingerprint.wrapping_add(fingerprint);
            }
        }
        if let Some(job) = job.as_mut().filter(|_| self.plan.wanted.record.is_some()) {
            job.code = code.and_then(|code| code.decode().ok());
        }
        self.plan.wanted.add(texts, item, job, &outcome).map_err(BatchError::Temporary)
    }
}

fn not_a_job(id: String, message: String) -> Done<'static> {
    Done { job: None, code: None, outcome: Outcome { id, error: Some(message), ..Outcome::default() }, fingerprint: 0 }
}

/// Spreads every bit over the word, so that changes to two jobs do not cancel in a sum.
fn mix(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
