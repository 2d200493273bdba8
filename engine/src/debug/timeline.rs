//! Reverse execution by checkpoints and replay: an earlier step is reached by restoring a snapshot from before it, and
//! running to an exact limit.

use std::sync::Arc;

use super::calls::ShadowStack;
use crate::CodeCache;
use crate::guest::{Guest, Snapshot};

/// A snapshot is left this far before where a rewind goes, so that going back again is immediate.
const REWIND_MARGIN: u64 = 1 << 16;

/// What the snapshots that can be dropped may weigh, and how many of them are kept whatever they weigh.
const CAPACITY_BYTES: usize = 256 << 20;
const KEPT: std::ops::RangeInclusive<usize> = 4..=64;

/// A long run is saved this often, or less if copying its state would slow it down.
const STEPS_BETWEEN: u64 = 1 << 26;
const STEPS_PER_BYTE: u64 = 16;

#[derive(Debug)]
struct Checkpoint {
    snapshot: Snapshot,
    /// Whether running from the one before would not lead here: it is the first, or the host changed something.
    is_origin: bool,
    /// The calls in progress, once somebody has worked them out.
    calls: Option<ShadowStack>,
}

impl Checkpoint {
    /// Leaves out the pending output, which is the host's to take once.
    fn of(guest: &mut Guest, is_origin: bool) -> Checkpoint {
        let pending = std::mem::take(guest.state_mut().output_mut());
        let snapshot = guest.snapshot();
        *guest.state_mut().output_mut() = pending;
        Checkpoint { snapshot, is_origin, calls: None }
    }

    fn steps(&self) -> u64 {
        self.snapshot.state().steps()
    }
}

#[derive(Debug)]
pub(super) struct Timeline {
    /// In order of steps. None is later than the guest.
    checkpoints: Vec<Checkpoint>,
    capacity: usize,
    interval: u64,
    /// Whether the host has changed the guest since it last ran.
    is_edited: bool,
}

impl Timeline {
    pub fn new(guest: &mut Guest) -> Timeline {
        let state = guest.state();
        let bytes: usize = state.layout().space_ids().map(|space| state.space(space).len()).sum();
        Timeline {
            checkpoints: vec![Checkpoint::of(guest, true)],
            capacity: (CAPACITY_BYTES / bytes.max(1)).clamp(*KEPT.start(), *KEPT.end()),
            interval: STEPS_BETWEEN.max(bytes as u64 * STEPS_PER_BYTE),
            is_edited: false,
        }
    }

    /// The earliest step that can be reached.
    pub fn first_step(&self) -> u64 {
        self.checkpoints[0].steps()
    }

    /// Saves a guest that has run far since it was last saved.
    pub fn keep_up(&mut self, guest: &mut Guest) {
        if guest.state().steps() - self.latest().steps() >= self.interval {
            self.save(guest);
        }
    }

    /// Saves a guest that came here by running. One that has ended is not saved, so that every snapshot can go on.
    fn save(&mut self, guest: &mut Guest) {
        if guest.stop().is_none() && guest.state().steps() > self.latest().steps() {
            self.checkpoints.push(Checkpoint::of(guest, false));
            self.thin_out();
        }
    }

    pub fn note_edit(&mut self) {
        self.is_edited = true;
    }

    /// Saves a guest that the host has changed, before it moves. So any number of changes cost one snapshot.
    pub fn save_edit(&mut self, guest: &mut Guest) {
        if std::mem::take(&mut self.is_edited) && guest.stop().is_none() {
            self.checkpoints.pop_if(|latest| latest.steps() == guest.state().steps());
            self.checkpoints.push(Checkpoint::of(guest, true));
        }
    }

    /// Makes `guest` what it was at a step of its history, and forgets all after that. `code` stops for nothing.
    pub fn rewind(&mut self, guest: &mut Guest, steps: u64, code: &Arc<CodeCache>) {
        self.checkpoints.truncate(self.count_up_to(steps));
        guest.restore(&self.latest().snapshot);
        let is_far = steps - guest.state().steps() > 2 * REWIND_MARGIN;
        if is_far {
            while replay_slice(guest, steps - REWIND_MARGIN, code) {
                self.keep_up(guest);
            }
            self.save(guest);
        }
        while replay_slice(guest, steps, code) {}
    }

    /// Makes `copy` what the guest was at a step of its history, and says whether that was done without interruption.
    pub fn visit(
        &self,
        copy: &mut Guest,
        steps: u64,
        code: &Arc<CodeCache>,
        is_interrupted: &dyn Fn() -> bool,
    ) -> bool {
        copy.restore(&self.checkpoints[self.count_up_to(steps) - 1].snapshot);
        while replay_slice(copy, steps, code) {
            if is_interrupted() {
                return false;
            }
        }
        true
    }

    /// The step of the last checkpoint before `steps`.
    pub fn previous_checkpoint(&self, steps: u64) -> Option<u64> {
        self.checkpoints[..self.count_up_to(steps.checked_sub(1)?)].last().map(Checkpoint::steps)
    }

    /// The step of the first checkpoint after `steps`.
    pub fn next_checkpoint(&self, steps: u64) -> Option<u64> {
        self.checkpoints.get(self.count_up_to(steps)).map(Checkpoint::steps)
    }

    pub fn snapshot_at(&self, steps: u64) -> Option<&Snapshot> {
        Some(&self.checkpoints[self.index_of(steps)?].snapshot)
    }

    /// Notes the calls that were in progress at a checkpoint.
    pub fn save_calls(&mut self, steps: u64, calls: ShadowStack) {
        if let Some(index) = self.index_of(steps) {
            self.checkpoints[index].calls = Some(calls);
        }
    }

    /// The latest of those, with its step.
    pub fn latest_calls(&self) -> Option<(u64, &ShadowStack)> {
        self.checkpoints.iter().rev().find_map(|checkpoint| Some((checkpoint.steps(), checkpoint.calls.as_ref()?)))
    }

    fn index_of(&self, steps: u64) -> Option<usize> {
        self.checkpoints.binary_search_by_key(&steps, Checkpoint::steps).ok()
    }

    fn count_up_to(&self, steps: u64) -> usize {
        self.checkpoints.partition_point(|checkpoint| checkpoint.steps() <= steps)
    }

    fn latest(&self) -> &Checkpoint {
        self.checkpoints.last().expect("the first checkpoint is only ever replaced")
    }

    /// Drops the snapshot that leaves the smallest gap for its age, so that the recent past stays quick to reach.
    fn thin_out(&mut self) {
        if self.checkpoints.iter().filter(|checkpoint| !checkpoint.is_origin).count() > self.capacity {
            let now = self.latest().steps();
            let loss =
                |trio: &[Checkpoint]| (trio[2].steps() - trio[0].steps()) as f64 / (now - trio[0].steps()) as f64;
            let droppable = self.checkpoints.windows(3).enumerate().filter(|(_, trio)| !trio[1].is_origin);
            if let Some((index, _)) = droppable.min_by(|(_, a), (_, b)| loss(a).total_cmp(&loss(b))) {
                self.checkpoints.remove(index + 1);
            }
        }
    }
}

/// Runs a slice of the steps up to `limit`, which have run before and so print nothing. Says whether there are more.
fn replay_slice(guest: &mut Guest, limit: u64, code: &Arc<CodeCache>) -> bool {
    let stop = guest.advance_with(limit, |executor, budget| {
        executor.set_cache(code);
        executor.run(budget)
    });
    guest.state_mut().output_mut().clear();
    !stop.is_final()
}
