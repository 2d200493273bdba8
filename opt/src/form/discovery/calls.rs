//! Call recovery: which jumps are calls and returns.
//!
//! A lifter marks the instructions that a machine has for this. Other machines build calls from moves and jumps, which
//! give themselves away in either of two ways:
//!
//! - In a profile, a call is a jump whose next instruction is reached by computed jumps, about as often as it runs.
//! - In the code, a call is a jump before which the address after it is saved.
//!
//! Either way, a return is a computed jump to the address after a call.

use davit_ir::{Edge, Lifted, Link, Terminator};
use rustc_hash::{FxHashMap, FxHashSet};

use super::sweep::{Decoder, Sweep};
use crate::form::lifter::CachedLifter;
use crate::form::profile::{EdgeProfile, Site};

/// No instruction of any machine is longer than this many cells.
pub const MAX_INSTRUCTION_LEN: u64 = 16;

/// The calls and returns that a program builds from other instructions.
#[derive(Debug, Default)]
pub struct Calls {
    inferred: FxHashMap<u64, Link>,
    return_addresses: FxHashSet<u64>,
}

impl Calls {
    /// Infers them from the instructions at `pcs`, which are in order. A program that has call instructions is taken to
    /// build no others.
    pub fn from_code(pcs: impl Iterator<Item = u64> + Clone, decoder: Decoder<'_>) -> Calls {
        let mut calls = Calls::default();
        if pcs.clone().any(|pc| (decoder.lift)(pc).link != Link::None) {
            return calls;
        }
        let Sweep { saved_returns, unresolved, .. } = Sweep::over(pcs, decoder);
        // Where nothing can return, a saved address is a coincidence.
        if !saved_returns.is_empty() && !unresolved.is_empty() {
            for (pc, back) in saved_returns {
                calls.add_call(pc, back);
            }
            for pc in unresolved {
                calls.add_return(pc);
            }
        }
        calls
    }

    /// Infers them from the counts of the instructions at `pcs`.
    pub(crate) fn from_profile(pcs: &[u64], profile: &EdgeProfile, lifter: &mut CachedLifter<'_>) -> Calls {
        let jumping = pcs.iter().filter_map(|&pc| profile.site(pc)).filter(|site| has_jumped(site, profile));
        let computed: Vec<&Site> = jumping.filter(|site| is_plain_computed_jump(&lifter.at(site.pc()))).collect();
        let mut arrivals: FxHashMap<u64, u64> = FxHashMap::default();
        for (to, count) in computed.iter().flat_map(|site| site.successors()) {
            *arrivals.entry(to).or_default() += count;
        }

        let mut calls = Calls::default();
        for (&back, &count) in &arrivals {
            let Some(site) = site_before(back, profile) else { continue };
            let goes_elsewhere = site.successors().count() == 1 && site.count_to(back) == 0;
            let runs_as_often = site.count().abs_diff(count) <= count / 8;
            if goes_elsewhere && runs_as_often && is_plain_jump(&lifter.at(site.pc())) {
                calls.add_call(site.pc(), back);
            }
        }
        for site in computed {
            if site.count() > 0 && site.successors().all(|(to, _)| calls.follows_a_call(to, profile, lifter)) {
                calls.add_return(site.pc());
            }
        }
        calls
    }

    fn add_call(&mut self, pc: u64, back: u64) {
        self.inferred.insert(pc, Link::Call(back));
        self.return_addresses.insert(back);
    }

    fn add_return(&mut self, pc: u64) {
        self.inferred.entry(pc).or_insert(Link::Return);
    }

    /// Whether the program builds none.
    pub fn is_empty(&self) -> bool {
        self.inferred.is_empty()
    }

    /// What it meant that the instruction at `from` went on to `to`. A conditional call that fell through is no call,
    /// and a computed jump is a return only to where a call comes back.
    pub fn on_edge(&self, from: u64, to: u64) -> Link {
        match self.inferred.get(&from) {
            Some(&Link::Call(back)) if back != to => Link::Call(back),
            Some(Link::Return) if self.return_addresses.contains(&to) => Link::Return,
            _ => Link::None,
        }
    }

    /// The role of an instruction, as inferred or as its lifter marks it.
    pub(crate) fn link(&self, site: &Site, profile: &EdgeProfile, lifter: &mut CachedLifter<'_>) -> Link {
        let marked = || if has_jumped(site, profile) { lifter.at(site.pc()).link } else { Link::None };
        self.inferred_link(site.pc()).unwrap_or_else(marked)
    }

    pub(crate) fn inferred_link(&self, pc: u64) -> Option<Link> {
        self.inferred.get(&pc).copied()
    }

    pub(crate) fn follows_a_call(&self, pc: u64, profile: &EdgeProfile, lifter: &mut CachedLifter<'_>) -> bool {
        site_before(pc, profile).is_some_and(|site| self.link(site, profile, lifter) == Link::Call(pc))
    }
}

/// Whether it has gone anywhere but to the instruction after it. Most have not, and need not be lifted to be known.
fn has_jumped(site: &Site, profile: &EdgeProfile) -> bool {
    site.successors().any(|(to, _)| site_before(to, profile).is_none_or(|before| before.pc() != site.pc()))
}

fn is_plain_computed_jump(lifted: &Lifted) -> bool {
    lifted.link == Link::None && matches!(lifted.block.end, Terminator::Jump(Edge::Computed(_)))
}

/// Whether it has one way on, and the lifter has not marked it.
fn is_plain_jump(lifted: &Lifted) -> bool {
    let ways_on = lifted.block.edges().filter(|edge| !matches!(edge, Edge::Deopt(_))).count();
    lifted.link == Link::None && ways_on == 1
}

fn site_before(pc: u64, profile: &EdgeProfile) -> Option<&Site> {
    (pc.saturating_sub(MAX_INSTRUCTION_LEN)..pc).rev().find_map(|pc| profile.site(pc))
}
