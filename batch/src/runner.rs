//! Running job after job on one thread, at the least cost for each.

use std::hash::BuildHasher;
use std::sync::Arc;

use davit_engine::CodeCache;
use davit_engine::guest::Guest;
use davit_frontend::Config;
use davit_ir::{Frame, Layout};
use rustc_hash::FxBuildHasher;

use crate::job::{self, Code, Job, Literal};
use crate::outcome::{Outcome, Status};
use crate::programs::{Epoch, Given, Programs, Ready};
use crate::report;
use crate::setup::{JobError, prepare};
use crate::weighted::WeightedLru;

/// The limit of a job that has none, so that a runaway guest ends.
pub const DEFAULT_MAX_STEPS: u64 = 10_000_000_000;

/// What the programs that a thread finds without a lock may weigh: they outlive the shared cache's entries.
const RECENT_CAPACITY: usize = 8 << 20;
const LEAST_RECENT_WEIGHT: usize = RECENT_CAPACITY / 256;

/// The guests that a thread keeps, each of a different layout, and the bytes that they may take besides the newest.
const MOST_GUESTS: usize = 8;
const SPARE_GUESTS_CAPACITY: usize = 64 << 20;

/// Clearing takes time for every page of a memory, while a new one costs only the pages that the guest uses.
const LARGEST_REUSED_MEMORY: usize = 2 << 20;

/// How often a code cache is weighed again, as it may have grown.
const STEPS_BETWEEN_WEIGHINGS: u64 = 1 << 18;

/// A program that this thread has used.
#[derive(Debug)]
struct Recent {
    code: OwnedGiven,
    machine: Option<String>,
    base: Option<u64>,
    config: Config,
    ready: Result<Ready, String>,
    epoch: Epoch,
    steps_until_weighing: u64,
}

#[derive(Debug)]
enum OwnedGiven {
    Decoded(Code),
    Literal(&'static str, Box<str>),
}

impl Recent {
    /// The entry, and what it weighs.
    fn new(given: Given<'_>, job: &Job, epoch: Epoch, ready: Result<Ready, String>) -> (Recent, usize) {
        let (code, text) = match given {
            Given::Decoded(code) => (OwnedGiven::Decoded(code.clone()), job::size_of_code(code)),
            Given::Literal(Literal { field, json }) => (OwnedGiven::Literal(field, json.into()), json.len()),
        };
        let weight =
            text + ready.as_ref().map_or_else(String::len, |ready| ready.cache.footprint() + ready.labels.footprint());
        let (machine, base, config) = (job.machine.clone(), job.base, job::config(job));
        let recent = Recent { code, machine, base, config, ready, epoch, steps_until_weighing: 0 };
        (recent, weight.max(LEAST_RECENT_WEIGHT))
    }

    fn serves(&self, given: Given<'_>, job: &Job, epoch: Epoch) -> bool {
        let own = match &self.code {
            OwnedGiven::Decoded(code) => Given::Decoded(code),
            OwnedGiven::Literal(field, json) => Given::Literal(Literal { field, json }),
        };
        (self.epoch >= epoch || self.ready.as_ref().is_ok_and(|ready| !ready.depends_on_files))
            && (own, &self.machine, self.base, self.config) == (given, &job.machine, job.base, job::config(job))
    }
}

/// A job whose guest is ready.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Started {
    key: u64,
    /// A checksum of the image and the files that were loaded.
    pub(crate) fingerprint: u32,
}

/// Runs jobs one at a time, reusing programs and guests.
#[derive(Debug)]
pub struct Runner {
    programs: Arc<Programs>,
    recent: WeightedLru<u64, Recent>,
    /// The one in use is first.
    guests: Vec<Guest>,
}

impl Runner {
    /// A runner that shares `programs` with any others.
    pub fn new(programs: Arc<Programs>) -> Runner {
        Runner { programs, recent: WeightedLru::new(RECENT_CAPACITY), guests: Vec::new() }
    }

    /// Runs one job, seeing its files as they are now.
    pub fn run(&mut self, job: Job) -> Outcome {
        self.run_while(job, || true)
    }

    /// The same, asking `go_on` now and then during a long one.
    pub fn run_while(&mut self, mut job: Job, go_on: impl FnMut() -> bool) -> Outcome {
        let code = job.code.take();
        match self.start(&mut job, code.as_ref().map(Given::Decoded), self.programs.next_epoch(), || ()) {
            Ok(started) => self.finish(started, &job, go_on),
            Err(message) => report::failure(&job, message),
        }
    }

    /// Resolves the labels of `job` and makes a guest ready for it, or gives the message of its result.
    pub(crate) fn start(
        &mut self,
        job: &mut Job,
        given: Option<Given<'_>>,
        epoch: Epoch,
        before_loading: impl FnOnce(),
    ) -> Result<Started, String> {
        let given = given.ok_or_else(|| JobError::NoProgram.to_string())?;
        let key = FxBuildHasher.hash_one((given, &job.machine, job.base, job::config(job)));
        let recent = match self.recent.get(&key) {
            Some(recent) if recent.serves(given, job, epoch) => recent,
            _ => {
                let ready = self.programs.get(given, job, epoch, before_loading);
                let (recent, weight) = Recent::new(given, job, epoch, ready);
                self.recent.put(key, recent, weight);
                self.recent.get(&key).expect("the newest entry always stays")
            }
        };
        let ready = recent.ready.as_ref().map_err(String::clone)?;
        let guest = reset_guest(&mut self.guests, &ready.cache, job.seed.unwrap_or(0));
        let mut fingerprint = ready.fingerprint;
        if job::has_labels(job) {
            job::resolve(job, &ready.labels).map_err(|error| error.to_string())?;
            for value in job::label_values(job) {
                fingerprint = fingerprint.rotate_left(1) ^ crc32fast::hash(&value.to_le_bytes());
            }
        }
        let data = |path: &_| {
            self.programs
                .data(path, epoch)
                .inspect(|bytes| fingerprint = fingerprint.rotate_left(1) ^ crc32fast::hash(bytes))
        };
        prepare(guest, job, data).map_err(|error| self.programs.message(&error))?;
        Ok(Started { key, fingerprint })
    }

    /// The guest of the job that was started last.
    pub(crate) fn guest(&self) -> &Guest {
        &self.guests[0]
    }

    /// Runs the job that was just started. `go_on` is asked now and then during a long one.
    pub(crate) fn finish(&mut self, started: Started, job: &Job, go_on: impl FnMut() -> bool) -> Outcome {
        let guest = &mut self.guests[0];
        let outcome = report::finish(guest, job, job.max_steps.unwrap_or(DEFAULT_MAX_STEPS), go_on);
        if let Some(recent) = self.recent.get(&started.key) {
            // A job that faults at once may still have compiled something.
            let steps = outcome.steps + u64::from(outcome.status == Status::Fault);
            let left = recent.steps_until_weighing.checked_sub(steps);
            recent.steps_until_weighing = left.unwrap_or(STEPS_BETWEEN_WEIGHINGS);
            if left.is_none() {
                let executor = guest.executor();
                self.recent.grow(&started.key, self.programs.weigh(executor.cache(), executor.stats().regions));
            }
        }
        outcome
    }
}

/// Brings a guest of `cache` to the front, reusing one of the same layout.
fn reset_guest<'a>(guests: &'a mut Vec<Guest>, cache: &Arc<CodeCache>, seed: u64) -> &'a mut Guest {
    let is_large =
        |layout: &Layout| layout.memory_len * layout.space(Layout::MEMORY).cell.bytes() > LARGEST_REUSED_MEMORY;
    if guests.first().is_some_and(|guest| is_large(guest.state().layout())) {
        guests.remove(0);
    }
    // The module's layout rather than the state's: for the same program the comparison is then one of pointers.
    match guests.iter().position(|guest| guest.module().layout == cache.module().layout) {
        Some(index) => {
            guests[..=index].rotate_right(1);
            guests[0].reset(cache, seed);
        }
        None => {
            guests.truncate(MOST_GUESTS - 1);
            let mut room = SPARE_GUESTS_CAPACITY;
            guests.retain(|guest| {
                let left = room.checked_sub(Frame::of(guest.state().layout()).size);
                room = left.unwrap_or(room);
                left.is_some()
            });
            guests.insert(0, Guest::new(Arc::clone(cache), seed));
        }
    }
    &mut guests[0]
}
