//! From a job to a guest that is ready to run it.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use davit_frontend::kit::{FileError, Files, limits};
use davit_frontend::{LoadError, Loader, MACHINES, Machine, Program, SetupError};

use crate::engine::{CodeCache, Engine, Options, Target};
use crate::guest::{Guest, MemoryError};
use crate::job::{self, Code, Job, Load, ParseJobError};

/// The most cells that one job may `read`, over all its entries.
const MOST_CELLS_READ: u64 = 1 << 24;

/// Why a job cannot start.
#[derive(Clone, Debug, thiserror::Error)]
pub enum JobError {
    /// Its text is wrong.
    #[error(transparent)]
    Parse(#[from] ParseJobError),
    /// It has no program.
    #[error("a job needs one of `program`, `source` and `image`")]
    NoProgram,
    /// It names a machine that does not exist.
    #[error("unknown machine `{0}`; the machines are {names}", names = MACHINES.map(|machine| machine.name).join(", "))]
    UnknownMachine(String),
    /// Its program does not load.
    #[error(transparent)]
    Load(#[from] LoadError),
    /// The machine refuses a setting, a register or an event.
    #[error(transparent)]
    Setup(#[from] SetupError),
    /// A file of its `load` cannot be read.
    #[error("in `load`: {0}")]
    Data(#[from] FileError),
    /// Its `load` or `read` does not fit memory.
    #[error("in `{0}`: {1}")]
    Memory(&'static str, MemoryError),
    /// It reads too much.
    #[error("in `read`: the entries together pass the limit of {MOST_CELLS_READ} cells")]
    ReadLimit,
}

/// The machine with this name, or an error that lists the machines.
pub fn machine_named(name: &str) -> Result<&'static Machine, JobError> {
    Machine::named(name).ok_or_else(|| JobError::UnknownMachine(name.to_owned()))
}

/// Where the files that jobs name are found. The default is any file, from the current folder.
#[derive(Clone, Debug, Default)]
pub struct Workspace {
    /// The folder from which relative paths start.
    pub folder: PathBuf,
    /// Which files may be read.
    pub files: Files,
}

impl Workspace {
    /// Paths start from `folder`, and with a `confinement` must lead into that folder.
    pub fn new(folder: &Path, confinement: Option<&Path>) -> Result<Workspace, FileError> {
        let files = confinement.map(Files::confined_to).transpose()?.unwrap_or_default();
        Ok(Workspace { folder: folder.to_owned(), files })
    }

    /// Loads the program of `job`.
    pub fn program(&self, job: &Job) -> Result<Program, JobError> {
        let machine = job.machine.as_deref().map(machine_named).transpose()?;
        self.load(job.code.as_ref().ok_or(JobError::NoProgram)?, machine, job.base)
    }

    /// Loads a program, finding its machine if none is given.
    pub fn load(&self, code: &Code, machine: Option<&'static Machine>, base: Option<u64>) -> Result<Program, JobError> {
        let loader = Loader { machine, base, files: &self.files };
        Ok(match code {
            Code::File(path) => loader.path(&self.folder.join(path)),
            Code::Source(text) => loader.source("source", text, &self.folder),
            Code::Image(bytes) => loader.image("image", bytes),
        }?)
    }

    /// Reads a file that a job's `load` names.
    pub fn data(&self, path: &Path) -> Result<Vec<u8>, FileError> {
        self.files.read(&self.folder.join(path), limits::FILE)
    }

    /// A guest of `cache` with the `seed`, `load`, `set` and `events` of `job`.
    pub fn guest(&self, cache: Arc<CodeCache>, job: &Job) -> Result<Guest, JobError> {
        let mut guest = Guest::new(cache, job.seed.unwrap_or(0));
        prepare(&mut guest, job, |path| self.data(path))?;
        Ok(guest)
    }
}

/// The settings of `engine` for a user who allows so many threads.
pub fn options(engine: Engine, threads: Option<NonZero<usize>>) -> Options {
    Options { background: threads != Some(NonZero::<usize>::MIN), ..Options::new(engine) }
}

/// An empty code cache for `program` at the settings of `job`.
pub fn code_cache(program: &Program, job: &Job, options: Options) -> Result<Arc<CodeCache>, JobError> {
    Ok(CodeCache::new(Target::new(program.machine, Arc::new(program.image.clone()), job::config(job))?, options))
}

/// Applies the `load`, `set` and `events` of `job` to a guest that was just reset, and checks its `read`.
pub fn prepare<B: AsRef<[u8]>>(
    guest: &mut Guest,
    job: &Job,
    mut data: impl FnMut(&Path) -> Result<B, FileError>,
) -> Result<(), JobError> {
    for load in job.load.iter().flatten() {
        let written = match load {
            Load::Cells { at, cells } => guest.write(*at, cells),
            Load::File { at, file } => guest.write_bytes(*at, data(file)?.as_ref()),
        };
        written.map_err(|error| JobError::Memory("load", error))?;
    }
    for (name, value) in job.set.iter().flatten() {
        guest.set_register(name, *value)?;
    }
    if let Some(events) = &job.events {
        guest.schedule(events.iter().copied().map(job::hardware_event))?;
    }
    let mut cells_read = 0;
    for span in job.read.iter().flatten() {
        guest.addresses(span.at, span.len).map_err(|error| JobError::Memory("read", error))?;
        cells_read += span.len;
    }
    if cells_read > MOST_CELLS_READ { Err(JobError::ReadLimit) } else { Ok(()) }
}
