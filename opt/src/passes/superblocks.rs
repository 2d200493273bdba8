//! Superblock formation, the switch `paths`: the hot path becomes one block, and its branches side exits.
//!
//! ```text
//! block0:                              block0:
//!     if v1: jump block2                   if v1: jump block2
//!     jump block1                          A
//! block1:                                  C
//!     A                                    leave 0x9
//!     jump block3               =>     block2:                 ; rare
//! block2:                                  B
//!     B                                    C
//!     jump block3                          leave 0x9
//! block3:
//!     C
//!     leave 0x9
//! ```
//!
//! Where the path joins another, *tail duplication* copies the block after the join, if it is short and hot. Copying the head
//! of a loop to the loop's end is *loop rotation*, which saves a jump in each round.
//!
//! Merging and copying are always right. To pick the hot path, it relies on region formation having made the likelier
//! way of each branch the block's terminator, and on [`Block::weight`](davit_ir::Block::weight).

use davit_ir::{Region, Terminator};

use super::block_merging::{CopyBudget, Jump, Refold, extend_blocks, least_hot_weight};
use super::context::Context;

/// A tail is copied only into a predecessor that runs at least once for so many runs of the tail.
const MAX_WEIGHT_RATIO: f32 = 5.0;

/// Duplicating tails leaves blocks with one predecessor, so the paths are merged again afterwards.
pub(super) const STAGES: [fn(&mut Region, &Context<'_>); 3] = [merge_paths, duplicate_tails, merge_paths];

/// Unlike plain block merging, this goes on past a branch.
fn merge_paths(region: &mut Region, cx: &Context<'_>) {
    extend_blocks(region, cx, Refold::Extended, |jump| !jump.target_is_shared);
}

fn duplicate_tails(region: &mut Region, cx: &Context<'_>) {
    let (mut budget, least_weight) = (CopyBudget::of(region), least_hot_weight(region));
    extend_blocks(region, cx, Refold::Extended, |jump| {
        let copies = jump.source.weight >= least_weight && is_worth_copying(jump) && budget.allows(jump.target);
        if copies {
            budget.spend(jump.target);
        }
        copies
    });
}

fn is_worth_copying(jump: &Jump<'_>) -> bool {
    // A loop is rotated once. Any other copy of its head would peel or unroll it.
    let rotates = jump.goes_back && !jump.follows_loop_head;
    let is_hot = jump.source.weight * MAX_WEIGHT_RATIO >= jump.target.weight;
    let has_table = matches!(jump.target.end, Terminator::Switch(..));
    (rotates || !jump.target_is_loop_head) && is_hot && !has_table
}
