//! One guest on one engine.

use std::fmt;
use std::sync::Arc;

use davit_interp::{IrInterpreter, Touch, reference};
use davit_ir::{CellSet, State, Stop};

use crate::cache::CodeCache;
use crate::options::Engine;
use crate::stats::Stats;
use crate::tiers::{INTERPRETED_SLICE, MAX_PENDING_OUTPUT, Tiers};

/// One guest on one engine.
pub struct Executor {
    cache: Arc<CodeCache>,
    state: State,
    backend: Backend,
}

/// What runs the guest's instructions.
enum Backend {
    Reference,
    Ir(IrInterpreter),
    Tiers(Box<Tiers>),
}

impl Backend {
    /// Breakpoints and watchpoints are the tiers' business, whatever the engine.
    fn new(cache: &Arc<CodeCache>) -> Backend {
        match cache.options().engine {
            Engine::Reference if !cache.options().has_stops() => Backend::Reference,
            Engine::Ir if !cache.options().has_stops() => Backend::Ir(IrInterpreter::default()),
            _ => Backend::Tiers(Box::new(Tiers::new(Arc::clone(cache)))),
        }
    }
}

impl Executor {
    /// A guest that is ready for its first instruction.
    pub fn new(cache: Arc<CodeCache>, seed: u64) -> Executor {
        Executor { state: cache.module().boot(seed), backend: Backend::new(&cache), cache }
    }

    /// The same as [`Executor::new`], but keeps this guest's memory if the layout allows.
    pub fn reset(&mut self, cache: &Arc<CodeCache>, seed: u64) {
        self.set_cache(cache);
        self.forget_run();
        let module = cache.module();
        if module.layout == *self.state.layout() {
            self.state.clear();
            module.machine.hardware().boot(&module.image, seed, &mut self.state);
        } else {
            self.state = module.boot(seed);
        }
    }

    /// Prepares the engine for another guest of the same program.
    pub(crate) fn forget_run(&mut self) {
        if let Backend::Tiers(tiers) = &mut self.backend {
            tiers.reset();
        }
    }

    /// Goes on with another cache, which must be for the same [`Module`](crate::Module): one with other options.
    pub fn set_cache(&mut self, cache: &Arc<CodeCache>) {
        if !Arc::ptr_eq(cache, &self.cache) {
            if let Backend::Tiers(tiers) = &mut self.backend {
                tiers.report(&self.state);
            }
            self.cache = Arc::clone(cache);
            self.backend = Backend::new(cache);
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

    /// Runs at most `budget` instructions. It may return sooner, for the reason that it gives, but never without
    /// progress.
    pub fn run(&mut self, budget: u64) -> Stop {
        if matches!(&self.backend, Backend::Tiers(tiers) if tiers.has_nothing_to_do()) {
            self.backend = Backend::Reference;
        }
        let module = self.cache.module();
        let state = &mut self.state;
        let start = state.steps();
        let stop = match &mut self.backend {
            Backend::Reference => {
                reference::of(module.machine).run(state, &module.config, budget.min(INTERPRETED_SLICE))
            }
            Backend::Ir(interpreter) => {
                let lift =
                    |state: &State, pc| module.lift(&state.code(), &CellSet::default(), self.cache.options(), pc);
                interpreter.run(state, budget.min(INTERPRETED_SLICE / 16), &lift)
            }
            Backend::Tiers(tiers) => return tiers.run(state, budget),
        };
        match stop {
            Some(stop) => stop,
            None if state.steps() - start == budget => Stop::Limit,
            None if state.output().len() >= MAX_PENDING_OUTPUT => Stop::Output,
            None => Stop::Slice,
        }
    }

    /// The watchpoints that the last instruction of the last run set off.
    pub(crate) fn touches(&self) -> &[Touch] {
        if let Backend::Tiers(tiers) = &self.backend { &tiers.touches } else { &[] }
    }

    /// [`Stats::skipped_steps`] alone, which takes no lock.
    pub(crate) fn skipped_steps(&self) -> u64 {
        if let Backend::Tiers(tiers) = &self.backend { tiers.skipped_steps() } else { 0 }
    }

    /// Where the steps were run.
    pub fn stats(&self) -> Stats {
        if let Backend::Tiers(tiers) = &self.backend { tiers.stats() } else { self.cache.stats() }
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
