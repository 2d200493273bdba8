//! Training: the runs that show the compiler where a program spends its time.
//!
//! There are two. A short one is interpreted and traced whole, so that code that runs once is seen too. The *profiling
//! run* is long and mostly native, which shows the wrong guesses and the code that changes. The same program and inputs
//! always give the same profile.

use std::sync::Arc;

use davit_frontend::{Config, Program, SetupError};
use davit_interp::{Trace, reference};
use davit_ir::{CellSet, Layout, State, Stop};

use crate::feedback::Feedback;
use crate::guest::Guest;
use crate::{CodeCache, Engine, Executor, Module, Options};

/// The length of the traced run.
const TRACED_STEPS: u64 = 1 << 21;

/// The steps that are traced at a time.
const SAMPLE: u64 = 1 << 14;

/// Native code keeps no counts, so the profiling run traces one sample in this many steps.
const SAMPLING_PERIOD: u64 = 1 << 19;

/// The profiling run compiles early, so that even a short one tries the guesses in its native code.
const HOT_STEPS: u64 = 1 << 11;

/// How a program is prepared for compiling.
#[derive(Clone, Debug)]
pub struct Training<'a> {
    /// The program.
    pub program: &'a Program,
    /// The machine's settings.
    pub config: Config,
    /// The length of the run, or 0 for none.
    pub steps: u64,
    /// How to compile.
    pub options: Options,
}

/// A program that is ready to be compiled.
#[derive(Debug)]
pub struct Trained {
    pub(super) module: Module,
    pub(super) options: Options,
    pub(super) feedback: Feedback,
    /// The guest before its first instruction.
    pub(super) start: State,
    /// The guest after the profiling run. Code is compiled as it stands there.
    pub(super) end: State,
    /// The cells that either run left different from the start.
    pub(super) changed: CellSet,
    /// The addresses that the source names.
    pub(super) labels: Vec<u64>,
    /// The steps that the training run took.
    pub steps: u64,
}

impl Training<'_> {
    /// The length of a run unless the user gives one.
    pub const DEFAULT_STEPS: u64 = 200_000_000;

    /// Runs the program on guests from `new_guest`, which gives them their inputs, and drops what they print.
    pub fn run<E: From<SetupError>>(
        self,
        new_guest: impl Fn(Arc<CodeCache>) -> Result<Guest, E>,
    ) -> Result<Trained, E> {
        let Training { program, config, steps: limit, options } = self;
        let module = Module::new(program.machine, Arc::new(program.image.clone()), config)?;
        let hot_steps = options.hot_steps.min(HOT_STEPS);
        let eager = Options { engine: Engine::Auto, background: false, hot_steps, explain: false, ..options.clone() };
        let cache = CodeCache::new(module.clone(), eager);
        let start = module.boot(0);

        let traced = finish(new_guest(Arc::clone(&cache))?, limit.min(TRACED_STEPS), trace);
        let mut changed = changed_cells(&start, &traced);
        drop(traced);
        let end = finish(new_guest(Arc::clone(&cache))?, limit, run_with_samples);
        changed.extend(changed_cells(&start, &end));

        let labels = program.map.labels().map(|(_, address)| address).collect();
        Ok(Trained { module, options, feedback: cache.feedback(), steps: end.steps(), start, end, changed, labels })
    }
}

impl Trained {
    /// The program at its settings.
    pub fn module(&self) -> &Module {
        &self.module
    }
}

/// Runs a guest with `run` until it stops or comes to `limit`, and gives its last state.
fn finish(mut guest: Guest, limit: u64, run: fn(&mut Executor, u64) -> Stop) -> State {
    while !guest.advance_with(limit, run).is_final() {
        guest.state_mut().output_mut().clear();
    }
    guest.state().clone()
}

/// Like [`Executor::run`], but counts every edge.
fn trace(guest: &mut Executor, budget: u64) -> Stop {
    let cache = Arc::clone(guest.cache());
    let Module { machine, config, .. } = cache.module();
    let state = guest.state_mut();
    let mut pcs = Vec::new();
    let mut stores = Vec::new();
    let mut trace = Trace { stores: Some(&mut stores), ..Trace::new(&mut pcs) };
    let stop = reference::of(*machine).trace(state, config, budget.min(SAMPLE), &mut trace);
    if !stop.is_some_and(Stop::is_final) {
        pcs.extend(u32::try_from(state.pc()));
    }
    cache.record(&pcs, &stores);
    stop.unwrap_or(Stop::Slice)
}

/// Like [`Executor::run`], but traces the last steps of each sampling period.
fn run_with_samples(guest: &mut Executor, budget: u64) -> Stop {
    let left_in_period = SAMPLING_PERIOD - guest.state().steps() % SAMPLING_PERIOD;
    if left_in_period <= SAMPLE {
        trace(guest, budget.min(left_in_period))
    } else {
        guest.run(budget.min(left_in_period - SAMPLE))
    }
}

/// The cells in which two states differ, if code can be in memory at all.
fn changed_cells(before: &State, after: &State) -> CellSet {
    let layout = before.layout();
    if !layout.executable_memory {
        return CellSet::default();
    }
    let width = layout.space(Layout::MEMORY).cell.bytes();
    let [before, after] = [before, after].map(|state| state.space(Layout::MEMORY).chunks_exact(width));
    (0..).zip(before.zip(after)).filter(|(_, (old, new))| old != new).map(|(cell, _)| cell).collect()
}
