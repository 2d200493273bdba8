//! Running many jobs.

use std::io::{Read, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use davit_batch::batch::{self, Merge, Results, Shard, Summary};
use davit_batch::job::{self, Job};
use davit_batch::outcome::Outcome;
use davit_batch::programs::Programs;
use davit_batch::runner;
use davit_batch::setup::{self, Workspace};
use davit_engine::Engine;

use crate::error::{Error, ErrorKind};

/// Runs jobs as `davit batch` does. A job that is wrong gets a result that says so, and is no [`Error`].
///
/// ```
/// use davit::{Batch, Outcome};
///
/// let jobs = r#"
/// {"source": "MUL R1, R0, R0\nHLT", "set": {"R0": 6}, "expect": {"regs": {"R1": 36}}}
/// {"source": "MUL R1, R0, R0\nHLT", "set": {"R0": 7}, "expect": {"regs": {"R1": 50}}}
/// "#;
/// let mut results = Vec::new();
/// let summary = Batch::new().run(jobs.as_bytes(), &mut results)?;
/// assert_eq!((summary.jobs, summary.failed()), (2, 1));
///
/// let second: Outcome = serde_json::from_str(str::from_utf8(&results)?.lines().last().unwrap())?;
/// assert_eq!(second.reg("R1"), Some(49));
/// assert_eq!(second.unmet, ["regs"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Batch {
    engine: Engine,
    threads: Option<NonZero<usize>>,
    pub(crate) shard: Option<Shard>,
    defaults: Job,
    folder: PathBuf,
    confinement: Option<PathBuf>,
    interrupt: Arc<AtomicBool>,
}

impl Batch {
    /// A batch that uses all cores and may read any file.
    pub fn new() -> Batch {
        Batch::default()
    }

    /// Chooses how guests are run.
    pub fn engine(self, engine: Engine) -> Batch {
        Batch { engine, ..self }
    }

    /// Sets the threads to use. With 1 nothing is compiled in the background, and 0 is one per core.
    pub fn threads(self, threads: usize) -> Batch {
        Batch { threads: NonZero::new(threads), ..self }
    }

    /// Runs only one shard of the jobs, for [`merge`] to join with the others.
    pub fn shard(self, shard: Shard) -> Batch {
        Batch { shard: Some(shard), ..self }
    }

    /// Gives jobs each field of `defaults` that they lack, other than `id`, `note` and the program.
    pub fn defaults(self, defaults: Job) -> Batch {
        Batch { defaults, ..self }
    }

    /// Sets the folder from which the paths in jobs start, in the place of the current one.
    pub fn folder(self, folder: impl Into<PathBuf>) -> Batch {
        Batch { folder: folder.into(), ..self }
    }

    /// Refuses to read a program, an include or a data file outside `folder`.
    pub fn confine(self, folder: impl Into<PathBuf>) -> Batch {
        Batch { confinement: Some(folder.into()), ..self }
    }

    /// Ends [`Batch::run`], [`Batch::resume`] and [the checks](Batch::check) with [`ErrorKind::Interrupted`] soon after
    /// any thread sets `flag`.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Batch {
        Batch { interrupt: flag, ..self }
    }

    /// Runs the jobs in `jobs`, one on each line, and writes their results in the same order as soon as they are known.
    pub fn run(&self, jobs: impl Read + Send, results: impl Write + Send) -> Result<Summary, Error> {
        self.settings()?.run(jobs, Results::stream(results, self.shard)).map_err(Error::of_batch)
    }

    /// The same into a file, keeping the results that an earlier call or `davit batch` left in it. It refuses a file
    /// that belongs to other jobs, and leaves that as it is.
    pub fn resume(&self, jobs: impl Read + Send, results: impl AsRef<Path>) -> Result<Summary, Error> {
        let batch = self.settings()?;
        Results::file(results.as_ref(), self.shard, true)
            .and_then(|file| batch.run(jobs, file))
            .map_err(Error::of_batch)
    }

    /// A runner of single jobs with this batch's engine, defaults and folders.
    pub fn runner(&self) -> Result<Runner, Error> {
        let batch::Batch { workspace, options, defaults, .. } = self.settings()?;
        Ok(Runner { runner: runner::Runner::new(Arc::new(Programs::new(workspace, options))), defaults })
    }

    pub(crate) fn settings(&self) -> Result<batch::Batch, Error> {
        let workspace = Workspace::new(&self.folder, self.confinement.as_deref());
        Ok(batch::Batch {
            options: setup::options(self.engine, self.threads),
            threads: self.threads,
            defaults: self.defaults.clone(),
            workspace: workspace.map_err(|error| Error::new(ErrorKind::Io, error))?,
            interrupt: Arc::clone(&self.interrupt),
            ..batch::Batch::default()
        })
    }
}

/// Runs jobs one at a time on the caller's thread. As in a batch, a program is assembled and compiled only once.
///
/// ```
/// use davit::{Batch, Code, Job, Status};
///
/// let mut runner = Batch::new().runner()?;
/// let mut job = Job::new(Code::Source("again:\nINC R0\nB again\n".into()));
/// job.max_steps = Some(1001);
/// let outcome = runner.run(&job);
/// assert_eq!((outcome.status, outcome.reg("R0")), (Status::Limit, Some(501)));
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Debug)]
pub struct Runner {
    runner: runner::Runner,
    defaults: Job,
}

impl Runner {
    /// Runs one job. Without `max_steps` it stops after 10^10 instructions.
    pub fn run(&mut self, job: &Job) -> Outcome {
        self.run_while(job, || true)
    }

    /// The same, asking `go_on` every few milliseconds. If that says no, the job's status is `Interrupted`.
    pub fn run_while(&mut self, job: &Job, go_on: impl FnMut() -> bool) -> Outcome {
        let mut job = job.clone();
        job::fill_in(&mut job, &self.defaults);
        self.runner.run_while(job, go_on)
    }
}

/// Joins the outputs of all shards of a batch, given in any order, into exactly what one batch would have written.
///
/// It writes nothing unless they are all there, once each and complete. The error then names each that is not.
pub fn merge(shards: &[impl AsRef<Path>], results: impl Write) -> Result<(), Error> {
    Merge::check(shards).and_then(|merge| merge.write(results)).map_err(Error::of_merge)
}
