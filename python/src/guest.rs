//! A guest, which `davit.Guest` extends. The doc comments of its methods are their docstrings.
//!
//! No Python code runs while a guest is locked, so a callback or a signal handler may use it freely. Another thread
//! that finds it locked gets an exception, and never waits.

use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::Instant;

use davit::{Access, InterruptHandle, Stop, Trigger};
use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::exceptions::PyRuntimeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyMemoryView, PyString};

use crate::arguments::{self, Address, Count, Word, choose};
use crate::error::{bad_setting, raise};
use crate::program::Program;
use crate::signals;

/// A run of so few steps keeps the GIL: it is over in microseconds, and getting the GIL back may take milliseconds.
const BRIEF: u64 = 1000;

/// The fields of a `davit.Hit`.
type HitRow = (u64, u64, Option<(u64, bool, i64, i64)>);

/// A guest at one moment, from `Guest.snapshot`.
#[pyclass(frozen, module = "davit")]
pub struct Snapshot {
    inner: davit::Snapshot,
    program: Arc<davit::Program>,
    /// The instructions that the guest had completed.
    #[pyo3(get)]
    steps: u64,
}

/// The native part of `davit.Guest`.
#[pyclass(frozen, subclass, module = "davit._native")]
pub struct Guest {
    inner: Mutex<davit::Guest>,
    program: Arc<davit::Program>,
    interrupt: InterruptHandle,
}

impl Guest {
    fn lock(&self) -> PyResult<MutexGuard<'_, davit::Guest>> {
        match self.inner.try_lock() {
            Ok(guest) => Ok(guest),
            Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => Err(PyRuntimeError::new_err("the guest is running on another thread")),
        }
    }

    /// Runs up to `left` steps, until it is time to look for signals, and takes them off. Also tells whether it has
    /// come to a hook.
    fn run_a_while(&self, py: Python<'_>, left: &mut u64) -> PyResult<(Stop, bool)> {
        let is_brief = *left <= BRIEF;
        let mut run = || {
            let mut guest = self.lock()?;
            let before = guest.steps();
            let stop = if is_brief { guest.run(*left) } else { advance_a_while(&mut guest, *left) };
            *left -= guest.steps() - before;
            Ok((stop, !guest.hits().is_empty()))
        };
        if is_brief { run() } else { py.detach(run) }
    }

    /// Does work that replays the guest's history, and so may take long.
    fn replay<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut davit::Guest) -> Result<T, davit::Error> + Send,
    ) -> PyResult<T> {
        signals::joining(py, self.interrupt.flag(), || work(&mut *self.lock()?).map_err(raise))?
    }

    fn ending(&self) -> PyResult<Option<Stop>> {
        Ok(self.lock()?.final_stop(u64::MAX))
    }
}

fn advance_a_while(guest: &mut davit::Guest, steps: u64) -> Stop {
    let began = Instant::now();
    let limit = guest.steps().saturating_add(steps);
    loop {
        match guest.advance(limit) {
            Stop::Slice | Stop::Output if began.elapsed() < signals::INTERVAL => {}
            stop => return stop,
        }
    }
}

fn name_of(py: Python<'_>, stop: Stop) -> Bound<'_, PyString> {
    let name = match stop {
        Stop::Halted(_) => intern!(py, "halted"),
        Stop::Fault(_) => intern!(py, "fault"),
        Stop::Limit => intern!(py, "limit"),
        Stop::Breakpoint => intern!(py, "breakpoint"),
        Stop::Watchpoint => intern!(py, "watchpoint"),
        _ => intern!(py, "interrupted"),
    };
    name.clone()
}

#[pymethods]
impl Guest {
    #[new]
    fn new(program: &Program, job: &str) -> PyResult<Guest> {
        let guest = program.0.guest_for(&arguments::job(job)?).map_err(raise)?;
        Ok(Guest { interrupt: guest.interrupt_handle(), inner: Mutex::new(guest), program: Arc::clone(&program.0) })
    }

    /// Runs exactly `steps` more instructions, or without a limit, and tells why the run ended.
    ///
    /// That is "limit", "halted", "fault", "breakpoint", "watchpoint" or "interrupted". A guest that has halted or
    /// faulted stays so until it is reset, restored or rewound. After Ctrl-C, or an exception from a callback, it can
    /// go on.
    #[pyo3(signature = (steps=None))]
    fn run<'py>(this: &Bound<'py, Guest>, steps: Option<Count>) -> PyResult<Bound<'py, PyString>> {
        let py = this.py();
        let mut left = steps.map_or(u64::MAX, |Count(steps)| steps);
        loop {
            let (stop, has_hits) = this.get().run_a_while(py, &mut left)?;
            let goes_on = if has_hits {
                this.call_method0(intern!(py, "_call_hooks"))?.is_truthy()?
            } else {
                matches!(stop, Stop::Slice | Stop::Output)
            };
            if !goes_on {
                return Ok(name_of(py, stop));
            }
            py.check_signals()?;
        }
    }

    /// Makes the present run, or else the next, end with "interrupted". Any thread may call this at any time.
    fn interrupt(&self) {
        self.interrupt.interrupt();
    }

    /// The instructions completed.
    #[getter]
    fn steps(&self) -> PyResult<u64> {
        Ok(self.lock()?.steps())
    }

    /// The address of the next, the halting or the faulting instruction. It can be set, also to a label.
    #[getter]
    fn pc(&self) -> PyResult<i64> {
        Ok(self.lock()?.pc())
    }

    #[setter]
    fn set_pc(&self, address: Address) -> PyResult<()> {
        self.lock()?.set_pc(address.in_program(&self.program)?).map_err(raise)
    }

    /// The exit code if the guest has halted, or else None.
    #[getter]
    fn exit_code(&self) -> PyResult<Option<u16>> {
        Ok(if let Some(Stop::Halted(code)) = self.ending()? { Some(code) } else { None })
    }

    /// The name of its fault, such as "divide_by_zero", or None.
    #[getter]
    fn fault(&self) -> PyResult<Option<&'static str>> {
        Ok(if let Some(Stop::Fault(fault)) = self.ending()? { Some(fault.name()) } else { None })
    }

    /// A copy of the data stack of FML or V2MP, bottom first. None on other machines.
    #[getter]
    fn stack(&self) -> PyResult<Option<Vec<i64>>> {
        Ok(self.lock()?.stack())
    }

    /// A copy of Consolite's screen as 192 rows of 256 bytes, each with the bits rrrgggbb. None on other machines.
    #[getter]
    fn pixels<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyArray2<u8>>>> {
        let pixels = self.lock()?.screen().map(<[u8]>::to_vec);
        let shaped = pixels.zip(self.program.hardware().screen);
        shaped.map(|(pixels, screen)| PyArray1::from_vec(py, pixels).reshape([screen.height, screen.width])).transpose()
    }

    /// The instruction at an address or a label as assembly text, by default the next. None outside code.
    #[pyo3(signature = (at=None))]
    fn instruction(&self, at: Option<Address>) -> PyResult<Option<String>> {
        let guest = self.lock()?;
        let at = at.map_or(Ok(guest.pc() as u64), |at| at.in_program(&self.program))?;
        Ok(guest.instruction(at).map(|(text, _)| text))
    }

    /// A list of `length` cells of data memory, from an address or a label.
    fn read(&self, at: Address, length: Count) -> PyResult<Vec<i64>> {
        self.lock()?.read(at.in_program(&self.program)?, length.0).map_err(raise)
    }

    /// Writes cells to data memory: all of them, or on an error none.
    fn write(&self, at: Address, cells: &Bound<'_, PyAny>) -> PyResult<()> {
        let memory = self.program.hardware().memory;
        let mut words = Vec::new();
        for cell in cells.try_iter()? {
            if words.len() as u64 == memory {
                return Err(bad_setting(format!("there are more cells than the {memory} of memory")));
            }
            words.push(cell?.extract::<Word>()?.0);
        }
        self.lock()?.write(at.in_program(&self.program)?, &words).map_err(raise)
    }

    /// The bytes of `length` cells of data memory. A cell that is wider than a byte is little-endian.
    fn read_bytes<'py>(&self, py: Python<'py>, at: Address, length: Count) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, self.lock()?.read_bytes(at.in_program(&self.program)?, length.0).map_err(raise)?))
    }

    /// Writes whole cells in the form that `read_bytes` gives.
    fn write_bytes(&self, at: Address, data: &Bound<'_, PyAny>) -> PyResult<()> {
        let data: PyBackedBytes = PyMemoryView::from(data)?.call_method0("tobytes")?.extract()?;
        self.lock()?.write_bytes(at.in_program(&self.program)?, &data).map_err(raise)
    }

    /// The bytes that the guest has printed since the last call. It keeps them until then.
    fn take_output(&self) -> PyResult<Vec<u8>> {
        Ok(self.lock()?.take_output())
    }

    /// Starts again as a new guest with this seed, and keeps its hooks.
    #[pyo3(signature = (seed=Count(0)), text_signature = "($self, seed=0)")]
    fn reset(&self, seed: Count) -> PyResult<()> {
        self.lock()?.reset(seed.0);
        Ok(())
    }

    /// Saves the guest's whole state, with its pending output and events.
    fn snapshot(&self) -> PyResult<Snapshot> {
        let guest = self.lock()?;
        Ok(Snapshot { inner: guest.snapshot(), program: Arc::clone(&self.program), steps: guest.steps() })
    }

    /// Becomes what was saved of any guest of the same program, and keeps its own hooks.
    fn restore(&self, snapshot: &Snapshot) -> PyResult<()> {
        if !Arc::ptr_eq(&self.program, &snapshot.program) {
            return Err(bad_setting("the snapshot is of another Program"));
        }
        self.lock()?.restore(&snapshot.inner);
        Ok(())
    }

    /// Keeps a history from now on, for `rewind`, `run_back` and `call_stack`.
    fn start_history(&self) -> PyResult<()> {
        self.lock()?.start_history();
        Ok(())
    }

    /// Makes the guest what it was when `steps` was `to`. What it has printed stays printed.
    ///
    /// So `guest.rewind(guest.steps - 1)` undoes one instruction.
    fn rewind(&self, py: Python<'_>, to: Count) -> PyResult<()> {
        py.detach(|| self.lock()?.rewind(to.0).map_err(raise))
    }

    /// Rewinds to the last hit of a hook, and calls no callback. With "limit", it is at the start of its history.
    fn run_back<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyString>> {
        Ok(name_of(py, self.replay(py, |guest| guest.run_back(|_, _| true))?))
    }

    fn _call_stack(&self, py: Python<'_>) -> PyResult<Vec<(u64, Option<u64>, u64)>> {
        let frames = self.replay(py, davit::Guest::call_stack)?;
        Ok(frames.iter().map(|frame| (frame.routine, frame.call, frame.return_address)).collect())
    }

    fn _register(&self, name: &str) -> PyResult<Option<i64>> {
        Ok(self.lock()?.register(name))
    }

    fn _set_register(&self, name: &str, value: Word) -> PyResult<()> {
        self.lock()?.set_register(name, value.0).map_err(raise)
    }

    fn _schedule(&self, job: &str) -> PyResult<()> {
        let mut events = arguments::job(job)?.events.into_iter().flatten();
        events.try_for_each(|event| self.lock()?.schedule(event).map_err(raise))
    }

    fn _add_breakpoint(&self, at: Address) -> PyResult<u64> {
        let at = at.in_program(&self.program)?;
        let mut guest = self.lock()?;
        match guest.instruction(at) {
            Some(_) => Ok(guest.add_breakpoint(&[at])),
            None => Err(bad_setting(format!("no instruction can be at {}", self.program.format_address(at)))),
        }
    }

    fn _watch_memory(&self, at: Address, length: Count, on: &str) -> PyResult<u64> {
        let triggers = [("change", Trigger::Change), ("write", Trigger::Write), ("read", Trigger::Read)];
        let trigger = choose("on", on, &triggers)?;
        self.lock()?.watch_memory(at.in_program(&self.program)?, length.0, trigger).map_err(raise)
    }

    fn _watch_register(&self, name: &str) -> PyResult<u64> {
        self.lock()?.watch_register(name).map_err(raise)
    }

    fn _remove_hook(&self, hook: Count) -> PyResult<()> {
        let removed = self.lock()?.remove_stop_point(hook.0);
        removed.map(drop).ok_or_else(|| bad_setting(format!("the guest has no hook {}", hook.0)))
    }

    fn _hits(&self) -> PyResult<Vec<HitRow>> {
        let row = |access: Access| (access.address, access.is_write, access.old, access.value);
        Ok(self.lock()?.hits().iter().map(|hit| (hit.point, hit.pc, hit.access.map(row))).collect())
    }
}
