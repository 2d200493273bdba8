//! Builds the control-flow graph of one region: the basic blocks of a part, as they are lifted.
//!
//! The profile shapes it in three ways:
//!
//! - Cold-edge pruning: an edge that was never taken becomes an exit.
//! - Indirect branch promotion: a computed jump compares with the targets that it has had, and leaves for any other.
//! - Inlining: a call to a small routine leads to a copy of it. The copy's return still checks its address.
//!
//! ```text
//! jump computed v1     becomes     if v1 == 40: b2
//!                                  if v1 != 64: leave for v1
//!                                  jump b3
//! ```
//!
//! A wrong or missing count therefore costs an exit, and never a result.
//!
//! Speculation, the switch `guess`, is decided here too. A lifter states a guess as `if v1: defer wrong_guess`, and the
//! passes then take `v1` to be 0. The guard is dropped if the switch is off or the guess has often been wrong, which
//! relies on the lifted instruction being exact without it.

use std::cmp::Reverse;

use davit_ir::{
    Assume, BinOp, Block, BlockId, Cond, Edge, Entry, Inst, Insts, Lifted, Link, Op, Reason, Region, Terminator, Ty,
    Value,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::basic_block::BasicBlock;
use super::data_segment::DataSegment;
use super::discovery::Calls;
use super::entry_constants::EntryConstants;
use super::inline::{Inlinable, InlineAnalysis};
use super::lifter::CachedLifter;
use super::partition::Part;
use super::profile::{EdgeProfile, Site};
use crate::passes::{Pass, Passes};

/// A computed jump compares with each target, likeliest first, since processors predict that better than a table. It
/// becomes a switch when more than so many targets are left and none has one in so many of their jumps.
const MAX_COMPARED: usize = 12;
const RAREST_COMPARED: u64 = 8;

/// The most instructions that are copied into a region by inlining.
const MAX_INLINED: usize = 2000;

/// The most instructions of a part that guess wrongly before none may guess.
const MAX_WRONG_GUESSES: usize = 3;

/// What to plan.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// What is known of the program.
    pub profile: &'a EdgeProfile,
    /// The instructions to compile.
    pub part: &'a Part,
    /// The constants that other parts bring to it.
    pub entry_constants: &'a EntryConstants,
    /// Where the program starts.
    pub start: u64,
    /// Instructions that must be left to an interpreter.
    pub barriers: &'a [u64],
    /// Where stores may be guessed to go.
    pub data_segment: Option<DataSegment<'a>>,
    /// The optimisations allowed.
    pub passes: Passes,
}

impl Request<'_> {
    fn wants_entry(&self, pc: u64) -> bool {
        pc == self.start || self.part.entries.contains(&pc) || self.profile.site(pc).is_some_and(|site| site.entry)
    }
}

/// A region, and what it rests on.
#[derive(Clone, Debug)]
pub struct RegionPlan {
    /// The region, not yet optimised.
    pub region: Region,
    /// The cells of memory that it was made from, in order, and their values.
    pub cells: Vec<(u64, u64)>,
    /// The addresses in other parts that it leaves for. Leaving for any other is a deopt event.
    pub neighbours: FxHashSet<u64>,
}

impl RegionPlan {
    /// Plans one region.
    pub fn new(mut request: Request<'_>, lifter: &mut CachedLifter<'_>) -> RegionPlan {
        let Request { profile, part, start, entry_constants, .. } = request;
        // One wrong guess hides those after it. Rather than compile once for each, a part soon gives them all up.
        let has_guessed_wrong = |pc| profile.site(pc).is_some_and(|site| site.no_speculate);
        if part.members.iter().filter(|&&pc| has_guessed_wrong(pc)).count() > MAX_WRONG_GUESSES {
            request.passes = request.passes.without(Pass::Guess);
        }
        let mut planner = Planner {
            request,
            inlining: InlineAnalysis::new(Calls::from_profile(&part.members, profile, lifter), profile),
            lifter,
            members: ways_in(&request),
            basic_block: BasicBlock::new(),
            inline_allowance: MAX_INLINED,
            frames: vec![InlineFrame { caller: OUTERMOST, back: 0, share: 1.0 }],
            ids: FxHashMap::default(),
            nodes: Vec::new(),
            covered: FxHashSet::with_capacity_and_hasher(part.members.len(), Default::default()),
            plan: RegionPlan { region: Region::default(), cells: Vec::new(), neighbours: FxHashSet::default() },
        };
        let entry = |block, pc| {
            let assume = match pc {
                _ if part.entries.contains(&pc) => Assume::Only(entry_constants.at(pc)),
                _ if pc == start => Assume::Start,
                _ if profile.site(pc).is_some_and(|site| site.entry) => Assume::Resumed,
                _ => profile.sample_at(pc).cloned().map_or(Assume::Resumed, Assume::Sampled),
            };
            Entry { block, assume }
        };

        // Members come in the order first seen, so whatever nothing earlier leads to is a way in.
        for &pc in &part.members {
            if request.wants_entry(pc) || !planner.covered.contains(&pc) {
                let block = planner.node(OUTERMOST, pc);
                planner.plan.region.entries.push(entry(block, pc));
                planner.lift_waiting();
            }
        }

        let mut plan = planner.plan;
        plan.region.sort();
        plan.region.enter_loops();
        plan.cells.sort_unstable_by_key(|&(cell, _)| cell);
        plan.cells.dedup();
        plan
    }
}

/// For each member, the number of entries and of edges from members that lead to it.
fn ways_in(request: &Request<'_>) -> FxHashMap<u64, u32> {
    let members = &request.part.members;
    let mut counts: FxHashMap<u64, u32> = members.iter().map(|&pc| (pc, request.wants_entry(pc).into())).collect();
    for (to, _) in members.iter().filter_map(|&pc| request.profile.site(pc)).flat_map(Site::successors) {
        counts.entry(to).and_modify(|count| *count += 1);
    }
    counts
}

/// The index in [`Planner::frames`] of code that is not inlined.
const OUTERMOST: usize = 0;

/// One inlined call.
#[derive(Clone, Copy)]
struct InlineFrame {
    /// The frame of the call.
    caller: usize,
    /// The address that it returns to.
    back: u64,
    /// The part of the routine's counts that comes from this call.
    share: f32,
}

struct Planner<'a, 'l, 'f> {
    request: Request<'a>,
    lifter: &'l mut CachedLifter<'f>,
    /// With their [`ways_in`].
    members: FxHashMap<u64, u32>,
    basic_block: BasicBlock,
    inlining: InlineAnalysis<'a>,
    /// The instructions that may yet be copied.
    inline_allowance: usize,
    frames: Vec<InlineFrame>,
    ids: FxHashMap<(usize, u64), BlockId>,
    /// The frame and address of each block, also of those not yet lifted.
    nodes: Vec<(usize, u64)>,
    /// The addresses that are in a block of some frame.
    covered: FxHashSet<u64>,
    plan: RegionPlan,
}

impl Planner<'_, '_, '_> {
    /// The block for an instruction in a frame. A new one waits for [`Planner::lift_waiting`].
    fn node(&mut self, frame: usize, pc: u64) -> BlockId {
        *self.ids.entry((frame, pc)).or_insert_with(|| {
            self.nodes.push((frame, pc));
            self.covered.insert(pc);
            BlockId(self.nodes.len() as u32 - 1)
        })
    }

    fn lift_waiting(&mut self) {
        while let Some(&(frame, pc)) = self.nodes.get(self.plan.region.blocks.len()) {
            let block = self.block(frame, pc);
            self.plan.region.blocks.push(block);
        }
    }

    fn edge_to(&mut self, frame: usize, pc: u64) -> Edge {
        let is_known = self.request.profile.site(pc).is_some();
        if self.members.contains_key(&pc) || (frame != OUTERMOST && is_known) {
            return Edge::Block(self.node(frame, pc));
        }
        if is_known {
            self.plan.neighbours.insert(pc);
        }
        Edge::Leave(pc)
    }

    /// An edge that has never been taken leaves the region, so that it costs neither compile time nor precision. So
    /// does one that was not there when the routine was found fit to inline.
    fn edge_from(&mut self, frame: usize, site: &Site, pc: u64) -> Edge {
        if site.count_to(pc) == 0 { Edge::Leave(pc) } else { self.edge_to(frame, pc) }
    }

    /// The basic block that begins at `pc`.
    fn block(&mut self, frame: usize, pc: u64) -> Block {
        let (first, mut next) = self.instruction(frame, self.lifter.copy_at(pc));
        let mut last = None;
        while let Some(lifted) = next {
            self.basic_block.append(last.as_ref().unwrap_or(&first));
            self.covered.insert(lifted.block.pc);
            let (block, following) = self.instruction(frame, lifted);
            (last, next) = (Some(block), following);
        }
        let Some(last) = last else { return first };
        self.basic_block.append(&last);
        self.basic_block.take(first, &last)
    }

    /// The instruction at `next`, if it belongs to the same basic block as that of `site`, which ends in a jump to it.
    fn continuation(&self, frame: usize, site: &Site, block: &Block, next: u64) -> Option<Lifted> {
        let is_straight = site.count_to(next) > 0
            && self.members.get(&next) == Some(&1)
            && self.members.contains_key(&site.pc())
            && !matches!(block.insts.last(), Some(Inst { op: Op::Branch(_, Edge::Leave(_), _), .. }))
            && !self.ids.contains_key(&(frame, next));
        is_straight.then(|| self.lifter.copy_at(next)).filter(|lifted| !self.needs_interpreter(&lifted.block))
    }

    /// Such an instruction has a block to itself, which only deoptimises.
    fn needs_interpreter(&self, block: &Block) -> bool {
        matches!(block.end, Terminator::Halt(_))
            || block.insts.iter().any(|inst| matches!(inst.op, Op::Scale(..) | Op::PrintList(_)))
            || self.request.barriers.contains(&block.pc)
    }

    /// An instruction with its edges linked, or else with the next instruction of its basic block.
    fn instruction(&mut self, frame: usize, lifted: Lifted) -> (Block, Option<Lifted>) {
        let Lifted { mut block, cells, link, .. } = lifted;
        let pc = block.pc;
        self.plan.cells.extend(cells);
        block.no_specialise = self.request.profile.site(pc).map(|site| site.no_specialise).unwrap_or_default();
        let Some(site) = self.request.profile.site(pc).filter(|_| !self.needs_interpreter(&block)) else {
            block.insts.truncate(1);
            block.end = Terminator::Jump(Edge::Deopt(Reason::Rare));
            return (block, None);
        };
        block.weight = site.count().max(1) as f32 * self.frames[frame].share;
        if site.no_speculate || !self.request.passes.contains(Pass::Guess) {
            drop_guesses(&mut block);
        } else if let Some(segment) = self.request.data_segment {
            segment.guard_stores(&mut block, site);
        }

        match (block.end.clone(), self.inlining.calls.inferred_link(pc).unwrap_or(link)) {
            (Terminator::Jump(Edge::Computed(target)), Link::Return) if frame != OUTERMOST => {
                let InlineFrame { caller, back, .. } = self.frames[frame];
                self.compare_targets(&mut block, site, target, caller, &[(back, 1)]);
            }
            (Terminator::Jump(Edge::Computed(target)), link) => {
                let fits = |&(pc, _): &(u64, u64)| pc <= block.insts.ty(target).mask();
                let mut targets: Vec<(u64, u64)> = site.successors().filter(fits).collect();
                targets.sort_by_key(|&(pc, count)| (Reverse(count), pc));
                let frame = match (link, &targets[..]) {
                    (Link::Call(back), &[(callee, _)]) => self.callee_frame(frame, site, callee, back),
                    _ => frame,
                };
                self.compare_targets(&mut block, site, target, frame, &targets);
            }
            (Terminator::Jump(Edge::Leave(to)), Link::Call(back)) => {
                let frame = self.callee_frame(frame, site, to, back);
                block.end = Terminator::Jump(self.edge_from(frame, site, to));
            }
            (Terminator::Jump(Edge::Leave(next)), _) => match self.continuation(frame, site, &block, next) {
                Some(lifted) => return (block, Some(lifted)),
                None => self.link_branch(&mut block, site, frame, next),
            },
            _ => {}
        }
        (block, None)
    }

    /// Links a block that ends at `next` unless it branches first, so that the likelier way is the one not to branch.
    fn link_branch(&mut self, block: &mut Block, site: &Site, frame: usize, mut next: u64) {
        if let Some(&Inst { op: Op::Branch(mut cond, Edge::Leave(mut side), _), .. }) = block.insts.last() {
            block.insts.pop();
            if site.count_to(side) > site.count_to(next) {
                let one = push(block, Ty::I1, Op::Const(1));
                cond = push(block, Ty::I1, Op::Binary(BinOp::Xor, cond, one));
                std::mem::swap(&mut side, &mut next);
            }
            let edge = self.edge_from(frame, site, side);
            push(block, Ty::I1, Op::Branch(cond, edge, site.branch_profile(site.count_to(side), site.count())));
        }
        block.end = Terminator::Jump(self.edge_from(frame, site, next));
    }

    /// Ends a block whose target is computed. `targets` has the addresses seen, with their counts, likeliest first.
    fn compare_targets(&mut self, block: &mut Block, site: &Site, target: Value, frame: usize, targets: &[(u64, u64)]) {
        let ty = block.insts.ty(target);
        let mut cases: Vec<(u64, u64, BlockId)> = Vec::new();
        cases.extend(targets.iter().filter_map(|&(pc, count)| Some((pc, count, self.edge_to(frame, pc).block()?))));
        let mut reached: u64 = cases.iter().map(|&(_, count, _)| count).sum();
        // Only the last target continues the block, which is worth a few more comparisons to a dominant one.
        if cases.len() <= 3 && cases.first().is_some_and(|&(_, count, _)| 2 * count >= reached) {
            cases.rotate_left(1);
        }
        for (index, &(pc, count, id)) in cases.iter().enumerate() {
            let rest = &cases[index..];
            if rest.len() > MAX_COMPARED && RAREST_COMPARED * count < reached {
                block.end = Terminator::Switch(target, rest.iter().map(|&(pc, _, id)| (pc, id)).collect());
                return;
            }
            let pc = push(block, ty, Op::Const(pc));
            if rest.len() == 1 {
                let differs = push(block, Ty::I1, Op::Compare(Cond::NE, target, pc));
                push(block, Ty::I1, Op::Branch(differs, Edge::Computed(target), Default::default()));
                block.end = Terminator::Jump(Edge::Block(id));
            } else {
                let equal = push(block, Ty::I1, Op::Compare(Cond::EQ, target, pc));
                push(block, Ty::I1, Op::Branch(equal, Edge::Block(id), site.branch_profile(count, reached)));
            }
            reached -= count;
        }
    }

    /// The frame that a call from `site` goes on in: a new one if the routine is inlined.
    fn callee_frame(&mut self, caller: usize, site: &Site, callee: u64, back: u64) -> usize {
        let Request { profile, passes, .. } = self.request;
        // What an inlined routine calls has been measured and paid for with it.
        if caller == OUTERMOST {
            let routine = self.inlining.routine(callee, self.lifter);
            let is_worthwhile = |routine: &&Inlinable| {
                let is_shared = routine.returned_to.len() > 1 || !self.members.contains_key(&callee);
                is_shared && routine.steps <= self.inline_allowance && routine.returned_to.contains(&back)
            };
            match routine.filter(is_worthwhile) {
                Some(routine) if passes.contains(Pass::Inline) => self.inline_allowance -= routine.steps,
                _ => return OUTERMOST,
            }
        }
        let calls = profile.site(callee).map_or(1, Site::count).max(1) as f32;
        let share = self.frames[caller].share * (site.count() as f32 / calls).min(1.0);
        self.frames.push(InlineFrame { caller, back, share });
        self.frames.len() - 1
    }
}

/// Without its guards, a lifted instruction is exact for every state. A constant takes the place of each, so that no
/// value is renumbered.
fn drop_guesses(block: &mut Block) {
    for inst in &mut block.insts {
        if matches!(inst.op, Op::Branch(_, Edge::Deopt(Reason::Guess), _)) {
            inst.op = Op::Const(0);
        }
    }
}

fn push(block: &mut Block, ty: Ty, op: Op) -> Value {
    block.insts.push(Inst { ty, op });
    Value(block.insts.len() as u32 - 1)
}
