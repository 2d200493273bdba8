//! Watching a reference interpreter run.

use davit_ir::AddressMap;

use crate::watch::{Touch, Watchpoints};

/// Ends a run after an instruction that sets off a watchpoint.
#[derive(Debug)]
pub struct Probe<'a> {
    /// What is watched.
    pub watchpoints: &'a Watchpoints,
    /// Empty at first, and then those that were set off. An instruction that faults sets off none.
    pub touches: &'a mut Vec<Touch>,
    /// If wanted, the [height of the stack](crate::reference::Reference::call_height) after each instruction.
    pub call_heights: Option<&'a mut Vec<u64>>,
}

/// Records the address of each instruction run, and ends the run early at chosen addresses.
#[derive(Debug)]
pub struct Trace<'a> {
    /// The addresses so far. A faulting instruction is recorded too.
    pub pcs: &'a mut Vec<u32>,
    /// If wanted, each store to memory: the address of its instruction, and its first cell.
    pub stores: Option<&'a mut Vec<(u32, u32)>>,
    /// The run ends before an instruction, other than its first, whose address has `true`.
    pub stop_at: &'a AddressMap<bool>,
}

impl<'a> Trace<'a> {
    /// A trace that stops nowhere.
    pub fn new(pcs: &'a mut Vec<u32>) -> Trace<'a> {
        static NOWHERE: AddressMap<bool> = AddressMap::filled(false);
        Trace { pcs, stores: None, stop_at: &NOWHERE }
    }

    /// Whether to run the instruction at `pc`, which is then recorded.
    #[inline]
    pub(crate) fn admits(&mut self, pc: u64, first: bool) -> bool {
        if self.stop_at.get(pc) && !first {
            return false;
        }
        // No machine has code this high, so the exact address does not matter.
        self.pcs.push(pc.try_into().unwrap_or(u32::MAX));
        true
    }

    /// Records a store of the instruction that was admitted last.
    #[inline]
    pub(crate) fn store(&mut self, cell: u64) {
        if let (Some(stores), Some(&pc)) = (&mut self.stores, self.pcs.last()) {
            stores.push((pc, cell as u32));
        }
    }
}
