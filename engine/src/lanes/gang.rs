//! One thread's runner of many inputs: a group of lanes, and a scalar guest for all that does not end in them.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::{Duration, Instant};

use davit_jit::lanes::LANES;

use super::departure::{Clue, Departure, Leavers, Way};
use super::group::Group;
use super::inputs::Inputs;
use super::program::{LaneStats, Lanes, Policy};
use super::race::{Contender, Race, Turn};
use super::tracing::Observations;
use crate::guest::Guest;

/// `auto` starts no group with fewer runs than this.
const MIN_RUNS: usize = 16;

/// A turn of the scalar engine ends after this many steps, so that lanes get theirs also among long runs. The first
/// only finds out how long the runs are.
const SCALAR_TURN: u64 = 1 << 22;
const FIRST_TURN: u64 = 1 << 14;

/// The runs that are watched for the first plan.
const TRAINING_RUNS: usize = 8;

/// Takes the runs of a [`Gang`], in any order.
pub trait Results {
    /// Runs have halted in their lanes, and printed nothing. Returns whether that is dealt with. If not, each comes to
    /// [`Results::finish`] as a guest, which takes longer.
    fn halted(&mut self, _leavers: &Leavers<'_>) -> bool {
        false
    }

    /// Runs `guest` to its limit, unless it has stopped already, and takes its result.
    fn finish(&mut self, run: usize, guest: &mut Guest) -> ControlFlow<()>;

    /// Asked now and then while lanes run.
    fn go_on(&mut self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// Runs one program on many inputs.
pub struct Gang {
    lanes: Arc<Lanes>,
    guest: Guest,
    group: Option<Box<Group>>,
    race: Race,
    /// The steps that the guest has skipped in this turn.
    skipped: u64,
    stats: LaneStats,
}

impl Gang {
    /// A runner that shares `lanes` with any others.
    pub fn new(lanes: Arc<Lanes>) -> Gang {
        let guest = Guest::new(Arc::clone(&lanes.cache), 0);
        let race = Race::new(lanes.cache.options().hot_steps, lanes.expected_runs);
        Gang { lanes, guest, group: None, race, skipped: 0, stats: LaneStats::default() }
    }

    /// The program.
    pub fn lanes(&self) -> &Arc<Lanes> {
        &self.lanes
    }

    /// Gives `results` each run once, unless it asks to stop.
    pub fn run(&mut self, inputs: &Inputs, results: &mut impl Results) -> ControlFlow<()> {
        let flow = self.take_turns(inputs, results);
        self.lanes.add_stats(std::mem::take(&mut self.stats));
        flow
    }

    fn take_turns(&mut self, inputs: &Inputs, results: &mut impl Results) -> ControlFlow<()> {
        let mut next = 0;
        while next < inputs.len() {
            let runs = next..inputs.len().min(next + LANES);
            let to_lanes = match self.lanes.policy {
                Policy::Auto => runs.len() >= MIN_RUNS && self.race.next() == Contender::Lanes,
                Policy::On | Policy::Always { .. } => true,
                Policy::Off => false,
            };
            let (contender, turn) = match to_lanes.then(|| self.take_group(inputs)).flatten() {
                Some(mut group) => {
                    let turn = self.run_in_lanes(&mut group, inputs, runs, results);
                    self.group = Some(group);
                    (Contender::Lanes, turn?)
                }
                None => (Contender::Scalar, self.run_one_by_one(inputs, runs, results)?),
            };
            self.race.record(contender, Turn { skipped: std::mem::take(&mut self.skipped), ..turn });
            self.stats.steps = self.stats.steps.saturating_add(turn.steps);
            next += turn.runs as usize;
        }
        ControlFlow::Continue(())
    }

    fn run_one_by_one(
        &mut self,
        inputs: &Inputs,
        runs: Range<usize>,
        results: &mut impl Results,
    ) -> ControlFlow<(), Turn> {
        let began = Instant::now();
        let most_steps = if self.race.has_begun() { SCALAR_TURN } else { FIRST_TURN };
        let mut turn = Turn::default();
        for run in runs {
            self.restart(inputs, run);
            self.finish(run, results)?;
            if turn.runs == 0 {
                let steps = self.guest.state().steps();
                let stats = self.guest.executor().stats();
                turn.is_warm = is_nearly_all(stats.native_steps + stats.skipped_steps + 1, steps);
            }
            turn.runs += 1;
            turn.steps = turn.steps.saturating_add(self.guest.state().steps());
            if turn.steps >= most_steps {
                break;
            }
        }
        ControlFlow::Continue(Turn { time: began.elapsed(), ..turn })
    }

    /// A group for the newest plan, if there can be one.
    fn take_group(&mut self, inputs: &Inputs) -> Option<Box<Group>> {
        let lanes = Arc::clone(&self.lanes);
        let code = lanes.plan(|| {
            let mut seen = Observations::default();
            for run in (0..inputs.len()).step_by(inputs.len().div_ceil(TRAINING_RUNS)) {
                self.restart(inputs, run);
                seen.watch(&mut self.guest, inputs.limit(run));
            }
            seen
        })?;
        let current = self.group.take().filter(|group| Arc::ptr_eq(&group.code, &code));
        Some(current.unwrap_or_else(|| Box::new(Group::new(code, lanes.template(), lanes.policy))))
    }

    fn run_in_lanes(
        &mut self,
        group: &mut Group,
        inputs: &Inputs,
        runs: Range<usize>,
        results: &mut impl Results,
    ) -> ControlFlow<(), Turn> {
        let began = Instant::now();
        let kept_before = self.stats.steps_in_lanes;
        let trusts_code = self.lanes.cache.options().sabotage.active().lanes_trust_code;
        let (mut steps, mut lost) = (0u64, Duration::ZERO);
        let mut until = self.lanes.template.next_event().unwrap_or(u64::MAX);
        if self.lanes.policy == Policy::Auto {
            until = until.min(self.lanes.template().steps().saturating_add(self.race.patience()));
        }
        group.start(self.lanes.template(), inputs, runs.clone(), until);
        loop {
            for departure in group.take_departures(trusts_code) {
                let left = departure.clue.is_some().then(Instant::now);
                steps = steps.saturating_add(self.see_off(group, &departure, inputs, runs.start, results)?);
                lost += left.map(|left| left.elapsed()).unwrap_or_default();
            }
            if !group.is_running() {
                break;
            }
            results.go_on()?;
            group.run();
        }

        let work = group.work;
        self.stats.lanes_offered += work.offered;
        self.lanes.charge(lost);
        let will_be_saved = if self.lanes.will_improve() { lost } else { Duration::ZERO };
        let stayed_in_lanes = is_nearly_all(self.stats.steps_in_lanes - kept_before, steps);
        ControlFlow::Continue(Turn {
            runs: runs.len() as u64,
            steps,
            time: began.elapsed().saturating_sub(work.compiling + will_be_saved),
            cost: stayed_in_lanes.then_some(work.cost),
            ..Turn::default()
        })
    }

    /// Brings the runs of a departure to their ends, and returns their steps. Lane 0 has the run `first_run`.
    fn see_off(
        &mut self,
        group: &Group,
        departure: &Departure,
        inputs: &Inputs,
        first_run: usize,
        results: &mut impl Results,
    ) -> ControlFlow<(), u64> {
        let lanes = Arc::clone(&self.lanes);
        let leavers = group.leavers(departure, lanes.template(), first_run);
        let steps_so_far = leavers.steps();
        if !matches!(departure.way, Way::Abandoned(_)) {
            let steps: u64 = leavers.runs().map(|(_, lane)| steps_so_far[lane]).sum();
            self.stats.steps_in_lanes += steps - departure.party.len as u64 * lanes.template().steps();
            if departure.way == Way::Halted && results.halted(&leavers) {
                return ControlFlow::Continue(steps);
            }
        }

        let mut marked = None;
        let mut clue = departure.clue.as_ref();
        let mut steps = 0u64;
        for (run, lane) in leavers.runs() {
            let left_at = if let Way::Abandoned(within) = departure.way {
                self.restart(inputs, run);
                steps_so_far[lane].saturating_sub(within)
            } else {
                self.guest.restart(&lanes.template);
                let state = self.guest.state_mut();
                leavers.copy_to(lane, marked.get_or_insert_with(|| group.memory().marked_rows()), state);
                state.header_mut().steps = steps_so_far[lane];
                steps_so_far[lane]
            };
            if let Some(stop) = leavers.stop(lane) {
                self.guest.set_stop(stop);
            }
            if let Some(clue) = clue.take() {
                self.learn(clue, departure.pc, left_at.min(inputs.limit(run)), inputs.limit(run), results)?;
            }
            self.finish(run, results)?;
            steps = steps.saturating_add(self.guest.state().steps());
        }
        ControlFlow::Continue(steps)
    }

    /// Tells the program why lanes left at `pc`. The guest is one of them, and goes on to a little past `left_at`.
    fn learn(&mut self, clue: &Clue, pc: u64, left_at: u64, limit: u64, results: &mut impl Results) -> ControlFlow<()> {
        let mut seen = Observations::default();
        if matches!(clue, Clue::NewEdge(_) | Clue::WrongGuess(_)) && self.lanes.wants_trace() {
            // It ran in a lane until then, so no output piles up.
            while !self.guest.advance(left_at).is_final() {
                results.go_on()?;
            }
            seen.watch(&mut self.guest, limit);
        }
        self.lanes.learn(clue, pc, &seen);
        ControlFlow::Continue(())
    }

    fn finish(&mut self, run: usize, results: &mut impl Results) -> ControlFlow<()> {
        results.finish(run, &mut self.guest)?;
        self.skipped = self.skipped.saturating_add(self.guest.executor().skipped_steps());
        ControlFlow::Continue(())
    }

    /// Makes the guest ready for the first instruction of a run.
    fn restart(&mut self, inputs: &Inputs, run: usize) {
        self.guest.restart(&self.lanes.template);
        for (place, _, values) in inputs.writes(run..run + 1) {
            place.write(self.guest.state_mut(), values[0]);
        }
    }
}

fn is_nearly_all(part: u64, whole: u64) -> bool {
    part >= whole - whole / 16
}
