//! Decides whether the next runs go into lanes, for [`Policy::Auto`](super::Policy::Auto).
//!
//! Lanes are tried once the runs promise enough steps to pay for compiling. If the host instructions that they are
//! estimated to take are plainly fewer than any scalar code needs, that settles it. Otherwise both are timed: the
//! quicker gets the work, and the other a small share of the time, since inputs and machines change.
//!
//! Only the scalar engine skips waiting loops. So it gets the runs that mostly wait, and any that is unusually long.

use std::time::Duration;

/// The steps, done or expected, in units of [`Options::hot_steps`](crate::Options::hot_steps), that pay for lanes.
const WORTHWHILE: u64 = 40;

/// The steps, in the same units, after which the scalar engine is judged even if it still interprets much.
const WARM: u64 = 30;

/// The groups that lanes are given before they are judged. The first pays for pages and a poor plan.
const TRIAL: u32 = 3;

/// The slower contender gets one part in so many of the time, and less the slower it is.
const LOSERS_SHARE: f64 = 100.0;

/// Starting a run and taking its result cost about as much as so many steps.
const STEPS_PER_RUN: u64 = 40;

/// Runs mostly wait if they skip so many steps for each that they run.
const MOSTLY_WAITING: u64 = 8;

/// A run is unusually long after so many times the mean of those before, and so many times
/// [`Options::hot_steps`](crate::Options::hot_steps).
const LONG_OVER_MEAN: u64 = 64;
const LONG: u64 = 4;

/// The turns over which a contender's best speed counts. A turn is often slowed by other work, and never sped up.
const MEMORY: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Contender {
    Scalar,
    Lanes,
}

/// Some runs that one contender made.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Turn {
    pub runs: u64,
    pub steps: u64,
    /// Those of them that the scalar engine skipped.
    pub skipped: u64,
    /// Without compiling for lanes, and without what a better plan will save.
    pub time: Duration,
    /// The host instructions that lanes are estimated to have taken, if nearly all the steps were run in them.
    pub cost: Option<u64>,
    /// Whether the scalar engine ran nearly all of its first run in native code, and so shows its true speed.
    pub is_warm: bool,
}

#[derive(Debug, Default)]
struct Record {
    runs: u64,
    steps: u64,
    time: Duration,
    turns: u32,
    /// Seconds for each step, in the latest turns.
    paces: [f64; MEMORY],
}

impl Record {
    fn pace(&self) -> f64 {
        self.paces.iter().take(self.turns as usize).copied().fold(f64::INFINITY, f64::min)
    }
}

#[derive(Debug)]
pub(super) struct Race {
    hot_steps: u64,
    expected_runs: u64,
    scalar: Record,
    lanes: Record,
    skipped: u64,
    lanes_plainly_win: bool,
    warm_turns: u32,
}

impl Race {
    pub fn new(hot_steps: u64, expected_runs: u64) -> Race {
        Race {
            hot_steps,
            expected_runs,
            scalar: Record::default(),
            lanes: Record::default(),
            skipped: 0,
            lanes_plainly_win: false,
            warm_turns: 0,
        }
    }

    /// Whether anything is known of the runs yet.
    pub fn has_begun(&self) -> bool {
        self.scalar.turns > 0
    }

    /// The steps after which a run should leave its lane, in case it is waiting.
    pub fn patience(&self) -> u64 {
        let mean = self.steps_run() / (self.scalar.runs + self.lanes.runs).max(1);
        mean.saturating_mul(LONG_OVER_MEAN).max(self.hot_steps.saturating_mul(LONG))
    }

    fn steps_run(&self) -> u64 {
        self.scalar.steps.saturating_add(self.lanes.steps).saturating_sub(self.skipped)
    }

    pub fn next(&self) -> Contender {
        let Race { scalar, lanes, hot_steps, .. } = self;
        let work_per_run = scalar.steps / scalar.runs.max(1) + STEPS_PER_RUN;
        let promised = work_per_run.saturating_mul(self.expected_runs.max(scalar.runs));
        let is_due = |loser: &Record, winner: &Record| {
            let share = loser.time.as_secs_f64() / (loser.time + winner.time).as_secs_f64();
            share * LOSERS_SHARE * loser.pace() < winner.pace()
        };
        let mostly_waits = self.skipped / MOSTLY_WAITING > self.steps_run();
        let to_lanes = if !self.has_begun() || mostly_waits || promised < hot_steps.saturating_mul(WORTHWHILE) {
            false
        } else if lanes.turns < TRIAL || self.lanes_plainly_win {
            true
        } else if self.warm_turns < 2 && scalar.steps < hot_steps.saturating_mul(WARM) {
            false
        } else if lanes.pace() < scalar.pace() {
            !is_due(scalar, lanes)
        } else {
            is_due(lanes, scalar)
        };
        if to_lanes { Contender::Lanes } else { Contender::Scalar }
    }

    pub fn record(&mut self, contender: Contender, turn: Turn) {
        let work = turn.steps.saturating_add(turn.runs * STEPS_PER_RUN);
        self.skipped = self.skipped.saturating_add(turn.skipped);
        let record = match contender {
            Contender::Scalar => {
                self.warm_turns = self.warm_turns.saturating_add(turn.is_warm.into());
                &mut self.scalar
            }
            Contender::Lanes => {
                // Scalar code takes more than one host instruction for a step that it does not skip.
                self.lanes_plainly_win = self.skipped == 0 && turn.cost.is_some_and(|cost| cost < work);
                &mut self.lanes
            }
        };
        record.paces[record.turns as usize % MEMORY] = turn.time.as_secs_f64() / work.max(1) as f64;
        record.turns = record.turns.saturating_add(1);
        record.runs += turn.runs;
        record.steps = record.steps.saturating_add(turn.steps);
        record.time += turn.time;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of 5,000 turns that lanes get, if a turn takes them and the scalar engine so many microseconds.
    fn share(expected_runs: u64, steps: u64, [scalar, lanes]: [u64; 2], cost: Option<u64>) -> f64 {
        let mut race = Race::new(1_000_000, expected_runs);
        let mut in_lanes = 0;
        for _ in 0..5000 {
            let contender = race.next();
            let micros = if contender == Contender::Lanes { lanes } else { scalar };
            race.record(
                contender,
                Turn { runs: 256, steps, skipped: 0, time: Duration::from_micros(micros), cost, is_warm: true },
            );
            in_lanes += u32::from(contender == Contender::Lanes);
        }
        f64::from(in_lanes) / 5000.0
    }

    #[test]
    fn the_quicker_contender_gets_nearly_all_turns_and_the_other_some() {
        assert!((0.98..1.0).contains(&share(1 << 20, 2_000_000, [1000, 500], None)));
        assert!((0.001..0.01).contains(&share(1 << 20, 2_000_000, [1000, 2000], None)));
    }

    #[test]
    fn a_low_count_of_instructions_needs_no_race() {
        assert_eq!(share(1 << 20, 2_000_000, [1000, 2000], Some(500_000)), 4999.0 / 5000.0);
    }

    #[test]
    fn runs_that_mostly_wait_stay_scalar_and_do_not_make_lanes_patient() {
        let mut race = Race::new(1_000_000, 1 << 20);
        race.record(Contender::Scalar, Turn { runs: 1, steps: 10_000, ..Turn::default() });
        assert_eq!((race.next(), race.patience()), (Contender::Lanes, 4_000_000));
        race.record(
            Contender::Lanes,
            Turn { runs: 256, steps: 1 << 40, skipped: (1 << 40) - (1 << 20), ..Turn::default() },
        );
        assert_eq!((race.next(), race.patience()), (Contender::Scalar, 4_000_000));
    }

    #[test]
    fn a_few_short_runs_stay_scalar() {
        let mut race = Race::new(1_000_000, 1000);
        race.record(Contender::Scalar, Turn { runs: 8, steps: 80_000, ..Turn::default() });
        assert_eq!(race.next(), Contender::Scalar);
    }
}
