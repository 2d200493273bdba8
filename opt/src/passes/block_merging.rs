//! Block merging: a block absorbs the successor that it alone leads to. It has no switch.
//!
//! ```text
//! block0:                         block0:
//!     set a, v1                       set a, v1
//!     jump block1          =>         v3 = add v1, 1
//! block1:                             ...
//!     v2 = get a
//!     v3 = add v2, 1
//! ```
//!
//! Only what is in one block is simplified together, and inlining and pruning leave many blocks with one way between
//! them. Every block is rebuilt by a [`Folder`] on the way, which is how `fold` and `forward` get to run.
//!
//! It relies on values being local to their block, so that there are no phi nodes to repair. An entry counts as a
//! predecessor, so a block that is one stays. Jump threading and superblock formation use [`extend_blocks`] too, with
//! other rules for what to absorb.

use davit_ir::{Block, BlockId, Edge, Region, Terminator};

use super::context::Context;
use super::fold::Folder;

/// The most guest instructions in a block that is copied into a predecessor.
const MAX_COPIED_STEPS: usize = 20;

/// A block is cold if another runs so many times as often.
const HOTTEST_OVER_COLD: f32 = 100.0;

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    extend_blocks(region, cx, Refold::All, is_straight);
}

/// The same for a region whose blocks are all folded already.
pub(super) fn run_on_folded(region: &mut Region, cx: &Context<'_>) {
    extend_blocks(region, cx, Refold::Extended, is_straight);
}

/// A block that branches to another keeps its shape, which if-conversion looks for.
fn is_straight(jump: &Jump<'_>) -> bool {
    !jump.target_is_shared && !jump.has_forked
}

/// Which blocks go through a [`Folder`]. Folding a block again gains little unless more has become known of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Refold {
    All,
    Extended,
}

/// The jump that ends a block under construction. It may be replaced with a copy of its target.
pub(super) struct Jump<'a> {
    /// The block so far, unless that is still just the source.
    pub folder: Option<&'a Folder<'a>>,
    /// Whether it has a branch to another block.
    pub has_forked: bool,
    /// The block that it began as.
    pub source: &'a Block,
    pub target: &'a Block,
    /// Whether the target had other predecessors when the pass began.
    pub target_is_shared: bool,
    pub target_is_loop_head: bool,
    /// Whether the target comes before the source.
    pub goes_back: bool,
    /// Whether the block has already absorbed the head of a loop.
    pub follows_loop_head: bool,
}

/// Appends to each reachable block the target of its jump, for as long as `absorbs` says so.
///
/// Copying a block gives its successors another predecessor, which [`Jump::target_is_shared`] does not show. So a rule
/// either copies, within a [`CopyBudget`], or absorbs what is not shared, but never both.
pub(super) fn extend_blocks(
    region: &mut Region,
    cx: &Context<'_>,
    refold: Refold,
    mut absorbs: impl FnMut(&Jump<'_>) -> bool,
) {
    let predecessors = region.predecessor_counts();
    let loop_heads = region.loop_heads();
    let mut rebuilt: Vec<Option<Block>> = vec![None; region.blocks.len()];
    let mut is_visited = vec![false; region.blocks.len()];
    let mut worklist: Vec<BlockId> = region.entries.iter().map(|entry| entry.block).collect();

    while let Some(id) = worklist.pop() {
        if std::mem::replace(&mut is_visited[id.index()], true) {
            continue;
        }
        let source = region.block(id);
        let jump_to = |to: BlockId| Jump {
            folder: None,
            has_forked: false,
            source,
            target: region.block(to),
            target_is_shared: predecessors[to.index()] > 1,
            target_is_loop_head: loop_heads[to.index()],
            goes_back: to < id,
            follows_loop_head: false,
        };
        // The first block to absorb, if that has been decided before folding.
        let mut decided = None;
        if refold == Refold::Extended {
            if let Terminator::Jump(Edge::Block(to)) = source.end {
                let has_forked = source.successors().nth(1).is_some();
                decided = absorbs(&Jump { has_forked, ..jump_to(to) }).then_some(to);
            }
            if decided.is_none() {
                worklist.extend(source.successors());
                continue;
            }
        }

        let mut folder = Folder::new(cx);
        let mut end = folder.append(source);
        let mut follows_loop_head = false;
        while let Terminator::Jump(Edge::Block(to)) = end {
            let jump =
                Jump { folder: Some(&folder), has_forked: folder.has_forked(), follows_loop_head, ..jump_to(to) };
            if decided.take() != Some(to) && !absorbs(&jump) {
                break;
            }
            follows_loop_head |= loop_heads[to.index()];
            end = folder.append(region.block(to));
        }
        let block = folder.finish(source, end);
        worklist.extend(block.successors());
        rebuilt[id.index()] = Some(block);
    }

    for (block, rebuilt) in region.blocks.iter_mut().zip(rebuilt) {
        if let Some(rebuilt) = rebuilt {
            *block = rebuilt;
        }
    }
    region.sort();
}

/// The guest instructions that a pass may still copy. It keeps compile time linear.
pub(super) struct CopyBudget(usize);

impl CopyBudget {
    /// Half the size of the region, and a little more for a small one.
    pub fn of(region: &Region) -> CopyBudget {
        CopyBudget(region.steps() / 2 + 5 * MAX_COPIED_STEPS)
    }

    pub fn allows(&self, block: &Block) -> bool {
        block.steps() <= MAX_COPIED_STEPS.min(self.0)
    }

    pub fn spend(&mut self, block: &Block) {
        self.0 -= block.steps();
    }
}

/// The weight below which a block is too cold for a copy of it to pay for compiling that.
pub(super) fn least_hot_weight(region: &Region) -> f32 {
    region.blocks.iter().map(|block| block.weight).fold(0.0, f32::max) / HOTTEST_OVER_COLD
}
