//! One plain interpreter per machine, written from its description alone. None shares semantics with a lifter.

#![deny(clippy::wildcard_enum_match_arm)]

mod consolite;
mod cpu;
mod fal;
mod fml;
mod shorthand;
mod v2mp;

use std::marker::PhantomData;

use davit_frontend::{Config, Machine};
use davit_ir::{State, Stop};

use self::cpu::Cpu;
use crate::Trace;

/// A machine's own interpreter.
///
/// Both methods run `budget` instructions, or fewer if the guest stops or has 64 KiB of output pending, though never
/// none for that reason. After an instruction that goes through all of memory they give [`Stop::Slice`], so that the
/// host can notice Ctrl-C. They leave `pc` and the step count exact.
pub trait Reference: Sync {
    /// Runs at full speed.
    fn run(&self, state: &mut State, config: &Config, budget: u64) -> Option<Stop>;

    /// Runs while `trace` admits each instruction.
    fn trace(&self, state: &mut State, config: &Config, budget: u64, trace: &mut Trace<'_>) -> Option<Stop>;
}

struct Interpreter<C>(PhantomData<fn(C)>);

impl<C: Cpu> Reference for Interpreter<C> {
    fn run(&self, state: &mut State, config: &Config, budget: u64) -> Option<Stop> {
        cpu::run::<C>(state, config, budget, |_| true)
    }

    fn trace(&self, state: &mut State, config: &Config, budget: u64, trace: &mut Trace<'_>) -> Option<Stop> {
        let mut first = true;
        cpu::run::<C>(state, config, budget, |pc| trace.admits(pc, std::mem::take(&mut first)))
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
