//! Which routines can be copied into their callers.
//!
//! Only those without loops, whose own calls can be copied too. So no entry of a region ever lies inside a copy, where
//! the address alone would not say which copy is meant.

use rustc_hash::FxHashMap;

use super::calls::Calls;
use super::lifter::Lifter;
use super::profile::Profile;
use crate::Link;

/// The most instructions in a routine that is copied, with all that it calls.
const MAX_STEPS: usize = 160;

/// How deep calls are followed.
const MAX_DEPTH: usize = 8;

/// A routine that can be copied.
#[derive(Clone, Debug, Default)]
pub(super) struct Routine {
    pub steps: usize,
    /// The addresses that its returns have gone to.
    pub returned_to: Vec<u64>,
}

pub(super) struct Routines {
    pub calls: Calls,
    measured: FxHashMap<u64, Option<Routine>>,
}

impl Routines {
    pub fn new(calls: Calls) -> Routines {
        Routines { calls, measured: FxHashMap::default() }
    }

    pub fn at(&mut self, entry: u64, profile: &Profile, lifter: &mut Lifter<'_>) -> Option<&Routine> {
        self.measure(entry, profile, lifter, 0);
        self.measured[&entry].as_ref()
    }

    fn measure(&mut self, entry: u64, profile: &Profile, lifter: &mut Lifter<'_>, depth: usize) {
        if !self.measured.contains_key(&entry) {
            // A recursive call finds this, and fails.
            self.measured.insert(entry, None);
            let routine = self.walk(entry, profile, lifter, depth);
            self.measured.insert(entry, routine);
        }
    }

    fn walk(&mut self, entry: u64, profile: &Profile, lifter: &mut Lifter<'_>, depth: usize) -> Option<Routine> {
        let mut routine = Routine::default();
        let mut finished: FxHashMap<u64, bool> = FxHashMap::default();
        let mut stack = vec![(entry, false)];
        while let Some((pc, is_finish)) = stack.pop() {
            match finished.insert(pc, is_finish || finished.contains_key(&pc)) {
                _ if is_finish => continue,
                Some(true) => continue,
                Some(false) => return None,
                None => stack.push((pc, true)),
            }
            routine.steps += 1;
            let mut successors = profile.site(pc)?.successors().map(|(to, _)| to);
            match self.calls.link(pc, lifter) {
                Link::None => stack.extend(successors.map(|to| (to, false))),
                Link::Return => routine.returned_to.extend(successors),
                Link::Call(back) => {
                    let callee = successors.next().filter(|_| successors.next().is_none() && depth < MAX_DEPTH)?;
                    self.measure(callee, profile, lifter, depth + 1);
                    routine.steps +=
                        self.measured[&callee].as_ref().filter(|callee| callee.returned_to.contains(&back))?.steps;
                    stack.push((back, false));
                }
            }
            if routine.steps > MAX_STEPS {
                return None;
            }
        }
        // A routine that sometimes returns elsewhere would keep leaving the region.
        routine.returned_to.iter().all(|&to| self.calls.follows_a_call(to, profile, lifter)).then_some(routine)
    }
}
