//! Finds code without running it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::lifter::Lifter;
use super::profile::Profile;
use crate::{Edge, Link};

/// The count given to a backward branch, which is most likely a loop. Other edges get 1.
const LOOP_COUNT: u32 = 8;

/// Adds to `profile` what can be reached from `start` by fixed jumps, calls and returns, visiting at most `limit`
/// instructions. It goes on through code that the profile already has only if `through_known` is set.
pub fn explore(profile: &mut Profile, lifter: &mut Lifter<'_>, start: u64, limit: usize, through_known: bool) {
    let known = if through_known { 0 } else { profile.sites().len() };
    let mut routines: FxHashMap<u64, Routine> = FxHashMap::default();
    let mut seen = FxHashSet::default();
    // Each instruction is visited once for each routine that it is part of, to learn where a return can go.
    let mut waiting = vec![(start, start)];
    while let Some((routine, pc)) = waiting.pop() {
        let is_known = profile.place(pc).is_some_and(|place| place < known) && pc != start;
        if is_known || seen.len() >= limit || profile.site_mut(pc).is_none() || !seen.insert((routine, pc)) {
            continue;
        }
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
    for Routine { returns, callers } in routines.values() {
        for &from in returns {
            callers.iter().for_each(|&to| profile.add_edge(from, to, 1));
        }
    }
}

#[derive(Default)]
struct Routine {
    returns: Vec<u64>,
    /// The addresses after its calls.
    callers: Vec<u64>,
}
