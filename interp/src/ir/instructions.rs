//! The lifted instructions of a program that may change.

use davit_ir::{Layout, Lifted, Op, State};
use rustc_hash::FxHashMap;

/// When this many instructions have been lifted, all are forgotten.
const MAX_LIFTED: usize = 1 << 15;

/// Lifts the instruction that a state has at an address.
pub type Lift<'a> = &'a dyn Fn(&State, u64) -> Lifted;

/// By address, the instruction that was last found there.
#[derive(Debug, Default)]
pub(super) struct Instructions(FxHashMap<u64, Instruction>);

#[derive(Debug)]
pub(super) struct Instruction {
    pub lifted: Lifted,
    /// Whether it goes through a whole space, and so may take as long as millions of others.
    pub is_slow: bool,
}

impl From<Lifted> for Instruction {
    fn from(lifted: Lifted) -> Instruction {
        Instruction { is_slow: lifted.block.insts.iter().any(|inst| matches!(inst.op, Op::Scale(..))), lifted }
    }
}

impl Instructions {
    /// The instruction that `state` now has at `pc`.
    #[inline]
    pub fn at(&mut self, state: &State, pc: u64, lift: Lift<'_>) -> &Instruction {
        if self.0.len() == MAX_LIFTED {
            self.0.clear();
        }
        let instruction = self.0.entry(pc).or_insert_with(|| lift(state, pc).into());
        let mask = state.layout().space(Layout::MEMORY).cell.mask();
        let has_changed =
            |&(index, value): &(u64, u64)| state.cell(Layout::MEMORY, index as usize) as u64 & mask != value;
        if instruction.lifted.cells.iter().any(has_changed) {
            *instruction = lift(state, pc).into();
        }
        instruction
    }
}
