//! Graph partitioning: divides a program into parts that each become a region.
//!
//! Compile time grows faster than the size of a function, so parts are bounded. As in Kruskal's algorithm, edges join
//! parts in the order of their counts, which leaves the cuts on cold edges. Parts never split, so a change to one does
//! not disturb the others.
//!
//! Some graphs have no cold cut: a jump table with thousands of arms, or a routine with thousands of callers. Going
//! from one region to another takes as long as interpreting twenty steps, so the parts of such a graph are joined
//! beyond the bound, and its jumps stay in native code.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::profile::EdgeProfile;

/// A part of at most so many instructions may use the last third of the room in another.
const SCRAP: usize = 100;

/// A part is *restless* if a guest that comes to it stays for fewer steps than this, on average.
const MIN_STAY: u64 = 200;

/// The bound on restless parts that are joined. It limits the compiler's memory.
const MAX_JOINED: usize = 1 << 17;

/// A part is hot if its instructions have run this often, on average. Code discovery alone gives lower counts.
const MIN_HOT_RUNS: u64 = 4;

/// More scraps than this are packed together, since each region has a price of its own.
const MAX_LOOSE_SCRAPS: usize = 64;

/// A count, and the indices of two sites.
type CountedEdge = (u64, usize, usize);

/// A union-find over the sites of one [`EdgeProfile`].
#[derive(Clone, Debug)]
pub struct Partition {
    max_part: usize,
    parents: Vec<u32>,
    sizes: Vec<u32>,
}

/// The instructions of one region.
#[derive(Clone, Debug, Default)]
pub struct Part {
    /// Their addresses, in the order first seen.
    pub members: Vec<u64>,
    /// The members that other parts lead to.
    pub entries: FxHashSet<u64>,
    /// The steps that the profile has counted in it.
    pub steps: u64,
    /// The edges of its members, beyond two for each.
    pub cases: u64,
    /// The members that instructions with more than two edges lead to.
    pub arms: u64,
    /// Whether any member is [stale](super::Site::stale).
    pub stale: bool,
}

impl Partition {
    /// The usual bound on the instructions in a part.
    pub const MAX_PART: usize = 3000;

    /// A partition into parts of at most `max_part` instructions. Below [`Partition::MAX_PART`] that bound holds
    /// even for restless parts.
    pub fn new(max_part: usize) -> Partition {
        Partition { max_part, parents: Vec::new(), sizes: Vec::new() }
    }

    /// The parts of `profile`, hottest first. Unless `regrow` is set, earlier parts are neither changed nor given, and
    /// the time taken depends only on the code that is new.
    pub fn update(&mut self, profile: &EdgeProfile, regrow: bool) -> Vec<Part> {
        let sites = profile.sites();
        let first = if regrow { 0 } else { self.parents.len() };
        self.parents.extend(self.parents.len() as u32..sites.len() as u32);
        // A round in the background may have an older, smaller profile than the latest update had.
        self.sizes.resize(self.parents.len(), 1);

        let mut edges: Vec<CountedEdge> = Vec::new();
        for (from, site) in (first..).zip(&sites[first..]) {
            let known = site.successors().filter_map(|(pc, count)| Some((count, from, profile.index_of(pc)?)));
            edges.extend(known.filter(|&(.., to)| to >= first));
        }
        edges.sort_by_key(|&(count, ..)| Reverse(count));
        // Hot edges alone would fill each part, and leave the colder arms of its branches as scraps between them. So
        // the first sweep fills only two thirds, and the second adds scraps.
        for (most, smaller) in [(self.max_part * 2 / 3, usize::MAX), (self.max_part, SCRAP)] {
            for &(_, from, to) in &edges {
                self.unite(from, to, most, smaller);
            }
        }
        if regrow {
            self.join_restless(&edges);
            self.pack_scraps(&edges);
        }

        let mut parts: FxHashMap<usize, Part> = FxHashMap::default();
        for (index, site) in (first..).zip(&sites[first..]) {
            let part = parts.entry(self.root(index)).or_default();
            part.members.push(site.pc());
            part.steps += site.count();
            part.cases += site.degree().saturating_sub(2) as u64;
            part.stale |= site.stale;
        }
        let mut arms = FxHashSet::default();
        for &(_, from, to) in &edges {
            if sites[from].degree() > 2 && arms.insert(to) {
                parts.entry(self.root(to)).or_default().arms += 1;
            }
            if self.root(from) != self.root(to) {
                parts.entry(self.root(to)).or_default().entries.insert(sites[to].pc());
            }
        }
        let mut parts: Vec<Part> = parts.into_values().collect();
        parts.sort_by_key(|part| (Reverse(part.steps), part.members[0]));
        parts
    }

    /// Joins the restless parts that lead to each other, if one of the two is hot.
    fn join_restless(&mut self, edges: &[CountedEdge]) {
        if self.max_part < Partition::MAX_PART {
            return;
        }
        let roots = edges.iter().map(|&(count, from, to)| (count, self.root(from), self.root(to)));
        let mut crossings: Vec<CountedEdge> = roots.filter(|(_, from, to)| from != to).collect();
        let steps = self.steps_by_root(edges);
        let mut arrivals = vec![0; self.parents.len()];
        for &(count, _, to) in &crossings {
            arrivals[to] += count;
        }
        let is_restless = |root: usize| steps[root] < MIN_STAY * arrivals[root];
        let is_hot = |root: usize| steps[root] >= MIN_HOT_RUNS * u64::from(self.sizes[root]).max(SCRAP as u64);
        crossings.retain(|&(_, from, to)| is_restless(from) && is_restless(to) && (is_hot(from) || is_hot(to)));
        for (_, from, to) in crossings {
            self.unite(from, to, MAX_JOINED, usize::MAX);
        }
    }

    /// If there are many scraps, makes parts of those that are about equally hot.
    fn pack_scraps(&mut self, edges: &[CountedEdge]) {
        let is_scrap = |&index: &usize| self.root(index) == index && self.sizes[index] as usize <= SCRAP;
        let mut scraps: Vec<usize> = (0..self.parents.len()).filter(is_scrap).collect();
        if scraps.len() <= MAX_LOOSE_SCRAPS {
            return;
        }
        let steps = self.steps_by_root(edges);
        scraps.sort_by_key(|&root| (steps[root] / u64::from(self.sizes[root])).leading_zeros());
        for pair in scraps.windows(2) {
            self.unite(pair[0], pair[1], self.max_part * 2 / 3, usize::MAX);
        }
    }

    fn steps_by_root(&self, edges: &[CountedEdge]) -> Vec<u64> {
        let mut steps = vec![0; self.parents.len()];
        for &(count, from, _) in edges {
            steps[self.root(from)] += count;
        }
        steps
    }

    /// Joins two parts if they have at `most` so many instructions together, and one has at most `smaller`.
    fn unite(&mut self, a: usize, b: usize, most: usize, smaller: usize) {
        let (a, b) = (self.root(a), self.root(b));
        let size = self.sizes[a] + self.sizes[b];
        if a != b && size as usize <= most && self.sizes[a].min(self.sizes[b]) as usize <= smaller {
            let (small, large) = if self.sizes[a] < self.sizes[b] { (a, b) } else { (b, a) };
            self.parents[small] = large as u32;
            self.sizes[large] = size;
        }
    }

    fn root(&self, mut index: usize) -> usize {
        while self.parents[index] as usize != index {
            index = self.parents[index] as usize;
        }
        index
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_may_be_older_than_the_last_one() {
        let (mut older, mut newer) = (EdgeProfile::new(1 << 16), EdgeProfile::new(1 << 16));
        older.record(&Vec::from_iter(0..50));
        newer.record(&Vec::from_iter(0..90));
        let mut partition = Partition::new(Partition::MAX_PART);
        partition.update(&newer, false);
        let members = partition.update(&older, true).iter().map(|part| part.members.len()).sum::<usize>();
        assert_eq!(members, older.sites().len());
    }

    #[test]
    fn the_cold_arms_of_branches_stay_with_them() {
        let mut profile = EdgeProfile::new(1 << 16);
        for round in 0..3 {
            profile.record(&Vec::from_iter((0..9000).filter(|pc| round == 0 || pc % 5 != 3)));
        }
        let parts = Partition::new(Partition::MAX_PART).update(&profile, true);
        assert!(parts.len() <= 4 && parts.iter().all(|part| part.entries.len() <= 2), "{}", parts.len());
    }

    /// A jump at 0 to each of 5,000 arms of two instructions, with so many rounds of a loop before it.
    fn jump_table(rounds: usize) -> Vec<Part> {
        let mut profile = EdgeProfile::new(1 << 16);
        for arm in (10..10_010).step_by(2) {
            profile.record(&[&[1, 2].repeat(rounds)[..], &[0, arm, arm + 1, 1]].concat());
        }
        Partition::new(Partition::MAX_PART).update(&profile, true)
    }

    #[test]
    fn the_arms_of_a_busy_jump_table_stay_with_it() {
        let parts = jump_table(1);
        assert_eq!((parts.len(), parts[0].members.len(), parts[0].cases, parts[0].arms), (1, 10_003, 4998, 5000));
    }

    #[test]
    fn the_arms_of_a_rare_one_are_packed() {
        let parts = jump_table(200);
        assert!(parts.len() <= 5 && parts.iter().all(|part| part.members.len() <= Partition::MAX_PART));
    }

    #[test]
    fn without_regrowing_only_new_code_is_given() {
        let (mut profile, mut partition) = (EdgeProfile::new(100), Partition::new(Partition::MAX_PART));
        profile.record(&[1, 2, 3]);
        partition.update(&profile, false);
        profile.record(&[3, 4, 5, 1]);
        let parts = partition.update(&profile, false);
        assert_eq!(Vec::from_iter(parts.iter().map(|part| &part.members[..])), [[4, 5]]);
    }

    #[test]
    fn a_long_program_is_cut_outside_its_hot_loop() {
        let mut profile = EdgeProfile::new(1 << 16);
        let hot = 1990..2010;
        let trace: Vec<u32> = (0..1990).chain(hot.clone().cycle().take(200)).chain(2010..5000).collect();
        profile.record(&trace);
        let parts = Partition::new(Partition::MAX_PART).update(&profile, true);
        assert!(parts.iter().all(|part| part.members.len() <= Partition::MAX_PART));
        assert_eq!(parts.iter().map(|part| part.members.len()).sum::<usize>(), 5000);
        assert!(hot.into_iter().all(|pc| parts[0].members.contains(&pc.into())));
    }
}
