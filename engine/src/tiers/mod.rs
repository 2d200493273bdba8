//! Tiered execution: moves one guest between native code and the reference interpreter.
//!
//! Native code runs until something is rare: a fault, a store into code, the last steps of the budget, a path not seen
//! before. It leaves the state exact, and the interpreter goes on, tracing, until it comes to an entry.
//!
//! The interpreter knows nothing of native code, so after it has run, a region is compared with the guest's memory
//! before it is entered again. Native code itself cannot change code: the watch map stops it first. The exception is
//! a region in whose data segment code has since been found, which counts as the interpreter does until it is replaced.
//!
//! All of this is [work](crate::work) that native code must win back. While the guest's balance is overdrawn, the
//! interpreter runs alone, untraced.

mod retraining;
mod sampling;
mod waiting;

use std::sync::Arc;

use davit_interp::reference::{self, Reference};
use davit_interp::{Probe, Touch, Trace};
use davit_ir::{Reason, RegSet, State, Stop};
use davit_jit::ExitKind;
use davit_opt::form::EdgeProfile;

use self::retraining::Retraining;
use self::sampling::Timer;
use self::waiting::Waits;
use crate::cache::{CodeCache, GuestReport};
use crate::dispatch::DispatchTable;
use crate::feedback::DeoptEvent;
use crate::options::Engine;
use crate::stats::Stats;
use crate::work::{self, Balance};

/// A run returns after this many native steps, or this many interpreted ones, so that the host can look up.
const NATIVE_SLICE: u64 = 1 << 25;
pub(crate) const INTERPRETED_SLICE: u64 = 1 << 22;

/// A run returns when this much output is pending.
pub(crate) const MAX_PENDING_OUTPUT: usize = 1 << 16;

/// A guest reports to its cache after this many interpreted steps.
const REPORT_STEPS: u64 = 4096;

/// The most deopt events in one report. They repeat, so the first few say it all.
const MAX_DEOPTS: usize = 256;

/// The untraced steps that are run at a time.
const UNTRACED_SLICE: u64 = 1 << 15;

/// Whether a guest's memory holds the code that a region was made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Match {
    /// It did in this epoch.
    In(u64),
    /// It did not, and that has been reported.
    No,
}

/// One guest's view of a [`CodeCache`].
pub(crate) struct Tiers {
    cache: Arc<CodeCache>,
    reference: &'static dyn Reference,
    table: Arc<DispatchTable>,
    /// For each region of `table`.
    matches: Vec<Match>,
    /// Goes up whenever code may have changed.
    epoch: u64,
    unreported: GuestReport,
    balance: Balance,
    native_steps: u64,
    /// The steps that were run and not skipped, over all guests that it has served.
    executed: u64,
    sampler: Timer,
    waits: Waits,
    retraining: Retraining,
    /// The watchpoints that ended the last run.
    pub touches: Vec<Touch>,
}

impl Tiers {
    pub fn new(cache: Arc<CodeCache>) -> Tiers {
        let table = cache.table();
        Tiers {
            sampler: sampling::first_sample(&cache),
            reference: reference::of(cache.module().machine),
            matches: vec![Match::In(0); table.arrivals()],
            cache,
            table,
            epoch: 1,
            unreported: GuestReport::default(),
            balance: Balance::new(),
            native_steps: 0,
            executed: 0,
            waits: Waits::new(),
            retraining: Retraining::default(),
            touches: Vec::new(),
        }
    }

    /// Prepares for another guest of the same program.
    pub fn reset(&mut self) {
        self.matches.fill(Match::In(0));
        self.balance.forget_reserve();
        self.native_steps = 0;
        self.waits.skipped = 0;
        self.balance.spent = 0;
    }

    pub fn skipped_steps(&self) -> u64 {
        self.waits.skipped
    }

    pub fn stats(&self) -> Stats {
        Stats {
            native_steps: self.native_steps,
            skipped_steps: self.waits.skipped,
            tiering_work: self.balance.spent,
            ..self.cache.stats()
        }
    }

    /// Hands the cache what has not been reported yet. `state` is a guest of its program.
    pub fn report(&mut self, state: &State) {
        if self.unreported.heat > 0 {
            self.unreported.saved = self.balance.take_surplus();
            self.balance.charge(self.cache.report(&self.unreported, state));
            self.unreported.heat = 0;
            self.unreported.interpreted = 0;
            self.unreported.is_urgent = false;
            self.unreported.trace.clear();
            self.unreported.stores.clear();
            self.unreported.deopts.clear();
        }
    }

    /// Runs at least one and at most `budget` instructions, unless the guest stops first.
    pub fn run(&mut self, state: &mut State, budget: u64) -> Stop {
        let start = state.steps();
        let native_before = self.native_steps;
        let executed_before = self.executed;
        let table_before = self.table.id;
        let end = start.saturating_add(budget);
        let has_stops = self.cache.options().has_stops();
        self.epoch += 1;
        self.touches.clear();
        let mut may_enter = true;
        while state.steps() < end {
            let native = self.native_steps - native_before;
            let interpreted = self.executed - executed_before - native;
            if state.steps() > start {
                if has_stops && self.cache.options().breakpoints.contains(&state.pc()) {
                    return Stop::Breakpoint;
                } else if state.output().len() >= MAX_PENDING_OUTPUT {
                    return Stop::Output;
                } else if native >= NATIVE_SLICE / 2 || interpreted >= INTERPRETED_SLICE {
                    return Stop::Slice;
                } else if self.table.id != table_before && self.compiles_on_reaching() {
                    // Compiling takes as long as a slice, and the next few steps may need it again.
                    return Stop::Slice;
                }
            }
            let left = end - state.steps();
            if self.unreported.heat >= REPORT_STEPS.min(self.cache.options().hot_steps) {
                self.report(state);
            }
            self.refresh(state);

            let is_traced =
                !self.balance.is_overdrawn() || has_stops || self.cache.options().sabotage.active().spend_freely;
            if is_traced && self.until_look() == 0 {
                if let Err(stop) = self.look(state, left) {
                    return stop;
                }
                continue;
            }
            if is_traced && may_enter {
                let exit = self.enter(state, left.min(NATIVE_SLICE));
                if let Some((region, kind)) = exit {
                    // Most short runs interpret nothing else, and then need only what native code wrote cleared.
                    let halts = kind == ExitKind::Deopt(Reason::Rare)
                        && self
                            .table
                            .region(region)
                            .is_some_and(|region| region.halts.binary_search(&state.pc()).is_ok());
                    if halts
                        && !has_stops
                        && state.steps() < end
                        && let Some(stop) = state.without_stores(|state| self.interpret(state, 1))
                    {
                        return stop;
                    }
                    // Any other exit has left an instruction to the interpreter.
                    may_enter = matches!(kind, ExitKind::Leave(_) | ExitKind::Computed | ExitKind::GuardFailed(_));
                    continue;
                }
            }
            let stop = if is_traced { self.interpret(state, left) } else { self.interpret_untraced(state, left) };
            if let Some(stop) = stop {
                return stop;
            }
            may_enter = true;
        }
        Stop::Limit
    }

    /// Whether it has no native code and never will, and no stops to look out for either.
    pub fn has_nothing_to_do(&self) -> bool {
        self.table.arrivals() == 0
            && !self.cache.can_compile()
            && self.cache.newest_id() == self.table.id
            && !self.cache.options().has_stops()
    }

    fn compiles_on_reaching(&self) -> bool {
        self.cache.options().engine == Engine::Jit && self.cache.can_compile()
    }

    /// Takes up the newest native code.
    fn refresh(&mut self, state: &mut State) {
        if self.cache.newest_id() != self.table.id {
            self.report(state);
            let news = self.cache.news_for(&self.table);
            Arc::make_mut(&mut self.table).catch_up(news, state, self.cache.options());
            self.matches.resize(self.table.arrivals(), Match::In(0));
            self.balance.grant();
        }
    }

    /// Runs native code from the guest's `pc`, if there is any that it may. Returns its region and why it ended.
    fn enter(&mut self, state: &mut State, budget: u64) -> Option<(usize, ExitKind)> {
        if self.compiles_on_reaching()
            && self.table.entry(state.pc()).is_none()
            && self.table.owner(state.pc()).is_none()
        {
            self.cache.compile_from(state);
            self.refresh(state);
        }
        let (region_index, entry_index) = self.table.entry(state.pc())?;
        let entry = &self.table.region(region_index)?.native.entries()[entry_index];
        if entry.min_fuel > budget {
            return None;
        }
        let budget = budget.min(self.until_look().saturating_add(entry.min_fuel));
        let unmet: RegSet = entry.requires.broken_by(&state.header().regs).collect();
        if unmet != RegSet::default() {
            self.note_deopt(region_index, DeoptEvent::EntryGuardFailed(state.pc(), unmet));
            return None;
        }
        if !self.region_matches(region_index, state) {
            return None;
        }

        self.table.draw_watch_map(state, self.cache.options());
        let region = self.table.region(region_index)?;
        let before = state.steps();
        let exit_index = region.native.run(state, entry_index, budget);
        let exit = &region.native.exits()[exit_index];
        let steps = state.steps().wrapping_sub(before);
        let kind = exit.kind;
        self.native_steps += steps;
        self.executed += steps;
        self.balance.charge(work::SWITCH);
        self.balance.earn_native(steps);
        let may_have_changed_code = region.unchecked_from.is_some_and(|from| from < self.table.code_end);
        if region.is_unexpected(exit, state.pc()) {
            self.note_deopt(region_index, DeoptEvent::Exit(exit_index, state.scratch().detail));
        }
        if may_have_changed_code {
            self.epoch += 1;
            self.note_deopt(region_index, DeoptEvent::CodeInData);
        }
        Some((region_index, kind))
    }

    /// Whether the guest's memory still holds a region's code. It is compared at most once in an epoch.
    fn region_matches(&mut self, region_index: usize, state: &State) -> bool {
        let Some(region) = self.table.region(region_index) else { return false };
        match self.matches[region_index] {
            Match::No => return false,
            Match::In(epoch) if epoch == self.epoch || self.cache.options().sabotage.active().trust_code => {
                return true;
            }
            Match::In(epoch) => {
                let cost = region.sources.cost();
                // Twice over, which leaves as much again for tracing up to an entry.
                self.balance.reserve(if epoch == 0 { 2 * cost } else { 0 });
                self.balance.charge(cost);
            }
        }
        let matches = region.matches(state);
        self.matches[region_index] = if matches { Match::In(self.epoch) } else { Match::No };
        if !matches {
            let changes =
                region.sources.changed_in(state).into_iter().map(|cell| (region_index, DeoptEvent::CodeChanged(cell)));
            let before = self.unreported.deopts.len();
            self.unreported.deopts.extend(changes);
            let events = (self.unreported.deopts.len() - before) as u64;
            self.balance.charge(region.sources.cells().count() as u64 + events * work::DEOPT);
            self.unreported.heat += 1;
        }
        matches
    }

    fn note_deopt(&mut self, region_index: usize, deopt: DeoptEvent) {
        self.unreported.heat += work::DEOPT;
        self.balance.charge(work::DEOPT);
        if self.unreported.deopts.len() < MAX_DEOPTS {
            self.unreported.deopts.push((region_index, deopt));
        }
    }

    /// Interprets up to the next entry, tracing.
    fn interpret(&mut self, state: &mut State, budget: u64) -> Option<Stop> {
        let options = self.cache.options();
        // `jit` must see each instruction that is not compiled yet.
        let most = if self.compiles_on_reaching() { 1 } else { options.hot_steps.clamp(1, REPORT_STEPS) };
        self.trace(state, budget.min(most), true)
    }

    /// Interprets so many steps, tracing, whatever entries are on the way. Only much output makes it fewer.
    fn trace_through(&mut self, state: &mut State, steps: u64) -> Result<(), Stop> {
        self.trace(state, steps, false).map_or(Ok(()), Err)
    }

    fn trace(&mut self, state: &mut State, budget: u64, stops_at_entries: bool) -> Option<Stop> {
        let before = state.steps();
        let mut trace = Trace::new(&mut self.unreported.trace);
        trace.stores = state.layout().executable_memory.then_some(&mut self.unreported.stores);
        if stops_at_entries {
            trace.stop_at = &self.table.stops;
        }
        let (config, watchpoints) = (&self.cache.module().config, &self.cache.options().watchpoints);
        let stop = if watchpoints.is_empty() {
            self.reference.trace(state, config, budget, &mut trace)
        } else {
            let mut probe = Probe { watchpoints, touches: &mut self.touches, call_heights: None };
            let stop = self.reference.probe(state, config, budget, &mut trace, &mut probe);
            stop.or((!self.touches.is_empty()).then_some(Stop::Watchpoint))
        };
        // The edge to the next instruction counts, but none from there: native code may run in between.
        let next = state.pc().try_into().ok().filter(|_| !stop.is_some_and(Stop::is_final));
        self.unreported.trace.extend([next.unwrap_or(EdgeProfile::GAP), EdgeProfile::GAP]);
        let steps = state.steps() - before;
        self.balance.charge(work::START + steps * work::TRACE);
        self.after_interpreting(steps);
        stop
    }

    /// Interprets at full speed for a while.
    fn interpret_untraced(&mut self, state: &mut State, budget: u64) -> Option<Stop> {
        let before = state.steps();
        let stop = self.reference.run(state, &self.cache.module().config, budget.min(UNTRACED_SLICE));
        let steps = state.steps() - before;
        self.balance.earn_untraced(steps);
        if !self.balance.is_overdrawn() && !stop.is_some_and(Stop::is_final) {
            self.cache.sample(state);
        }
        self.after_interpreting(steps);
        stop
    }

    fn after_interpreting(&mut self, steps: u64) {
        self.unreported.heat += steps.max(1);
        self.unreported.interpreted += steps;
        self.executed += steps;
        self.epoch += 1;
    }
}
