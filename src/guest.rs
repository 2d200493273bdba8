//! One running copy of a program.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use davit_batch::job::{self, Event, Job};
use davit_batch::outcome::Outcome;
use davit_batch::report::{self, Output};
use davit_engine::debug::Debugger;
use davit_engine::guest;
use davit_ir::Stop;

use crate::error::Error;
use crate::interrupt::InterruptHandle;
use crate::program::Program;

/// A guest at one moment: its whole state, pending output and events, and whether it has stopped.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub(crate) inner: guest::Snapshot,
    pub(crate) program: Program,
}

/// How a guest was run. Unlike its result, this depends on the engine and on the clock.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Stats {
    /// The steps that it ran in native code.
    pub native_steps: u64,
    /// The steps of waiting loops that it skipped. They count as steps but took no time, and are not native ones.
    pub skipped_steps: u64,
    /// The regions compiled, for all guests of its program.
    pub regions: u64,
    /// The guest instructions in those regions.
    pub compiled_instructions: u64,
    /// The bytes of their native code.
    pub code_bytes: u64,
    /// The time that compiling them took.
    pub compile_time: Duration,
}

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
pub struct Guest {
    pub(crate) inner: guest::Guest,
    pub(crate) program: Program,
    /// Absent until something is to be watched, so that a plain guest pays nothing.
    pub(crate) debugger: Option<Box<Debugger>>,
    /// Likewise, until a handle is asked for.
    pub(crate) interrupt: OnceLock<InterruptHandle>,
}

impl Program {
    /// A guest that is ready for its first instruction, with the seed 0.
    pub fn guest(&self) -> Guest {
        self.guest_with_seed(0)
    }

    /// The same, with another seed for its random numbers.
    pub fn guest_with_seed(&self, seed: u64) -> Guest {
        self.adopt(guest::Guest::new(Arc::clone(&self.0.cache), seed))
    }

    /// The job with this program's addresses in the place of its labels.
    pub fn resolve<'a>(&self, job: &'a Job) -> Result<Cow<'a, Job>, Error> {
        job::resolved(job, self.source_map()).map_err(Error::of_job)
    }

    /// A guest with the `seed`, `load`, `set` and `events` of a job. [`Guest::outcome`] gives the job's result.
    pub fn guest_for(&self, job: &Job) -> Result<Guest, Error> {
        let job = &*self.resolve(job)?;
        let inner = self.0.workspace.guest(Arc::clone(&self.0.cache), job).map_err(Error::of_job)?;
        Ok(self.adopt(inner))
    }

    fn adopt(&self, inner: guest::Guest) -> Guest {
        Guest { inner, program: self.clone(), debugger: None, interrupt: OnceLock::new() }
    }
}

impl Guest {
    /// The program that it runs.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Runs exactly `steps` more instructions, or fewer if the guest halts, faults, meets a breakpoint or a
    /// watchpoint, or is [interrupted](Guest::interrupt_handle). One that has halted or faulted stays stopped until it
    /// is reset, restored or rewound.
    ///
    /// What it prints is kept until [`Guest::take_output`], so use [`Guest::advance`] if it may print without end.
    pub fn run(&mut self, steps: u64) -> Stop {
        let limit = self.steps().saturating_add(steps);
        loop {
            match self.advance(limit) {
                Stop::Slice | Stop::Output => {}
                stop => return stop,
            }
        }
    }

    /// Runs toward the point at which [`Guest::steps`] is `limit`. Unlike [`Guest::run`] it also returns with
    /// [`Stop::Slice`] or [`Stop::Output`], often enough for the host to take output and to notice Ctrl-C.
    pub fn advance(&mut self, limit: u64) -> Stop {
        if self.interrupt.get().is_some_and(|handle| self.final_stop(limit).is_none() && handle.take()) {
            if let Some(debugger) = &mut self.debugger {
                debugger.forget_hits();
            }
            return Stop::Interrupted;
        }
        match &mut self.debugger {
            Some(debugger) => debugger.advance(&mut self.inner, limit),
            None => self.inner.advance(limit),
        }
    }

    /// A handle with which another thread can end this guest's run. It lasts through resets and restores.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        self.interrupt.get_or_init(InterruptHandle::new).clone()
    }

    /// Why it cannot advance toward `limit`, if it cannot: it has halted or faulted, or is there.
    pub fn final_stop(&self, limit: u64) -> Option<Stop> {
        self.inner.final_stop(limit)
    }

    /// The result of `job` as the guest now stands, given all that it has printed. Unless it has ended or reached the
    /// job's `max_steps`, it counts as interrupted.
    pub fn outcome(&self, job: &Job, printed: &[u8]) -> Outcome {
        let stop = self.final_stop(job.max_steps.unwrap_or(u64::MAX)).unwrap_or(Stop::Interrupted);
        let mut output = Output::default();
        output.push(printed);
        match self.program.resolve(job) {
            Ok(job) => report::outcome(&self.inner, &job, stop, output),
            Err(error) => Outcome::refused(job, error),
        }
    }

    /// Where its steps were run, and what was compiled.
    pub fn stats(&self) -> Stats {
        let davit_engine::Stats {
            native_steps,
            skipped_steps,
            regions,
            compiled_instructions,
            code_bytes,
            compile_time,
            ..
        } = self.inner.executor().stats();
        Stats { native_steps, skipped_steps, regions, compiled_instructions, code_bytes, compile_time }
    }

    /// The instructions completed.
    pub fn steps(&self) -> u64 {
        self.inner.state().steps()
    }

    /// The address of the next, the halting or the faulting instruction. FAL and FML can jump to a negative one.
    pub fn pc(&self) -> i64 {
        self.inner.state().pc() as i64
    }

    /// Makes the instruction at `address` the next to run. There must be [one](Guest::instruction) there.
    pub fn set_pc(&mut self, address: u64) -> Result<(), Error> {
        if self.inner.instruction(address).is_none() {
            return Err(Error::setting(format!("no instruction can be at {}", self.program.format_address(address))));
        }
        self.edit().state_mut().header_mut().pc = address;
        Ok(())
    }

    /// The instruction that is now at `address` as assembly text, and the address after it. `None` outside code.
    pub fn instruction(&self, address: u64) -> Option<(String, u64)> {
        self.inner.instruction(address)
    }

    /// Every register and flag with its value, as a result's `regs` has them.
    pub fn registers(&self) -> impl Iterator<Item = (&'static str, i64)> {
        report::registers(self.inner.state())
    }

    /// The value of one of [`Guest::registers`] or of `pc`, by its name or second name in any case.
    pub fn register(&self, name: &str) -> Option<i64> {
        self.inner.module().machine.find_register(name, self.registers(), self.pc())
    }

    /// Sets a register, a flag or `pc`, as a job's `set` does.
    pub fn set_register(&mut self, name: &str, value: i64) -> Result<(), Error> {
        self.edit().set_register(name, value).map_err(Error::setting)
    }

    /// Reads `len` cells of data memory.
    pub fn read(&self, at: u64, len: u64) -> Result<Vec<i64>, Error> {
        self.inner.read(at, len).map_err(Error::setting)
    }

    /// Writes cells of data memory: all of them, or on an error none. Where that memory holds code too, the change
    /// takes effect at the next instruction, for this guest alone.
    pub fn write(&mut self, at: u64, cells: &[i64]) -> Result<(), Error> {
        self.edit().write(at, cells).map_err(Error::setting)
    }

    /// The bytes of `len` cells of data memory. A cell that is wider than a byte is little-endian.
    pub fn read_bytes(&self, at: u64, len: u64) -> Result<&[u8], Error> {
        self.inner.read_bytes(at, len).map_err(Error::setting)
    }

    /// Does what [`Guest::write`] does, with whole cells in the form that [`Guest::read_bytes`] gives.
    pub fn write_bytes(&mut self, at: u64, bytes: &[u8]) -> Result<(), Error> {
        self.edit().write_bytes(at, bytes).map_err(Error::setting)
    }

    /// The data stack, bottom first, on FML and V2MP.
    pub fn stack(&self) -> Option<Vec<i64>> {
        self.inner.state().stack().map(Iterator::collect)
    }

    /// Consolite's screen: 192 rows of 256 pixels, each a byte with the bits `rrrgggbb`.
    pub fn screen(&self) -> Option<&[u8]> {
        self.inner.state().layout().screen.map(|screen| self.inner.state().space(screen))
    }

    /// What the guest has printed since the last call.
    pub fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(self.inner.state_mut().output_mut())
    }

    /// Adds an input or an interrupt. One whose step has passed happens before the next instruction.
    pub fn schedule(&mut self, event: Event) -> Result<(), Error> {
        self.edit().schedule(std::iter::once(job::hardware_event(event))).map_err(Error::setting)
    }

    /// Whether an interrupt will be taken before the next instruction.
    pub fn is_interrupt_due(&self) -> bool {
        self.inner.is_interrupt_due()
    }

    /// Starts again as a new guest of the same program with this seed, which costs less than making one. It keeps its
    /// breakpoints and watchpoints.
    pub fn reset(&mut self, seed: u64) {
        self.inner.reset(&self.program.0.cache, seed);
        self.note_restart();
    }

    /// Saves the guest.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot { inner: self.inner.snapshot(), program: self.program.clone() }
    }

    /// Becomes the guest that was saved, even if that was another guest or of another program. It keeps its own
    /// breakpoints and watchpoints, unless the program is another.
    pub fn restore(&mut self, snapshot: &Snapshot) {
        let (own, saved) = (&self.program.0.cache, &snapshot.program.0.cache);
        if !Arc::ptr_eq(own, saved) && own.module() != saved.module() {
            *self = Guest { interrupt: std::mem::take(&mut self.interrupt), ..snapshot.program.guest() };
        }
        self.inner.restore(&snapshot.inner);
        self.note_restart();
    }

    /// The guest, for a change that running it again would not repeat.
    fn edit(&mut self) -> &mut guest::Guest {
        if let Some(debugger) = &mut self.debugger {
            debugger.note_edit();
        }
        &mut self.inner
    }

    fn note_restart(&mut self) {
        if let Some(debugger) = &mut self.debugger {
            debugger.note_restart(&mut self.inner);
        }
    }
}
