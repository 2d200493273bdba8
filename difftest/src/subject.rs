//! What is checked, and one engine's run of it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use davit_batch::job::Job;
use davit_batch::setup::{self, JobError, Workspace};
use davit_engine::aot::Bundle;
use davit_engine::guest::Guest;
use davit_engine::lanes::Place;
use davit_engine::{CodeCache, Engine, Options};
use davit_frontend::Program;
use davit_ir::Stop;

use crate::trial::Trial;

/// The steps up to which a job without `max_steps` is checked.
pub const DEFAULT_LIMIT: u64 = 10_000_000;

/// A program, and jobs that run it one after the other at the same settings.
///
/// As in a batch, they share one code cache and one guest, so that whatever leaks from one to the next shows.
#[derive(Clone, Debug)]
pub struct Subject {
    /// The program.
    pub program: Program,
    /// The jobs. Their own programs are not looked at.
    pub jobs: Vec<Job>,
    /// Where the files of their `load` are.
    pub workspace: Workspace,
    /// Setting this cuts every run short, and the verdicts then mean nothing.
    pub interrupt: Arc<AtomicBool>,
}

impl Subject {
    /// Puts the parts together.
    pub fn new(program: Program, jobs: Vec<Job>, workspace: Workspace) -> Subject {
        Subject { program, jobs, workspace, interrupt: Arc::default() }
    }

    /// The same with other jobs.
    pub(crate) fn with_jobs(&self, jobs: Vec<Job>) -> Subject {
        let interrupt = Arc::clone(&self.interrupt);
        Subject { interrupt, ..Subject::new(self.program.clone(), jobs, self.workspace.clone()) }
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }
}

/// The steps up to which `job` is checked.
pub(crate) fn limit_of(job: &Job) -> u64 {
    job.max_steps.unwrap_or(DEFAULT_LIMIT)
}

/// All that a guest has printed, in little room.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Printed {
    pub len: u64,
    pub crc32: u32,
    pub tail: Vec<u8>,
}

impl Printed {
    const TAIL: usize = 24;

    fn add(&mut self, bytes: &[u8]) {
        let mut checksum = crc32fast::Hasher::new_with_initial(self.crc32);
        checksum.update(bytes);
        (self.len, self.crc32) = (self.len + bytes.len() as u64, checksum.finalize());
        self.tail.extend(&bytes[bytes.len().saturating_sub(Printed::TAIL)..]);
        self.tail.drain(..self.tail.len().saturating_sub(Printed::TAIL));
    }
}

/// A change that the host makes to a guest when it has completed `step` instructions.
#[derive(Clone, Debug)]
pub(crate) struct Variation {
    pub step: u64,
    pub writes: Vec<(Place, u64)>,
}

/// One side of a comparison.
#[derive(Debug)]
pub(crate) struct Side {
    pub guest: Guest,
    pub printed: Printed,
    /// Until it has been made.
    variation: Option<Variation>,
    interrupt: Arc<AtomicBool>,
}

impl Side {
    /// A guest with an empty code cache, ready for `job`.
    pub fn new(subject: &Subject, job: &Job, options: Options) -> Result<Side, JobError> {
        Side::with_cache(subject, job, setup::code_cache(&subject.program, job, options)?)
    }

    fn with_cache(subject: &Subject, job: &Job, cache: Arc<CodeCache>) -> Result<Side, JobError> {
        let guest = subject.workspace.guest(cache, job)?;
        Ok(Side { guest, printed: Printed::default(), variation: None, interrupt: Arc::clone(&subject.interrupt) })
    }

    /// The same for a trial, which may begin with code. Failing to read that back is a bug, and so a panic.
    pub fn on_trial(subject: &Subject, job: &Job, trial: &Trial) -> Result<Side, JobError> {
        let Some(steps) = trial.train_steps else { return Side::new(subject, job, trial.options.clone()) };
        let (Subject { program, workspace, .. }, mut short) = (subject, job.clone());
        short.max_steps = Some(steps.min(limit_of(job)));
        let bundle = Bundle::for_host(&workspace.train(program, &short, trial.options.clone())?);
        match bundle.cache(trial.options.clone()) {
            Ok(cache) => Side::with_cache(subject, job, cache),
            Err(error) => panic!("{error}"),
        }
    }

    /// The same on the reference interpreter.
    pub fn reference(subject: &Subject, job: &Job) -> Result<Side, JobError> {
        Side::new(subject, job, Options::new(Engine::Reference))
    }

    /// The same side, which will be changed on its way.
    pub fn with_variation(self, variation: Variation) -> Side {
        Side { variation: Some(variation), ..self }
    }

    /// Makes the same guest and code cache ready for another job.
    pub fn reuse(&mut self, subject: &Subject, job: &Job) -> Result<(), JobError> {
        self.guest.reset(&Arc::clone(self.guest.executor().cache()), job.seed.unwrap_or(0));
        self.printed = Printed::default();
        setup::prepare(&mut self.guest, job, |path| subject.workspace.data(path))
    }

    /// Runs until the guest stops, has completed `limit` instructions or is interrupted.
    pub fn run_to(&mut self, limit: u64) -> Stop {
        if let Some(Variation { step, writes }) = self.variation.take_if(|variation| variation.step <= limit) {
            self.run_to(step);
            writes.into_iter().for_each(|(place, value)| place.write(self.guest.state_mut(), value));
        }
        self.run_to_or_pause(limit, u64::MAX)
    }

    /// The same, but also returns when the engine does, once `pauses_from` instructions have completed.
    pub fn run_to_or_pause(&mut self, limit: u64, pauses_from: u64) -> Stop {
        loop {
            let before = self.guest.state().steps();
            let stop = self.guest.advance(limit);
            self.take_output();
            let steps = self.guest.state().steps();
            assert!(stop.is_final() || steps != before, "the engine returned without running anything");
            if self.interrupt.load(Ordering::Relaxed) {
                return Stop::Interrupted;
            }
            if stop.is_final() || steps >= pauses_from {
                return stop;
            }
        }
    }

    /// The instructions that it has completed, and the one that faulted.
    pub fn steps_tried(&self) -> u64 {
        self.guest.state().steps() + u64::from(matches!(self.guest.stop(), Some(Stop::Fault(_))))
    }

    /// Takes the events that are due, and so moves to the instruction that will run next.
    pub fn take_events(&mut self) {
        self.guest.take_events(u64::MAX);
    }

    fn take_output(&mut self) {
        if !self.guest.state().output().is_empty() {
            self.printed.add(self.guest.state().output());
            self.guest.state_mut().output_mut().clear();
        }
    }
}
