//! Snapshots of a guest's past. Any earlier step is reached by restoring one and running to an exact limit.

use davit_runtime::guest::{Guest, Snapshot};

/// What the snapshots that can be dropped may weigh, and how many of them are kept whatever they weigh.
const CAPACITY_BYTES: usize = 256 << 20;
const KEPT: std::ops::RangeInclusive<usize> = 4..=64;

/// A long run is saved this often, or less if copying its state would slow it down.
const STEPS_BETWEEN: u64 = 1 << 26;
const STEPS_PER_BYTE: u64 = 16;

struct Moment {
    snapshot: Snapshot,
    /// Whether running from the one before would not lead here: it is the first, or the user changed something.
    is_origin: bool,
}

impl Moment {
    fn steps(&self) -> u64 {
        self.snapshot.state().steps()
    }
}

pub struct Timeline {
    /// In order of steps. None is later than the guest.
    moments: Vec<Moment>,
    capacity: usize,
    interval: u64,
}

impl Timeline {
    pub fn new(guest: &Guest) -> Timeline {
        let state = guest.state();
        let bytes: usize = state.layout().space_ids().map(|space| state.space(space).len()).sum();
        Timeline {
            moments: vec![Moment { snapshot: guest.snapshot(), is_origin: true }],
            capacity: (CAPACITY_BYTES / bytes.max(1)).clamp(*KEPT.start(), *KEPT.end()),
            interval: STEPS_BETWEEN.max(bytes as u64 * STEPS_PER_BYTE),
        }
    }

    /// Saves a guest that has run far since it was last saved.
    pub fn keep_up(&mut self, guest: &Guest) {
        if guest.state().steps() - self.latest().steps() >= self.interval {
            self.save(guest);
        }
    }

    /// Saves a guest that came here by running. One that has ended is not saved, so that every snapshot can go on.
    pub fn save(&mut self, guest: &Guest) {
        if guest.stop().is_none() && guest.state().steps() > self.latest().steps() {
            self.moments.push(Moment { snapshot: guest.snapshot(), is_origin: false });
            self.thin_out();
        }
    }

    /// Saves a guest that the user has changed.
    pub fn save_edit(&mut self, guest: &Guest) {
        if guest.stop().is_none() {
            self.moments.pop_if(|latest| latest.steps() == guest.state().steps());
            self.moments.push(Moment { snapshot: guest.snapshot(), is_origin: true });
        }
    }

    /// Forgets all after `steps`, and makes `guest` the latest snapshot that is left.
    pub fn rewind(&mut self, guest: &mut Guest, steps: u64) {
        self.moments.truncate(self.moments.partition_point(|moment| moment.steps() <= steps));
        guest.restore(&self.latest().snapshot);
    }

    fn latest(&self) -> &Moment {
        self.moments.last().expect("the moment at step 0 is only ever replaced")
    }

    /// Drops the snapshot that leaves the smallest gap for its age, so that the recent past stays quick to reach.
    fn thin_out(&mut self) {
        if self.moments.iter().filter(|moment| !moment.is_origin).count() > self.capacity {
            let now = self.latest().steps();
            let loss = |trio: &[Moment]| (trio[2].steps() - trio[0].steps()) as f64 / (now - trio[0].steps()) as f64;
            let droppable = self.moments.windows(3).enumerate().filter(|(_, trio)| !trio[1].is_origin);
            if let Some((index, _)) = droppable.min_by(|(_, a), (_, b)| loss(a).total_cmp(&loss(b))) {
                self.moments.remove(index + 1);
            }
        }
    }
}
