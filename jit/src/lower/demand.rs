//! Partial dead code elimination: which values of a block are computed on its main path.
//!
//! Most flags and many results are overwritten before anything but a side exit could see them. Those are computed on
//! the edges that need them, so the main path does not pay.
//!
//! ```text
//! v2 = add v0, v1       MainPath, since the branch reads it
//! v3 = ult v2, v0       SideEdges
//! set C, v3             SideEdges: only the branch sees C before the next write
//! if v2 == 0: leave
//! set C, 0              MainPath if the next block reads C
//! ```
//!
//! Three analyses feed the answer: who sees each write to a register, which loads may be put off, and which values are
//! too dear for each edge to compute again.

use davit_ir::analysis::liveness::Liveness;
use davit_ir::{Block, BlockId, MAX_REGISTERS, MAX_SPACES, Op, RegSet};

/// A value that takes more operations than this is computed once on the main path, not again on each edge.
const MAX_EDGE_COST: u32 = 4;

/// Who needs a value or a write to a register. The greatest demand of its users is a value's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Demand {
    Nobody,
    SideEdges,
    MainPath,
    /// Only side edges, but it is too much work for each to repeat.
    Shared,
}

/// The demand for each operation of `block`.
pub(super) fn of(id: BlockId, block: &Block, liveness: &Liveness) -> Vec<Demand> {
    let mut demands = demand_for_writes(id, block, liveness);
    if let Some(value) = block.end.operand() {
        demands[value.index()] = Demand::MainPath;
    }
    pass_to_operands(block, &mut demands);
    share_costly_values(block, &mut demands);
    demands
}

/// The demand for each write to a register, and [`Demand::Nobody`] for all else. This is liveness within the block,
/// kept apart for the main path and for all ways out.
fn demand_for_writes(id: BlockId, block: &Block, liveness: &Liveness) -> Vec<Demand> {
    let mut live_on_main_path = RegSet::default();
    let mut live_on_any_edge = RegSet::default();
    for edge in block.end.edges() {
        live_on_main_path |= edge.block().map(|to| liveness.live_in(to)).unwrap_or_default();
        live_on_any_edge |= liveness.on_edge(id, edge);
    }

    let mut demands = vec![Demand::Nobody; block.insts.len()];
    for (index, inst) in block.insts.iter().enumerate().rev() {
        match inst.op {
            Op::Set(reg, _) => {
                if live_on_main_path.contains(reg) {
                    demands[index] = Demand::MainPath;
                } else if live_on_any_edge.contains(reg) {
                    demands[index] = Demand::SideEdges;
                }
                live_on_main_path.remove(reg);
                live_on_any_edge.remove(reg);
            }
            Op::Branch(_, edge, _) => live_on_any_edge |= liveness.on_edge(id, edge),
            op if op.may_leave() => live_on_any_edge = liveness.on_exit(),
            _ => {}
        }
    }
    demands
}

/// Goes backwards, so that the users of a value have all had their say when it is reached.
fn pass_to_operands(block: &Block, demands: &mut [Demand]) {
    let can_wait = loads_that_can_wait(block);
    for (index, inst) in block.insts.iter().enumerate().rev() {
        let demand = match inst.op {
            Op::LazyStore(..) => Demand::SideEdges,
            Op::Discard(_) => Demand::Nobody,
            Op::Set(..) => demands[index],
            op if op.is_pure() || can_wait[index] => demands[index],
            op if op.has_result() && demands[index] == Demand::Nobody => Demand::Nobody,
            // It has an effect, or reads something that may change later.
            _ => Demand::MainPath,
        };
        demands[index] = demand;
        inst.op.for_each_operand(|value| demands[value.index()] = demands[value.index()].max(demand));
    }
}

/// For each operation, whether it is a load that would give the same on any side edge that may need it: no store to its
/// space comes before the last of those.
fn loads_that_can_wait(block: &Block) -> Vec<bool> {
    let end = block.insts.len();
    let mut can_wait = vec![false; end];
    // For each value, the index up to which an edge may need it.
    let mut needed_until = vec![0; end];
    let mut next_set = [end; MAX_REGISTERS];
    let mut next_store = [usize::MAX; MAX_SPACES];
    for (index, inst) in block.insts.iter().enumerate().rev() {
        match inst.op {
            Op::Set(reg, _) => {
                needed_until[index] = next_set[reg.index()];
                next_set[reg.index()] = index;
            }
            Op::Store(address, _) | Op::LazyStore(address, _) => {
                needed_until[index] = end;
                next_store[address.space.index()] = index;
            }
            Op::Load(address) => can_wait[index] = needed_until[index] < next_store[address.space.index()],
            _ => {}
        }
        let until = needed_until[index];
        inst.op.for_each_operand(|value| needed_until[value.index()] = needed_until[value.index()].max(until));
    }
    can_wait
}

/// The cost of a value is the operations that an edge must run for it. One that is shared costs its users nothing.
fn share_costly_values(block: &Block, demands: &mut [Demand]) {
    let mut costs = vec![0; block.insts.len()];
    for (index, inst) in block.insts.iter().enumerate() {
        if demands[index] == Demand::SideEdges && inst.op.has_result() && !matches!(inst.op, Op::Const(_)) {
            let mut cost = 1;
            inst.op.for_each_operand(|value| cost += costs[value.index()]);
            if cost > MAX_EDGE_COST {
                demands[index] = Demand::Shared;
            } else {
                costs[index] = cost;
            }
        }
    }
}
