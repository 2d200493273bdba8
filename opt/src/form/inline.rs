//! Inlining, the switch `inline`. This file finds the routines that can be copied into their callers;
//! [`region`](super::region) decides which calls are worth it, and makes the copies.
//!
//! ```text
//! 0x0: call 0x8                        0x0: call 0x8
//! 0x1: call 0x8                             A, return        ; to 0x1, or else out of the region
//! ...                           =>     0x1: call 0x8
//! 0x8: A, return                            A, return        ; to 0x2, or else out of the region
//! ```
//!
//! The call and the return still run, so the guest's stack stays exact. The gain is that each copy has one caller, and
//! is optimised with it.
//!
//! A routine qualifies if it is small, has no loop, has always returned to just after a call, and calls only routines
//! that qualify. Having no loop, a copy holds no entry of the region, where the address alone would not say which copy
//! is meant. It relies on region formation to make an exit of every edge that the profile lacks, so only the profile's
//! edges are searched.

use davit_ir::Link;
use rustc_hash::FxHashMap;

use super::discovery::Calls;
use super::lifter::CachedLifter;
use super::profile::{EdgeProfile, Site};

/// The most instructions in a routine that is copied, with all that it calls.
const MAX_STEPS: usize = 160;

/// How deep calls are followed.
const MAX_DEPTH: usize = 8;

/// A routine that can be copied.
#[derive(Clone, Debug, Default)]
pub(super) struct Inlinable {
    /// Its instructions, with those of its callees.
    pub steps: usize,
    /// The addresses that its returns have gone to.
    pub returned_to: Vec<u64>,
}

/// Examines each routine at most once.
pub(super) struct InlineAnalysis<'a> {
    pub calls: Calls,
    profile: &'a EdgeProfile,
    /// By the address of a routine. `None` if it cannot be copied.
    verdicts: FxHashMap<u64, Option<Inlinable>>,
}

/// A step of the depth-first search through a routine.
enum SearchStep {
    Enter(u64),
    Finish(u64),
}

/// How far that search is with an instruction.
enum Mark {
    OnPath,
    Finished,
}

impl<'a> InlineAnalysis<'a> {
    pub fn new(calls: Calls, profile: &'a EdgeProfile) -> InlineAnalysis<'a> {
        InlineAnalysis { calls, profile, verdicts: FxHashMap::default() }
    }

    /// The routine at `entry`, if it can be copied.
    pub fn routine(&mut self, entry: u64, lifter: &mut CachedLifter<'_>) -> Option<&Inlinable> {
        self.verdict(entry, lifter, 0)
    }

    fn verdict(&mut self, entry: u64, lifter: &mut CachedLifter<'_>, depth: usize) -> Option<&Inlinable> {
        if !self.verdicts.contains_key(&entry) {
            // A recursive call finds this refusal, and so the routine is refused.
            self.verdicts.insert(entry, None);
            let verdict = self.examine(entry, lifter, depth);
            self.verdicts.insert(entry, verdict);
        }
        self.verdicts[&entry].as_ref()
    }

    /// Searches from `entry` to the returns, stepping over calls.
    fn examine(&mut self, entry: u64, lifter: &mut CachedLifter<'_>, depth: usize) -> Option<Inlinable> {
        let profile = self.profile;
        let mut routine = Inlinable::default();
        let mut marks = FxHashMap::default();
        let mut stack = vec![SearchStep::Enter(entry)];
        while let Some(step) = stack.pop() {
            let pc = match step {
                SearchStep::Enter(pc) => pc,
                SearchStep::Finish(pc) => {
                    marks.insert(pc, Mark::Finished);
                    continue;
                }
            };
            match marks.get(&pc) {
                // An edge back to the path closes a loop.
                Some(Mark::OnPath) => return None,
                Some(Mark::Finished) => continue,
                None => {}
            }
            marks.insert(pc, Mark::OnPath);
            stack.push(SearchStep::Finish(pc));

            let site = profile.site(pc)?;
            let successors = site.successors().map(|(to, _)| to);
            routine.steps += 1;
            match self.calls.link(site, profile, lifter) {
                Link::None => stack.extend(successors.map(SearchStep::Enter)),
                Link::Return => routine.returned_to.extend(successors),
                Link::Call(back) => {
                    routine.steps += self.steps_of_callee(site, back, lifter, depth)?;
                    stack.push(SearchStep::Enter(back));
                }
            }
            if routine.steps > MAX_STEPS {
                return None;
            }
        }
        // A routine that sometimes returns elsewhere would keep leaving the region.
        routine.returned_to.iter().all(|&to| self.calls.follows_a_call(to, profile, lifter)).then_some(routine)
    }

    /// The size of what `call` calls, if that is always one routine, which can be copied and has returned to `back`.
    fn steps_of_callee(
        &mut self,
        call: &Site,
        back: u64,
        lifter: &mut CachedLifter<'_>,
        depth: usize,
    ) -> Option<usize> {
        let (callee, _) = call.successors().next()?;
        if call.successors().count() > 1 || depth >= MAX_DEPTH {
            return None;
        }
        let callee = self.verdict(callee, lifter, depth + 1)?;
        callee.returned_to.contains(&back).then_some(callee.steps)
    }
}
