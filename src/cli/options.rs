//! Groups of options that commands share. Those that stand for a job's fields each fill in their part of a [`Job`].

use std::fs::File;
use std::io::Read;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::Args;
use davit::{Dialect, Engine, Event, Expect, Job, Load, Loader, Span};

use super::exit::Error;
use super::output::is_dash;
use super::streams;
use super::values::{self, Labelled};

/// An option for every field of a job, in the commands that take many jobs.
#[derive(Clone, Debug, Args)]
pub struct JobOptions {
    #[command(flatten)]
    pub load: LoadOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    pub guest: GuestOptions,
    #[command(flatten)]
    result: ResultOptions,
}

impl JobOptions {
    /// The fields that jobs take if they lack them. Paths start from the current folder.
    pub fn defaults(&self) -> Job {
        self.result.apply(self.guest.apply(self.machine.apply(self.load.apply(Job::default()))))
    }
}

/// How programs are loaded.
#[derive(Clone, Debug, Default, Args)]
pub struct LoadOptions {
    /// The machine [default: found from the file]
    #[arg(short, long, value_parser = values::machine(), ignore_case = true, help_heading = "Program")]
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

    /// A loader with the settings of `job`, which reads only the files that it may.
    pub fn loader(&self, job: &Job) -> Loader {
        self.confine.iter().fold(Loader::for_job(job), Loader::confine)
    }

    /// The name and the contents of a program that is `-` or a pipe. A job may not name a pipe, which could hold up a
    /// batch for ever. A user at the command line may.
    pub fn stream<'a>(&self, path: &'a Path) -> Result<Option<(&'a Path, Stream)>, Error> {
        let is_pipe = || path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir());
        Ok(if is_dash(path) {
            Some((Path::new("stdin"), Box::new(streams::stdin().map_err(Error::reading(path))?)))
        } else if self.confine.is_none() && is_pipe() {
            Some((path, Box::new(File::open(path).map_err(Error::reading(path))?)))
        } else {
            None
        })
    }
}

type Stream = Box<dyn Read>;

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
    /// Set a register or `pc` before the first instruction; N may be a label
    #[arg(long, value_name = "REG=N", value_parser = values::set, value_delimiter = ',', help_heading = "Guest")]
    pub set: Vec<Labelled<(String, i64)>>,
    /// Copy a file into memory after the program is loaded
    #[arg(long, value_name = "ADDR=FILE", value_parser = values::load, help_heading = "Guest")]
    pub load: Vec<Labelled<Load>>,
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
        values::put_set(&mut job, &self.set);
        values::put_load(&mut job, &self.load);
        job.events = (!self.events.is_empty()).then(|| self.events.clone());
        job
    }

    pub fn loads(&self) -> Vec<Load> {
        self.load.iter().map(|load| load.entry.clone()).collect()
    }
}

/// What a result holds, and what it should be.
#[derive(Clone, Debug, Default, Args)]
pub struct ResultOptions {
    /// Report this memory at the end; ADDR may be a label, or a sum such as table+4
    #[arg(long, value_name = "ADDR:LEN", value_parser = values::span, value_delimiter = ',', help_heading = "Result")]
    pub read: Vec<Labelled<Span>>,
    /// Report checksums of memory and screen
    #[arg(long, help_heading = "Result")]
    pub digest: bool,
    /// Fail unless the result has these fields, such as '{"regs":{"A":5}}'
    #[arg(long, value_name = "JSON", value_parser = values::expect, help_heading = "Result")]
    pub expect: Option<Box<Expect>>,
}

impl ResultOptions {
    pub fn apply(&self, mut job: Job) -> Job {
        values::put_read(&mut job, &self.read);
        (job.digest, job.expect) = (self.digest.then_some(true), self.expect.clone());
        job
    }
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
    pub fn configure(&self, loader: Loader) -> Loader {
        loader.engine(self.engine).threads(self.threads.map_or(0, NonZero::get))
    }
}
