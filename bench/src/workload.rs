//! The programs that are timed.

use std::path::Path;
use std::sync::Arc;

use davit_batch::job::{self, Code, Expect, Job};
use davit_batch::outcome::Outcome;
use davit_batch::setup::{self, JobError, Workspace};
use davit_engine::guest::Guest;
use davit_engine::{Engine, Options};
use davit_frontend::{Machine, Program};

use crate::error::BenchError;
use crate::machines;

/// A program with its input.
#[derive(Clone, Debug)]
pub struct Workload {
    /// What reports call it.
    pub name: String,
    /// The program.
    pub program: Arc<Program>,
    /// Its settings and input. Results have digests.
    pub job: Job,
    /// Where the files of the job's `load` are.
    pub workspace: Workspace,
    /// The whole result, if that is known without running the reference interpreter.
    pub recorded: Option<Expect>,
}

impl Workload {
    /// About how long a built-in workload is, and the limit of a job that has none.
    pub const USUAL_STEPS: u64 = 300_000_000;

    /// A workload whose result the reference interpreter will tell.
    pub fn new(name: String, program: Program, mut job: Job, workspace: Workspace) -> Workload {
        job.digest = Some(true);
        Workload { name, program: Arc::new(program), job, workspace, recorded: None }
    }

    /// The workloads that come with davit, machine by machine.
    pub fn built_in() -> Result<Vec<Workload>, JobError> {
        let lines = Machine::ALL
            .map(|machine| machines::programs(machine).workloads)
            .into_iter()
            .flat_map(|(jobs, files)| jobs.lines().map(move |line| (line, files)));
        let workloads = lines.map(|(line, files)| {
            let mut job: Job = line.parse()?;
            let is_named = |file: &str| matches!(&job.code, Some(Code::File(path)) if path == Path::new(file));
            let text = files.iter().find(|(file, _)| is_named(file)).map(|(_, text)| machines::self_contained(text));
            job.code = text.map(Code::Source);
            let recorded = job.expect.take().map(|expect| *expect);
            job.max_steps = recorded.as_ref().and_then(|expect| expect.steps);
            Ok(Workload { recorded, ..Workload::of_job(job)? })
        });
        workloads.collect()
    }

    /// A workload of source text, which is called `machine/name`.
    pub fn of_source(machine: &str, name: &str, source: impl Into<String>) -> Result<Workload, JobError> {
        let mut job = Job::new(Code::Source(machines::self_contained(&source.into())));
        (job.id, job.machine) = (Some(format!("{machine}/{name}")), Some(machine.into()));
        Workload::of_job(job)
    }

    fn of_job(job: Job) -> Result<Workload, JobError> {
        let workspace = Workspace::default();
        Ok(Workload::new(job.id.clone().unwrap_or_default(), workspace.program(&job)?, job, workspace))
    }

    /// The name of its machine.
    pub fn machine(&self) -> &'static str {
        self.program.machine.name()
    }

    /// The most steps that it runs for.
    pub fn limit(&self) -> u64 {
        self.job.max_steps.unwrap_or(Workload::USUAL_STEPS)
    }

    /// A guest for which nothing has been compiled yet.
    pub fn guest(&self, options: Options) -> Result<Guest, JobError> {
        self.workspace.guest(setup::code_cache(&self.program, &self.job, options)?, &self.job)
    }

    /// Fails unless the result that `engine` gave is the one wanted.
    pub(crate) fn verify(&self, engine: &str, wanted: &Expect, found: &Outcome) -> Result<(), BenchError> {
        job::differences(wanted, found).first().map_or(Ok(()), |difference| Err(self.wrong(engine, difference)))
    }

    pub(crate) fn wrong(&self, engine: &str, difference: impl ToString) -> BenchError {
        BenchError::Wrong { workload: self.name.clone(), engine: engine.into(), difference: difference.to_string() }
    }

    pub(crate) fn reference_guest(&self) -> Result<Guest, JobError> {
        self.guest(Options::new(Engine::Reference))
    }
}
