//! From a job to a guest that is ready to run it.

use std::num::NonZero;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::sync::Arc;

use davit_engine::aot::{Trained, Training};
use davit_engine::guest::{Guest, MemoryError};
use davit_engine::{CodeCache, Engine, Module, Options};
use davit_frontend::kit::{FileError, Files, Reading, limits};
use davit_frontend::{LoadError, Loader, Machine, Program, SetupError};
use davit_ir::{Layout, Space};

use crate::job::{self, Code, Expect, Job, LabelError, Load, ParseJobError};
use crate::json::excerpt;
use crate::report;
use crate::warnings::Warnings;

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
    #[error("unknown machine `{0}`; the machines are {names}", names = Machine::ALL.map(Machine::name).join(", "))]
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
    /// It has a label that its program lacks.
    #[error(transparent)]
    Label(#[from] LabelError),
    /// Its `expect` names a register that the machine lacks.
    #[error("in `expect`: `{name}` is not a register of {machine}; those are {known}")]
    UnknownRegister {
        /// The name given.
        name: String,
        /// The machine.
        machine: Machine,
        /// The names that results use.
        known: String,
    },
    /// Its `cells` are not its program's, from this index on.
    #[error("in `cells`: entry {0} is not what the program has there; they must be the same, or be left out")]
    OtherCells(usize),
    /// It reads too much.
    #[error("in `read`: the entries together pass the limit of {MOST_CELLS_READ} cells")]
    ReadLimit,
}

/// The machine with this name, or an error that lists the machines.
pub fn machine_named(name: &str) -> Result<Machine, JobError> {
    Machine::named(name).ok_or_else(|| JobError::UnknownMachine(name.to_owned()))
}

/// Where the files that jobs name are found. The default is any file, from the current folder.
#[derive(Clone, Debug, Default)]
pub struct Workspace {
    /// The folder from which relative paths start.
    pub folder: PathBuf,
    /// Which files may be read.
    pub files: Files,
    /// Where the warnings about programs go, if they are wanted.
    pub warnings: Option<Arc<Warnings>>,
}

impl Workspace {
    /// Paths start from `folder`, and with a `confinement` must lead into that folder.
    pub fn new(folder: &Path, confinement: Option<&Path>) -> Result<Workspace, FileError> {
        let files = confinement.map(Files::confined_to).transpose()?.unwrap_or_default();
        Ok(Workspace { folder: folder.to_owned(), files, warnings: None })
    }

    /// Does `work`, and also gives the files that it asked for, whether or not it succeeded.
    pub fn logging<T>(&self, work: impl FnOnce(&Workspace) -> T) -> (T, Vec<Reading>) {
        self.files
            .logging(|files| work(&Workspace { folder: self.folder.clone(), files, warnings: self.warnings.clone() }))
    }

    /// Loads the program of `job`.
    pub fn program(&self, job: &Job) -> Result<Program, JobError> {
        let machine = job.machine.as_deref().map(machine_named).transpose()?;
        self.load(job.code.as_ref().ok_or(JobError::NoProgram)?, machine, job.base)
    }

    /// Loads a program, finding its machine if none is given.
    pub fn load(&self, code: &Code, machine: Option<Machine>, base: Option<u64>) -> Result<Program, JobError> {
        let loader = Loader { machine, base, files: &self.files };
        let program = match code {
            Code::File(path) => loader.path(&self.path(path)),
            Code::Source(text) => loader.source("source", text, &self.folder),
            Code::Image(bytes) => loader.image("image", bytes),
        }?;
        if let Some(warnings) = self.warnings.as_ref().filter(|_| !program.warnings.is_empty()) {
            warnings.add((code, program.machine), || self.without_folder(program.warnings.render(false)));
        }
        Ok(program)
    }

    /// The file that a job means by `path`. A backslash parts folders on any system, unless a file is really named so.
    pub fn path(&self, path: &Path) -> PathBuf {
        let literal = self.folder.join(path);
        match path.to_str() {
            Some(text) if text.contains('\\') && self.files.resolve(&literal).is_err() => {
                self.folder.join(text.replace('\\', "/"))
            }
            _ => literal,
        }
    }

    /// A message with paths as jobs write them. Only an absolute folder can be told from the rest of the text.
    pub(crate) fn without_folder(&self, message: String) -> String {
        let prefix = format!("{}{MAIN_SEPARATOR}", self.folder.display());
        if self.folder.is_absolute() { message.replace(&prefix, "") } else { message }
    }

    /// Reads a file that a job's `load` names.
    pub fn data(&self, path: &Path) -> Result<Vec<u8>, FileError> {
        self.files.read(&self.path(path), limits::FILE)
    }

    /// A guest of `cache` with the `seed`, `load`, `set` and `events` of `job`, whose labels are
    /// [resolved](job::resolve).
    pub fn guest(&self, cache: Arc<CodeCache>, job: &Job) -> Result<Guest, JobError> {
        let mut guest = Guest::new(cache, job.seed.unwrap_or(0));
        prepare(&mut guest, job, |path| self.data(path))?;
        Ok(guest)
    }

    /// Prepares `program` for compiling, by a run with the inputs of `job` and for at most its `max_steps`.
    pub fn train(&self, program: &Program, job: &Job, options: Options) -> Result<Trained, JobError> {
        let job = &*job::resolved(job, &program.map)?;
        let steps = job.max_steps.unwrap_or(Training::DEFAULT_STEPS);
        Training { program, config: job::config(job), steps, options }.run(|cache| self.guest(cache, job))
    }
}

/// The settings of `engine` for a user who allows so many threads.
pub fn options(engine: Engine, threads: Option<NonZero<usize>>) -> Options {
    Options { background: threads != Some(NonZero::<usize>::MIN), ..Options::new(engine) }
}

/// An empty code cache for `program` at the settings of `job`.
pub fn code_cache(program: &Program, job: &Job, options: Options) -> Result<Arc<CodeCache>, JobError> {
    Ok(CodeCache::new(Module::new(program.machine, Arc::new(program.image.clone()), job::config(job))?, options))
}

/// Applies the `load`, `set` and `events` of `job` to a guest that was just reset, and checks its `read` and its
/// `expect`. Its labels must be [resolved](job::resolve).
pub fn prepare<B: AsRef<[u8]>>(
    guest: &mut Guest,
    job: &Job,
    mut data: impl FnMut(&Path) -> Result<B, FileError>,
) -> Result<(), JobError> {
    if let Some(given) = &job.cells {
        let own = cells_in(&guest.module().image.bytes, guest.state().layout());
        if *given != own {
            return Err(JobError::OtherCells(given.iter().zip(&own).take_while(|(a, b)| a == b).count()));
        }
    }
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
    if let Some(expect) = &job.expect {
        check_registers(guest, expect)?;
    }
    let mut cells_read = 0;
    for span in job.read.iter().flatten() {
        guest.addresses(span.at, span.len).map_err(|error| JobError::Memory("read", error))?;
        cells_read += span.len;
    }
    if cells_read > MOST_CELLS_READ { Err(JobError::ReadLimit) } else { Ok(()) }
}

/// The cells of an image or of a file for `load`, as results show cells.
pub fn cells_in(bytes: &[u8], layout: &Layout) -> Vec<i64> {
    let Space { cell, signed, .. } = *layout.space(Layout::MEMORY);
    let bits = bytes.chunks(cell.bytes()).map(|bytes| bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte)));
    bits.map(|bits| if signed { cell.signed(bits) } else { bits as i64 }).collect()
}

/// A slip in a register's name is the job's mistake, and must not pass for the program's.
fn check_registers(guest: &Guest, expect: &Expect) -> Result<(), JobError> {
    let (machine, layout) = (guest.module().machine, guest.state().layout());
    let names = || report::registers(guest.state()).map(|(name, _)| name);
    // A recorded `expect` has every register in order, and need not search for each.
    let mut in_order = names();
    for (name, _) in &expect.regs {
        if in_order.next() != Some(name) && machine.register(layout, name).is_none() {
            let known = names().collect::<Vec<_>>().join(", ");
            return Err(JobError::UnknownRegister { name: excerpt(name), machine, known });
        }
    }
    Ok(())
}
