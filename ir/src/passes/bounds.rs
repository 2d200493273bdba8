//! Finds the ranges of the registers where each block begins.
//!
//! A loop's head also takes on what its own first checks demand. That moves those checks onto the edges to it, where
//! the loop's test usually settles them, and it leaves the flags of the round before dead.
//!
//! Native code checks the bounds of an entry wherever it cannot prove them, so those need only be likely. The bounds of
//! other blocks follow from them in one sweep.

use super::context::Context;
use crate::{
    Assume, Block, BlockId, Bounds, Edge, Layout, MAX_REGISTERS, Op, Range, Ranges, Reason, Reg, RegSet, Region, Ty,
    Value,
};

/// A sweep finds what varies in one more level of loops.
const MAX_SWEEPS: usize = 8;

pub(super) fn find(region: &mut Region, cx: &Context<'_>) {
    let mut heads: Vec<Option<Head>> = region.loop_heads().into_iter().map(|it| it.then(Head::doubting)).collect();
    for entry in &region.entries {
        let (block, is_loop) = (region.block(entry.block), heads[entry.block.index()].is_some());
        let demanded = if is_loop { demands(block) } else { Bounds::default() };
        heads[entry.block.index()] = Some(Head {
            demanded: demanded.iter().filter(|&(reg, _)| !block.doubted.contains(reg)).collect(),
            doubted: if entry.assume == Assume::Resumed { block.doubted } else { RegSet::ALL },
            ..Head::doubting()
        });
    }

    // Hoping that nothing varies, then giving up what does, and at last taking back what the loops' own tests bound.
    let is_settled = (0..MAX_SWEEPS).any(|_| {
        let starts = sweep(region, cx.layout, &mut heads, Head::hoped);
        let loosened = heads.iter_mut().zip(&starts).filter_map(|(head, start)| Some(head.as_mut()?.loosen(start)));
        loosened.filter(|&has_changed| has_changed).count() == 0
    });
    let starts = sweep(region, cx.layout, &mut heads, if is_settled { Head::found } else { |_, _| Bounds::default() });
    for (block, start) in region.blocks.iter_mut().zip(starts) {
        block.bounds = start.iter().filter(|&(reg, _)| block.known.iter().all(|&(known, _)| known != reg)).collect();
    }
}

/// An entry or a loop's head.
struct Head {
    demanded: Bounds,
    /// The registers for which what the region's own edges bring says nothing.
    doubted: RegSet,
    /// Those that a back edge takes out of the range that they came with.
    varying: RegSet,
    /// The fewest low zeros that a back edge has brought.
    zeros: [u32; MAX_REGISTERS],
    /// What the back edges brought in the latest sweep.
    brought_back: Option<Bounds>,
}

impl Head {
    fn doubting() -> Head {
        let (demanded, varying, brought_back) = Default::default();
        Head { demanded, doubted: RegSet::ALL, varying, zeros: [u64::BITS; _], brought_back }
    }

    fn hoped(&self, forward: &Bounds) -> Bounds {
        let hope = |(reg, range): (Reg, Range)| {
            let zeros = range.zeros().min(self.zeros[reg.index()]);
            (reg, if self.varying.contains(reg) { Range::any(range.ty()) } else { range }.with_zeros(zeros))
        };
        forward.iter().map(hope).collect()
    }

    fn found(&self, forward: &Bounds) -> Bounds {
        self.brought_back.as_ref().map_or_else(|| forward.clone(), |back| forward.union(back))
    }

    /// Gives up what the back edges did not keep of `start`. Returns whether there was any.
    fn loosen(&mut self, start: &Bounds) -> bool {
        let (Some(back), before) = (&self.brought_back, (self.varying, self.zeros)) else { return false };
        for (reg, range) in start.iter() {
            let brought = back.get(reg).unwrap_or(Range::any(range.ty()));
            if !range.spans(brought) {
                self.varying.insert(reg);
            }
            if brought.zeros() < range.zeros() {
                self.zeros[reg.index()] = self.zeros[reg.index()].min(brought.zeros());
            }
        }
        before != (self.varying, self.zeros)
    }
}

/// The bounds at the start of each block. `choose` makes those of a head from what its forward edges bring.
fn sweep(
    region: &Region,
    layout: &Layout,
    heads: &mut [Option<Head>],
    choose: fn(&Head, &Bounds) -> Bounds,
) -> Vec<Bounds> {
    let mut arriving: Vec<Option<Bounds>> = vec![None; region.blocks.len()];
    let start_of = |(id, block): (BlockId, &Block)| {
        let mut start = arriving[id.index()].take().unwrap_or_default();
        if let Some(head) = &heads[id.index()] {
            // A flag is not worth a check.
            let is_kept = |&(reg, range): &(Reg, Range)| !head.doubted.contains(reg) && range.ty() != Ty::I1;
            let trusted: Bounds = choose(head, &start).iter().filter(is_kept).collect();
            start = trusted.intersection(&head.demanded);
        }
        let mut ranges = Ranges::starting_with(block.facts(layout).intersection(&start));
        let mut depart = |to: BlockId, bounds: Bounds| {
            let arrived = &mut arriving[to.index()];
            *arrived = Some(arrived.as_ref().map(|others| others.union(&bounds)).unwrap_or(bounds));
        };
        for &inst in &block.insts {
            ranges.read(inst);
            if let Op::Branch(cond, edge, _) = inst.op {
                edge.block().into_iter().for_each(|to| depart(to, ranges.registers(&block.insts)));
                ranges.assume(&block.insts, cond, false);
            }
        }
        block.end.edges().filter_map(Edge::block).for_each(|to| depart(to, ranges.registers(&block.insts)));
        start
    };
    let starts = region.iter().map(start_of).collect();
    for (head, back) in heads.iter_mut().zip(arriving) {
        head.iter_mut().for_each(|head| head.brought_back.clone_from(&back));
    }
    starts
}

/// What the registers must hold for a block to get as far as its first real branch.
fn demands(block: &Block) -> Bounds {
    let is_check = |op| matches!(op, Op::Branch(_, Edge::Defer(Reason::Fault(_) | Reason::Guess), _));
    let certain = block.insts.iter().take_while(|inst| !inst.op.may_leave() || is_check(inst.op)).count();
    let ranges = Ranges::of_block(&block.insts[..certain], Bounds::default());
    let reads = (0..).map(Value).zip(&block.insts[..certain]);
    reads
        .filter_map(|(value, inst)| if let Op::Get(reg) = inst.op { Some((reg, ranges.of(value))) } else { None })
        .collect()
}
