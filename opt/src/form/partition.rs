//! Graph partitioning: divides a program into parts that each become a region.
//!
//! Compile time grows faster than the size of a function, so parts are bounded. As in Kruskal's algorithm, edges join
//! parts in the order of their counts, which leaves the cuts on cold edges. Parts never split, so a change to one does
//! not disturb the others.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::profile::EdgeProfile;

/// A part of at most so many instructions may use the last third of the room in another.
const SCRAP: usize = 100;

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
    /// Whether any member is [stale](super::Site::stale).
    pub stale: bool,
}

impl Partition {
    /// The usual bound on the instructions in a part.
    pub const MAX_PART: usize = 3000;

    /// A partition into parts of at most `max_part` instructions.
    pub fn new(max_part: usize) -> Partition {
        Partition { max_part, parents: Vec::new(), sizes: Vec::new() }
    }

    /// The parts of `profile`, hottest first. Earlier parts take in new code only if `regrow` is set.
    pub fn update(&mut self, profile: &EdgeProfile, regrow: bool) -> Vec<Part> {
        let sites = profile.sites();
        let first_free = if regrow { 0 } else { self.parents.len() };
        self.parents.extend(self.parents.len() as u32..sites.len() as u32);
        self.sizes.resize(sites.len(), 1);

        let mut edges: Vec<(u64, usize, usize)> = Vec::new();
        for (from, site) in sites.iter().enumerate() {
            edges.extend(site.successors().filter_map(|(pc, count)| Some((count, from, profile.index_of(pc)?))));
        }
        edges.sort_by_key(|&(count, ..)| Reverse(count));
        // Hot edges alone would fill each part, and leave the colder arms of its branches as scraps between them. So
        // the first sweep fills only two thirds, and the second adds scraps.
        for (most, smaller) in [(self.max_part * 2 / 3, usize::MAX), (self.max_part, SCRAP)] {
            for &(_, from, to) in edges.iter().filter(|&&(_, from, to)| from.min(to) >= first_free) {
                self.unite(from, to, most, smaller);
            }
        }

        let mut parts: FxHashMap<usize, Part> = FxHashMap::default();
        for (index, site) in sites.iter().enumerate() {
            let part = parts.entry(self.root(index)).or_default();
            part.members.push(site.pc());
            part.steps += site.count();
            part.stale |= site.stale;
        }
        for &(_, from, to) in &edges {
            if self.root(from) != self.root(to) {
                parts.entry(self.root(to)).or_default().entries.insert(sites[to].pc());
            }
        }
        let mut parts: Vec<Part> = parts.into_values().collect();
        parts.sort_by_key(|part| (Reverse(part.steps), part.members[0]));
        parts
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
    fn the_cold_arms_of_branches_stay_with_them() {
        let mut profile = EdgeProfile::new(1 << 16);
        for round in 0..3 {
            profile.record(&Vec::from_iter((0..9000).filter(|pc| round == 0 || pc % 5 != 3)));
        }
        let parts = Partition::new(Partition::MAX_PART).update(&profile, true);
        assert!(parts.len() <= 4 && parts.iter().all(|part| part.entries.len() <= 2), "{}", parts.len());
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
