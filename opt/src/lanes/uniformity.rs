//! Uniformity analysis: which values of a block are the same in all lanes, and so are computed once, as scalars.
//!
//! The group knows at run time which registers are uniform among the lanes that wait at a block, so no analysis across
//! blocks is needed. From there it is simple: a load varies, and so does whatever has an operand that varies.

use davit_ir::{Op, RegSet, Value};

use super::block::LaneBlock;

/// What varies in one block, given its uniform registers.
#[derive(Clone, Debug)]
pub struct Uniformity {
    /// For each operation, whether it is done for each lane.
    varying: Vec<bool>,
    /// The registers that the block reads as uniform.
    pub uniform_reads: RegSet,
    /// The registers that it leaves uniform.
    pub uniform_writes: RegSet,
    /// The exits, by index, that some lanes can take without the others. In a round that is all but the last.
    pub parting_exits: Vec<usize>,
}

impl Uniformity {
    /// Analyses `block` for lanes that agree on the `uniform` registers.
    pub fn of(block: &LaneBlock, mut uniform: RegSet) -> Uniformity {
        // In a round a register is uniform only if it comes back so. Start optimistic, and give up those that do not.
        loop {
            let found = Uniformity::in_one_pass(block, uniform);
            let before = uniform;
            for (read, written) in block.carried() {
                if let (Op::Get(reg), true) = (block.insts[read.index()].op, found.varies(written)) {
                    uniform.remove(reg);
                }
            }
            if uniform == before {
                return found;
            }
        }
    }

    fn in_one_pass(block: &LaneBlock, uniform: RegSet) -> Uniformity {
        let mut varying: Vec<bool> = Vec::with_capacity(block.insts.len());
        let mut uniform_writes = RegSet::default();
        for inst in &block.insts {
            let mut varies = match inst.op {
                Op::Get(reg) => !uniform.contains(reg),
                op => matches!(op, Op::Load(_) | Op::Store(..)),
            };
            match inst.op {
                Op::Branch(cond, ..) => varies = varying[cond.index()],
                op => op.for_each_operand(|operand| varies |= varying[operand.index()]),
            }
            if let (Op::Set(reg, _), false) = (inst.op, varies) {
                uniform_writes.insert(reg);
            }
            varying.push(varies);
        }
        let parting = block.exit_conditions().enumerate().filter(|(_, cond)| block.is_round || varying[cond.index()]);
        let parting_exits = parting.map(|(exit, _)| exit).collect();
        Uniformity { varying, uniform_reads: uniform & block.reads, uniform_writes, parting_exits }
    }

    /// Whether a value can differ between lanes, or an effect has to be made for each.
    pub fn varies(&self, value: Value) -> bool {
        self.varying[value.index()]
    }

    /// The operations that are done for each lane, in order.
    pub fn varying(&self) -> impl DoubleEndedIterator<Item = Value> {
        (0..self.varying.len() as u32).map(Value).filter(|&value| self.varies(value))
    }
}
