//! Stopping, tracing, profiling and rewinding a guest. None of it changes a result.

use std::ops::ControlFlow;
use std::sync::Arc;

use davit_engine::debug::{self, Change, Debugger, Frame, Hit, Lookahead, Profile, StopPoint, Trace, Trigger};
use davit_engine::guest;
use davit_ir::Stop;

use crate::error::{Error, ErrorKind};
use crate::guest::{Guest, Snapshot};
use crate::interrupt::InterruptHandle;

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
/// assert_eq!((guest.hits()[0].point, guest.register("R1")), (number, Some(3)));
///
/// guest.rewind(guest.steps() - 3)?;
/// assert_eq!(guest.register("R1"), Some(1));
/// # Ok::<(), davit::Error>(())
/// ```
impl Guest {
    /// Stops a run before the instruction at any of these addresses, and gives the number of the new stop point.
    ///
    /// It is hit once each time that the guest comes there: by running, at its start, or because the host set `pc`.
    /// Stop points are compiled into the code, so the guest still runs natively.
    pub fn add_breakpoint(&mut self, addresses: &[u64]) -> u64 {
        self.debugger().0.add(StopPoint::Code(addresses.to_vec()))
    }

    /// Stops a run after an instruction changes, writes or reads any of `len` cells, and gives the number of the new
    /// stop point.
    pub fn watch_memory(&mut self, at: u64, len: u64, trigger: Trigger) -> Result<u64, Error> {
        if len == 0 {
            return Err(Error::setting("a watchpoint needs at least one cell"));
        }
        self.inner.addresses(at, len).map_err(Error::setting)?;
        Ok(self.debugger().0.add(StopPoint::Memory(at..at + len, trigger)))
    }

    /// Stops a run after a register changes, and gives the number of the new stop point.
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

    /// What the last run ended at: the watchpoints that its last instruction set off, even if that halted, and then the
    /// breakpoints at the next. The run gives [`Stop::Watchpoint`] if there is one of those, or else
    /// [`Stop::Breakpoint`], even in the place of [`Stop::Limit`].
    pub fn hits(&self) -> &[Hit] {
        self.debugger.as_ref().map_or(&[], |debugger| debugger.hits())
    }

    /// Does what [`Guest::run`] does, but calls `on_hit` for each of the [hits](Guest::hits) on the way. It may change
    /// the guest and its stop points. The run goes on unless it breaks for one of the hits of that place.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// use davit::{Loader, Stop, Trigger};
    ///
    /// let mut guest = Loader::new().machine("fml").assemble("#again\nINC x\nMOV x $100\nJMP again\n")?.guest();
    /// guest.watch_memory(100, 1, Trigger::Write)?;
    /// let mut written = Vec::new();
    /// let stop = guest.run_with(9, |guest, hit| {
    ///     written.extend(hit.access.map(|access| access.value));
    ///     guest.set_register("x", 10 * written.len() as i64).unwrap();
    ///     ControlFlow::Continue(())
    /// });
    /// assert_eq!((stop, written), (Stop::Limit, vec![1, 11, 21]));
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn run_with(&mut self, steps: u64, mut on_hit: impl FnMut(&mut Guest, &Hit) -> ControlFlow<()>) -> Stop {
        let mut left = steps;
        let mut hits = Vec::new();
        loop {
            let before = self.steps();
            let stop = self.run(left);
            // Counted here, since `on_hit` may move the guest to another step.
            left -= self.steps() - before;
            self.hits().clone_into(&mut hits);
            let mut goes_on = !hits.is_empty();
            for hit in &hits {
                if self.debugger.as_ref().is_some_and(|debugger| debugger.points().contains_key(&hit.point)) {
                    goes_on &= on_hit(self, hit).is_continue();
                }
            }
            if !goes_on {
                return stop;
            }
        }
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
        let debugger = self.debugger.as_mut().filter(|debugger| debugger.has_history()).ok_or_else(no_history)?;
        let is_rewound = debugger.rewind(&mut self.inner, steps);
        if is_rewound { Ok(()) } else { Err(Error::setting(format!("step {steps} is not in the guest's history"))) }
    }

    /// Rewinds the guest to the last place where a run would have stopped for a hit that `counts`, with the stop points
    /// that it has now. If there is none it goes to the start of its history, and gives [`Stop::Limit`]. If the search
    /// is interrupted, it stays where it is.
    ///
    /// `counts` is shown a copy of the guest as it was at the hit. It is not shown every hit, nor in any order.
    pub fn run_back(&mut self, mut counts: impl FnMut(&Guest, &Hit) -> bool) -> Result<Stop, Error> {
        let mut shown = self.program.guest();
        let mut counts = |copy: &mut guest::Guest, hit: &Hit| {
            std::mem::swap(&mut shown.inner, copy);
            let counts = counts(&shown, hit);
            std::mem::swap(&mut shown.inner, copy);
            counts
        };
        let is_interrupted = || self.interrupt.get().is_some_and(InterruptHandle::take);
        let debugger = self.debugger.as_mut().ok_or_else(no_history)?;
        debugger.run_back(&mut self.inner, &mut counts, &is_interrupted).ok_or_else(no_history)
    }

    /// The calls that have not returned, the innermost first: those made since [`Guest::start_history`], up to 65,536.
    ///
    /// Native code keeps no track of calls, so this interprets the steps since it was last asked. That work can be
    /// [interrupted](Guest::interrupt_handle), which gives an error of the kind [`ErrorKind::Interrupted`].
    pub fn call_stack(&mut self) -> Result<Vec<Frame>, Error> {
        let is_interrupted = || self.interrupt.get().is_some_and(InterruptHandle::take);
        let debugger = self.debugger.as_mut().filter(|debugger| debugger.has_history()).ok_or_else(no_history)?;
        let frames = debugger.call_stack(&mut self.inner, &is_interrupted);
        frames.ok_or_else(|| Error::new(ErrorKind::Interrupted, "interrupted while working out the call stack"))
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
        let new = || Box::new(Debugger::new(Arc::clone(&self.program.0.cache), &self.inner));
        (self.debugger.get_or_insert_with(new), &mut self.inner)
    }
}

fn no_history() -> Error {
    Error::setting("the guest has no history; call `start_history` before it runs")
}
