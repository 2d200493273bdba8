//! Learning about a program, and translating all of it.

use std::sync::Arc;

use davit_interp::{Trace, reference};
use davit_ir::plan::{Partition, Profile};
use davit_ir::{CellSet, Code, Layout, State, Stop};
use davit_jit::{CompileError, Compiler};

use super::Precompiled;
use super::reach::Reach;
use crate::engine::cache::CodeCache;
use crate::engine::executor::Executor;
use crate::engine::options::{Engine, Options};
use crate::engine::target::Target;
use crate::engine::translate::Translator;
use crate::sync::lock;

/// The steps that are traced at a time.
const SAMPLE: u64 = 1 << 14;

/// Native code keeps no counts, so a rehearsal traces one sample in this many steps.
const SAMPLING_PERIOD: u64 = 1 << 19;

/// A rehearsal compiles early, so that even a short run tries the guesses in its native code.
const HOT_STEPS: u64 = 1 << 11;

/// What is known of a program before it is compiled. The same calls always give the same code.
#[derive(Debug)]
pub struct Survey {
    /// Holds the knowledge, and the code of rehearsals.
    cache: Arc<CodeCache>,
    options: Options,
    start: State,
    /// Code is compiled as the last training run left it.
    end: State,
    /// The cells that some training run left different from the start.
    changed: CellSet,
}

impl Survey {
    /// A survey that knows nothing yet. The final code is compiled with `options`.
    pub fn new(target: Target, options: Options) -> Survey {
        let start = target.boot(0);
        let hot_steps = options.hot_steps.min(HOT_STEPS);
        let rehearsing =
            Options { engine: Engine::Auto, background: false, hot_steps, explain: false, ..options.clone() };
        Survey {
            cache: CodeCache::new(target, rehearsing),
            options,
            end: start.clone(),
            start,
            changed: CellSet::default(),
        }
    }

    /// The cache that training guests must use.
    pub fn cache(&self) -> &Arc<CodeCache> {
        &self.cache
    }

    /// The states whose code is known: at the start, and after training.
    pub fn states(&self) -> [&State; 2] {
        [&self.start, &self.end]
    }

    /// Like [`Executor::run`], but counts every edge.
    pub fn trace(&self, guest: &mut Executor, budget: u64) -> Option<Stop> {
        let (target, state, mut pcs) = (self.cache.target(), guest.state_mut(), Vec::new());
        let mut trace = Trace { pcs: &mut pcs, stop_at: &[] };
        let stop = reference::of(target.machine).trace(state, &target.config, budget.min(SAMPLE), &mut trace);
        pcs.extend(u32::try_from(state.pc()).ok().filter(|_| stop.is_none()));
        lock(&self.cache.shared).knowledge.profile.record(&pcs);
        stop
    }

    /// Like [`Executor::run`], mostly in native code, which shows the wrong guesses and the code that changes.
    pub fn rehearse(&self, guest: &mut Executor, budget: u64) -> Option<Stop> {
        let steps = guest.state().steps();
        match (SAMPLING_PERIOD - SAMPLE).saturating_sub(steps % SAMPLING_PERIOD) {
            0 => self.trace(guest, budget.min(SAMPLING_PERIOD - steps % SAMPLING_PERIOD)),
            until_sample => guest.run(budget.min(until_sample)),
        }
    }

    /// Notes how a training run ended.
    pub fn conclude(&mut self, end: &State) {
        let layout = end.layout();
        if layout.executable_memory {
            let width = layout.space(Layout::MEMORY).cell.bytes();
            let [before, after] = [&self.start, end].map(|state| state.space(Layout::MEMORY).chunks_exact(width));
            self.changed.extend((0..).zip(before.zip(after)).filter(|(_, (a, b))| a != b).map(|(cell, _)| cell));
        }
        self.end.clone_from(end);
    }

    /// Adds the code that can be found without running it, and translates everything. `labels` are the addresses that
    /// the source names.
    pub fn translate(&self, labels: &[u64], compiler: &Compiler) -> Result<Precompiled, CompileError> {
        let (target, options, code) = (self.cache.target(), &self.options, Code::of(&self.end));
        let knowledge = lock(&self.cache.shared).knowledge.clone();
        let (mut profile, mut volatile) = (knowledge.profile, knowledge.volatile);
        let lift = |pc| target.lift(&code, &CellSet::default(), options, pc);
        Reach { target, start: &self.start, changed: &self.changed, labels, lift: &lift }.extend(&mut profile);
        // A region must fit the guest at its start as well as later.
        volatile.extend(cells_of(&profile, &lift).filter(|cell| self.changed.contains(cell)));

        let parts = Partition::new(options.max_part).update(&profile, true);
        let translator = Translator::new(target, options, compiler, &profile, &code, &parts);
        let (mut regions, mut code_cells) = (Vec::new(), CellSet::default());
        for part in parts {
            let region = translator.translate(&part, &volatile, &|cell| code_cells.contains(&cell))?;
            code_cells.extend(region.cells.iter().map(|&(cell, _)| cell));
            volatile.extend(&region.unchecked);
            regions.push(region);
        }
        let mut volatile = Vec::from_iter(volatile);
        volatile.sort_unstable();
        Ok(Precompiled { regions, profile, volatile })
    }
}

fn cells_of(profile: &Profile, lift: &dyn Fn(u64) -> davit_ir::Lifted) -> impl Iterator<Item = u64> {
    profile.sites().iter().flat_map(move |site| lift(site.pc()).cells).map(|(cell, _)| cell)
}
