//! A block as lanes run it: a body that all of them go through, and exits that part them.

use davit_ir::{Block, BlockId, Constants, Edge, Inst, Op, Reason, Reg, RegSet, Region, Terminator, Value};

use super::order::Order;

/// A basic block for lanes, or the [round](LaneBlock::is_round) of a loop.
#[derive(Clone, Debug)]
pub struct LaneBlock {
    /// The address of its first guest instruction.
    pub pc: u64,
    /// The operations. A register is written at most once, and not read after that. A branch that is no exit is a
    /// *check*, which a lane fails.
    pub insts: Vec<Inst>,
    /// The ways on, in order. The last is for the lanes that take no other.
    pub exits: Vec<Exit>,
    /// The exit code or the computed address that the last exit needs.
    pub result: Option<Value>,
    /// The guest instructions that every lane runs.
    pub steps: u64,
    /// The most that any runs, with those on the way to its next block.
    pub most_steps: u64,
    /// The registers that it reads.
    pub reads: RegSet,
    /// The registers that it writes.
    pub writes: RegSet,
    /// The registers that earlier blocks may have left unwritten: they are `known`, or overwritten before it matters.
    pub stale: RegSet,
    /// What holds whenever it begins.
    pub known: Constants,
    /// Whether this is the round of a loop. Its exits may then come anywhere and do all its writing of registers, and
    /// lanes take the last only when they may not go round again.
    pub is_round: bool,
    /// If this is the head of a loop, the index in the plan of a round that can run in its place.
    pub round: Option<usize>,
}

/// A way on from a block.
#[derive(Clone, Debug)]
pub struct Exit {
    /// The index of its branch, or the number of operations. In a basic block no effect comes after an exit.
    pub at: usize,
    /// Where it leads.
    pub target: Target,
    /// In a round, what the lanes that take it write to their registers.
    pub writes: Vec<(Reg, Value)>,
}

/// Where lanes go from a block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// To wait in a slot.
    Slot {
        /// The slot.
        slot: usize,
        /// The guest instructions on the way, which do nothing but jump.
        steps: u64,
    },
    /// To the slot that is listed for the block's result, or else out of the plan for that address. In order.
    Switch(Vec<(u64, usize)>),
    /// They halt in the block's last instruction, with its result as the exit code.
    Halt,
    /// Out of the plan, by an edge that the profile lacks.
    Leave {
        /// The address of the instruction that takes it.
        from: u64,
        /// Where it leads.
        to: u64,
    },
    /// Out of the plan, before the block's last instruction.
    Deopt(Reason),
    /// They have failed the check at this index.
    Fail(usize),
}

impl LaneBlock {
    pub(super) fn new(region: &Region, order: &Order, id: BlockId, stale: RegSet) -> LaneBlock {
        let block = region.block(id);
        let exit = |at, target| Exit { at, target, writes: Vec::new() };
        let mut exits = Vec::new();
        for (at, inst) in block.insts.iter().enumerate().skip(tail_of(block)) {
            match inst.op {
                Op::Branch(_, Edge::Block(to), _) => exits.push(exit(at, towards(region, order, id, to))),
                Op::Branch(_, Edge::Leave(to), _) => exits.push(exit(at, leave(block, to))),
                // It is an exit all the same, as it does not concern the lanes that have taken an earlier one.
                Op::Branch(..) => exits.push(exit(at, Target::Fail(at))),
                _ => {}
            }
        }
        let last = match &block.end {
            Terminator::Jump(Edge::Block(to)) => towards(region, order, id, *to),
            Terminator::Jump(Edge::Leave(to)) => leave(block, *to),
            Terminator::Jump(Edge::Computed(_)) => Target::Switch(Vec::new()),
            Terminator::Jump(Edge::Deopt(reason)) => Target::Deopt(*reason),
            Terminator::Switch(_, cases) => {
                let mut cases: Vec<(u64, usize)> = cases.iter().map(|&(pc, to)| (pc, order.slot(id, to))).collect();
                cases.sort_unstable();
                Target::Switch(cases)
            }
            Terminator::Halt(_) => Target::Halt,
        };
        exits.push(exit(block.insts.len(), last));
        LaneBlock { result: block.end.operand(), ..LaneBlock::with_exits(block, block.insts.clone(), exits, stale) }
    }

    /// A basic block without a result that begins as `first` does.
    pub(super) fn with_exits(first: &Block, insts: Vec<Inst>, exits: Vec<Exit>, stale: RegSet) -> LaneBlock {
        let (mut reads, mut writes) = (RegSet::default(), RegSet::default());
        let (mut steps, mut counted) = (0, 0);
        for inst in &insts {
            match inst.op {
                Op::Get(reg) => {
                    assert!(!writes.contains(reg), "a register is read after its write");
                    reads.insert(reg);
                }
                Op::Set(reg, _) => writes.insert(reg),
                Op::Step(_) => steps += 1,
                Op::Count(_, more) => counted += u64::from(more),
                _ => {}
            }
        }
        let on_the_way = |exit: &Exit| if let Target::Slot { steps, .. } = exit.target { steps } else { 0 };
        let most_steps = steps + counted + exits.iter().map(on_the_way).max().unwrap_or(0);
        let (pc, known) = (first.pc, first.known.clone());
        LaneBlock {
            pc,
            insts,
            exits,
            result: None,
            steps,
            most_steps,
            reads,
            writes,
            stale,
            known,
            is_round: false,
            round: None,
        }
    }

    /// The address of the guest instruction that the operation at `index` belongs to.
    pub fn pc_at(&self, index: usize) -> u64 {
        let latest = self.insts.iter().take(index.saturating_add(1)).rev().find_map(|inst| match inst.op {
            Op::Step(pc) => Some(pc),
            _ => None,
        });
        latest.unwrap_or(self.pc)
    }

    /// The address of its last guest instruction.
    pub fn last_pc(&self) -> u64 {
        self.pc_at(self.insts.len())
    }

    /// The exit, by its number, whose branch is at `index`.
    pub fn exit_at(&self, index: usize) -> Option<usize> {
        self.exits.binary_search_by_key(&index, |exit| exit.at).ok()
    }

    /// The condition of each exit but the last.
    pub fn exit_conditions(&self) -> impl Iterator<Item = Value> {
        self.exits.iter().filter_map(|exit| match self.insts.get(exit.at)?.op {
            Op::Branch(cond, ..) => Some(cond),
            _ => None,
        })
    }

    /// In a round, each read of a register that the round before has written: the read, and the value written.
    pub fn carried(&self) -> impl Iterator<Item = (Value, Value)> {
        let writes = self.exits.last().into_iter().flat_map(|exit| &exit.writes);
        writes.filter_map(|&(reg, value)| {
            let read = self.insts.iter().position(|inst| inst.op == Op::Get(reg))?;
            Some((Value(read as u32), value))
        })
    }
}

/// The target of an edge between two blocks. A block that only jumps is not worth a kernel's call, and is passed by.
pub(super) fn towards(region: &Region, order: &Order, from: BlockId, to: BlockId) -> Target {
    let block = region.block(to);
    match block.end {
        Terminator::Jump(Edge::Block(next)) if to > from && block.insts.len() == block.steps() => {
            Target::Slot { slot: order.slot(to, next), steps: block.steps() as u64 }
        }
        _ => Target::Slot { slot: order.slot(from, to), steps: 0 },
    }
}

/// The target of an edge that leaves the plan from the end of `block`.
pub(super) fn leave(block: &Block, to: u64) -> Target {
    Target::Leave { from: block.pcs().last().unwrap_or(block.pc), to }
}

/// The index after the last operation that has an effect.
pub(super) fn tail_of(block: &Block) -> usize {
    let has_effect = |inst: &Inst| !inst.op.has_result() && !matches!(inst.op, Op::Branch(..));
    block.insts.iter().rposition(has_effect).map_or(0, |last| last + 1)
}
