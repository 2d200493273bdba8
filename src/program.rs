//! A program that is loaded once, for any number of guests.

use std::sync::Arc;

use davit_batch::setup::Workspace;
use davit_engine::CodeCache;
use davit_engine::debug::PerfMap;
use davit_frontend::kit::SourceMap;

use crate::error::{Error, ErrorKind};
use crate::hardware::Hardware;

/// A program at fixed settings, with the native code that has been compiled for its guests so far.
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
pub struct Program(pub(crate) Arc<Parts>);

#[derive(Debug)]
pub(crate) struct Parts {
    pub loaded: davit_frontend::Program,
    pub cache: Arc<CodeCache>,
    /// Where the files that a job loads are found.
    pub workspace: Workspace,
    hardware: Hardware,
}

impl Program {
    pub(crate) fn new(loaded: davit_frontend::Program, cache: Arc<CodeCache>, workspace: Workspace) -> Program {
        let hardware = Hardware::of(cache.module());
        Program(Arc::new(Parts { loaded, cache, workspace, hardware }))
    }

    /// The name of its machine.
    pub fn machine(&self) -> &'static str {
        self.0.loaded.machine.name()
    }

    /// What its machine has, at its settings.
    pub fn hardware(&self) -> &Hardware {
        &self.0.hardware
    }

    /// The bytes of its image file, in the machine's own format.
    pub fn image(&self) -> Vec<u8> {
        self.0.loaded.image_file()
    }

    /// Assembly text that assembles to the same image.
    pub fn disassemble(&self) -> String {
        self.0.loaded.disassemble()
    }

    /// The address of a label in its source.
    pub fn label(&self, name: &str) -> Option<u64> {
        self.0.loaded.map.label(name)
    }

    /// Its labels and source lines. That of an image is empty.
    pub fn source_map(&self) -> &SourceMap {
        &self.0.loaded.map
    }

    /// An address as the machine's programmers write it: `0x0010` or `16`.
    pub fn format_address(&self, address: u64) -> String {
        self.0.loaded.machine.syntax().address(address)
    }

    /// The assembler's warnings, if there are any.
    pub fn warnings(&self) -> Option<String> {
        self.render_warnings(false)
    }

    /// The same for a terminal, with ANSI colours if asked.
    pub fn render_warnings(&self, colour: bool) -> Option<String> {
        let warnings = &self.0.loaded.warnings;
        (!warnings.is_empty()).then(|| warnings.render(colour))
    }

    /// Writes `/tmp/perf-PID.map` anew, so that Linux's `perf` calls the native code compiled so far `NAME:LABEL`.
    /// The map is empty unless the program was loaded [for that](crate::Loader::for_perf).
    pub fn write_perf_map(&self, name: &str) -> Result<(), Error> {
        PerfMap::for_this_process()
            .and_then(|mut map| map.update(&self.0.cache, name, self.source_map()))
            .map_err(|error| Error::new(ErrorKind::Io, error))
    }
}
