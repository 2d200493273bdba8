//! Finds the registers that hold the same number whenever a block begins.

use super::context::Context;
use crate::{
    Assume, Block, BlockId, Constants, Edge, End, Insts, Layout, MAX_REGISTERS, Op, Range, Ranges, Reg, Region, Value,
};

/// Adds to what each block knows. The search is optimistic: an edge counts only once it is seen to be possible.
pub(super) fn propagate(region: &mut Region, &Context { layout, .. }: &Context<'_>) {
    let mut flow = Flow { known: vec![None; region.blocks.len()], changed: vec![false; region.blocks.len()] };
    for entry in &region.entries {
        match &entry.assume {
            Assume::Only(constants) | Assume::Sampled(constants) => flow.meet(entry.block, constants),
            Assume::Start => flow.meet(entry.block, &layout.empty_stacks()),
            Assume::Resumed => {}
        }
    }
    flow.settle(region, layout);
    for entry in &region.entries {
        if flow.known[entry.block.index()].is_none() {
            flow.meet(entry.block, &[]);
            flow.settle(region, layout);
        }
    }
    for entry in &region.entries {
        let found = flow.known[entry.block.index()].iter().flatten();
        let trusted: Constants =
            found.copied().filter(|&(reg, _)| !region.block(entry.block).doubted.contains(reg)).collect();
        flow.meet(entry.block, &trusted);
    }
    flow.settle(region, layout);

    // What has been found ignores the blocks that cannot be reached, so they must not stay to become entries later.
    let dead_ends: Vec<Option<u64>> =
        region.iter().map(|(id, block)| flow.known[id.index()].is_none().then_some(block.pc)).collect();
    for (block, found) in region.blocks.iter_mut().zip(flow.known) {
        block.cut_edges(|to| dead_ends[to.index()]);
        let new = found.into_iter().flatten().filter(|(reg, _)| block.known.iter().all(|(known, _)| known != reg));
        block.known.extend(new.collect::<Constants>());
        block.known.sort_unstable();
    }
    region.sort();
}

struct Flow {
    /// `None` until the block is seen to be reachable.
    known: Vec<Option<Constants>>,
    changed: Vec<bool>,
}

impl Flow {
    fn meet(&mut self, id: BlockId, incoming: &[(Reg, u64)]) {
        let before = self.known[id.index()].as_ref().map(Vec::len);
        let known = self.known[id.index()].get_or_insert_with(|| incoming.to_vec());
        known.retain(|fact| incoming.contains(fact));
        self.changed[id.index()] |= before != Some(known.len());
    }

    fn settle(&mut self, region: &Region, layout: &Layout) {
        while self.changed.contains(&true) {
            for (id, block) in region.iter() {
                if std::mem::take(&mut self.changed[id.index()]) {
                    let known = self.known[id.index()].clone().unwrap_or_default();
                    outflow(block, &known, layout, |to, constants| self.meet(to, &constants));
                }
            }
        }
    }
}

/// Calls `visit` for each edge to a block that can be taken if `block` begins with `given`, with what is constant there.
pub(super) fn outflow(block: &Block, given: &Constants, layout: &Layout, mut visit: impl FnMut(BlockId, Constants)) {
    let mut initial = [None; MAX_REGISTERS];
    for &(reg, number) in given.iter().chain(&block.known) {
        initial[reg.index()] = Some(number);
    }
    let mut written: [Option<Value>; MAX_REGISTERS] = [None; _];
    let constants = |written: &[Option<Value>], number: &dyn Fn(Value) -> Option<u64>| -> Constants {
        layout
            .regs()
            .filter_map(|reg| Some((reg, written[reg.index()].map_or(initial[reg.index()], number)?)))
            .collect()
    };

    let exactly = |reg: Reg| Some((reg, Range::exactly(layout.register(reg).ty, initial[reg.index()]?)));
    let mut ranges = Ranges::starting_with(layout.regs().filter_map(exactly).collect());
    for &inst in &block.insts {
        ranges.read(inst);
        match inst.op {
            Op::Set(reg, value) => written[reg.index()] = Some(value),
            Op::Branch(cond, edge, _) => {
                let decided = ranges.of(cond).constant();
                if let (Edge::Block(to), None | Some(1)) = (edge, decided) {
                    let number = |value| ranges.of(value).constant().or_else(|| block.insts.constant_if(value, cond));
                    visit(to, constants(&written, &number));
                }
                if decided == Some(1) {
                    return;
                }
                ranges.assume(&block.insts, cond, false);
            }
            _ => {}
        }
    }
    let mut leave_for = |to| visit(to, constants(&written, &|value| ranges.of(value).constant()));
    match &block.end {
        End::Jump(Edge::Block(to)) => leave_for(*to),
        End::Switch(pc, cases) => {
            cases.iter().filter(|&&(case, _)| ranges.of(*pc).contains(case)).for_each(|&(_, to)| leave_for(to));
        }
        End::Jump(_) | End::Halt(_) => {}
    }
}
