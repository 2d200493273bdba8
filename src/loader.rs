//! From a file or a text to a program.

use std::io::Read;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use davit_batch::job::{Code, Job};
use davit_batch::setup::{self, Workspace};
use davit_engine::{Engine, Options};
use davit_frontend::{Dialect, LoadError, kit};

use crate::error::{Error, ErrorKind};
use crate::program::Program;

/// Loads programs at chosen settings. Each setting means what the job field of the same name does.
///
/// ```
/// use davit::{Dialect, Engine, Loader};
///
/// let loader = Loader::new().machine("fal").dialect(Dialect::Original).memory(1024).engine(Engine::Jit);
/// let program = loader.assemble("MOV R0, 7\nHLT\n")?;
/// assert_eq!(loader.image(&program.image())?.disassemble(), program.disassemble());
///
/// let error = loader.assemble("MOV R0, 7\nHALT\n").unwrap_err();
/// assert!(error.to_string().contains("source:2:1"));
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Loader {
    settings: Job,
    engine: Engine,
    threads: Option<NonZero<usize>>,
    for_perf: bool,
    folder: PathBuf,
    confinement: Option<PathBuf>,
}

impl Loader {
    /// A loader that finds the machine from the program, and uses that machine's defaults.
    pub fn new() -> Loader {
        Loader::default()
    }

    /// A loader with the `machine`, `dialect`, `base`, `memory`, `stack` and `steps_per_ms` of a job.
    /// [`Program::guest_for`] applies the rest.
    pub fn for_job(job: &Job) -> Loader {
        let mut settings = Job::default();
        (settings.machine, settings.dialect, settings.base) = (job.machine.clone(), job.dialect, job.base);
        (settings.memory, settings.stack, settings.steps_per_ms) = (job.memory, job.stack, job.steps_per_ms);
        Loader { settings, ..Loader::default() }
    }

    /// Names the machine: `consolite`, `shorthand`, `fal`, `fml` or `v2mp`.
    pub fn machine(mut self, name: &str) -> Loader {
        self.settings.machine = Some(name.to_owned());
        self
    }

    /// Chooses what to follow where the manual and the original disagree.
    pub fn dialect(mut self, dialect: Dialect) -> Loader {
        self.settings.dialect = Some(dialect);
        self
    }

    /// Sets the address at which the program is assembled and loaded.
    pub fn base(mut self, address: u64) -> Loader {
        self.settings.base = Some(address);
        self
    }

    /// Sets the cells of data memory.
    pub fn memory(mut self, cells: u64) -> Loader {
        self.settings.memory = Some(cells);
        self
    }

    /// Sets the size of the stacks.
    pub fn stack(mut self, size: u64) -> Loader {
        self.settings.stack = Some(size);
        self
    }

    /// Sets the speed of the virtual clock.
    pub fn steps_per_ms(mut self, steps: u64) -> Loader {
        self.settings.steps_per_ms = Some(steps);
        self
    }

    /// Chooses how guests are run.
    pub fn engine(mut self, engine: Engine) -> Loader {
        self.engine = engine;
        self
    }

    /// Sets the threads to use. With 1 nothing is compiled in the background, and 0 is no limit.
    pub fn threads(mut self, threads: usize) -> Loader {
        self.threads = NonZero::new(threads);
        self
    }

    /// Keeps all native code that is compiled, and where it came from, for [`Program::write_perf_map`].
    pub fn for_perf(mut self, keep: bool) -> Loader {
        self.for_perf = keep;
        self
    }

    /// Sets the folder from which relative paths start, in the place of the current one.
    pub fn folder(mut self, folder: impl Into<PathBuf>) -> Loader {
        self.folder = folder.into();
        self
    }

    /// Refuses to read a program, an include or a data file outside `folder`.
    pub fn confine(mut self, folder: impl Into<PathBuf>) -> Loader {
        self.confinement = Some(folder.into());
        self
    }

    /// Loads a source file or an image file.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Program, Error> {
        self.load(&Code::File(path.as_ref().to_owned()))
    }

    /// Assembles text. Its includes are found from the loader's folder.
    pub fn assemble(&self, source: &str) -> Result<Program, Error> {
        self.load(&Code::Source(source.to_owned()))
    }

    /// Loads the bytes of an image file.
    pub fn image(&self, file: &[u8]) -> Result<Program, Error> {
        self.load(&Code::Image(file.to_owned()))
    }

    /// Loads a source or an image from a stream, as if that were a file with this name.
    pub fn read(&self, name: impl AsRef<Path>, stream: impl Read) -> Result<Program, Error> {
        let (workspace, path) = (self.workspace()?, self.folder.join(name));
        let machine = self.settings.machine.as_deref().map(setup::machine_named).transpose().map_err(Error::of_job)?;
        let loader = davit_frontend::Loader { machine, base: self.settings.base, files: &workspace.files };
        let bytes = kit::read_stream(&path, stream).map_err(LoadError::from);
        let loaded = bytes.and_then(|bytes| loader.contents(&path, &bytes)).map_err(Error::of_job)?;
        self.finish(loaded, workspace)
    }

    /// Loads the program of a job.
    pub fn load(&self, code: &Code) -> Result<Program, Error> {
        let workspace = self.workspace()?;
        let machine = self.settings.machine.as_deref().map(setup::machine_named).transpose().map_err(Error::of_job)?;
        self.finish(workspace.load(code, machine, self.settings.base).map_err(Error::of_job)?, workspace)
    }

    fn workspace(&self) -> Result<Workspace, Error> {
        Workspace::new(&self.folder, self.confinement.as_deref()).map_err(|error| Error::new(ErrorKind::Io, error))
    }

    fn finish(&self, loaded: davit_frontend::Program, workspace: Workspace) -> Result<Program, Error> {
        let options = Options { explain: self.for_perf, ..setup::options(self.engine, self.threads) };
        let cache = setup::code_cache(&loaded, &self.settings, options).map_err(Error::of_job)?;
        Ok(Program::new(loaded, cache, workspace))
    }
}

impl Program {
    /// Loads a source file or an image file at the default settings. [`Loader`] has others.
    pub fn open(path: impl AsRef<Path>) -> Result<Program, Error> {
        Loader::new().open(path)
    }

    /// Assembles text at the default settings. [`Loader`] has others.
    pub fn assemble(source: &str) -> Result<Program, Error> {
        Loader::new().assemble(source)
    }
}
