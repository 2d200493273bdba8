//! Constant propagation over the whole program, for the entries of regions.
//!
//! Without it, cutting a program into parts would lose a stack pointer that is the same at every visit. It is the usual
//! optimistic worklist algorithm: an instruction starts with the constants of the first edge to it, and drops those
//! that another edge disagrees with. Only the edges of the profile are followed, so the constants are only likely, and
//! an entry's guard checks them.

use std::collections::BTreeSet;

use davit_ir::{Constants, Layout, Lifted, RangeAnalysis, RegisterRanges};
use rustc_hash::FxHashMap;

use super::partition::Part;
use super::profile::EdgeProfile;

/// The registers that are constant at the entries of parts.
#[derive(Debug, Default)]
pub struct EntryConstants(FxHashMap<u64, Constants>);

impl EntryConstants {
    /// Follows the edges of `profile` from the program's `start`, for the sake of `parts`.
    pub fn find(
        profile: &EdgeProfile,
        parts: &[Part],
        start: u64,
        layout: &Layout,
        lift: &dyn Fn(u64) -> Lifted,
    ) -> EntryConstants {
        let entries: Vec<u64> = parts.iter().flat_map(|part| &part.entries).copied().collect();
        let Some(first) = profile.index_of(start).filter(|_| !entries.is_empty()) else {
            return EntryConstants::default();
        };
        // For each site, the constants before it. `None` until an edge to it has been followed.
        let mut known: Vec<Option<Constants>> = vec![None; profile.sites().len()];
        known[first] = Some(layout.empty_stacks());
        // Sites are in the order first seen, so taking the earliest is close to reverse postorder.
        let mut worklist = BTreeSet::from([first]);
        while let Some(index) = worklist.pop_first() {
            let site = &profile.sites()[index];
            let before = RegisterRanges::exactly(known[index].iter().flatten(), layout);
            let insts = lift(site.pc()).block.insts;
            let after = RangeAnalysis::of_block(&insts, before).registers(&insts);
            let after: Constants = after.iter().filter_map(|(reg, range)| Some((reg, range.constant()?))).collect();
            for to in site.successors().filter_map(|(pc, _)| profile.index_of(pc)) {
                let old_len = known[to].as_ref().map(Vec::len);
                let agreed = known[to].get_or_insert_with(|| after.clone());
                agreed.retain(|constant| after.contains(constant));
                if old_len != Some(agreed.len()) {
                    worklist.insert(to);
                }
            }
        }
        EntryConstants(entries.into_iter().filter_map(|pc| Some((pc, known[profile.index_of(pc)?].take()?))).collect())
    }

    pub(super) fn at(&self, pc: u64) -> Constants {
        self.0.get(&pc).cloned().unwrap_or_default()
    }
}
