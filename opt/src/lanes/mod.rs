//! Prepares a program to run in lanes: many guests side by side, each block under the mask of those that are at it.
//!
//! A [`LanePlan`] is a region of plain basic blocks with one entry. It differs from a scalar region in what a side exit
//! costs. A lane that fails a check in the middle of a block is *abandoned*, and its guest starts again on the scalar
//! engine. So no state is kept for such exits, and the state is exact only between blocks, where a lane can be *handed
//! over* to go on.

mod block;
mod order;
mod round;
mod rows;
mod stale;
mod uniformity;

use davit_ir::{Assume, Constants, Edge, Entry, Layout, Lifted, MAX_SPACES, Op, Reason, RegSet, Region, Terminator};

use self::order::Order;
use crate::form::{CachedLifter, EdgeProfile, EntryConstants, Part, RegionPlan, Request, Site};
use crate::passes::{self, Context, Pass, Passes};
pub use block::{Exit, LaneBlock, Target};
pub use uniformity::Uniformity;

/// The most guest instructions in a plan. Blocks are compiled one by one when reached, so this bounds only the passes.
const MAX_INSTRUCTIONS: usize = 10_000;

/// What to plan.
#[derive(Clone, Copy)]
pub struct LaneRequest<'a> {
    /// Where guests have been. It must know `start`.
    pub profile: &'a EdgeProfile,
    /// Lifts the instruction at an address.
    pub lift: &'a dyn Fn(u64) -> Lifted,
    /// The guests' state.
    pub layout: &'a Layout,
    /// Where they all begin.
    pub start: u64,
    /// What their registers must hold there.
    pub constants: &'a Constants,
    /// The spaces in which a value of several cells has been seen at an address that is no multiple of its size.
    pub misaligned: [bool; MAX_SPACES],
    /// The optimisations allowed.
    pub passes: Passes,
}

/// A program for lanes.
#[derive(Clone, Debug)]
pub struct LanePlan {
    /// The blocks of the region, and then the rounds of its loops.
    pub blocks: Vec<LaneBlock>,
    /// The block that runs for each slot. Lanes wait in slots, and the lowest one that has any runs next.
    pub slots: Vec<usize>,
    /// The slot in which lanes begin.
    pub start: usize,
    /// The state as the blocks see it. A cell of a space is a *row* here: it may stand for several cells of the
    /// guest's, and has a value for each lane. The rows are a power of two, or none if no block uses the space.
    pub layout: Layout,
    /// The cells of memory that the plan was made from. It says nothing of a guest that writes one.
    pub code_cells: Vec<u64>,
    /// The registers that some block writes.
    pub written: RegSet,
    /// The same blocks as a region, for listings.
    pub region: Region,
}

impl LanePlan {
    /// Forms the region, optimises it, and puts its blocks in order.
    pub fn new(request: LaneRequest<'_>) -> LanePlan {
        let LaneRequest { layout, misaligned, passes, .. } = request;
        let (mut region, code_cells) = form(request);
        passes::optimise_for_lanes(&mut region, &Context { layout, passes, watched: None });

        let stale = stale::drop_unseen_writes(&mut region, layout, passes);
        let layout = rows::legalise(&mut region, layout, misaligned);
        passes::remove_dead_code(&mut region, &Context { layout: &layout, passes, watched: None });

        let order = Order::of(&region);
        let mut blocks: Vec<LaneBlock> =
            region.iter().map(|(id, _)| LaneBlock::new(&region, &order, id, stale[id.index()])).collect();
        if passes.contains(Pass::Paths) {
            for (head, round) in round::find(&region, &layout, &order, &stale) {
                blocks[head.index()].round = Some(blocks.len());
                blocks.push(round);
            }
        }
        let written = blocks.iter().fold(RegSet::default(), |written, block| written | block.writes);
        let start = order.own_slot(region.entries[0].block);
        LanePlan { blocks, slots: order.into_blocks(), start, layout, code_cells, written, region }
    }

    /// The block that runs for a slot.
    pub fn block_at(&self, slot: usize) -> &LaneBlock {
        &self.blocks[self.slots[slot]]
    }
}

/// The region of all that the profile knows, entered only at the start, and the cells that it is made from.
fn form(LaneRequest { profile, lift, start, constants, passes, .. }: LaneRequest<'_>) -> (Region, Vec<u64>) {
    let others = profile.sites().iter().map(Site::pc).filter(|&pc| pc != start);
    let members: Vec<u64> = std::iter::once(start).chain(others).take(MAX_INSTRUCTIONS).collect();
    // Lanes have no output, and know their exact step counts only between blocks.
    let is_scalar_only =
        |&pc: &u64| lift(pc).block.insts.iter().any(|inst| matches!(inst.op, Op::Print(_) | Op::Steps));
    let barriers: Vec<u64> = profile.sites().iter().map(Site::pc).filter(is_scalar_only).collect();

    let part = Part { members, ..Part::default() };
    let entry_constants = &EntryConstants::default();
    let request =
        Request { profile, part: &part, entry_constants, start, barriers: &barriers, data_segment: None, passes };
    let RegionPlan { mut region, cells, .. } = RegionPlan::new(request, &mut CachedLifter::new(lift));
    region.entries = vec![Entry { block: region.entries[0].block, assume: Assume::Only(constants.clone()) }];
    region.sort();

    for block in &mut region.blocks {
        block.no_specialise = RegSet::default();
        // A scalar region leaves halting to the interpreter. Here every guest does it, and most should end in lane.
        if block.end == Terminator::Jump(Edge::Deopt(Reason::Rare)) && !barriers.contains(&block.pc) {
            let lifted = lift(block.pc).block;
            if matches!(lifted.end, Terminator::Halt(_)) {
                *block = lifted;
            }
        }
    }
    (region, cells.into_iter().map(|(cell, _)| cell).collect())
}
