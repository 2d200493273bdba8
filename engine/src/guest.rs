//! One guest: its state, the events still to come, and whether it has stopped.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use davit_frontend::{Event, EventKind, Named, SetupError};
use davit_ir::{Layout, Space, State, Stop};

use crate::{CodeCache, Executor, Module};

/// Why the host's access to a guest's memory was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MemoryError {
    /// The cells are not all in memory.
    #[error("address {at} with length {len} passes the end of memory, which has {memory} cells")]
    Outside {
        /// The first address.
        at: u64,
        /// The number of cells.
        len: u64,
        /// The size of memory.
        memory: usize,
    },
    /// A value does not fit in a cell.
    #[error("a cell must be {min} to {max}, not {value}")]
    Value {
        /// The value given.
        value: i64,
        /// The least allowed.
        min: i64,
        /// The most allowed.
        max: i64,
    },
    /// Bytes end in the middle of a cell.
    #[error("{bytes} bytes are not a whole number of {width}-byte cells")]
    PartialCell {
        /// The bytes given.
        bytes: usize,
        /// The bytes in a cell.
        width: usize,
    },
}

/// All that decides what a guest does next.
#[derive(Clone, Debug)]
pub struct Snapshot {
    cache: Arc<CodeCache>,
    state: State,
    events: VecDeque<Event>,
    stop: Option<Stop>,
}

impl Snapshot {
    /// The state that was saved.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// The step of the next event, if any is to come.
    pub(crate) fn next_event(&self) -> Option<u64> {
        self.events.front().map(|event| event.step)
    }
}

/// A guest that runs to exact limits and takes its events on time.
#[derive(Debug)]
pub struct Guest {
    executor: Executor,
    /// In the order in which they will happen.
    events: VecDeque<Event>,
    stop: Option<Stop>,
}

impl Guest {
    /// A guest that is ready for its first instruction.
    pub fn new(cache: Arc<CodeCache>, seed: u64) -> Guest {
        Guest { executor: Executor::new(cache, seed), events: VecDeque::new(), stop: None }
    }

    /// The same as [`Guest::new`], but keeps this guest's memory if the layout allows.
    pub fn reset(&mut self, cache: &Arc<CodeCache>, seed: u64) {
        self.executor.reset(cache, seed);
        self.events.clear();
        self.stop = None;
    }

    /// The program that it runs.
    pub fn module(&self) -> &Module {
        self.executor.cache().module()
    }

    /// The engine's side of the guest.
    pub fn executor(&self) -> &Executor {
        &self.executor
    }

    /// Its state.
    pub fn state(&self) -> &State {
        self.executor.state()
    }

    /// Its state, to change in any way but its layout and read-only code.
    pub fn state_mut(&mut self) -> &mut State {
        self.executor.state_mut()
    }

    /// The halt or fault that ended it.
    pub fn stop(&self) -> Option<Stop> {
        self.stop
    }

    /// The instruction that is now at `pc` as assembly text, and the address after it. `None` outside code.
    pub fn instruction(&self, pc: u64) -> Option<(String, u64)> {
        self.module().machine.hardware().describe(self.state(), &self.module().config, pc)
    }

    /// Sets a register or `pc`, by any name that [`Machine::register`](davit_frontend::Machine::register) takes.
    pub fn set_register(&mut self, name: &str, value: i64) -> Result<(), SetupError> {
        let machine = self.module().machine;
        // Nearly every name is spelled as results spell it, and a short job should not look it up twice.
        let unknown = match machine.hardware().set_register(self.state_mut(), name, value) {
            Err(error @ SetupError::UnknownRegister { .. }) => error,
            done => return done,
        };
        match machine.register(self.state().layout(), name).ok_or(unknown)? {
            Named::Register(reg) => {
                let name = self.state().layout().register(reg).name;
                machine.hardware().set_register(self.state_mut(), name, value)
            }
            Named::Pc => {
                let pc = u64::try_from(value).ok().filter(|&pc| self.instruction(pc).is_some());
                self.state_mut().header_mut().pc = pc.ok_or(SetupError::NoInstruction(value))?;
                Ok(())
            }
        }
    }

    /// The addresses of `len` cells from `at`, if all are in data memory.
    pub fn addresses(&self, at: u64, len: u64) -> Result<Range<usize>, MemoryError> {
        let memory = self.state().layout().memory_len;
        let end = at.checked_add(len).filter(|&end| end <= memory as u64);
        Ok(at as usize..end.ok_or(MemoryError::Outside { at, len, memory })? as usize)
    }

    /// Reads cells of data memory.
    pub fn read(&self, at: u64, len: u64) -> Result<Vec<i64>, MemoryError> {
        Ok(self.addresses(at, len)?.map(|address| self.state().cell(Layout::MEMORY, address)).collect())
    }

    /// Writes cells of data memory: all of them, or on an error none.
    pub fn write(&mut self, at: u64, cells: &[i64]) -> Result<(), MemoryError> {
        let addresses = self.addresses(at, cells.len() as u64)?;
        let Space { cell, signed, .. } = *self.state().layout().space(Layout::MEMORY);
        let min = if signed { cell.signed(cell.sign_bit()) } else { 0 };
        let max = min.saturating_add_unsigned(cell.mask());
        if let Some(&value) = cells.iter().find(|value| !(min..=max).contains(value)) {
            return Err(MemoryError::Value { value, min, max });
        }
        let state = self.state_mut();
        addresses.zip(cells).for_each(|(address, &value)| state.set_cell(Layout::MEMORY, address, value));
        Ok(())
    }

    /// Reads cells that are each little-endian in their own width.
    pub fn read_bytes(&self, at: u64, len: u64) -> Result<&[u8], MemoryError> {
        let (cells, width) = (self.addresses(at, len)?, self.state().layout().space(Layout::MEMORY).cell.bytes());
        Ok(&self.state().space(Layout::MEMORY)[cells.start * width..cells.end * width])
    }

    /// Writes cells that are each little-endian in their own width.
    pub fn write_bytes(&mut self, at: u64, bytes: &[u8]) -> Result<(), MemoryError> {
        let width = self.state().layout().space(Layout::MEMORY).cell.bytes();
        if !bytes.len().is_multiple_of(width) {
            return Err(MemoryError::PartialCell { bytes: bytes.len(), width });
        }
        let start = self.addresses(at, (bytes.len() / width) as u64)?.start * width;
        self.state_mut().write_bytes(Layout::MEMORY, start, bytes);
        Ok(())
    }

    /// Adds events: all of them, or on an error none. Those of one step happen in the order given, and one whose step
    /// has passed happens before the next instruction.
    pub fn schedule(&mut self, events: impl Iterator<Item = Event> + Clone) -> Result<(), SetupError> {
        events.clone().try_for_each(|event| self.module().machine.hardware().check_event(event.kind))?;
        let mut latest = self.events.back().map_or(0, |event| event.step);
        let in_order = events.clone().all(|event| std::mem::replace(&mut latest, event.step) <= event.step);
        self.events.extend(events);
        if !in_order {
            self.events.make_contiguous().sort_by_key(|event| event.step);
        }
        Ok(())
    }

    /// Runs toward the point at which `limit` instructions have completed since reset. It returns often enough for the
    /// caller to take output and notice Ctrl-C; there is more to do unless the stop [is final](Stop::is_final).
    pub fn advance(&mut self, limit: u64) -> Stop {
        self.advance_with(limit, Executor::run)
    }

    /// The same as [`Guest::advance`], with `run` in the place of [`Executor::run`].
    pub fn advance_with(&mut self, limit: u64, run: impl FnOnce(&mut Executor, u64) -> Stop) -> Stop {
        if let Some(stop) = self.take_events(limit) {
            return stop;
        }
        let until = self.events.front().map_or(limit, |event| event.step.min(limit));
        let budget = until - self.state().steps();
        match run(&mut self.executor, budget) {
            stop @ (Stop::Halted(_) | Stop::Fault(_)) => *self.stop.insert(stop),
            _ if self.state().steps() >= limit => Stop::Limit,
            // That was the step of an event.
            Stop::Limit => Stop::Slice,
            stop => stop,
        }
    }

    /// Runs until the guest halts, faults or has completed `limit` instructions since reset. Output piles up meanwhile.
    pub fn run_to(&mut self, limit: u64) -> Stop {
        loop {
            let stop = self.advance(limit);
            if stop.is_final() {
                return stop;
            }
        }
    }

    /// Takes the events that are due, and so moves to the instruction that will run next. Gives the reason if none
    /// will before `limit`.
    pub fn take_events(&mut self, limit: u64) -> Option<Stop> {
        while self.final_stop(limit).is_none() && self.take_event().is_some() {}
        self.final_stop(limit)
    }

    /// Takes the first of the events that are due, if there is one.
    #[inline]
    pub(crate) fn take_event(&mut self) -> Option<EventKind> {
        let steps = self.state().steps();
        let event = self.events.pop_front_if(|event| event.step <= steps && self.stop.is_none())?;
        self.stop = self.module().machine.hardware().apply_event(self.state_mut(), event.kind).err().map(Stop::Fault);
        Some(event.kind)
    }

    /// Why it cannot run toward `limit`, if it cannot.
    pub fn final_stop(&self, limit: u64) -> Option<Stop> {
        self.stop.or((self.state().steps() >= limit).then_some(Stop::Limit))
    }

    /// The events that will take effect before the next instruction.
    pub fn due_events(&self) -> impl Iterator<Item = EventKind> {
        let is_due = |event: &&Event| self.stop.is_none() && event.step <= self.state().steps();
        self.events.iter().take_while(is_due).map(|event| event.kind)
    }

    /// Whether an interrupt is among them.
    pub fn is_interrupt_due(&self) -> bool {
        self.due_events().any(|kind| matches!(kind, EventKind::Irq(_)))
    }

    /// Saves the guest, with its pending output and events.
    pub fn snapshot(&self) -> Snapshot {
        let cache = Arc::clone(self.executor.cache());
        Snapshot { cache, state: self.state().clone(), events: self.events.clone(), stop: self.stop }
    }

    /// The same as [`Guest::restore`], for a new run: the engine forgets what it has seen of the last one.
    pub(crate) fn restart(&mut self, snapshot: &Snapshot) {
        self.executor.forget_run();
        self.restore(snapshot);
    }

    /// Notes that it has halted or faulted elsewhere, in the state that it has now.
    pub(crate) fn set_stop(&mut self, stop: Stop) {
        self.stop = Some(stop);
    }

    /// Becomes the guest that was saved. A guest of the same program keeps its engine.
    pub fn restore(&mut self, snapshot: &Snapshot) {
        let saved = snapshot.cache.module();
        if !std::ptr::eq(self.module(), saved) && self.module() != saved {
            self.executor.reset(&snapshot.cache, 0);
        }
        self.state_mut().rewind_to(&snapshot.state);
        self.events.clone_from(&snapshot.events);
        self.stop = snapshot.stop;
    }
}
