//! What is checked, and one engine's run of it.

use std::sync::Arc;

use davit_frontend::Program;
use davit_runtime::ahead::{Bundle, BundleError, Training};
use davit_runtime::engine::{Engine, Options};
use davit_runtime::guest::{End, Guest};
use davit_runtime::job::Job;
use davit_runtime::setup::{self, JobError, Workspace};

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
}

impl Subject {
    /// Puts the parts together.
    pub fn new(program: Program, jobs: Vec<Job>, workspace: Workspace) -> Subject {
        Subject { program, jobs, workspace }
    }

    /// The same with other jobs.
    pub(crate) fn with_jobs(&self, jobs: Vec<Job>) -> Subject {
        Subject::new(self.program.clone(), jobs, self.workspace.clone())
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

/// One side of a comparison.
#[derive(Debug)]
pub(crate) struct Side {
    pub guest: Guest,
    pub printed: Printed,
}

impl Side {
    /// A guest with an empty code cache, ready for `job`.
    pub fn new(subject: &Subject, job: &Job, options: Options) -> Result<Side, JobError> {
        let cache = setup::code_cache(&subject.program, job, options)?;
        Ok(Side { guest: subject.workspace.guest(cache, job)?, printed: Printed::default() })
    }

    /// The same for a trial, which may begin with code. Failing to compile that is a bug, and so a panic.
    pub fn on_trial(subject: &Subject, job: &Job, trial: &Trial) -> Result<Side, JobError> {
        let Some(steps) = trial.train_steps else { return Side::new(subject, job, trial.options.clone()) };
        let (Subject { program, workspace, .. }, mut short) = (subject, job.clone());
        short.max_steps = Some(steps.min(limit_of(job)));
        let bundle = Bundle::for_host(Training { program, job: &short, workspace, options: trial.options.clone() });
        match bundle.and_then(|bundle| bundle.cache(trial.options.clone())) {
            Ok(cache) => Ok(Side { guest: workspace.guest(cache, job)?, printed: Printed::default() }),
            Err(BundleError::Job(error)) => Err(error),
            Err(error) => panic!("{error}"),
        }
    }

    /// The same on the reference interpreter.
    pub fn reference(subject: &Subject, job: &Job) -> Result<Side, JobError> {
        Side::new(subject, job, Options::new(Engine::Reference))
    }

    /// Makes the same guest and code cache ready for another job.
    pub fn reuse(&mut self, subject: &Subject, job: &Job) -> Result<(), JobError> {
        self.guest.reset(&Arc::clone(self.guest.executor().cache()), job.seed.unwrap_or(0));
        self.printed = Printed::default();
        setup::prepare(&mut self.guest, job, |path| subject.workspace.data(path))
    }

    /// Runs until the guest stops or has completed `limit` instructions.
    pub fn run_to(&mut self, limit: u64) -> End {
        loop {
            if let Some(end) = self.run_to_or_pause(limit, u64::MAX) {
                return end;
            }
        }
    }

    /// The same, but gives `None` if the engine returns early once `pauses_from` instructions have completed.
    pub fn run_to_or_pause(&mut self, limit: u64, pauses_from: u64) -> Option<End> {
        loop {
            let before = self.guest.state().steps();
            let end = self.guest.advance(limit);
            self.take_output();
            let steps = self.guest.state().steps();
            assert!(end.is_some() || steps != before, "the engine returned without running anything");
            if end.is_some() || steps >= pauses_from {
                return end;
            }
        }
    }

    /// Takes the events that are due, and so moves to the instruction that will run next.
    pub fn take_events(&mut self) {
        self.guest.advance_with(u64::MAX, |_, _| None);
    }

    fn take_output(&mut self) {
        if !self.guest.state().output().is_empty() {
            self.printed.add(self.guest.state().output());
            self.guest.state_mut().output_mut().clear();
        }
    }
}
