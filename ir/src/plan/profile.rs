//! Where a program has been.

use crate::{Constants, Odds, RegSet};

/// The most successors that are kept for one instruction.
const MAX_TARGETS: usize = 512;

/// The most samples of the registers that are kept.
const MAX_SAMPLES: usize = 256;

const NOWHERE: u32 = u32::MAX;

/// Instructions, and how often each was followed by each other.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Profile {
    limit: u32,
    /// By address: one more than the place in `sites`, or 0.
    places: Vec<u32>,
    sites: Vec<Site>,
    /// What the registers held where a trace began in unknown code.
    samples: Vec<(u64, Constants)>,
}

/// One instruction.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Site {
    pc: u32,
    /// The latest successor and its count. It stands apart so that recording it again is quick.
    latest: (u32, u32),
    others: Vec<(u32, u32)>,
    flips: u32,
    /// Whether something is known that the compiled code for it does not reflect.
    pub stale: bool,
    /// Whether a guess made here has been wrong too often.
    pub cautious: bool,
    /// The registers that have too often not held what an entry here required.
    pub doubted: RegSet,
    /// Whether a region needs an entry here even if no loop begins here.
    pub entry: bool,
}

impl Site {
    /// Its address.
    pub fn pc(&self) -> u64 {
        self.pc.into()
    }

    /// Each successor, and how often it followed.
    pub fn successors(&self) -> impl Iterator<Item = (u64, u64)> {
        let all = self.others.iter().chain((self.latest.0 != NOWHERE).then_some(&self.latest));
        all.map(|&(pc, count)| (pc.into(), count.into()))
    }

    /// How often `pc` followed.
    pub fn count_to(&self, pc: u64) -> u64 {
        self.successors().find(|&(successor, _)| successor == pc).map_or(0, |(_, count)| count)
    }

    /// How often it ran.
    pub fn count(&self) -> u64 {
        self.successors().map(|(_, count)| count).sum()
    }

    /// The odds of a branch here that is taken `taken` times of `reached`.
    pub(super) fn odds(&self, taken: u64, reached: u64) -> Odds {
        let percent = |part: u64, whole: u64| (100 * part / whole.max(1)).min(100) as u8;
        Odds { taken: percent(taken, reached), flips: percent(self.flips.into(), self.count()) }
    }

    /// Makes `pc` the latest successor if it is one of the others.
    fn swap_in(&mut self, pc: u32) -> bool {
        self.others
            .iter_mut()
            .find(|other| other.0 == pc)
            .map(|other| std::mem::swap(other, &mut self.latest))
            .is_some()
    }

    /// The same, counting a change of direction.
    fn turn_back(&mut self, pc: u32) -> bool {
        let is_known = self.swap_in(pc);
        self.flips = self.flips.saturating_add(is_known.into());
        is_known
    }

    /// Makes `pc` the latest successor. Returns whether it is a new one.
    fn turn_to(&mut self, pc: u32) -> bool {
        if self.swap_in(pc) {
            return false;
        }
        let earlier = std::mem::replace(&mut self.latest, (pc, 0));
        let has_room = self.others.len() < MAX_TARGETS;
        if has_room && earlier.0 != NOWHERE {
            self.others.push(earlier);
        }
        has_room
    }
}

impl Profile {
    /// Stands in a trace between two addresses that did not follow one another.
    pub const GAP: u32 = NOWHERE;

    /// An empty profile that ignores addresses from `limit` up.
    pub fn new(limit: u32) -> Profile {
        Profile { limit, places: Vec::new(), sites: Vec::new(), samples: Vec::new() }
    }

    /// Counts the edges of a trace: the addresses of instructions in the order run.
    pub fn record(&mut self, trace: &[u32]) {
        for pair in trace.windows(2) {
            let place = self.places.get(pair[0] as usize).map_or(usize::MAX, |&place| (place as usize).wrapping_sub(1));
            let site = self.sites.get_mut(place);
            match site.and_then(|site| (site.latest.0 == pair[1] || site.turn_back(pair[1])).then_some(site)) {
                Some(site) => site.latest.1 = site.latest.1.saturating_add(1),
                None => self.record_new(pair[0], pair[1]),
            }
        }
    }

    /// Notes the registers at the start of a trace, which is yet to be recorded. If no edge is ever seen to lead there,
    /// they are all that says what the program has set up before.
    pub fn sample(&mut self, pc: u64, regs: Constants) {
        if self.site(pc).is_none() && self.samples.len() < MAX_SAMPLES {
            self.samples.push((pc, regs));
        }
    }

    pub(super) fn sample_at(&self, pc: u64) -> Option<&Constants> {
        self.samples.iter().find(|&&(at, _)| at == pc).map(|(_, regs)| regs)
    }

    #[cold]
    fn record_new(&mut self, from: u32, to: u32) {
        if let Some(site) = self.follow(from.into(), to.into()) {
            site.flips = site.flips.saturating_add(u32::from(!site.others.is_empty()));
            site.latest.1 = site.latest.1.saturating_add(1);
        }
    }

    /// Notes that `to` can follow `from`, and has done so at least `count` times.
    pub fn add_edge(&mut self, from: u64, to: u64, count: u32) {
        if let Some(site) = self.follow(from, to) {
            site.latest.1 = site.latest.1.max(count);
        }
    }

    fn follow(&mut self, from: u64, to: u64) -> Option<&mut Site> {
        let (source, target) = (self.insert(from)?, self.insert(to)?);
        if self.sites[source].latest.0 != to as u32 && self.sites[source].turn_to(to as u32) {
            self.sites[source].stale = true;
            self.sites[target].stale = true;
        }
        Some(&mut self.sites[source])
    }

    /// The instruction at `pc`, which is added if it is new. `None` beyond the limit.
    pub fn site_mut(&mut self, pc: u64) -> Option<&mut Site> {
        self.insert(pc).map(|place| &mut self.sites[place])
    }

    /// The instruction at `pc`, if it has been seen.
    pub fn site(&self, pc: u64) -> Option<&Site> {
        self.place(pc).map(|place| &self.sites[place])
    }

    /// Every instruction, in the order first seen.
    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// Notes that these instructions are being compiled from an earlier `copy` of the profile. Those that have found a
    /// new successor since stay stale.
    pub fn mark_fresh(&mut self, pcs: impl Iterator<Item = u64>, copy: &Profile) {
        for place in pcs.filter_map(|pc| copy.place(pc)) {
            self.sites[place].stale = self.sites[place].successors().count() > copy.sites[place].successors().count();
        }
    }

    /// About how much memory it holds.
    pub fn footprint(&self) -> usize {
        self.places.capacity() * size_of::<u32>() + self.sites.capacity() * size_of::<Site>()
    }

    pub(super) fn place(&self, pc: u64) -> Option<usize> {
        (*self.places.get(usize::try_from(pc).ok()?)? as usize).checked_sub(1)
    }

    fn insert(&mut self, pc: u64) -> Option<usize> {
        self.place(pc).or_else(|| {
            let pc = u32::try_from(pc).ok().filter(|&pc| pc < self.limit)?;
            self.places.resize(self.places.len().max(pc as usize + 1), 0);
            let (latest, others, doubted) = ((NOWHERE, 0), Vec::new(), RegSet::default());
            self.sites.push(Site { pc, latest, others, flips: 0, stale: true, cautious: false, doubted, entry: false });
            self.places[pc as usize] = self.sites.len() as u32;
            Some(self.sites.len() - 1)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trace_gives_edge_counts_and_nothing_across_a_gap() {
        let mut profile = Profile::new(100);
        profile.record(&[1, 2, 1, 2, 1, 3, Profile::GAP, 1, 2, 500, 7]);
        let site = profile.site(1).unwrap();
        assert_eq!((site.count_to(2), site.count_to(3), site.flips), (3, 1, 2));
        assert_eq!(profile.site(3).unwrap().count(), 0);
        assert!(profile.site(500).is_none());
    }
}
