//! Groups of options that commands share. Those that stand for a job's fields each fill in their part of a [`Job`].

use std::fs::File;
use std::io::{self, Read};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::Args;
use davit_frontend::kit::{FileError, FileProblem, limits};
use davit_frontend::{Dialect, LoadError, Loader, Program};
use davit_runtime::engine::{Engine, Options};
use davit_runtime::job::{Event, Expect, Job, Load, Span};
use davit_runtime::setup::{self, Workspace, machine_named};

use super::exit::{Error, tell};
use super::jobs::is_jobs_file;
use super::output::is_dash;
use super::values;

/// How programs are loaded.
#[derive(Clone, Debug, Default, Args)]
pub struct LoadOptions {
    /// The machine [default: found from the file]
    #[arg(short, long, value_parser = values::machine(), help_heading = "Program")]
    pub machine: Option<String>,
    /// The address at which the program is assembled and loaded
    #[arg(short, long, value_name = "ADDR", value_parser = values::number::<u64>, help_heading = "Program")]
    pub base: Option<u64>,
    /// Read no program, include or data file outside this folder
    #[arg(long, value_name = "DIR", help_heading = "Program")]
    pub confine: Option<PathBuf>,
}

impl LoadOptions {
    pub fn apply(&self, mut job: Job) -> Job {
        (job.machine, job.base) = (self.machine.clone(), self.base);
        job
    }

    /// The files that may be read, with relative paths starting from `folder`.
    pub fn workspace(&self, folder: &Path) -> Result<Workspace, Error> {
        Ok(Workspace::new(folder, self.confine.as_deref())?)
    }

    /// Loads a source or an image from a file, a pipe or `-`, and prints its warnings.
    pub fn program(&self, path: &Path) -> Result<Program, Error> {
        self.load(path, |loader| loader.path(path))
    }

    /// The same for a file that must be a source, whatever its extension.
    pub fn source(&self, path: &Path) -> Result<Program, Error> {
        self.load(path, |loader| loader.source_file(path))
    }

    fn load(
        &self,
        path: &Path,
        from_file: impl Fn(Loader<'_>) -> Result<Program, LoadError>,
    ) -> Result<Program, Error> {
        let machine = self.machine.as_deref().map(machine_named).transpose()?;
        let loader = Loader { machine, base: self.base, files: &self.workspace(Path::new(""))?.files };
        let program = if is_dash(path) {
            loader.contents(Path::new("stdin"), &read_stream(path, io::stdin())?)
        } else {
            match from_file(loader) {
                // A job may not name a pipe, which could hold up a batch for ever. A user at the command line may.
                Err(LoadError::File(FileError { problem: FileProblem::Special, .. })) if self.confine.is_none() => {
                    loader.contents(path, &read_stream(path, File::open(path).map_err(Error::reading(path))?)?)
                }
                Err(LoadError::Source(_) | LoadError::NoMachine { .. }) if is_jobs_file(path) => {
                    return Err(Error::Usage(format!(
                        "{} holds jobs, not a program; `davit batch` runs them",
                        path.display()
                    )));
                }
                loaded => loaded,
            }
        }?;
        if !program.warnings.is_empty() {
            tell(program.warnings.render(true));
        }
        Ok(program)
    }
}

pub fn read_stream(path: &Path, stream: impl Read) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    stream.take(limits::FILE.0 as u64 + 1).read_to_end(&mut bytes).map_err(Error::reading(path))?;
    if bytes.len() > limits::FILE.0 {
        return Err(FileError { path: path.to_owned(), problem: FileProblem::TooLarge(limits::FILE) }.into());
    }
    Ok(bytes)
}

/// The settings that decide what code does, and so what it compiles to.
#[derive(Clone, Debug, Default, Args)]
pub struct MachineOptions {
    /// What to follow where the manual and the original disagree [default: manual]
    #[arg(long, value_parser = values::choice(values::DIALECTS), help_heading = "Machine")]
    pub dialect: Option<Dialect>,
    /// The cells of data memory (FAL, FML, V2MP)
    #[arg(long, value_name = "N", value_parser = values::number::<u64>, help_heading = "Machine")]
    pub memory: Option<u64>,
    /// The size of the stacks (FML, V2MP)
    #[arg(long, value_name = "N", value_parser = values::number::<u64>, help_heading = "Machine")]
    pub stack: Option<u64>,
    /// The speed of the virtual clock (Consolite)
    #[arg(long, value_name = "N", value_parser = values::number::<u64>, help_heading = "Machine")]
    pub steps_per_ms: Option<u64>,
}

impl MachineOptions {
    pub fn apply(&self, mut job: Job) -> Job {
        MachineOptions { dialect: job.dialect, memory: job.memory, stack: job.stack, steps_per_ms: job.steps_per_ms } =
            *self;
        job
    }
}

/// What is done to one guest.
#[derive(Clone, Debug, Default, Args)]
pub struct GuestOptions {
    /// Stop after exactly this many instructions
    #[arg(long, value_name = "N", value_parser = values::number::<u64>, help_heading = "Guest")]
    pub max_steps: Option<u64>,
    /// Set a register before the first instruction
    #[arg(long, value_name = "REG=N", value_parser = values::set, value_delimiter = ',', help_heading = "Guest")]
    pub set: Vec<(String, i64)>,
    /// Copy a file into memory after the program is loaded
    #[arg(long, value_name = "ADDR=FILE", value_parser = values::load, help_heading = "Guest")]
    pub load: Vec<Load>,
    /// After STEP instructions change an input (STEP:INPUT=N), or raise an interrupt (STEP:irq=N)
    #[arg(long = "event", alias = "events", value_name = "EVENT", help_heading = "Guest")]
    #[arg(value_parser = values::event, value_delimiter = ',')]
    pub events: Vec<Event>,
    /// The seed of the guest's random numbers (Consolite)
    #[arg(long, value_name = "N", value_parser = values::number::<u64>, help_heading = "Guest")]
    pub seed: Option<u64>,
}

impl GuestOptions {
    pub fn apply(&self, mut job: Job) -> Job {
        (job.max_steps, job.seed) = (self.max_steps, self.seed);
        (job.set, job.load, job.events) = (given(&self.set), given(&self.load), given(&self.events));
        job
    }
}

/// What a result holds, and what it should be.
#[derive(Clone, Debug, Default, Args)]
pub struct ResultOptions {
    /// Report this memory at the end
    #[arg(long, value_name = "ADDR:LEN", value_parser = values::span, value_delimiter = ',', help_heading = "Result")]
    pub read: Vec<Span>,
    /// Report checksums of memory and screen
    #[arg(long, help_heading = "Result")]
    pub digest: bool,
    /// Fail unless the result has these fields, such as '{"regs":{"A":5}}'
    #[arg(long, value_name = "JSON", value_parser = values::expect, help_heading = "Result")]
    pub expect: Option<Box<Expect>>,
}

impl ResultOptions {
    pub fn apply(&self, mut job: Job) -> Job {
        (job.read, job.digest, job.expect) = (given(&self.read), self.digest.then_some(true), self.expect.clone());
        job
    }
}

fn given<T: Clone>(list: &[T]) -> Option<Vec<T>> {
    (!list.is_empty()).then(|| list.to_vec())
}

/// How guests are run, which never changes a result.
#[derive(Clone, Debug, Args)]
pub struct EngineOptions {
    /// How to run guests; `auto` interprets first and compiles what is hot, and all give the same results
    #[arg(long, default_value = "auto", value_parser = values::choice(values::ENGINES), help_heading = "Engine")]
    pub engine: Engine,
    /// The threads to use; with 1, nothing is compiled in the background [default: one per core]
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Engine")]
    pub threads: Option<NonZero<usize>>,
}

impl EngineOptions {
    pub fn options(&self) -> Options {
        setup::options(self.engine, self.threads)
    }
}
