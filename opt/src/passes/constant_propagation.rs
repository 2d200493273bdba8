//! Conditional constant propagation, the switch `constants`: finds the registers that hold the same number whenever a
//! block begins, and records them in [`Block::known`].
//!
//! ```text
//! block0: start                        block0: start
//!     set b, 3                             set b, 3
//!     jump block1               =>         jump block1
//! block1: entry                        block1: entry b=3
//!     v1 = get b                           v1 = get b          ; 3, when the block is next folded
//!     ...                                  ...
//! ```
//!
//! The analysis is optimistic, as Wegman and Zadeck's is: an edge counts only once it is seen to be feasible. Blocks
//! that no feasible edge reaches are removed.
//!
//! It relies on the run loop, which takes an entry only if the constants of its block hold. So what an entry
//! [assumes](Assume) need only be likely. A register for which that has too often been wrong is in
//! [`Block::no_specialise`], and is not taken to be constant there.

use davit_ir::{
    Assume, Block, BlockId, Constants, Edge, Insts, Layout, MAX_REGISTERS, Op, RangeAnalysis, Reg, Region,
    RegisterRanges, Terminator, Value,
};

use super::context::Context;

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    let found = analyse(region, cx.layout);

    // What was found ignores the unreachable blocks, so they must not stay to become entries later.
    let unreachable: Vec<Option<u64>> =
        region.iter().map(|(id, block)| found[id.index()].is_none().then_some(block.pc)).collect();
    for (block, constants) in region.blocks.iter_mut().zip(found) {
        block.cut_edges(|to| unreachable[to.index()]);
        for (reg, number) in constants.unwrap_or_default() {
            if block.known.iter().all(|&(known, _)| known != reg) {
                block.known.push((reg, number));
            }
        }
        block.known.sort_unstable();
    }
    region.sort();
}

/// The constants at the start of each block, or `None` if it cannot be reached.
fn analyse(region: &Region, layout: &Layout) -> Vec<Option<Constants>> {
    let mut solver = Solver { constants: vec![None; region.blocks.len()], dirty: vec![false; region.blocks.len()] };
    for entry in &region.entries {
        match &entry.assume {
            Assume::Only(constants) | Assume::Sampled(constants) => solver.meet(entry.block, constants),
            Assume::Start => solver.meet(entry.block, &layout.empty_stacks()),
            Assume::Resumed => {}
        }
    }
    solver.solve(region, layout);

    // An entry that resumes takes what the region's own edges bring. If none reaches it, nothing is known there.
    for entry in &region.entries {
        if solver.constants[entry.block.index()].is_none() {
            solver.meet(entry.block, &[]);
            solver.solve(region, layout);
        }
    }

    for entry in &region.entries {
        let no_specialise = region.block(entry.block).no_specialise;
        let mut allowed = solver.constants[entry.block.index()].clone().unwrap_or_default();
        allowed.retain(|&(reg, _)| !no_specialise.contains(reg));
        solver.meet(entry.block, &allowed);
    }
    solver.solve(region, layout);
    solver.constants
}

/// A forward data-flow problem. A block's constants only ever become fewer, so it ends.
struct Solver {
    /// `None` until the block is seen to be reachable.
    constants: Vec<Option<Constants>>,
    /// The blocks whose constants have changed since they were last visited.
    dirty: Vec<bool>,
}

impl Solver {
    /// Keeps only those constants of a block that another way into it brings too.
    fn meet(&mut self, id: BlockId, incoming: &[(Reg, u64)]) {
        let count_before = self.constants[id.index()].as_ref().map(Vec::len);
        let constants = self.constants[id.index()].get_or_insert_with(|| incoming.to_vec());
        constants.retain(|constant| incoming.contains(constant));
        self.dirty[id.index()] |= count_before != Some(constants.len());
    }

    fn solve(&mut self, region: &Region, layout: &Layout) {
        while self.dirty.contains(&true) {
            for (id, block) in region.iter() {
                if self.dirty[id.index()] {
                    self.dirty[id.index()] = false;
                    let given = self.constants[id.index()].clone().unwrap_or_default();
                    for_each_feasible_edge(block, &given, layout, |to, constants| self.meet(to, &constants));
                }
            }
        }
    }
}

/// The transfer function. Calls `visit` with the target and the constants of each edge to a block that can be taken if
/// `block` begins with the constants `given`.
pub(super) fn for_each_feasible_edge(
    block: &Block,
    given: &Constants,
    layout: &Layout,
    mut visit: impl FnMut(BlockId, Constants),
) {
    let mut regs = Registers { at_start: [None; _], written: [None; _] };
    for &(reg, number) in given.iter().chain(&block.known) {
        regs.at_start[reg.index()] = Some(number);
    }
    let mut ranges = RangeAnalysis::starting_with(RegisterRanges::exactly(&regs.constants(layout, |_| None), layout));

    for &inst in &block.insts {
        ranges.read(inst);
        match inst.op {
            Op::Set(reg, value) => regs.written[reg.index()] = Some(value),
            Op::Branch(cond, edge, _) => {
                let decided = ranges.of(cond).constant();
                if let (Edge::Block(to), None | Some(1)) = (edge, decided) {
                    let on_edge = |value| ranges.of(value).constant().or_else(|| block.insts.constant_if(value, cond));
                    visit(to, regs.constants(layout, on_edge));
                }
                if decided == Some(1) {
                    return;
                }
                ranges.assume(&block.insts, cond, false);
            }
            _ => {}
        }
    }

    let at_end = || regs.constants(layout, |value| ranges.of(value).constant());
    match &block.end {
        Terminator::Jump(Edge::Block(to)) => visit(*to, at_end()),
        Terminator::Switch(pc, cases) => {
            for &(_, to) in cases.iter().filter(|&&(case, _)| ranges.of(*pc).contains(case)) {
                visit(to, at_end());
            }
        }
        Terminator::Jump(_) | Terminator::Halt(_) => {}
    }
}

/// What the registers hold at one point of a block.
struct Registers {
    at_start: [Option<u64>; MAX_REGISTERS],
    written: [Option<Value>; MAX_REGISTERS],
}

impl Registers {
    /// Those that are constant, where `number_of` knows which values are.
    fn constants(&self, layout: &Layout, number_of: impl Fn(Value) -> Option<u64>) -> Constants {
        let number_in = |reg: Reg| self.written[reg.index()].map_or(self.at_start[reg.index()], &number_of);
        layout.regs().filter_map(|reg| Some((reg, number_in(reg)?))).collect()
    }
}
