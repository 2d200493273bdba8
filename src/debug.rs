//! Stopping, tracing, profiling and rewinding a guest. None of it changes a result.

use std::sync::Arc;

use davit_engine::debug::{self, Change, Debugger, Lookahead, Profile, StopPoint, Trace};
use davit_engine::guest;

use crate::error::Error;
use crate::guest::{Guest, Snapshot};

/// # Debugging
///
/// ```
/// use davit::{Program, Stop};
///
/// let program = Program::assemble("again:\nINC R0\nadd:\nADD R1, R1, R0\nB again\n")?;
/// let mut guest = program.guest();
/// guest.start_history();
/// let number = guest.add_breakpoint(&[program.label("add").unwrap()]);
/// for _ in 0..3 {
///     assert_eq!(guest.run(100), Stop::Breakpoint);
/// }
/// assert_eq!((guest.hit(), guest.register("R1")), (Some(number), Some(3)));
///
/// guest.rewind(guest.steps() - 3)?;
/// assert_eq!(guest.register("R1"), Some(1));
/// # Ok::<(), davit::Error>(())
/// ```
impl Guest {
    /// Stops a run before the instruction at any of these addresses, unless that is the run's first. Gives the number
    /// of the new stop point. Breakpoints are compiled into the code, so the guest still runs natively.
    pub fn add_breakpoint(&mut self, addresses: &[u64]) -> u64 {
        self.debugger().0.add(StopPoint::Code(addresses.to_vec()))
    }

    /// Stops a run after any of `len` cells changes, and gives the number of the new stop point.
    pub fn watch_memory(&mut self, at: u64, len: u64) -> Result<u64, Error> {
        self.inner.addresses(at, len).map_err(Error::setting)?;
        Ok(self.debugger().0.add(StopPoint::Memory(at..at + len)))
    }

    /// Stops a run after a register changes, and gives the number of the new stop point. While there is such a point
    /// the guest is interpreted.
    pub fn watch_register(&mut self, name: &str) -> Result<u64, Error> {
        let unknown = || Error::setting(format!("`{name}` is not a register"));
        let register = self.program().hardware().register(name).ok_or_else(unknown)?;
        Ok(self.debugger().0.add(StopPoint::Register(register.name)))
    }

    /// Removes a breakpoint or a watchpoint, if there is one with this number.
    pub fn remove_stop_point(&mut self, number: u64) -> Option<StopPoint> {
        self.debugger.as_mut()?.remove(number)
    }

    /// The breakpoints and watchpoints with their numbers, which count from 1 and are never used again.
    pub fn stop_points(&self) -> impl Iterator<Item = (u64, &StopPoint)> {
        self.debugger.iter().flat_map(|debugger| debugger.points()).map(|(&number, point)| (number, point))
    }

    /// The number of the stop point that ended the last run. Of several, it is the first watchpoint, or else the first
    /// breakpoint. One that is hit at a run's very last step is reported in the place of the limit.
    pub fn hit(&self) -> Option<u64> {
        self.debugger.as_ref()?.hit()
    }

    /// Takes snapshots from now on, so that the guest can be [rewound](Guest::rewind). They are thinned out to about
    /// 256 MiB, but one is kept for each step at which the host changes the guest. A reset or a restore starts anew.
    pub fn start_history(&mut self) {
        let (debugger, guest) = self.debugger();
        debugger.start_history(guest);
    }

    /// Makes the guest what it was when [`Guest::steps`] was `steps`, undoing the host's later changes too. What it has
    /// printed stays printed. Rewinding to the present step undoes a fault, so that the instruction gets another try.
    pub fn rewind(&mut self, steps: u64) -> Result<(), Error> {
        let is_rewound = self.debugger.as_mut().is_some_and(|debugger| debugger.rewind(&mut self.inner, steps));
        if is_rewound { Ok(()) } else { Err(Error::setting(format!("step {steps} is not in the guest's history"))) }
    }

    /// Where the guest will be after each instruction, found by interpreting a copy. To run until a routine returns,
    /// find the first position with a negative depth, and [advance](Guest::advance) to its step.
    pub fn lookahead(&mut self) -> Lookahead {
        let (debugger, guest) = self.debugger();
        debugger.lookahead(guest)
    }

    /// Takes the interrupt that is due, or else runs one instruction, and tells what that did. `None` once the guest
    /// has ended.
    pub fn trace(&mut self) -> Option<Trace> {
        let (debugger, guest) = self.debugger();
        debugger.trace(guest)
    }

    /// What is different from a snapshot of the same program: registers, then the stack, memory and the screen.
    pub fn changes_since(&self, snapshot: &Snapshot) -> Result<Vec<Change>, Error> {
        if snapshot.program.0.cache.module() != self.inner.module() {
            return Err(Error::setting("the snapshot is of another program"));
        }
        Ok(debug::changes(snapshot.inner.state(), self.inner.state()))
    }

    /// Counts every step from now on, at an interpreter's speed, until the guest is reset, restored or rewound.
    pub fn start_profile(&mut self) {
        let (debugger, guest) = self.debugger();
        debugger.start_profile(guest);
    }

    /// The counts since [`Guest::start_profile`].
    pub fn profile(&self) -> Option<&Profile> {
        self.debugger.as_ref()?.profile()
    }

    fn debugger(&mut self) -> (&mut Debugger, &mut guest::Guest) {
        let new = || Box::new(Debugger::new(Arc::clone(&self.program.0.cache)));
        (self.debugger.get_or_insert_with(new), &mut self.inner)
    }
}
