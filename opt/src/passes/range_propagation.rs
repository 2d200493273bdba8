//! Value range propagation, the first half of the switch `bounds`: finds an interval for each register where each block
//! begins, and records it in [`Block::bounds`]. The next folding drops the checks that those settle.
//!
//! ```text
//! block1: entry                        block1: entry a=0..255
//!     v1 = get a                           v1 = get a
//!     v2 = uge v1, 256          =>         v2 = uge v1, 256    ; 0, when the block is next folded
//!     if v2: defer bad_address             if v2: defer bad_address
//!     ...                                  ...
//!     jump block1                          jump block1
//! ```
//!
//! It is an optimistic interval analysis: widen at loop heads until stable, then narrow once with the exit tests.
//!
//! The head of a loop also takes on what its own first guards require, which is *loop predication*. That moves those
//! guards onto the edges to it, where the loop's test usually settles them, and it leaves the flags of the round before
//! dead.
//!
//! It relies on the *entry guard*: the run loop and the lowering check the bounds of an entry on every way into it
//! that cannot prove them. So those need only be likely. The bounds of other blocks must be true. They follow from
//! those of the entries in one sweep, since blocks are in reverse postorder and a loop head that is no entry gets none.

use davit_ir::{
    Assume, Block, BlockId, Edge, Interval, Layout, MAX_REGISTERS, Op, RangeAnalysis, Reason, Reg, RegSet, Region,
    RegisterRanges, Ty, Value,
};

use super::context::Context;

/// Each sweep finds what varies in one more level of loops.
const MAX_SWEEPS: usize = 8;

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    let mut heads = find_heads(region);
    let mut visits = vec![Visit::default(); region.blocks.len()];
    let is_stable = widen_until_stable(region, cx.layout, &mut heads, &mut visits);
    let phase = if is_stable { Phase::Narrowing } else { Phase::GivenUp };
    sweep(region, cx.layout, &mut heads, &mut visits, phase);
    for (block, Visit { start, .. }) in region.blocks.iter_mut().zip(visits) {
        block.bounds = start.iter().filter(|&(reg, _)| block.known.iter().all(|&(known, _)| known != reg)).collect();
    }
}

/// The latest visit of a block. Most begin as they did in the sweep before, and need not be read again.
#[derive(Clone, Default)]
struct Visit {
    start: RegisterRanges,
    /// The target and the bounds of each edge to a block. `None` before the first visit.
    edges: Option<Vec<(BlockId, RegisterRanges)>>,
}

/// What a sweep takes the registers to be at a [`Head`].
#[derive(Clone, Copy)]
enum Phase {
    /// What the forward edges bring, less what a back edge has been seen to break.
    Widening,
    /// What the forward edges bring, or the back edges brought in the sweep before.
    Narrowing,
    /// Anything.
    GivenUp,
}

/// A block that is reached in other ways than by forward edges: an entry, or the head of a loop.
struct Head {
    /// What its first guards require.
    required: RegisterRanges,
    /// The registers for which what the region's own edges bring says nothing.
    no_specialise: RegSet,
    /// Those that a back edge takes out of the interval that they came with.
    widened: RegSet,
    /// For each register, the fewest low zeros that a back edge has brought.
    zeros: [u32; MAX_REGISTERS],
    /// What the back edges brought in the latest sweep.
    from_back_edges: Option<RegisterRanges>,
}

impl Head {
    fn new(required: RegisterRanges, no_specialise: RegSet) -> Head {
        Head { required, no_specialise, widened: RegSet::default(), zeros: [u64::BITS; _], from_back_edges: None }
    }

    /// The bounds of the block, given what its forward edges bring.
    fn bounds(&self, forward: RegisterRanges, phase: Phase) -> RegisterRanges {
        let likely = match (phase, &self.from_back_edges) {
            (Phase::Widening, _) => forward.iter().map(|(reg, range)| (reg, self.widen(reg, range))).collect(),
            (Phase::Narrowing, Some(back)) => forward.union(back),
            (Phase::Narrowing, None) => forward,
            (Phase::GivenUp, _) => RegisterRanges::default(),
        };
        // A flag is not worth an entry guard.
        let is_kept = |&(reg, range): &(Reg, Interval)| !self.no_specialise.contains(reg) && range.ty() != Ty::I1;
        likely.iter().filter(is_kept).collect::<RegisterRanges>().intersection(&self.required)
    }

    fn widen(&self, reg: Reg, range: Interval) -> Interval {
        let zeros = range.zeros().min(self.zeros[reg.index()]);
        let range = if self.widened.contains(reg) { Interval::any(range.ty()) } else { range };
        range.with_zeros(zeros)
    }

    /// Notes what the back edges broke of the bounds `assumed` in the latest sweep. Returns whether any of it is new.
    fn learn_from_back_edges(&mut self, assumed: &RegisterRanges) -> bool {
        let Some(back) = &self.from_back_edges else { return false };
        let before = (self.widened, self.zeros);
        for (reg, range) in assumed.iter() {
            let brought = back.get(reg).unwrap_or(Interval::any(range.ty()));
            if !range.spans(brought) {
                self.widened.insert(reg);
            }
            if brought.zeros() < range.zeros() {
                self.zeros[reg.index()] = self.zeros[reg.index()].min(brought.zeros());
            }
        }
        before != (self.widened, self.zeros)
    }
}

/// For each block, its [`Head`] if it is one.
fn find_heads(region: &Region) -> Vec<Option<Head>> {
    let loop_heads = region.loop_heads();
    let unguarded = || Head::new(RegisterRanges::default(), RegSet::ALL);
    let mut heads: Vec<Option<Head>> = loop_heads.iter().map(|is_head| is_head.then(unguarded)).collect();
    for entry in &region.entries {
        let block = region.block(entry.block);
        let required = if loop_heads[entry.block.index()] { requirements(block) } else { RegisterRanges::default() };
        // Only a guest that resumes is likely to bring what the region's own edges do.
        let no_specialise = if entry.assume == Assume::Resumed { block.no_specialise } else { RegSet::ALL };
        heads[entry.block.index()] = Some(Head::new(required, no_specialise));
    }
    heads
}

/// What the registers must hold for a block to pass the guards before its first real branch.
fn requirements(block: &Block) -> RegisterRanges {
    let is_guard = |op| matches!(op, Op::Branch(_, Edge::Deopt(Reason::Fault(_) | Reason::Guess), _));
    let len = block.insts.iter().take_while(|inst| !inst.op.may_leave() || is_guard(inst.op)).count();
    let always_run = &block.insts[..len];
    let ranges = RangeAnalysis::of_block(always_run, RegisterRanges::default());
    let reads = (0..).map(Value).zip(always_run).filter_map(|(value, inst)| match inst.op {
        Op::Get(reg) if !block.no_specialise.contains(reg) => Some((reg, ranges.of(value))),
        _ => None,
    });
    reads.collect()
}

/// Returns whether a fixed point was reached in time.
fn widen_until_stable(region: &Region, layout: &Layout, heads: &mut [Option<Head>], visits: &mut [Visit]) -> bool {
    for _ in 0..MAX_SWEEPS {
        sweep(region, layout, heads, visits, Phase::Widening);
        let mut has_changed = false;
        for (head, visit) in heads.iter_mut().zip(&*visits) {
            if let Some(head) = head {
                has_changed |= head.learn_from_back_edges(&visit.start);
            }
        }
        if !has_changed {
            return true;
        }
    }
    false
}

/// Visits each block once, in order.
fn sweep(region: &Region, layout: &Layout, heads: &mut [Option<Head>], visits: &mut [Visit], phase: Phase) {
    let mut incoming: Vec<Option<RegisterRanges>> = vec![None; region.blocks.len()];
    for ((id, block), visit) in region.iter().zip(visits) {
        let forward = incoming[id.index()].take().unwrap_or_default();
        let start = match &heads[id.index()] {
            Some(head) => head.bounds(forward, phase),
            None => forward,
        };
        if start != visit.start {
            *visit = Visit { start, edges: None };
        }
        let find_edges = || edges(block, block.facts(layout).intersection(&visit.start));
        for (to, bounds) in &*visit.edges.get_or_insert_with(find_edges) {
            let others = &mut incoming[to.index()];
            *others = Some(others.as_ref().map_or_else(|| bounds.clone(), |others| others.union(bounds)));
        }
    }
    // Whatever has come to a block since its visit has come by back edges.
    for (head, back) in heads.iter_mut().zip(incoming) {
        if let Some(head) = head {
            head.from_back_edges = back;
        }
    }
}

/// The transfer function. Gives the target and the bounds of each edge to a block.
fn edges(block: &Block, start: RegisterRanges) -> Vec<(BlockId, RegisterRanges)> {
    let mut edges = Vec::new();
    let mut ranges = RangeAnalysis::starting_with(start);
    for &inst in &block.insts {
        ranges.read(inst);
        if let Op::Branch(cond, edge, _) = inst.op {
            edges.extend(edge.block().map(|to| (to, ranges.registers(&block.insts))));
            ranges.assume(&block.insts, cond, false);
        }
    }
    edges.extend(block.end.edges().filter_map(Edge::block).map(|to| (to, ranges.registers(&block.insts))));
    edges
}
