//! Loading a program once, for any number of guests.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use davit_frontend::Dialect;
use davit_runtime::engine::{CodeCache, Engine, Options};
use davit_runtime::job::{Code, Job};
use davit_runtime::setup::{self, Workspace};

use crate::error::{Error, ErrorKind};
use crate::guest::Guest;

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
    confinement: Option<PathBuf>,
}

impl Loader {
    /// A loader that finds the machine from the program, and uses that machine's defaults.
    pub fn new() -> Loader {
        Loader::default()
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

    /// Refuses to read a program or an include outside `folder`.
    pub fn confine(mut self, folder: impl Into<PathBuf>) -> Loader {
        self.confinement = Some(folder.into());
        self
    }

    /// Loads a source file or an image file.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Program, Error> {
        self.load(Code::File(path.as_ref().to_owned()))
    }

    /// Assembles text. Its includes are found from the current folder.
    pub fn assemble(&self, source: &str) -> Result<Program, Error> {
        self.load(Code::Source(source.to_owned()))
    }

    /// Loads the bytes of an image file.
    pub fn image(&self, file: &[u8]) -> Result<Program, Error> {
        self.load(Code::Image(file.to_owned()))
    }

    fn load(&self, code: Code) -> Result<Program, Error> {
        let mut job = self.settings.clone();
        job.code = Some(code);
        let workspace = Workspace::new(Path::new(""), self.confinement.as_deref());
        let loaded =
            workspace.map_err(|error| Error::new(ErrorKind::Io, error))?.program(&job).map_err(Error::of_job)?;
        let cache = setup::code_cache(&loaded, &job, Options::new(self.engine)).map_err(Error::of_job)?;
        Ok(Program { loaded: Arc::new(loaded), cache })
    }
}

/// A program at fixed settings, with the native code that its guests have earned so far.
///
/// Clones are cheap and share that code, as do guests on different threads:
///
/// ```
/// let square = davit::Program::assemble("MUL R1, R0, R0\nHLT\n")?;
/// std::thread::scope(|scope| {
///     for n in 1..=4 {
///         let mut guest = square.guest();
///         scope.spawn(move || {
///             guest.set_register("R0", n).unwrap();
///             guest.run(100);
///             assert_eq!(guest.register("R1"), Some(n * n));
///         });
///     }
/// });
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) loaded: Arc<davit_frontend::Program>,
    pub(crate) cache: Arc<CodeCache>,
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

    /// A guest that is ready for its first instruction, with the seed 0.
    pub fn guest(&self) -> Guest {
        self.guest_with_seed(0)
    }

    /// The same, with another seed for its random numbers.
    pub fn guest_with_seed(&self, seed: u64) -> Guest {
        Guest::new(Arc::clone(&self.cache), seed)
    }

    /// The name of its machine.
    pub fn machine(&self) -> &'static str {
        self.loaded.machine.name
    }

    /// The bytes of its image file, in the machine's own format.
    pub fn image(&self) -> Vec<u8> {
        self.loaded.image_file()
    }

    /// Assembly text that assembles to the same image.
    pub fn disassemble(&self) -> String {
        self.loaded.disassemble()
    }

    /// The address of a label in its source.
    pub fn label(&self, name: &str) -> Option<u64> {
        self.loaded.map.label(name)
    }

    /// The assembler's warnings, if there are any.
    pub fn warnings(&self) -> Option<String> {
        (!self.loaded.warnings.is_empty()).then(|| self.loaded.warnings.to_string())
    }
}
