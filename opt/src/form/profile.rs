//! Edge profiling: the control-flow graph of a program as far as it has been seen, with a count for each edge.
//!
//! Each instruction also keeps what deopt events have taught about it. Counts come only from the interpreter's traces.

use davit_ir::{AddressMap, BranchProfile, Constants, RegSet};
use rustc_hash::FxHashMap;

/// The most successors of one instruction that are searched one by one.
const MAX_LISTED: usize = 24;

/// The most samples of the registers that are kept.
const MAX_SAMPLES: usize = 256;

/// An edge with a count up to this may just be a guess of code discovery.
const MAX_GUESSED_COUNT: u64 = 8;

/// An edge is a surprise if it is so many times likelier than a profile says.
const SURPRISE: u64 = 16;

/// No address.
const NOWHERE: u32 = u32::MAX;

/// Instructions, and how often each was followed by each other.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct EdgeProfile {
    limit: u32,
    /// By address: one more than the index in `sites`, or 0.
    indices: AddressMap<u32>,
    sites: Vec<Site>,
    /// The highest address of an instruction.
    highest: Option<u32>,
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
    /// Where each address is in `others`, once that is long. What it says of `latest` is out of date.
    positions: Option<Box<Positions>>,
    /// How often its successor differed from the one before, which says how well a branch here is predicted.
    flips: u32,
    /// The lowest cell of memory that it has been seen to write.
    lowest_store: u32,
    /// Whether something is known that the compiled code for it does not reflect.
    pub stale: bool,
    /// Whether a guess made here has been wrong too often.
    pub no_speculate: bool,
    /// The registers that have too often not held what an entry here required.
    pub no_specialise: RegSet,
    /// Whether a region needs an entry here even if no loop begins here.
    pub entry: bool,
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
struct Positions(FxHashMap<u32, u32>);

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

    /// How many successors it has.
    pub fn degree(&self) -> usize {
        self.others.len() + usize::from(self.latest.0 != NOWHERE)
    }

    /// How often `pc` followed.
    pub fn count_to(&self, pc: u64) -> u64 {
        match u32::try_from(pc) {
            Ok(pc) if pc == self.latest.0 => self.latest.1.into(),
            Ok(pc) => self.position(pc).map_or(0, |index| self.others[index].1.into()),
            Err(_) => 0,
        }
    }

    /// How often it ran.
    pub fn count(&self) -> u64 {
        self.successors().map(|(_, count)| count).sum()
    }

    /// The lowest cell of memory that it has been seen to write.
    pub(super) fn lowest_store(&self) -> Option<u64> {
        (self.lowest_store != NOWHERE).then_some(self.lowest_store.into())
    }

    /// The profile of a branch here that is taken `taken` times of `reached`.
    pub(super) fn branch_profile(&self, taken: u64, reached: u64) -> BranchProfile {
        let percent = |part: u64, whole: u64| (100 * part / whole.max(1)).min(100) as u8;
        BranchProfile { taken: percent(taken, reached), flips: percent(self.flips.into(), self.count()) }
    }

    fn position(&self, pc: u32) -> Option<usize> {
        match &self.positions {
            Some(positions) => positions.0.get(&pc).map(|&index| index as usize),
            None => self.others.iter().position(|other| other.0 == pc),
        }
    }

    /// Makes `pc` the latest successor if it is one of the others.
    fn make_latest(&mut self, pc: u32) -> bool {
        let Some(index) = self.position(pc) else { return false };
        if let Some(positions) = &mut self.positions {
            positions.0.insert(self.latest.0, index as u32);
        }
        std::mem::swap(&mut self.others[index], &mut self.latest);
        true
    }

    /// Counts a step to `pc`, unless that is a new successor.
    #[inline]
    fn count_known(&mut self, pc: u32) -> bool {
        if self.latest.0 != pc {
            let is_known = self.make_latest(pc);
            if !is_known {
                return false;
            }
            self.flips = self.flips.saturating_add(1);
        }
        self.latest.1 = self.latest.1.saturating_add(1);
        true
    }

    /// Makes `pc` the latest successor. Returns whether it is a new one.
    fn add_successor(&mut self, pc: u32) -> bool {
        if self.make_latest(pc) {
            return false;
        }
        let earlier = std::mem::replace(&mut self.latest, (pc, 0));
        if let Some(positions) = &mut self.positions {
            positions.0.insert(earlier.0, self.others.len() as u32);
        }
        if earlier.0 != NOWHERE {
            self.others.push(earlier);
        }
        if self.others.len() == MAX_LISTED {
            self.positions = Some(Box::new(Positions(self.others.iter().map(|other| other.0).zip(0..).collect())));
        }
        true
    }
}

impl EdgeProfile {
    /// Stands in a trace between two addresses that did not follow one another.
    pub const GAP: u32 = NOWHERE;

    /// An empty profile that ignores addresses from `limit` up.
    pub fn new(limit: u32) -> EdgeProfile {
        EdgeProfile { limit, indices: AddressMap::default(), sites: Vec::new(), highest: None, samples: Vec::new() }
    }

    /// Counts the edges of a trace: the addresses of instructions in the order run. Gives how many were new.
    pub fn record(&mut self, trace: &[u32]) -> u64 {
        let mut new_edges = 0;
        for pair in trace.windows(2) {
            let (from, to) = (pair[0], pair[1]);
            // An unknown address gives an index beyond `sites`, which saves a test in this hot loop.
            let index = (self.indices.get(from.into()) as usize).wrapping_sub(1);
            let is_counted = self.sites.get_mut(index).is_some_and(|site| site.count_known(to));
            if !is_counted {
                new_edges += u64::from(self.record_new(from, to));
            }
        }
        new_edges
    }

    /// Notes the stores of a trace that has been recorded: the address of each instruction, and the cell that it wrote.
    pub fn record_stores(&mut self, stores: &[(u32, u32)]) {
        for &(pc, cell) in stores {
            if let Some(index) = self.index_of(pc.into()) {
                let site = &mut self.sites[index];
                site.lowest_store = site.lowest_store.min(cell);
            }
        }
    }

    /// How many steps of `trace` go along edges that this profile has not seen run, or takes for far less likely.
    pub fn surprises(&self, trace: &[u32]) -> u64 {
        let mut seen = EdgeProfile::new(self.limit);
        seen.record(trace);
        let of_site = |site: &Site| -> u64 {
            let Some(own) = self.site(site.pc()) else { return site.count() };
            let (runs, own_runs) = (site.count(), own.count());
            let is_surprise = |&(to, count): &(u64, u64)| {
                let own_count = own.count_to(to);
                own_count <= MAX_GUESSED_COUNT
                    || (count > MAX_GUESSED_COUNT && count * own_runs > SURPRISE * own_count * runs)
            };
            site.successors().filter(is_surprise).map(|(_, count)| count).sum()
        };
        seen.sites.iter().map(of_site).sum()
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
    fn record_new(&mut self, from: u32, to: u32) -> bool {
        let Some(site) = self.follow(from.into(), to.into()) else { return false };
        site.flips = site.flips.saturating_add(u32::from(!site.others.is_empty()));
        site.latest.1 = site.latest.1.saturating_add(1);
        true
    }

    /// Notes that `to` can follow `from`, and has done so at least `count` times.
    pub fn add_edge(&mut self, from: u64, to: u64, count: u32) {
        if let Some(site) = self.follow(from, to) {
            site.latest.1 = site.latest.1.max(count);
        }
    }

    /// The site of `from`, with `to` as its latest successor. A new edge makes both its ends stale.
    fn follow(&mut self, from: u64, to: u64) -> Option<&mut Site> {
        let (source, target) = (self.insert(from)?, self.insert(to)?);
        let is_new = self.sites[source].latest.0 != to as u32 && self.sites[source].add_successor(to as u32);
        if is_new {
            self.sites[source].stale = true;
            self.sites[target].stale = true;
        }
        Some(&mut self.sites[source])
    }

    /// The instruction at `pc`, which is added if it is new. `None` beyond the limit.
    pub fn site_mut(&mut self, pc: u64) -> Option<&mut Site> {
        self.insert(pc).map(|index| &mut self.sites[index])
    }

    /// The instruction at `pc`, if it has been seen.
    pub fn site(&self, pc: u64) -> Option<&Site> {
        self.index_of(pc).map(|index| &self.sites[index])
    }

    /// Every instruction, in the order first seen.
    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// The highest address of an instruction.
    pub fn highest(&self) -> Option<u64> {
        self.highest.map(u64::from)
    }

    /// Notes that these instructions are being compiled from an earlier `copy` of the profile. Those of which more
    /// has been learnt since stay stale.
    pub fn mark_fresh(&mut self, pcs: impl Iterator<Item = u64>, copy: &EdgeProfile) {
        for index in pcs.filter_map(|pc| copy.index_of(pc)) {
            let lessons = |site: &Site| (site.degree(), site.no_speculate, site.no_specialise);
            self.sites[index].stale = lessons(&self.sites[index]) != lessons(&copy.sites[index]);
        }
    }

    /// About how much memory it holds.
    pub fn footprint(&self) -> usize {
        self.indices.footprint() + self.sites.capacity() * size_of::<Site>()
    }

    pub(super) fn index_of(&self, pc: u64) -> Option<usize> {
        (self.indices.get(pc) as usize).checked_sub(1)
    }

    fn insert(&mut self, pc: u64) -> Option<usize> {
        self.index_of(pc).or_else(|| {
            let pc = u32::try_from(pc).ok().filter(|&pc| pc < self.limit)?;
            self.highest = self.highest.max(Some(pc));
            self.sites.push(Site {
                pc,
                latest: (NOWHERE, 0),
                others: Vec::new(),
                positions: None,
                flips: 0,
                lowest_store: NOWHERE,
                stale: true,
                no_speculate: false,
                no_specialise: RegSet::default(),
                entry: false,
            });
            *self.indices.get_mut(pc) = self.sites.len() as u32;
            Some(self.sites.len() - 1)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trace_gives_edge_counts_and_nothing_across_a_gap() {
        let mut profile = EdgeProfile::new(100);
        profile.record(&[1, 2, 1, 2, 1, 3, EdgeProfile::GAP, 1, 2, 500, 7]);
        let site = profile.site(1).unwrap();
        assert_eq!((site.count_to(2), site.count_to(3), site.flips), (3, 1, 2));
        assert_eq!(profile.site(3).unwrap().count(), 0);
        assert!(profile.site(500).is_none());
    }

    #[test]
    fn edges_that_were_unseen_or_rare_are_surprises() {
        let mut profile = EdgeProfile::new(100);
        profile.record(&[[1, 2].repeat(1000), [1, 3].repeat(20), vec![1]].concat());
        profile.add_edge(1, 4, 1);
        let surprises = |round: &[u32]| profile.surprises(&[&round.repeat(50)[..], &[1]].concat());
        assert_eq!([surprises(&[1, 2]), surprises(&[1, 3]), surprises(&[1, 4])], [0, 50, 100]);
    }

    #[test]
    fn a_jump_keeps_any_number_of_targets() {
        let mut profile = EdgeProfile::new(1 << 16);
        let rounds = (1..4).flat_map(|stride| (1..5000).filter(move |target| target % stride == 0));
        let trace: Vec<u32> = rounds.flat_map(|target| [0, target]).collect();
        assert_eq!(profile.record(&trace), 2 * 4999);
        let site = profile.site(0).unwrap();
        assert_eq!(site.degree(), 4999);
        for target in 1..5000 {
            assert_eq!(site.count_to(target), (1..4).filter(|stride| target % stride == 0).count() as u64);
        }
    }
}
