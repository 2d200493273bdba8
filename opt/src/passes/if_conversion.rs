//! If-conversion, the switch `select`: runs both arms of a short, unpredictable branch and selects their results.
//!
//! ```text
//! block0:                                   block0:
//!     if v1: jump block2 flips(50)              v2 = xor v1, 1
//!     jump block1                               v3 = get a
//! block1:                                       v4 = add v3, 1
//!     step 0x1                       =>         v5 = select v1, v3, v4
//!     v3 = get a                                if v2: count 1
//!     v4 = add v3, 1                            set a, v5
//!     set a, v4                                 jump block2
//!     jump block2
//! ```
//!
//! The step count stays exact: the block takes the steps of the shorter arm, and an [`Op::Count`] adds the rest when
//! the longer one would have run.
//!
//! It relies on the IR's arithmetic being total, so that the arm not taken can run too. An arm may therefore only
//! compute registers: no access to a space, and no way out. The branch profile says what is unpredictable.
//!
//! For lanes it converts longer arms and predictable branches too, and combines the two branches of a short-circuit
//! `and` or `or`. The second test is then the only arm, and the block ends in one branch, which is taken if that arm
//! would have run and left.

use davit_ir::{BinOp, Block, BlockId, BranchProfile, Edge, Inst, Insts, Op, Reg, Region, Terminator, Ty, Value};

use super::block_merging;
use super::context::Context;
use super::fold::{Folder, NO_RESULT, Registers};

/// Which branches are worth converting.
#[derive(Clone, Copy)]
struct Limits {
    /// The most guest instructions in both arms together.
    max_steps: usize,
    /// How often the branch must change its way, in percent. The host predicts a steadier one.
    min_flips: u8,
    /// Whether the two tests of a short-circuit `and` or `or` become one branch.
    combines_branches: bool,
}

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    convert_all(region, cx, Limits { max_steps: 8, min_flips: 10, combines_branches: false });
}

/// Among many lanes both arms run anyway, even if each guest always goes one way, and parting them costs more.
pub(super) fn run_for_lanes(region: &mut Region, cx: &Context<'_>) {
    convert_all(region, cx, Limits { max_steps: 48, min_flips: 0, combines_branches: true });
}

/// Works from the inside out: a converted branch, merged with what follows, can be an arm of another.
fn convert_all(region: &mut Region, cx: &Context<'_>, limits: Limits) {
    loop {
        let predecessors = region.predecessor_counts();
        let converted: Vec<(BlockId, Block)> = region
            .iter()
            .filter_map(|(id, block)| Some((id, Diamond::at(region, block, &predecessors, limits)?.convert(cx)?)))
            .collect();
        if converted.is_empty() {
            return;
        }
        for (id, block) in converted {
            region.blocks[id.index()] = block;
        }
        // The arms are unreachable now, and must not count as predecessors of the join.
        region.sort();
        block_merging::run_on_folded(region, cx);
    }
}

/// A branch whose two ways meet again. An arm is `None` if its way leads straight to the join.
struct Diamond<'a> {
    head: &'a Block,
    /// The index of the branch in `head`.
    branch: usize,
    cond: Value,
    taken: Option<&'a Block>,
    not_taken: Option<&'a Block>,
    join: BlockId,
    /// If the only arm ends in a branch of its own: the block other than the join that it can go to, and whether it
    /// does so by taking that branch.
    escape: Option<(BlockId, bool)>,
}

impl<'a> Diamond<'a> {
    /// The diamond that `head` ends in, if it is worth converting.
    fn at(region: &'a Region, head: &'a Block, predecessors: &[u32], limits: Limits) -> Option<Diamond<'a>> {
        let (branch, if_taken, if_not_taken) = fork(head)?;
        let Op::Branch(cond, _, profile) = head.insts[branch].op else { return None };

        let arm_and_join = |id: BlockId| {
            let arm = region.block(id);
            match arm.end {
                Terminator::Jump(Edge::Block(join)) if predecessors[id.index()] == 1 && can_speculate(&arm.insts) => {
                    (Some(arm), join)
                }
                _ => (None, id),
            }
        };
        let (taken, join) = arm_and_join(if_taken);
        let (not_taken, other_join) = arm_and_join(if_not_taken);
        let mut diamond = Diamond { head, branch, cond, taken, not_taken, join, escape: None };
        if join != other_join {
            let short_circuit = |second: BlockId, join: BlockId| {
                let arm = region.block(second);
                let (branch, if_taken, if_not_taken) = fork(arm)?;
                let escape = if join == if_taken { (if_not_taken, false) } else { (if_taken, true) };
                let fits = predecessors[second.index()] == 1 && [if_taken, if_not_taken].contains(&join);
                (limits.combines_branches && fits && can_speculate(&arm.insts[..branch])).then_some((
                    Some(arm),
                    join,
                    Some(escape),
                ))
            };
            diamond = match (short_circuit(if_taken, if_not_taken), short_circuit(if_not_taken, if_taken)) {
                (Some((taken, join, escape)), _) => Diamond { taken, not_taken: None, join, escape, ..diamond },
                (_, Some((not_taken, join, escape))) => Diamond { taken: None, not_taken, join, escape, ..diamond },
                (None, None) => return None,
            };
        }
        let is_short = steps(diamond.taken) + steps(diamond.not_taken) <= limits.max_steps;
        (is_short && profile.flips >= limits.min_flips).then_some(diamond)
    }

    /// The head with both arms in it. `None` if folding shows that the head always leaves before its branch.
    fn convert(&self, cx: &Context<'_>) -> Option<Block> {
        let mut folder = Folder::new(cx);
        folder.begin(self.head);
        for &inst in &self.head.insts[..self.branch] {
            folder.copy(inst).ok()?;
        }
        let is_taken = folder.copy_of(self.cond);
        let is_not_taken = folder.values.not(is_taken);

        let (if_taken, test_if_taken) = speculate(&mut folder, self.taken, is_taken);
        let (if_not_taken, test_if_not_taken) = speculate(&mut folder, self.not_taken, is_not_taken);
        let mut selected: Vec<(Reg, Value)> = Vec::new();
        for reg in cx.layout.regs() {
            let written = [if_taken[reg.index()], if_not_taken[reg.index()]];
            if written != [None, None] {
                let [then, otherwise] = written.map(|value| value.unwrap_or_else(|| folder.get(reg)));
                selected.push((reg, folder.values.pure(folder.values.ty(then), Op::Select(is_taken, then, otherwise))));
            }
        }

        self.count_steps(&mut folder, is_taken, is_not_taken);
        for (reg, value) in selected {
            folder.set(reg, value);
        }
        let mut last = Edge::Block(self.join);
        if let (Some((to, if_holds)), Some(test)) = (self.escape, test_if_taken.or(test_if_not_taken)) {
            let runs = if self.taken.is_some() { is_taken } else { is_not_taken };
            let test = if if_holds { test } else { folder.values.not(test) };
            let escapes = folder.values.binary(BinOp::And, runs, test);
            let branch = Op::Branch(escapes, Edge::Block(to), BranchProfile::default());
            last = folder.effect(Ty::I1, branch).err().unwrap_or(last);
        }
        Some(folder.finish(self.head, Terminator::Jump(last)))
    }

    /// Nothing can leave among these steps, so it does not matter that their addresses are those of one arm.
    fn count_steps(&self, folder: &mut Folder<'_>, is_taken: Value, is_not_taken: Value) {
        let (shorter, longer_runs) = if steps(self.not_taken) > steps(self.taken) {
            (self.taken, is_not_taken)
        } else {
            (self.not_taken, is_taken)
        };
        for pc in shorter.into_iter().flat_map(Block::pcs) {
            folder.values.push(Ty::I1, Op::Step(pc));
        }
        let extra = steps(self.taken).abs_diff(steps(self.not_taken));
        if extra > 0 {
            folder.values.push(Ty::I1, Op::Count(longer_runs, extra as u32));
        }
    }
}

fn steps(arm: Option<&Block>) -> usize {
    arm.map_or(0, Block::steps)
}

/// If a block ends in a choice of two blocks: the index of the branch, and where it goes when taken and when not.
fn fork(block: &Block) -> Option<(usize, BlockId, BlockId)> {
    let branch = block.insts.iter().rposition(|inst| !inst.op.is_pure())?;
    match (block.insts[branch].op, &block.end) {
        (Op::Branch(_, Edge::Block(if_taken), _), &Terminator::Jump(Edge::Block(next))) => {
            Some((branch, if_taken, next))
        }
        _ => None,
    }
}

/// Whether some operations are cheap, and only compute registers.
fn can_speculate(insts: &[Inst]) -> bool {
    insts.iter().all(|inst| match inst.op {
        Op::Binary(BinOp::Div(_) | BinOp::Rem(_) | BinOp::Pow, ..) => false,
        Op::Get(_) | Op::Set(..) | Op::Step(_) | Op::Count(..) => true,
        op => op.is_pure(),
    })
}

/// Computes what `arm`, which runs if `runs` is 1, would write to each register, and the condition of its branch.
fn speculate(folder: &mut Folder<'_>, arm: Option<&Block>, runs: Value) -> (Registers, Option<Value>) {
    let mut written: Registers = [None; _];
    let mut test = None;
    let mut copies: Vec<Value> = Vec::new();
    for inst in arm.iter().flat_map(|arm| &arm.insts) {
        let copy = match inst.op.map(|value| copies[value.index()]) {
            Op::Get(reg) => folder.get(reg),
            Op::Set(reg, value) => {
                written[reg.index()] = Some(value);
                NO_RESULT
            }
            Op::Count(cond, steps) => {
                let both = folder.values.binary(BinOp::And, runs, cond);
                folder.values.push(Ty::I1, Op::Count(both, steps))
            }
            Op::Branch(cond, ..) => {
                test = Some(cond);
                NO_RESULT
            }
            Op::Step(_) => NO_RESULT,
            op => folder.values.pure(inst.ty, op),
        };
        copies.push(copy);
    }
    (written, test)
}
