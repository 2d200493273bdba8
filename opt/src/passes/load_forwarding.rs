//! Store-to-load forwarding and redundant load elimination, the switch `forward`.
//!
//! ```text
//! store stack[v1], v2                  store stack[v1], v2
//! v3 = load stack[v1]           =>     set b, v2
//! set b, v3
//! ```
//!
//! A load takes the value of an earlier load or store of the same cells in its block, which turns a push and a pop
//! into a move. A store of what the cells hold already is dropped.
//!
//! It runs inside the [`Folder`](super::fold::Folder), which keeps a [`KnownMemory`] as it copies a block. It relies on
//! value numbering there to make equal addresses one value, and on alias analysis to say what a store may overwrite.

use davit_ir::{Access, Inst, Layout, RangeAnalysis, Value};

/// The most accesses that are remembered. Each store is compared with them all.
const CAPACITY: usize = 32;

/// The values that cells are known to hold at one point of a block, oldest first.
pub(super) struct KnownMemory {
    is_enabled: bool,
    known: Vec<(Access, Value)>,
}

impl KnownMemory {
    /// Unless it `is_enabled`, it never knows anything.
    pub fn new(is_enabled: bool) -> KnownMemory {
        KnownMemory { is_enabled, known: Vec::new() }
    }

    /// What a load would give.
    pub fn get(&self, access: Access) -> Option<Value> {
        self.known.iter().find(|&&(known, _)| known == access).map(|&(_, value)| value)
    }

    /// Notes that `value` has been loaded or stored.
    pub fn insert(&mut self, access: Access, value: Value) {
        if self.known.len() == CAPACITY {
            self.known.remove(0);
        }
        if self.is_enabled {
            self.known.push((access, value));
        }
    }

    /// Forgets whatever a write may have changed.
    pub fn clobber(&mut self, written: Access, layout: &Layout, insts: &[Inst], ranges: &RangeAnalysis) {
        self.known.retain(|(known, _)| !known.may_overlap(written, layout, insts, ranges));
    }

    /// Forgets everything.
    pub fn clear(&mut self) {
        self.known.clear();
    }
}
