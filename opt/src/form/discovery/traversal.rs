//! Recursive traversal: follows fixed jumps from an address, without running anything.
//!
//! A call goes on both in its callee and after itself, and each return gets an edge to every caller of its routine. The
//! counts are the usual static estimate: a backward branch is a loop.

use davit_ir::{Edge, Link};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::form::lifter::CachedLifter;
use crate::form::profile::EdgeProfile;

/// The count given to a backward branch, which is most likely a loop. Other edges get 1.
const LOOP_COUNT: u32 = 8;

/// The most edges from the returns of one routine. Each return needs one to each caller.
const MAX_RETURN_EDGES: usize = 1 << 16;

/// Adds to `profile` what can be reached from `start` by fixed jumps, calls and returns, visiting at most `limit`
/// instructions. It goes on through code that the profile already has only if `through_known` is set.
pub fn explore(
    profile: &mut EdgeProfile,
    lifter: &mut CachedLifter<'_>,
    start: u64,
    limit: usize,
    through_known: bool,
) {
    let known = if through_known { 0 } else { profile.sites().len() };
    let mut routines: FxHashMap<u64, CallEdges> = FxHashMap::default();
    let mut seen = FxHashSet::default();
    // Each instruction is visited once for each routine that it is part of, to learn where a return can go.
    let mut waiting = vec![(start, start)];
    while let Some((routine, pc)) = waiting.pop() {
        let is_known = profile.index_of(pc).is_some_and(|index| index < known) && pc != start;
        if is_known || seen.len() >= limit || seen.contains(&(routine, pc)) {
            continue;
        }
        // This adds the instruction, unless it lies beyond all code.
        let Some(_) = profile.site_mut(pc) else { continue };
        seen.insert((routine, pc));
        let lifted = lifter.at(pc);
        match lifted.link {
            Link::Return => routines.entry(routine).or_default().returns.push(pc),
            Link::Call(back) => waiting.push((routine, back)),
            Link::None => {}
        }
        for edge in lifted.block.edges() {
            let Edge::Leave(to) = edge else { continue };
            let was_run = profile.site(pc).is_some_and(|site| site.count() > LOOP_COUNT.into());
            profile.add_edge(pc, to, if to <= pc && !was_run { LOOP_COUNT } else { 1 });
            if let Link::Call(back) = lifted.link {
                routines.entry(to).or_default().callers.push(back);
                waiting.push((to, to));
            } else {
                waiting.push((routine, to));
            }
        }
    }
    for CallEdges { returns, callers } in routines.values() {
        for &from in returns {
            for &to in callers.iter().take(MAX_RETURN_EDGES / returns.len()) {
                profile.add_edge(from, to, 1);
            }
        }
    }
}

/// The ways out of one routine.
#[derive(Default)]
struct CallEdges {
    /// The addresses of its returns.
    returns: Vec<u64>,
    /// The addresses after its calls.
    callers: Vec<u64>,
}
