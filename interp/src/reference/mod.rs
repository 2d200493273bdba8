//! One plain interpreter per machine, written from its description alone. None shares semantics with a lifter.

#![deny(clippy::wildcard_enum_match_arm)]

mod consolite;
mod cpu;
mod fal;
mod fml;
mod monitor;
mod shorthand;
mod v2mp;

use std::marker::PhantomData;

use davit_frontend::{Config, Machine};
use davit_ir::{Layout, State, Stop};

use self::cpu::Cpu;
use self::monitor::{Probed, Traced, Unmonitored};
use crate::{Probe, Trace};

/// The pending output at which a run pauses.
const OUTPUT_CHUNK: usize = 64 << 10;

/// A machine's own interpreter.
///
/// Its methods run `budget` instructions, or fewer if the guest stops or has 64 KiB of output pending, though never
/// none for that reason. After an instruction that goes through all of memory they give [`Stop::Slice`], so that the
/// host can notice Ctrl-C. They leave `pc` and the step count exact.
pub trait Reference: Sync {
    /// Runs at full speed.
    fn run(&self, state: &mut State, config: &Config, budget: u64) -> Option<Stop>;

    /// Runs while `trace` admits each instruction.
    fn trace(&self, state: &mut State, config: &Config, budget: u64, trace: &mut Trace<'_>) -> Option<Stop>;

    /// The same, until `probe` has seen a watchpoint set off.
    fn probe(
        &self,
        state: &mut State,
        config: &Config,
        budget: u64,
        trace: &mut Trace<'_>,
        probe: &mut Probe<'_>,
    ) -> Option<Stop>;

    /// How much is on the stack that the machine's call instruction pushes to. It is 0 if there is no such instruction.
    fn call_height(&self, state: &mut State, config: &Config) -> u64;
}

struct Interpreter<C>(PhantomData<fn(C)>);

impl<C: Cpu> Reference for Interpreter<C> {
    fn run(&self, state: &mut State, config: &Config, budget: u64) -> Option<Stop> {
        cpu::run::<C>(state, config, budget, &mut Unmonitored)
    }

    fn trace(&self, state: &mut State, config: &Config, budget: u64, trace: &mut Trace<'_>) -> Option<Stop> {
        cpu::run::<C>(state, config, budget, &mut Traced::new(trace))
    }

    fn probe(
        &self,
        state: &mut State,
        config: &Config,
        budget: u64,
        trace: &mut Trace<'_>,
        probe: &mut Probe<'_>,
    ) -> Option<Stop> {
        let watchpoints = probe.watchpoints;
        let memory = *state.layout().space(Layout::MEMORY);
        let mut monitor = Probed { traced: Traced::new(trace), probe, memory, pc: state.pc() };
        // Registers are in the state only between runs.
        let stride = if watchpoints.registers().next().is_some() { 1 } else { budget };
        let end = state.steps().saturating_add(budget);
        loop {
            let before = *state.header();
            let stop = cpu::run::<C>(state, config, stride.min(budget), &mut monitor);
            watchpoints.check_registers(&before, state.header(), monitor.probe.touches);
            if matches!(stop, Some(Stop::Fault(_))) {
                monitor.probe.touches.clear();
            }
            let goes_on = state.steps() - before.steps == stride && state.steps() < end;
            if stop.is_some() || !goes_on || state.output().len() >= OUTPUT_CHUNK {
                return stop;
            }
        }
    }

    fn call_height(&self, state: &mut State, config: &Config) -> u64 {
        C::enter(state, config).call_height()
    }
}

/// The interpreter of `machine`.
pub fn of(machine: Machine) -> &'static dyn Reference {
    match machine {
        Machine::Consolite => &Interpreter::<consolite::ConsoliteCpu<'_>>(PhantomData),
        Machine::Shorthand => &Interpreter::<shorthand::ShorthandCpu<'_>>(PhantomData),
        Machine::Fal => &Interpreter::<fal::FalCpu<'_>>(PhantomData),
        Machine::Fml => &Interpreter::<fml::FmlCpu<'_>>(PhantomData),
        Machine::V2mp => &Interpreter::<v2mp::V2mpCpu<'_>>(PhantomData),
    }
}
