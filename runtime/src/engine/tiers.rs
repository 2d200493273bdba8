//! Moves one guest between native code and the reference interpreter.
//!
//! Native code runs until something is rare: a fault, a store into code, the last steps of the budget, a path not seen
//! before. It leaves the state exact, and the interpreter goes on, tracing, until it comes to an entry.
//!
//! The interpreter knows nothing of native code, so after it has run, a region is compared with the guest's memory
//! before it is entered again. Native code itself cannot change code: the watch map stops it first.

use std::sync::Arc;

use davit_interp::Trace;
use davit_interp::reference::{self, Reference};
use davit_ir::plan::Profile;
use davit_ir::{Layout, RegSet, State, Stop};
use davit_jit::ExitKind;

use super::cache::CodeCache;
use super::knowledge::Setback;
use super::options::Engine;
use super::table::Table;

/// A run returns after this many native steps, or this many interpreted ones, so that the host can look up.
const NATIVE_SLICE: u64 = 1 << 25;
pub(super) const INTERPRETED_SLICE: u64 = 1 << 22;

/// A run returns when this much output is pending.
const MAX_PENDING_OUTPUT: usize = 1 << 16;

/// The cache hears from a guest after this many interpreted steps.
const REPORT_STEPS: u64 = 4096;

/// The most setbacks in one report. They repeat, so the first few say it all.
const MAX_SETBACKS: usize = 256;

/// Tracing and switching tiers take time, which native code must win back. The balance is kept in interpreted steps,
/// and while it is negative the plain interpreter runs alone. So no program is much slower than on that.
mod balance {
    /// What a guest starts with, and the most that it can save up.
    pub const MAX: i64 = 80_000;
    /// The cost of going into native code and out again.
    pub const SWITCH: i64 = 12;
    /// The cost of starting and stopping the interpreter.
    pub const STINT: i64 = 8;
    /// The cost of tracing a step.
    pub const TRACE: i64 = 1;
    /// So many plain steps earn the right to waste one.
    pub const PLAIN_PER_UNIT: u64 = 12;
    /// The plain steps that are run at a time.
    pub const REST: u64 = 1 << 15;
}

/// Whether a guest's memory holds the code that a unit was made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Match {
    /// It did in this epoch.
    In(u64),
    /// It did not, and that has been reported.
    No,
}

/// One guest's view of a [`CodeCache`].
pub(super) struct Tiers {
    cache: Arc<CodeCache>,
    reference: &'static dyn Reference,
    table: Arc<Table>,
    matches: Vec<Match>,
    /// Goes up whenever code may have changed.
    epoch: u64,
    trace: Vec<u32>,
    setbacks: Vec<(usize, Setback)>,
    /// The steps interpreted since the last report, and the cost of setbacks.
    heat: u64,
    balance: i64,
    pub native_steps: u64,
}

impl Tiers {
    pub fn new(cache: Arc<CodeCache>) -> Tiers {
        let (reference, table) = (reference::of(cache.target().machine), cache.table());
        let matches = vec![Match::In(0); table.units.len()];
        let (trace, setbacks) = Default::default();
        Tiers {
            cache,
            reference,
            table,
            matches,
            epoch: 1,
            trace,
            setbacks,
            heat: 0,
            balance: balance::MAX,
            native_steps: 0,
        }
    }

    /// Prepares for another guest of the same program.
    pub fn reset(&mut self) {
        self.matches.fill(Match::In(0));
        self.native_steps = 0;
    }

    /// Hands the cache what it has not heard yet. `state` is a guest of its program.
    pub fn report(&mut self, state: &State) {
        if self.heat > 0 {
            self.cache.report(&self.trace, &self.setbacks, &self.table, std::mem::take(&mut self.heat), state);
            self.trace.clear();
            self.setbacks.clear();
        }
    }

    /// Runs at least one and at most `budget` instructions, unless the guest stops first.
    pub fn run(&mut self, state: &mut State, budget: u64) -> Option<Stop> {
        let (start, native_before) = (state.steps(), self.native_steps);
        let end = start.saturating_add(budget);
        let has_stops = self.cache.options().has_stops();
        self.epoch += 1;
        let mut may_enter = true;
        while state.steps() < end {
            let native = self.native_steps - native_before;
            let has_had_enough = native >= NATIVE_SLICE / 2
                || state.steps() - start - native >= INTERPRETED_SLICE
                || state.output().len() >= MAX_PENDING_OUTPUT
                || (has_stops && self.cache.options().breakpoints.contains(&state.pc()));
            if has_had_enough && state.steps() > start {
                break;
            }
            let left = end - state.steps();
            if self.heat >= REPORT_STEPS.min(self.cache.options().hot_steps) {
                self.report(state);
            }
            self.refresh(state);

            let stop = if self.balance < 0 && !has_stops {
                self.rest(state, left)
            } else if may_enter && let Some(kind) = self.enter(state, left.min(NATIVE_SLICE)) {
                may_enter = matches!(kind, ExitKind::Leave(_) | ExitKind::Computed | ExitKind::Barred(_));
                continue;
            } else if self.cache.options().watchpoints.is_empty() {
                self.interpret(state, left)
            } else {
                let watched =
                    |state: &State, cells: &[usize]| cells.iter().map(|&it| state.cell(Layout::MEMORY, it)).collect();
                let before: Vec<i64> = watched(state, &self.cache.options().watchpoints);
                let stop = self.interpret(state, 1);
                if before != watched(state, &self.cache.options().watchpoints) {
                    return stop;
                }
                stop
            };
            if stop.is_some() {
                return stop;
            }
            may_enter = true;
        }
        None
    }

    /// Takes up the newest native code.
    fn refresh(&mut self, state: &State) {
        if self.cache.newest_id() != self.table.id {
            self.report(state);
            self.table = self.cache.table();
            self.matches = vec![Match::In(0); self.table.units.len()];
            self.balance = self.balance.max(balance::MAX / 8);
        }
    }

    /// Runs native code from the guest's `pc`, if there is any that it may. Returns why that ended.
    fn enter(&mut self, state: &mut State, budget: u64) -> Option<ExitKind> {
        if self.cache.options().engine == Engine::Jit
            && self.table.entry(state.pc()).is_none()
            && !self.table.covers(state.pc())
        {
            self.cache.compile_from(state);
            self.refresh(state);
        }
        let (place, index) = self.table.entry(state.pc())?;
        let entry = &self.table.units[place].native.entries()[index];
        if entry.needs > budget {
            return None;
        }
        let unmet: RegSet = entry.requires.broken_by(&state.header().regs).collect();
        if unmet != RegSet::default() {
            self.note(place, Setback::Refused(state.pc(), unmet));
            return None;
        }
        if !self.unit_matches(place, state) {
            return None;
        }

        self.table.draw_watch_map(state, self.cache.options());
        let (unit, before) = (&self.table.units[place], state.steps());
        let exit_index = unit.native.run(state, index, budget);
        let (exit, steps) = (&unit.native.exits()[exit_index], state.steps().wrapping_sub(before));
        let kind = exit.kind;
        self.native_steps += steps;
        self.balance = (self.balance + steps as i64 - balance::SWITCH).min(balance::MAX);
        if unit.is_surprise(exit, state.pc()) {
            self.note(place, Setback::Exit(exit_index, state.scratch().detail));
        }
        Some(kind)
    }

    fn unit_matches(&mut self, place: usize, state: &State) -> bool {
        let unit = &self.table.units[place];
        match self.matches[place] {
            Match::No => return false,
            Match::In(epoch) if epoch == self.epoch || self.cache.options().sabotage.active().trust_code => {
                return true;
            }
            Match::In(_) => self.balance -= unit.matching_cost() as i64,
        }
        let matches = unit.matches(state);
        self.matches[place] = if matches { Match::In(self.epoch) } else { Match::No };
        if !matches {
            self.setbacks.extend(unit.changed_cells(state).map(|cell| (place, Setback::Changed(cell))));
            self.heat += 1;
        }
        matches
    }

    fn note(&mut self, unit: usize, setback: Setback) {
        self.heat += balance::SWITCH as u64;
        if self.setbacks.len() < MAX_SETBACKS {
            self.setbacks.push((unit, setback));
        }
    }

    /// Interprets up to the next entry, and notes the way.
    fn interpret(&mut self, state: &mut State, budget: u64) -> Option<Stop> {
        let options = self.cache.options();
        // `jit` must see each instruction that is not compiled yet.
        let most = if options.engine == Engine::Jit { 1 } else { options.hot_steps.clamp(1, REPORT_STEPS) };
        let (before, mut trace) = (state.steps(), Trace { pcs: &mut self.trace, stop_at: &self.table.stops });
        let stop = self.reference.trace(state, &self.cache.target().config, budget.min(most), &mut trace);
        self.trace
            .extend([state.pc().try_into().ok().filter(|_| stop.is_none()).unwrap_or(Profile::GAP), Profile::GAP]);
        let steps = state.steps() - before;
        self.balance -= balance::STINT + steps as i64 * balance::TRACE;
        self.after_interpreting(steps);
        stop
    }

    /// Interprets at full speed for a while.
    fn rest(&mut self, state: &mut State, budget: u64) -> Option<Stop> {
        let before = state.steps();
        let stop = self.reference.run(state, &self.cache.target().config, budget.min(balance::REST));
        let steps = state.steps() - before;
        self.balance += steps.div_ceil(balance::PLAIN_PER_UNIT) as i64;
        if self.balance >= 0 && stop.is_none() {
            self.cache.sample(state);
        }
        self.after_interpreting(steps);
        stop
    }

    fn after_interpreting(&mut self, steps: u64) {
        self.heat += steps.max(1);
        self.epoch += 1;
    }
}
