//! Makes blocks longer, since only what is in one block is simplified together.

use super::constants;
use super::context::Context;
use super::fold::Folder;
use crate::{Block, BlockId, Edge, End, Op, Region};

/// The longest block that is copied into a predecessor.
const COPY_STEPS: usize = 20;

/// A loop is unrolled up to this many guest instructions, and at most [`MAX_ROUNDS`] times.
const UNROLLED_STEPS: usize = 32;
const MAX_ROUNDS: usize = 4;

/// A loop whose rounds leave it more often than this, in percent, is not unrolled.
const MAX_LEAVING: usize = 60;

/// Which successors a block takes in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Growth {
    /// Those that it alone leads to, and always.
    Chains,
    /// A copy of a short one whose branch it decides.
    Threads,
    /// Those that it alone leads to, when no branch is taken.
    Paths,
    /// A copy of a short one that it often leads to.
    Tails,
}

/// Folds every block anew, together with the successors that it takes in.
pub(super) fn join(region: &mut Region, cx: &Context<'_>, growth: Growth) {
    let (predecessors, loop_heads) = (region.predecessor_counts(), region.loop_heads());
    let mut copy_allowance = region.steps() / 2 + 5 * COPY_STEPS;
    let mut joined: Vec<Option<Block>> = vec![None; region.blocks.len()];
    let mut waiting: Vec<BlockId> = region.entries.iter().map(|entry| entry.block).collect();

    while let Some(id) = waiting.pop() {
        if joined[id.index()].is_some() {
            continue;
        }
        let first = region.block(id);
        let mut folder = Folder::new(cx);
        let (mut end, mut has_turned) = (folder.append(first), false);
        while let End::Jump(Edge::Block(next_id)) = end {
            let next = region.block(next_id);
            let is_shared = predecessors[next_id.index()] > 1;
            let mut copy_if = |is_worthwhile: &dyn Fn() -> bool| {
                let steps = next.steps();
                // Copying a loop's head to its end turns the loop round, which saves a jump in each round.
                let is_head = loop_heads[next_id.index()];
                let turns = growth == Growth::Tails && next_id < id && !has_turned;
                let keeps_loops = !is_head || turns;
                has_turned |= is_head;
                let copies = keeps_loops && steps <= COPY_STEPS.min(copy_allowance) && is_worthwhile();
                copy_allowance -= if copies { steps } else { 0 };
                copies
            };
            // Copying changes which blocks are shared, so a run that copies takes in nothing long.
            let takes_in = match growth {
                Growth::Chains => !is_shared && !folder.has_forked(),
                Growth::Paths => !is_shared,
                Growth::Threads => !folder.has_forked() && copy_if(&|| decides(&folder, next, cx)),
                Growth::Tails => copy_if(&|| first.weight * 5.0 >= next.weight && !matches!(next.end, End::Switch(..))),
            };
            if !takes_in {
                break;
            }
            end = folder.append(next);
        }
        let block = folder.finish(first, end);
        waiting.extend(block.successors());
        joined[id.index()] = Some(block);
    }

    for (block, joined) in region.blocks.iter_mut().zip(joined) {
        if let Some(joined) = joined {
            *block = joined;
        }
    }
    region.sort();
}

/// Whether what `folder` knows rules out an edge of `next`.
fn decides(folder: &Folder<'_>, next: &Block, cx: &Context<'_>) -> bool {
    let mut possible = 0;
    constants::outflow(next, &folder.constants(), cx.layout, |_, _| possible += 1);
    possible < next.successors().count()
}

/// Repeats each short block that is a whole loop and often goes round, to spread the cost of the jump and its check.
pub(super) fn unroll(region: &mut Region, cx: &Context<'_>) {
    for (index, block) in region.blocks.iter_mut().enumerate() {
        let again = End::Jump(Edge::Block(BlockId(index as u32)));
        let odds = block.insts.iter().filter_map(|inst| match inst.op {
            Op::Branch(_, _, odds) => Some(usize::from(odds.taken)),
            _ => None,
        });
        if block.end != again || odds.sum::<usize>() > MAX_LEAVING {
            continue;
        }
        let mut folder = Folder::new(cx);
        let mut end = folder.append(block);
        for _ in 1..(UNROLLED_STEPS / block.steps()).min(MAX_ROUNDS) {
            if end == again {
                end = folder.append(block);
            }
        }
        *block = folder.finish(block, end);
    }
    region.sort();
}
