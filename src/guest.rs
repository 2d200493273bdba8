//! One running copy of a program.

use std::sync::Arc;

use davit_ir::Fault;
use davit_runtime::engine::CodeCache;
use davit_runtime::guest::{self, End};
use davit_runtime::job::{self, Event};
use davit_runtime::report;

use crate::error::{Error, ErrorKind};

/// Why [`Guest::run`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// The guest halted with this exit code. The halting instruction counts as a step, and `pc` stays on it.
    Halted(u16),
    /// An instruction faulted. It changed nothing, does not count as a step, and `pc` stays on it.
    Fault(Fault),
    /// The guest has run the steps asked for, and can go on.
    Limit,
}

/// A guest at one moment: its whole state, pending output and events, and whether it has stopped.
#[derive(Clone, Debug)]
pub struct Snapshot(guest::Snapshot);

/// One running copy of a [`Program`](crate::Program).
///
/// Memory is addressed in cells: bytes on Consolite, Shorthand and V2MP, and signed words of 32 bits on FAL and of 64
/// on FML. A snapshot lets one run be tried in several ways:
///
/// ```
/// use davit::{Fault, Loader, Stop};
///
/// let program = Loader::new().machine("fml").assemble("MOV 84 x\nDIV x $100\nHLT\n")?;
/// let mut guest = program.guest();
/// guest.run(1);
/// let before_dividing = guest.snapshot();
/// assert_eq!(guest.run(10), Stop::Fault(Fault::DivideByZero));
///
/// guest.restore(&before_dividing);
/// guest.write(100, &[2])?;
/// assert_eq!(guest.run(10), Stop::Halted(0));
/// assert_eq!(guest.stack(), Some(vec![42]));
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Debug)]
pub struct Guest(guest::Guest);

impl Guest {
    pub(crate) fn new(cache: Arc<CodeCache>, seed: u64) -> Guest {
        Guest(guest::Guest::new(cache, seed))
    }

    /// Runs exactly `steps` more instructions, or fewer if the guest halts or faults. One that has done so stays
    /// stopped until it is reset or restored.
    ///
    /// What it prints is kept until [`Guest::take_output`], so run a guest that may print without end in stretches.
    pub fn run(&mut self, steps: u64) -> Stop {
        match self.0.run_to(self.steps().saturating_add(steps)) {
            End::Stop(davit_ir::Stop::Halt(code)) => Stop::Halted(code),
            End::Stop(davit_ir::Stop::Fault(fault)) => Stop::Fault(fault),
            End::Limit => Stop::Limit,
        }
    }

    /// The instructions completed.
    pub fn steps(&self) -> u64 {
        self.0.state().steps()
    }

    /// The address of the next, the halting or the faulting instruction. FAL and FML can jump to a negative one.
    pub fn pc(&self) -> i64 {
        self.0.state().pc() as i64
    }

    /// Every register and flag with its value, as a result's `regs` has them.
    pub fn registers(&self) -> impl Iterator<Item = (&'static str, i64)> {
        report::registers(self.0.state())
    }

    /// The value of one of [`Guest::registers`].
    pub fn register(&self, name: &str) -> Option<i64> {
        self.registers().find(|&(register, _)| register == name).map(|(_, value)| value)
    }

    /// Sets a register or flag, as a job's `set` does.
    pub fn set_register(&mut self, name: &str, value: i64) -> Result<(), Error> {
        self.0.set_register(name, value).map_err(refused)
    }

    /// Reads `len` cells of data memory.
    pub fn read(&self, at: u64, len: u64) -> Result<Vec<i64>, Error> {
        self.0.read(at, len).map_err(refused)
    }

    /// Writes cells of data memory: all of them, or on an error none. Where that memory holds code too, the change
    /// takes effect at the next instruction, for this guest alone.
    pub fn write(&mut self, at: u64, cells: &[i64]) -> Result<(), Error> {
        self.0.write(at, cells).map_err(refused)
    }

    /// The data stack, bottom first, on FML and V2MP.
    pub fn stack(&self) -> Option<Vec<i64>> {
        self.0.state().stack().map(Iterator::collect)
    }

    /// Consolite's screen: 192 rows of 256 pixels, each a byte with the bits `rrrgggbb`.
    pub fn screen(&self) -> Option<&[u8]> {
        self.0.state().layout().screen.map(|screen| self.0.state().space(screen))
    }

    /// What the guest has printed since the last call.
    pub fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(self.0.state_mut().output_mut())
    }

    /// Adds an input or an interrupt. One whose step has passed happens before the next instruction.
    pub fn schedule(&mut self, event: Event) -> Result<(), Error> {
        self.0.schedule(std::iter::once(job::hardware_event(event))).map_err(refused)
    }

    /// Starts again as a new guest of the same program with this seed, which costs less than making one.
    pub fn reset(&mut self, seed: u64) {
        self.0.reset(&Arc::clone(self.0.executor().cache()), seed);
    }

    /// Saves the guest.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.0.snapshot())
    }

    /// Becomes the guest that was saved, even if that was another guest or of another program.
    pub fn restore(&mut self, snapshot: &Snapshot) {
        self.0.restore(&snapshot.0);
    }
}

fn refused(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::new(ErrorKind::Setting, cause)
}
