//! What the threads that run one program in lanes share, and how its plan improves.
//!
//! The first plan is made from traces of a few runs. Lanes that leave it for a reason that could be removed give a clue,
//! and the plan is made again once finishing such lanes has taken about as long as compiling does.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use davit_ir::{CellSet, Constants, MAX_SPACES, State};
use davit_jit::Compiler;
use davit_opt::form::EdgeProfile;
use davit_opt::lanes::{LanePlan, LaneRequest};

use super::code::LaneCode;
use super::departure::Clue;
use super::tracing::Observations;
use crate::guest::{Guest, Snapshot};
use crate::observer;
use crate::stage::Stage;
use crate::sync::lock;
use crate::{CodeCache, fallback};

/// The most plans that are made for one program.
const MAX_PLANS: u32 = 12;

/// The most traces that one plan's departures add. Tracing is slow, and the first few say nearly all.
const MAX_TRACES: u32 = 64;

/// When guests run in lanes. No result depends on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    /// Where that proves quicker.
    #[default]
    Auto,
    /// From the first run on. Only the last few lanes of a group are left to the scalar engine.
    On,
    /// Never.
    Off,
    /// As much as can be, down to one lane, and with no decision taken by the clock. This is for testing.
    Always {
        /// Whether kernels use vectors wherever they can, or else nowhere.
        vectors: bool,
    },
}

/// Where the steps of a program's runs were taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LaneStats {
    /// The steps of all runs.
    pub steps: u64,
    /// Those that were run in lanes, and not again.
    pub steps_in_lanes: u64,
    /// The steps that the same kernels would have run with every lane in use.
    pub lanes_offered: u64,
    /// The time that planning and compiling for lanes took.
    pub compile_time: Duration,
}

impl std::ops::AddAssign for LaneStats {
    fn add_assign(&mut self, other: LaneStats) {
        self.steps = self.steps.saturating_add(other.steps);
        self.steps_in_lanes += other.steps_in_lanes;
        self.lanes_offered += other.lanes_offered;
        self.compile_time += other.compile_time;
    }
}

/// One program, to be run on many inputs.
pub struct Lanes {
    /// The guest that every run starts from.
    pub(super) template: Snapshot,
    pub(super) cache: Arc<CodeCache>,
    pub(super) policy: Policy,
    /// About how many runs each thread will make, or 0 if that is not known.
    pub(super) expected_runs: u64,
    shared: Mutex<Shared>,
}

struct Shared {
    profile: EdgeProfile,
    /// The cells of code that guests write.
    volatile: CellSet,
    misaligned: [bool; MAX_SPACES],
    /// What the registers of every run so far have held at its start, as far as that helps the optimiser.
    constants: Constants,
    code: Option<Arc<LaneCode>>,
    plans: u32,
    /// Since the last plan: whether anything has been learnt, the traces taken, and the time lost with lanes that gave
    /// a clue.
    has_news: bool,
    traces: u32,
    lost: Duration,
    stats: LaneStats,
}

impl Lanes {
    /// For runs that start as `template` is now, and go on with its engine.
    /// `expected_runs` is about how many each thread will make, or 0 if that is not known.
    pub fn new(template: &Guest, policy: Policy, expected_runs: u64) -> Arc<Lanes> {
        let (cache, state) = (Arc::clone(template.executor().cache()), template.state());
        let options = cache.options();
        // Cranelift has vectors on RISC-V only with an extension that few processors have.
        let has_vectors = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));
        let is_off = !has_vectors
            || template.stop().is_some()
            || options.has_stops()
            || (policy == Policy::Auto && !options.compiles());
        let mut constants = state.layout().empty_stacks();
        constants.retain(|&(reg, number)| state.header().regs[reg.index()] == number);
        let shared = Shared {
            profile: EdgeProfile::new(cache.module().code_limit()),
            volatile: CellSet::default(),
            misaligned: [false; MAX_SPACES],
            constants,
            code: None,
            plans: 0,
            has_news: false,
            traces: 0,
            lost: Duration::ZERO,
            stats: LaneStats::default(),
        };
        let policy = if is_off { Policy::Off } else { policy };
        Arc::new(Lanes { template: template.snapshot(), cache, policy, expected_runs, shared: Mutex::new(shared) })
    }

    /// The state that every run starts from.
    pub fn template(&self) -> &State {
        self.template.state()
    }

    /// Where the steps of the finished calls of [`Gang::run`](super::Gang::run) were taken.
    pub fn stats(&self) -> LaneStats {
        let shared = lock(&self.shared);
        let current = shared.code.as_ref().map(|code| code.compile_time()).unwrap_or_default();
        LaneStats { compile_time: shared.stats.compile_time + current, ..shared.stats }
    }

    /// The newest plan and its kernels, if lanes have been used.
    pub fn code(&self) -> Option<Arc<LaneCode>> {
        lock(&self.shared).code.clone()
    }

    /// Whether something has been learnt that a later plan will use.
    pub fn will_improve(&self) -> bool {
        lock(&self.shared).can_improve()
    }

    /// Has the next group make that plan, whatever it costs.
    pub fn improve_now(&self) {
        lock(&self.shared).lost = Duration::from_secs(u32::MAX.into());
    }

    pub(super) fn add_stats(&self, stats: LaneStats) {
        lock(&self.shared).stats += stats;
    }

    /// The plan to use now, which is made if that is due. `train` watches some runs for the first one.
    pub(super) fn plan(&self, train: impl FnOnce() -> Observations) -> Option<Arc<LaneCode>> {
        if fallback::is_native_code_impossible() {
            return None;
        }
        let shared = &mut *lock(&self.shared);
        let is_due = match &shared.code {
            Some(code) => {
                shared.can_improve()
                    && (matches!(self.policy, Policy::Always { .. }) || shared.lost * 2 >= code.compile_time())
            }
            None => shared.plans == 0,
        };
        if is_due {
            let began = Instant::now();
            if shared.plans == 0 {
                shared.take_in(&train());
            }
            shared.stats.compile_time += shared.code.as_ref().map(|code| code.compile_time()).unwrap_or_default();
            shared.code = self.make_plan(shared, began).map(Arc::new);
            shared.plans += 1;
            (shared.has_news, shared.traces, shared.lost) = Default::default();
        }
        shared.code.clone()
    }

    fn make_plan(&self, shared: &mut Shared, began: Instant) -> Option<LaneCode> {
        let (module, options, template) = (self.cache.module(), self.cache.options(), self.template());
        shared.profile.site_mut(template.pc())?;
        let compiler = Compiler::host(options.verify).inspect_err(|error| fallback::report(error, options)).ok()?;
        let code = template.code();
        let mut plan = LanePlan::new(LaneRequest {
            profile: &shared.profile,
            lift: &|pc| module.lift(&code, &shared.volatile, options, pc),
            layout: &module.layout,
            start: template.pc(),
            constants: &shared.constants,
            misaligned: shared.misaligned,
            passes: options.passes,
        });
        observer::notify(Stage::PlannedForLanes(&mut plan), &module.layout, options, None);
        Some(LaneCode::new(plan, &module.layout, compiler, options.clone(), began.elapsed()))
    }

    /// Whether a trace from where a lane left would still be taken in.
    pub(super) fn wants_trace(&self) -> bool {
        let shared = lock(&self.shared);
        shared.traces < MAX_TRACES && shared.plans < MAX_PLANS
    }

    /// Takes in why lanes left at `pc`, and what was `seen` of one of them from there on, if anything.
    pub(super) fn learn(&self, clue: &Clue, pc: u64, seen: &Observations) {
        let shared = &mut *lock(&self.shared);
        let before = shared.facts();
        shared.traces += u32::from(!seen.trace.is_empty());
        shared.take_in(seen);
        match *clue {
            Clue::NewEdge(Some(from)) => shared.profile.add_edge(from, pc, 1),
            Clue::NewEdge(None) => {}
            Clue::WrongGuess(pc) => shared.give_up_guess(pc),
            Clue::Misaligned(space) => shared.misaligned[space.index()] = true,
            Clue::CodeWritten(ref cells) => shared.volatile.extend(cells),
            Clue::NotConstant(reg) => shared.constants.retain(|&(other, _)| other != reg),
        }
        shared.has_news |= shared.facts() != before;
    }

    /// Counts the time spent on lanes that gave a clue.
    pub(super) fn charge(&self, lost: Duration) {
        lock(&self.shared).lost += lost;
    }
}

impl Shared {
    fn take_in(&mut self, seen: &Observations) {
        self.profile.record(&seen.trace);
        seen.wrong_guesses.iter().for_each(|&pc| self.give_up_guess(pc));
    }

    fn give_up_guess(&mut self, pc: u64) {
        if let Some(site) = self.profile.site_mut(pc) {
            site.no_speculate = true;
        }
    }

    /// A summary of all that a plan depends on but the counts. Each part only ever moves one way.
    fn facts(&self) -> impl PartialEq + use<> {
        let each_site =
            self.profile.sites().iter().map(|site| site.successors().count() + usize::from(site.no_speculate));
        (each_site.sum::<usize>(), self.misaligned, self.volatile.len(), self.constants.len())
    }

    fn can_improve(&self) -> bool {
        self.has_news && self.plans < MAX_PLANS
    }
}

impl std::fmt::Debug for Lanes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Lanes").field("policy", &self.policy).finish_non_exhaustive()
    }
}
