//! Loop unrolling, the switch `unroll`: a short, hot loop of one block is repeated, up to four times.
//!
//! ```text
//! block1:                              block1:
//!     A                                    A
//!     if v1: jump block2        =>         if v1: jump block2
//!     jump block1                          A
//!                                          if v2: jump block2
//!                                          jump block1
//! ```
//!
//! That spreads the cost of the back edge, where the step budget is checked, and lets the rounds be folded together.
//!
//! Each copy keeps its own exits, so the number of rounds need not be known. It relies on superblock formation to have
//! made the loop one block, and on the branch profiles to say that the loop usually goes round.

use davit_ir::{Block, BlockId, Edge, Op, Region, Terminator};

use super::block_merging::least_hot_weight;
use super::context::Context;
use super::fold::Folder;

/// The most guest instructions in an unrolled loop.
const MAX_STEPS: usize = 32;

/// The most rounds in an unrolled loop.
const MAX_ROUNDS: usize = 4;

/// A loop that is left in more of its rounds than this is not unrolled.
const MAX_EXIT_PERCENT: usize = 60;

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    let least_weight = least_hot_weight(region);
    for (id, block) in (0..).map(BlockId).zip(&mut region.blocks) {
        let back_edge = Terminator::Jump(Edge::Block(id));
        if block.end != back_edge || block.weight < least_weight || exit_percent(block) > MAX_EXIT_PERCENT {
            continue;
        }
        let rounds = (MAX_STEPS / block.steps()).min(MAX_ROUNDS);
        let mut folder = Folder::new(cx);
        let mut end = folder.append(block);
        for _ in 1..rounds {
            // Folding may have shown that a round always leaves.
            if end == back_edge {
                end = folder.append(block);
            }
        }
        *block = folder.finish(block, end);
    }
    region.sort();
}

/// About how often a run of `block` takes one of its branches.
fn exit_percent(block: &Block) -> usize {
    let taken = block.insts.iter().filter_map(|inst| match inst.op {
        Op::Branch(_, _, profile) => Some(usize::from(profile.taken)),
        _ => None,
    });
    taken.sum()
}
