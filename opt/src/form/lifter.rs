//! Memoised lifting: an instruction that several analyses look at is lifted once.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use davit_ir::Lifted;

/// A machine's lifter over code that does not change meanwhile.
pub struct CachedLifter<'a> {
    lift: &'a dyn Fn(u64) -> Lifted,
    done: FxHashMap<u64, Rc<Lifted>>,
}

impl<'a> CachedLifter<'a> {
    /// Wraps a function that lifts the instruction at an address.
    pub fn new(lift: &'a dyn Fn(u64) -> Lifted) -> CachedLifter<'a> {
        CachedLifter { lift, done: FxHashMap::default() }
    }

    pub(super) fn at(&mut self, pc: u64) -> Rc<Lifted> {
        Rc::clone(self.done.entry(pc).or_insert_with(|| Rc::new((self.lift)(pc))))
    }

    /// The same for one who changes it. Most instructions are wanted just this once, so it is not kept.
    pub(super) fn copy_at(&self, pc: u64) -> Lifted {
        self.done.get(&pc).map_or_else(|| (self.lift)(pc), |lifted| Lifted::clone(lifted))
    }
}
