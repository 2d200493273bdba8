//! Joins the hot cycle of an innermost loop into one block, a *round*, that a kernel can repeat by itself.
//!
//! Lanes that leave a loop at different times would otherwise go back to the scheduler after each of its blocks, and
//! keep every register in memory. A round is a superblock: all lanes take one path, and drop out at its side exits.
//!
//! ```text
//! block1:                         round of block1:
//!     v1 = get a                      v1 = get a
//!     v2 = add v1, 1                  v2 = add v1, 1
//!     set a, v2             =>        if v3: jump block3, writing a = v2
//!     if v3: jump block3              v5 = mul v2, 3
//!     jump block2                     repeat with a = v5
//! block2:
//!     v4 = get a
//!     v5 = mul v4, 3
//!     set a, v5
//!     jump block1
//! ```
//!
//! The blocks stay in the plan as they are, for the warps that a round does not suit.

use davit_ir::analysis::loops::{self, Loop};
use davit_ir::{
    BinOp, Block, BlockId, BranchProfile, Edge, Inst, Layout, MAX_REGISTERS, Op, Reg, RegSet, Region, Terminator, Ty,
    Value,
};

use super::block::{Exit, LaneBlock, Target, leave, tail_of, towards};
use super::order::Order;

/// The most operations in a round.
const MAX_OPS: usize = 500;

/// The blocks of a loop that lie off its cycle may together have this part of the head's weight.
const MAX_COLD_SHARE: f32 = 0.1;

/// The head of each loop that can be a round, and that round. `stale` is by block.
pub(super) fn find(region: &Region, layout: &Layout, order: &Order, stale: &[RegSet]) -> Vec<(BlockId, LaneBlock)> {
    let (loops, _) = loops::find(region);
    let is_innermost =
        |index: usize| loops[index].parent.is_some() && loops.iter().all(|other| other.parent != Some(index));
    let cycles =
        (0..loops.len()).filter(|&index| is_innermost(index)).filter_map(|index| hot_cycle(region, &loops[index]));
    cycles.map(|cycle| (cycle[0], join(region, layout, order, stale, &cycle))).collect()
}

/// The blocks that nearly every round of a loop goes through, from its head on.
fn hot_cycle(region: &Region, Loop { blocks, .. }: &Loop) -> Option<Vec<BlockId>> {
    let (head, weight) = (blocks[0], |id: BlockId| region.block(id).weight);
    let mut cycle = vec![head];
    loop {
        let block = region.block(*cycle.last()?);
        let onward = ways_on(block)?.into_iter().filter_map(|way| way.edge.block()).filter(|to| blocks.contains(to));
        // The head is heavier than any other block, so an edge to it says nothing by its weight.
        let preference = |&to: &BlockId| if to == head { block.weight / 2.0 } else { weight(to) };
        match onward.max_by(|a, b| preference(a).total_cmp(&preference(b)))? {
            next if next == head => break,
            next if cycle.contains(&next) => return None,
            next => cycle.push(next),
        }
    }
    let cold: f32 = blocks.iter().filter(|id| !cycle.contains(id)).map(|&id| weight(id)).sum();
    let ops: usize = cycle.iter().map(|&id| region.block(id).insts.len()).sum();
    (cold <= MAX_COLD_SHARE * weight(head) && ops <= MAX_OPS).then_some(cycle)
}

/// An edge at the end of a block.
struct Way {
    cond: Option<Value>,
    edge: Edge,
    /// How often it is taken, in percent.
    taken: u8,
}

/// `None` unless the last is a plain jump.
fn ways_on(block: &Block) -> Option<Vec<Way>> {
    let Terminator::Jump(last @ (Edge::Block(_) | Edge::Leave(_))) = block.end else { return None };
    let branches = block.insts[tail_of(block)..].iter().filter_map(|inst| match inst.op {
        Op::Branch(cond, edge, profile) => Some(Way { cond: Some(cond), edge, taken: profile.taken }),
        _ => None,
    });
    let mut ways: Vec<Way> = branches.collect();
    let taken = ways.iter().fold(100u8, |rest, way| rest.saturating_sub(way.taken));
    ways.push(Way { cond: None, edge: last, taken });
    Some(ways)
}

fn join(region: &Region, layout: &Layout, order: &Order, stale: &[RegSet], cycle: &[BlockId]) -> LaneBlock {
    let sets = cycle.iter().flat_map(|&id| &region.block(id).insts).filter_map(|inst| match inst.op {
        Op::Set(reg, _) => Some(reg),
        _ => None,
    });
    let mut round = Joiner { layout, insts: Vec::new(), regs: [None; _], written: sets.collect() };
    let mut exits = Vec::new();
    for (position, &id) in cycle.iter().enumerate() {
        let (block, next) = (region.block(id), cycle[(position + 1) % cycle.len()]);
        let copies = round.append_body(block);
        // Where the cycle goes on by a branch, the later edges are only for the lanes that do not take it.
        let mut leaves: Option<Value> = None;
        for Way { cond, edge, taken } in ways_on(block).expect("the cycle has only such blocks") {
            let cond = match (cond.map(|cond| copies[cond.index()]), leaves) {
                (Some(cond), Some(leaves)) => Some(round.push(Ty::I1, Op::Binary(BinOp::And, cond, leaves))),
                (cond, leaves) => cond.or(leaves),
            };
            let Some(cond) = cond else { break };
            if edge == Edge::Block(next) && leaves.is_none() {
                let one = round.push(Ty::I1, Op::Const(1));
                leaves = Some(round.push(Ty::I1, Op::Binary(BinOp::Xor, cond, one)));
                continue;
            }
            let exit = match edge {
                Edge::Block(to) => Some((towards(region, order, id, to), stale[to.index()])),
                Edge::Leave(to) => Some((leave(block, to), RegSet::default())),
                Edge::Computed(_) | Edge::Deopt(_) => None,
            };
            if let Some((target, stale)) = exit {
                let writes = round.writes(stale);
                exits.push(Exit { at: round.insts.len(), target, writes });
            }
            round.push(
                Ty::I1,
                Op::Branch(cond, edge.map(|value| copies[value.index()]), BranchProfile { taken, flips: 0 }),
            );
        }
    }

    let (head, last) = (cycle[0], cycle[cycle.len() - 1]);
    let is_read = |reg| round.insts.iter().any(|inst| inst.op == Op::Get(reg));
    let unread_and_stale = stale[head.index()].iter().filter(|&reg| !is_read(reg)).collect();
    let writes = round.writes(unread_and_stale);
    exits.push(Exit { at: round.insts.len(), target: Target::Slot { slot: order.slot(last, head), steps: 0 }, writes });
    let joined = LaneBlock::with_exits(region.block(head), round.insts, exits, stale[head.index()]);
    LaneBlock { writes: round.written, is_round: true, ..joined }
}

struct Joiner<'a> {
    layout: &'a Layout,
    insts: Vec<Inst>,
    /// What each register holds at this point of the round, once it has been read or written.
    regs: [Option<Value>; MAX_REGISTERS],
    /// The registers that the round writes anywhere.
    written: RegSet,
}

impl Joiner<'_> {
    /// Adds all of a block but its register accesses and its last branches. Returns the copy of each value.
    fn append_body(&mut self, block: &Block) -> Vec<Value> {
        let tail = tail_of(block);
        let mut copies: Vec<Value> = Vec::with_capacity(block.insts.len());
        for (index, inst) in block.insts.iter().enumerate() {
            copies.push(match inst.op.map(|value| copies[value.index()]) {
                Op::Get(reg) => self.get(reg),
                Op::Set(reg, value) => *self.regs[reg.index()].insert(value),
                Op::Branch(cond, ..) if index >= tail => cond,
                op => self.push(inst.ty, op),
            });
        }
        copies
    }

    /// What lanes that leave here must write, if these registers are `stale` where they go.
    fn writes(&mut self, stale: RegSet) -> Vec<(Reg, Value)> {
        (self.written - stale).iter().map(|reg| (reg, self.get(reg))).collect()
    }

    fn get(&mut self, reg: Reg) -> Value {
        let value = self.regs[reg.index()].unwrap_or_else(|| self.push(self.layout.register(reg).ty, Op::Get(reg)));
        *self.regs[reg.index()].insert(value)
    }

    fn push(&mut self, ty: Ty, op: Op) -> Value {
        self.insts.push(Inst { ty, op });
        Value(self.insts.len() as u32 - 1)
    }
}
