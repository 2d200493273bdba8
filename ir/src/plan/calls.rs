//! Which jumps are calls and returns.
//!
//! Some machines have no such instructions, and build them from moves and jumps. The profile gives them away: a call
//! is a jump whose next instruction is reached by computed jumps, about as often as it runs itself.

use rustc_hash::FxHashMap;

use super::lifter::Lifter;
use super::profile::{Profile, Site};
use crate::{Edge, End, Link};

/// No instruction is longer than this many cells.
const MAX_LENGTH: u64 = 16;

/// The lifters' word on calls and returns, and what the profile adds.
pub(super) struct Calls {
    inferred: FxHashMap<u64, Link>,
}

impl Calls {
    pub fn among(members: &[u64], profile: &Profile, lifter: &mut Lifter<'_>) -> Calls {
        let is_computed = |&&pc: &&u64| {
            let lifted = lifter.at(pc);
            lifted.link == Link::None && matches!(lifted.block.end, End::Jump(Edge::Computed(_)))
        };
        let computed: Vec<&Site> = members.iter().filter(is_computed).filter_map(|&pc| profile.site(pc)).collect();
        let mut arrivals: FxHashMap<u64, u64> = FxHashMap::default();
        for (to, count) in computed.iter().flat_map(|site| site.successors()) {
            *arrivals.entry(to).or_default() += count;
        }

        let mut calls = Calls { inferred: FxHashMap::default() };
        for (&back, &count) in &arrivals {
            let Some(site) = site_before(back, profile) else { continue };
            let goes_elsewhere = site.successors().count() == 1 && site.count_to(back) == 0;
            let lifted = lifter.at(site.pc());
            let ways_on = lifted.block.edges().filter(|edge| !matches!(edge, Edge::Defer(_))).count();
            let is_plain_jump = lifted.link == Link::None && ways_on == 1;
            if is_plain_jump && goes_elsewhere && site.count().abs_diff(count) <= count / 8 {
                calls.inferred.insert(site.pc(), Link::Call(back));
            }
        }
        for site in computed {
            if site.count() > 0 && site.successors().all(|(to, _)| calls.follows_a_call(to, profile, lifter)) {
                calls.inferred.entry(site.pc()).or_insert(Link::Return);
            }
        }
        calls
    }

    pub fn link(&self, pc: u64, lifter: &mut Lifter<'_>) -> Link {
        self.inferred.get(&pc).copied().unwrap_or_else(|| lifter.at(pc).link)
    }

    pub fn follows_a_call(&self, pc: u64, profile: &Profile, lifter: &mut Lifter<'_>) -> bool {
        site_before(pc, profile).is_some_and(|site| self.link(site.pc(), lifter) == Link::Call(pc))
    }
}

fn site_before(pc: u64, profile: &Profile) -> Option<&Site> {
    (pc.saturating_sub(MAX_LENGTH)..pc).rev().find_map(|pc| profile.site(pc))
}
