//! Lifts each instruction once while regions are planned.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::Lifted;

/// A machine's lifter over code that does not change meanwhile.
pub struct Lifter<'a> {
    lift: &'a dyn Fn(u64) -> Lifted,
    done: FxHashMap<u64, Rc<Lifted>>,
}

impl<'a> Lifter<'a> {
    /// Wraps a function that lifts the instruction at an address.
    pub fn new(lift: &'a dyn Fn(u64) -> Lifted) -> Lifter<'a> {
        Lifter { lift, done: FxHashMap::default() }
    }

    pub(super) fn at(&mut self, pc: u64) -> Rc<Lifted> {
        Rc::clone(self.done.entry(pc).or_insert_with(|| Rc::new((self.lift)(pc))))
    }
}
