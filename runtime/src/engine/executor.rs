//! One guest on one engine.

use std::fmt;
use std::sync::Arc;

use davit_interp::{IrInterpreter, reference};
use davit_ir::{CellSet, Code, State, Stop};

use super::cache::{CodeCache, Stats};
use super::options::Engine;
use super::table::Unit;
use super::tiers::{INTERPRETED_SLICE, Tiers};

/// One guest on one engine.
pub struct Executor {
    cache: Arc<CodeCache>,
    state: State,
    runner: Runner,
}

enum Runner {
    Reference,
    Ir(IrInterpreter),
    Tiers(Tiers),
}

impl Runner {
    /// Breakpoints and watchpoints are the tiers' business, whatever the engine.
    fn new(cache: &Arc<CodeCache>) -> Runner {
        match cache.options().engine {
            Engine::Reference if !cache.options().has_stops() => Runner::Reference,
            Engine::Ir if !cache.options().has_stops() => Runner::Ir(IrInterpreter::default()),
            _ => Runner::Tiers(Tiers::new(Arc::clone(cache))),
        }
    }
}

impl Executor {
    /// A guest that is ready for its first instruction.
    pub fn new(cache: Arc<CodeCache>, seed: u64) -> Executor {
        Executor { state: cache.target().boot(seed), runner: Runner::new(&cache), cache }
    }

    /// The same as [`Executor::new`], but keeps this guest's memory if the layout allows.
    pub fn reset(&mut self, cache: &Arc<CodeCache>, seed: u64) {
        self.set_cache(cache);
        if let Runner::Tiers(tiers) = &mut self.runner {
            tiers.reset();
        }
        let target = cache.target();
        if target.layout == *self.state.layout() {
            self.state.clear();
            target.machine.hardware.boot(&target.image, seed, &mut self.state);
        } else {
            self.state = target.boot(seed);
        }
    }

    /// Goes on with another cache, which must be for the same [`Target`](super::Target): one with other options.
    pub fn set_cache(&mut self, cache: &Arc<CodeCache>) {
        if !Arc::ptr_eq(cache, &self.cache) {
            if let Runner::Tiers(tiers) = &mut self.runner {
                tiers.report(&self.state);
            }
            (self.cache, self.runner) = (Arc::clone(cache), Runner::new(cache));
        }
    }

    /// The cache that this guest uses.
    pub fn cache(&self) -> &Arc<CodeCache> {
        &self.cache
    }

    /// The guest's state.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// The guest's state, to change in any way but its layout and read-only code.
    pub fn state_mut(&mut self) -> &mut State {
        &mut self.state
    }

    /// Runs at most `budget` instructions. It may return sooner without a [`Stop`], though never without progress:
    /// after some tens of milliseconds, when much output is pending, or at a breakpoint or watchpoint.
    pub fn run(&mut self, budget: u64) -> Option<Stop> {
        let (target, state) = (self.cache.target(), &mut self.state);
        match &mut self.runner {
            Runner::Reference => {
                reference::of(target.machine).run(state, &target.config, budget.min(INTERPRETED_SLICE))
            }
            Runner::Ir(interpreter) => {
                let lift = |state: &State| {
                    target.lift(&Code::of(state), &CellSet::default(), self.cache.options(), state.pc())
                };
                interpreter.run(state, budget.min(INTERPRETED_SLICE / 16), &lift)
            }
            Runner::Tiers(tiers) => tiers.run(state, budget),
        }
    }

    /// Where the steps were run.
    pub fn stats(&self) -> Stats {
        let native_steps = if let Runner::Tiers(tiers) = &self.runner { tiers.native_steps } else { 0 };
        Stats { native_steps, ..self.cache.stats() }
    }

    /// The newest region that holds the instruction at `pc`, if [`Options::explain`](super::Options::explain) is set.
    pub fn explain(&self, pc: u64) -> Option<Arc<Unit>> {
        let holds =
            |unit: &Arc<Unit>| unit.explanation.iter().flat_map(|it| &it.before.blocks).any(|block| block.pc == pc);
        self.cache.history().into_iter().rfind(holds)
    }
}

impl fmt::Debug for Executor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Executor")
            .field("pc", &self.state.pc())
            .field("steps", &self.state.steps())
            .finish_non_exhaustive()
    }
}
