//! The loop that all reference interpreters run in. It counts steps, and knows no instruction.

use davit_frontend::Config;
use davit_ir::{State, Stop};

use super::monitor::Monitor;

/// A machine in the middle of a run. It keeps what it uses most in its own fields, which can live in host registers.
pub(super) trait Cpu {
    /// The same type, borrowing a state for `'a`.
    type On<'a>: Cpu;

    /// Borrows a guest's state for a run, and copies the hottest registers out of it.
    fn enter<'a>(state: &'a mut State, config: &Config) -> Self::On<'a>;

    /// The address of the next instruction.
    fn pc(&self) -> u64;

    /// [`Reference::call_height`](super::Reference::call_height).
    fn call_height(&self) -> u64 {
        0
    }

    /// Runs one instruction, before which the guest had completed `steps`. The error is a halt, a fault or output,
    /// or [`Stop::Slice`] after an instruction that may take as long as millions of others.
    fn step(&mut self, steps: u64, monitor: &mut impl Monitor) -> Result<(), Stop>;

    /// Puts back the registers that `enter` took out.
    fn leave(self);
}

/// Runs `budget` instructions, or as many as the guest and `monitor` allow.
#[inline(always)]
pub(super) fn run<C: Cpu>(state: &mut State, config: &Config, budget: u64, monitor: &mut impl Monitor) -> Option<Stop> {
    let mut steps = state.steps();
    let end = steps.saturating_add(budget);
    let mut cpu = C::enter(state, config);
    let mut exit = None;
    while steps < end && monitor.admits(cpu.pc()) {
        let result = cpu.step(steps, monitor);
        monitor.ended(cpu.call_height());
        if let Err(reason) = result {
            exit = Some(reason);
            break;
        }
        steps += 1;
    }
    let pc = cpu.pc();
    cpu.leave();
    // The instruction that ended the loop counts unless it faulted. Output only pauses the run, and is no stop.
    let (completed, stop) = match exit {
        None => (0, None),
        Some(Stop::Fault(_)) => (0, exit),
        Some(Stop::Halted(_) | Stop::Slice) => (1, exit),
        Some(_) => (1, None),
    };
    let header = state.header_mut();
    (header.pc, header.steps) = (pc, steps + completed);
    stop
}

/// A space as an array whose length the compiler knows, so that an address of the right width needs no check.
pub(super) fn cells<T: bytemuck::Pod, const N: usize>(space: &mut [u8]) -> &mut [T; N] {
    bytemuck::from_bytes_mut(space)
}
