//! From one line of a batch to what it adds to the outputs.

use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use davit_engine::lanes::LANES;

use super::chunk::Chunk;
use super::error::{BatchError, Foreign};
use super::reports::Wanted;
use super::scout::Scout;
use super::source::Item;
use crate::input::LONGEST_LINE;
use crate::job::{self, Job, Literal, Parsed, Rejected};
use crate::meta::Meta;
use crate::neighbours::Neighbours;
use crate::outcome::{Outcome, Status};
use crate::programs::{Epoch, Given, Programs};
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
    /// Whether files are read again in each epoch.
    pub(super) is_live: bool,
    pub(super) is_shard: bool,
    pub(super) scout: Scout<'a>,
    /// Whether an output could destroy a file that only another shard's job names. Looking costs time.
    pub(super) scouts_other_shards: bool,
}

impl Plan<'_> {
    /// Takes note of a job that belongs to another shard.
    pub(super) fn pass_over(&self, text: &str, epoch: Epoch) {
        if self.scouts_other_shards {
            self.scout.look(text, self.epoch_of_files(epoch));
        }
    }

    /// Gives a job the defaults and an id. Returns whether a recording leaves that id out.
    fn fill_in(&self, job: &mut Job, item: Item<'_>) -> bool {
        job::fill_in(job, self.defaults);
        let has_own_id = job.id.is_some();
        job.id.get_or_insert_with(|| itoa::Buffer::new().format(item.number).to_owned());
        // A shard's recording has its jobs on other lines, so it must spell their ids out.
        !has_own_id && !self.is_shard
    }

    fn epoch_of_files(&self, epoch: Epoch) -> Epoch {
        if self.is_live { epoch } else { 0 }
    }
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
    neighbours: Neighbours,
}

impl<'a> Worker<'a> {
    pub(super) fn new(plan: &'a Plan<'a>) -> Worker<'a> {
        Worker { plan, runner: Runner::new(Arc::clone(&plan.programs)), neighbours: Neighbours::default() }
    }

    /// Runs one job. It gives `None` if `pause` said to stop.
    pub(super) fn run<'i>(
        &mut self,
        item: Item<'i>,
        pause: &mut dyn FnMut(Pause) -> bool,
    ) -> Result<Option<Done<'i>>, BatchError> {
        let line_number = || itoa::Buffer::new().format(item.number).to_owned();
        let done = match item.text.map(job::parse) {
            Some(Ok(Parsed { mut job, code })) => {
                let forgets_id = self.plan.fill_in(&mut job, item);
                let (outcome, fingerprint) = self.contain(item, &mut job, code, pause)?;
                job.id.take_if(|_| forgets_id);
                Done { job: Some(job), code, outcome, fingerprint }
            }
            Some(Err(Rejected { id, meta, error })) => {
                not_a_job(id.unwrap_or_else(line_number), meta, error.to_string())
            }
            None => not_a_job(line_number(), None, format!("the line is longer than the limit of {LONGEST_LINE}")),
        };
        if done.outcome.status == Status::Error {
            self.plan.scout.look(item.text.unwrap_or_default(), self.plan.epoch_of_files(item.epoch));
        }
        self.plan.programs.guard.check()?;
        Ok((done.outcome.status != Status::Interrupted).then_some(done))
    }

    /// Whether [`Worker::run_ahead`] is likely to be quicker than one job at a time.
    #[inline]
    pub(super) fn may_run_ahead(&self) -> bool {
        self.neighbours.is_promising()
    }

    /// Runs the first of `items` side by side, as far as they are alike. It gives an entry for each, which is `None` if
    /// the job must still be [run](Worker::run).
    pub(super) fn run_ahead<'i>(
        &mut self,
        items: impl Iterator<Item = Item<'i>>,
        go_on: &dyn Fn() -> bool,
    ) -> VecDeque<Option<Done<'i>>> {
        panic::catch_unwind(AssertUnwindSafe(|| self.run_together(items, go_on))).unwrap_or_else(|_| {
            *self = Worker::new(self.plan);
            VecDeque::new()
        })
    }

    fn run_together<'i>(
        &mut self,
        items: impl Iterator<Item = Item<'i>>,
        go_on: &dyn Fn() -> bool,
    ) -> VecDeque<Option<Done<'i>>> {
        let mut added = Vec::new();
        for item in items.take_while(|item| item.kept.is_none()).take(LANES) {
            let Some(Ok(Parsed { mut job, code })) = item.text.map(job::parse) else { break };
            let forgets_id = self.plan.fill_in(&mut job, item);
            match self.runner.start(&mut job, code.map(Given::Literal), self.plan.epoch_of_files(item.epoch), || ()) {
                Ok(started) if self.neighbours.add(&job, self.runner.guest()) => {
                    added.push((job, code, started.fingerprint, forgets_id));
                }
                _ => break,
            }
        }
        let outcomes = self.neighbours.run(&Vec::from_iter(added.iter().map(|(job, ..)| job)), go_on);
        let done = added.into_iter().zip(outcomes).map(|((mut job, code, fingerprint, forgets_id), outcome)| {
            job.id.take_if(|_| forgets_id);
            Some(Done { job: Some(job), code, outcome: outcome?, fingerprint })
        });
        done.collect()
    }

    /// A bug in davit that one job meets must not cost the others.
    fn contain(
        &mut self,
        item: Item<'_>,
        job: &mut Job,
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
        job: &mut Job,
        code: Option<Literal<'_>>,
        pause: &mut dyn FnMut(Pause) -> bool,
    ) -> Result<(Outcome, u32), Foreign> {
        let epoch = self.plan.epoch_of_files(item.epoch);
        let started = match self.runner.start(job, code.map(Given::Literal), epoch, || _ = pause(Pause::Loading)) {
            Ok(started) => started,
            Err(message) => return Ok((report::failure(job, message), 0)),
        };
        let outcome = match item.kept.filter(|_| item.position < self.plan.vouched) {
            Some(kept) => {
                let outcome = serde_json::from_slice(kept).map_err(|_| Foreign::Result(item.starts_on))?;
                // Serde may spell its numbers differently.
                Outcome { meta: job.meta.clone(), ..outcome }
            }
            None => {
                let outcome = self.runner.finish(started, job, || pause(Pause::Running));
                self.neighbours.note(self.runner.guest());
                outcome
            }
        };
        Ok((outcome, started.fingerprint))
    }

    /// Adds a job to the chunk that it follows.
    pub(super) fn add(&self, chunk: &mut Chunk, item: Item<'_>, done: Done<'_>) -> Result<(), BatchError> {
        let Done { mut job, code, outcome, fingerprint } = done;
        let Chunk { totals, texts, .. } = chunk;
        let start = texts.results.len();
        outcome.write_json(&mut texts.results);
        texts.results.push(b'\n');
        if let Some(kept) = item.kept {
            if *kept != texts.results[start..] && !is_same_error(kept, &outcome) {
                return Err(Foreign::Result(item.starts_on).into());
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

/// Whether a kept result is this error, perhaps in the words of another version.
fn is_same_error(kept: &[u8], outcome: &Outcome) -> bool {
    let is_same = |kept: Outcome| kept.status == Status::Error && kept.id == outcome.id;
    outcome.status == Status::Error && serde_json::from_slice(kept).is_ok_and(is_same)
}

fn not_a_job(id: String, meta: Option<Meta>, message: String) -> Done<'static> {
    Done {
        job: None,
        code: None,
        outcome: Outcome { id, error: Some(message), meta, ..Outcome::default() },
        fingerprint: 0,
    }
}

/// Spreads every bit over the word, so that changes to two jobs do not cancel in a sum.
fn mix(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
