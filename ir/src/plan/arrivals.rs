//! The constants that control brings from one part to another.
//!
//! Without them, cutting a program would lose a stack pointer that is the same at every visit. They are only likely:
//! an entry checks them.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::partition::Part;
use super::profile::Profile;
use crate::{Bounds, Constants, Layout, Lifted, Ranges};

/// The registers that are constant at the entries of parts.
#[derive(Debug, Default)]
pub struct Arrivals(FxHashMap<u64, Constants>);

impl Arrivals {
    /// Follows the edges of `profile` from the program's `start`, for the sake of `parts`.
    pub fn find(
        profile: &Profile,
        parts: &[Part],
        start: u64,
        layout: &Layout,
        lift: &dyn Fn(u64) -> Lifted,
    ) -> Arrivals {
        let entries: Vec<u64> = parts.iter().flat_map(|part| &part.entries).copied().collect();
        let Some(first) = profile.place(start).filter(|_| !entries.is_empty()) else { return Arrivals::default() };
        let (mut known, mut waiting) = (vec![None; profile.sites().len()], BTreeSet::from([first]));
        known[first] = Some(layout.empty_stacks());
        // Sites are in the order first seen, so the earliest that waits has had most of its news.
        while let Some(place) = waiting.pop_first() {
            let (site, before) = (&profile.sites()[place], Bounds::exactly(known[place].iter().flatten(), layout));
            let insts = lift(site.pc()).block.insts;
            let after = Ranges::of_block(&insts, before).registers(&insts);
            let after: Constants = after.iter().filter_map(|(reg, range)| Some((reg, range.constant()?))).collect();
            for to in site.successors().filter_map(|(pc, _)| profile.place(pc)) {
                let count = known[to].as_ref().map(Vec::len);
                let kept = known[to].get_or_insert_with(|| after.clone());
                kept.retain(|fact| after.contains(fact));
                waiting.extend((count != Some(kept.len())).then_some(to));
            }
        }
        Arrivals(entries.into_iter().filter_map(|pc| Some((pc, known[profile.place(pc)?].take()?))).collect())
    }

    pub(super) fn at(&self, pc: u64) -> Constants {
        self.0.get(&pc).cloned().unwrap_or_default()
    }
}
