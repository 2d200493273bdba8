//! Runs both arms of a short, unpredictable branch and selects their results.

use super::context::Context;
use super::fold::{Folder, Registers};
use crate::{BinOp, Block, BlockId, Edge, End, Insts, Op, Region, Ty, Value};

/// The most guest instructions in both arms together.
const MAX_STEPS: usize = 8;

/// A branch that changes its way less often than this, in percent, is left to the host's predictor.
const MIN_FLIPS: u8 = 10;

/// Converts the innermost such branches. Returns whether there were any.
pub(super) fn convert(region: &mut Region, cx: &Context<'_>) -> bool {
    let predecessors = region.predecessor_counts();
    let converted: Vec<(BlockId, Block)> = region
        .iter()
        .filter_map(|(id, block)| Some((id, Diamond::at(region, block, &predecessors)?.flatten(cx)?)))
        .collect();
    let any = !converted.is_empty();
    for (id, block) in converted {
        region.blocks[id.index()] = block;
    }
    any
}

/// A branch whose two ways meet again. Either arm may be missing.
struct Diamond<'a> {
    head: &'a Block,
    /// The place of the branch in `head`.
    branch: usize,
    cond: Value,
    /// When taken, and when not.
    arms: [Option<&'a Block>; 2],
    join: BlockId,
}

impl<'a> Diamond<'a> {
    fn at(region: &'a Region, head: &'a Block, predecessors: &[u32]) -> Option<Diamond<'a>> {
        let branch = head.insts.iter().rposition(|inst| !inst.op.is_pure())?;
        let (Op::Branch(cond, Edge::Block(taken), odds), End::Jump(Edge::Block(not_taken))) =
            (head.insts[branch].op, &head.end)
        else {
            return None;
        };
        let [(then, then_join), (otherwise, join)] = [taken, *not_taken].map(|id| match region.block(id) {
            arm @ Block { end: End::Jump(Edge::Block(join)), .. }
                if predecessors[id.index()] == 1 && is_harmless(arm) =>
            {
                (Some(arm), *join)
            }
            _ => (None, id),
        });
        let steps: usize = [then, otherwise].into_iter().flatten().map(Block::steps).sum();
        let is_worthwhile = then_join == join && steps <= MAX_STEPS && odds.flips >= MIN_FLIPS;
        is_worthwhile.then_some(Diamond { head, branch, cond, arms: [then, otherwise], join })
    }

    fn flatten(&self, cx: &Context<'_>) -> Option<Block> {
        let mut folder = Folder::new(cx);
        let mut copies = folder.begin(self.head);
        for &inst in &self.head.insts[..self.branch] {
            folder.copy(inst, &mut copies).ok()?;
        }
        let taken = copies[self.cond.index()];
        let conds = [taken, folder.values.not(taken)];

        let results = [0, 1].map(|side| self.arms[side].map(|arm| speculate(&mut folder, arm, conds[side])));
        let selected: Vec<_> = cx
            .layout
            .regs()
            .filter_map(|reg| {
                let set = results.map(|regs| regs.and_then(|regs| regs[reg.index()]));
                set.iter().any(Option::is_some).then(|| {
                    let [then, otherwise] = set.map(|value| value.unwrap_or_else(|| folder.get(reg)));
                    (reg, folder.values.pure(folder.values.ty(then), Op::Select(taken, then, otherwise)))
                })
            })
            .collect();

        let steps = self.arms.map(|arm| arm.map_or(0, Block::steps));
        let longer = usize::from(steps[1] > steps[0]);
        for pc in self.arms[1 - longer].into_iter().flat_map(Block::pcs) {
            folder.values.push(Ty::I1, Op::Step(pc));
        }
        if steps[0] != steps[1] {
            folder.values.push(Ty::I1, Op::Count(conds[longer], steps[0].abs_diff(steps[1]) as u32));
        }
        for (reg, value) in selected {
            folder.set(reg, value);
        }
        Some(folder.finish(self.head, End::Jump(Edge::Block(self.join))))
    }
}

/// Whether a block is cheap, and only computes registers.
fn is_harmless(arm: &Block) -> bool {
    arm.insts.iter().all(|inst| match inst.op {
        Op::Binary(BinOp::Div(_) | BinOp::Rem(_) | BinOp::Pow, ..) => false,
        Op::Get(_) | Op::Set(..) | Op::Step(_) | Op::Count(..) => true,
        op => op.is_pure(),
    })
}

/// Computes what `arm`, which runs if `cond` is 1, would write to each register.
fn speculate(folder: &mut Folder<'_>, arm: &Block, cond: Value) -> Registers {
    let mut written: Registers = [None; _];
    let mut copies: Vec<Value> = Vec::with_capacity(arm.insts.len());
    for inst in &arm.insts {
        let result = match inst.op.map(|value| copies[value.index()]) {
            Op::Get(reg) => folder.get(reg),
            Op::Set(reg, value) => *written[reg.index()].insert(value),
            Op::Count(inner, steps) => {
                let both = folder.values.binary(BinOp::And, cond, inner);
                folder.values.push(Ty::I1, Op::Count(both, steps))
            }
            Op::Step(_) => cond,
            op => folder.values.pure(inst.ty, op),
        };
        copies.push(result);
    }
    written
}
