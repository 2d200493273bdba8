//! Which values of a block are computed on its main path.
//!
//! Most flags and many results are overwritten before anything but an exit could see them. Those are computed on the
//! edges that need them, so the main path does not pay.

use davit_ir::{Block, BlockId, Edge, MAX_REGISTERS, MAX_SPACES, Op, RegSet};

use super::lowerer::Target;

/// A value that takes more operations than this is computed once on the main path, not again on each edge.
const MAX_EDGE_COST: u32 = 4;

/// Who needs a value or a write to a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Demand {
    Nobody,
    SideEdges,
    MainPath,
    /// Only side edges, but it is too much work for each to repeat.
    Shared,
}

/// The demand for each operation of `block`.
pub(super) fn of(id: BlockId, block: &Block, targets: &[Target], all: RegSet) -> Vec<Demand> {
    let live = |to: BlockId| targets[to.index()].convention.live;
    let wanted =
        |edge: Edge| edge.block().filter(|&to| !targets[to.index()].convention.may_bar(id, to)).map_or(all, live);

    let mut demands = vec![Demand::Nobody; block.insts.len()];
    let (mut by_main, mut by_any) = (RegSet::default(), RegSet::default());
    for edge in block.end.edges() {
        by_main |= edge.block().map(live).unwrap_or_default();
        by_any |= wanted(edge);
    }
    if let Some(value) = block.end.operand() {
        demands[value.index()] = Demand::MainPath;
    }

    // Where each value is last wanted, and where each register and space is next written.
    let end = block.insts.len();
    let (mut last_wanted, mut next_set, mut next_store) = (vec![0; end], [end; MAX_REGISTERS], [end + 1; MAX_SPACES]);
    for (place, inst) in block.insts.iter().enumerate().rev() {
        match inst.op {
            Op::Set(reg, _) => last_wanted[place] = std::mem::replace(&mut next_set[reg.index()], place),
            Op::Store(address, _) | Op::LazyStore(address, _) => {
                (last_wanted[place], next_store[address.space.index()]) = (end, place);
            }
            _ => {}
        }
        let demand = match inst.op {
            Op::Set(reg, _) => {
                let sets = [(by_main, Demand::MainPath), (by_any, Demand::SideEdges)];
                by_main.remove(reg);
                by_any.remove(reg);
                sets.into_iter().find(|(set, _)| set.contains(reg)).map_or(Demand::Nobody, |(_, demand)| demand)
            }
            Op::LazyStore(..) => Demand::SideEdges,
            Op::Discard(_) => Demand::Nobody,
            op if op.is_pure() => demands[place],
            Op::Load(address) if last_wanted[place] < next_store[address.space.index()] => demands[place],
            op if op.has_result() && demands[place] == Demand::Nobody => Demand::Nobody,
            _ => Demand::MainPath,
        };
        demands[place] = demand;
        match inst.op {
            Op::Branch(_, edge, _) => by_any |= wanted(edge),
            op if op.may_leave() => by_any = all,
            _ => {}
        }
        inst.op.for_each_operand(|value| {
            demands[value.index()] = demands[value.index()].max(demand);
            last_wanted[value.index()] = last_wanted[value.index()].max(last_wanted[place]);
        });
    }

    let mut costs = vec![0; block.insts.len()];
    for (place, inst) in block.insts.iter().enumerate() {
        if demands[place] == Demand::SideEdges && inst.op.has_result() && !matches!(inst.op, Op::Const(_)) {
            let mut cost = 1;
            inst.op.for_each_operand(|value| cost += costs[value.index()]);
            if cost > MAX_EDGE_COST {
                demands[place] = Demand::Shared;
            } else {
                costs[place] = cost;
            }
        }
    }
    demands
}
