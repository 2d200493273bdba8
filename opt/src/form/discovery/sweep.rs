//! Linear sweep: reads instructions in the order of their addresses, and propagates constants along each stretch in
//! which one falls through to the next.
//!
//! ```text
//! 10: MOV R1, 40      40 is a constant of the program, and so may be the address of code
//! 11: MOV R7, 13
//! 12: B R1            a computed jump, resolved to 40; R7 holds the address after it, so it looks like a call
//! 13: B R2            a new stretch, in which nothing is known: unresolved
//! ```

use std::collections::BTreeSet;

use davit_ir::{Block, CellSet, Edge, Insts, Lifted, Link, Op, RangeAnalysis, RegisterRanges, Terminator, Ty, Value};

/// A program's code, as a search reads it.
#[derive(Clone, Copy)]
pub struct Decoder<'a> {
    /// The instruction at an address.
    pub lift: &'a dyn Fn(u64) -> Lifted,
    /// The address after it. `None` outside code.
    pub next_pc: &'a dyn Fn(u64) -> Option<u64>,
}

/// What a sweep has found.
#[derive(Default)]
pub(super) struct Sweep {
    /// The cells of memory that the instructions were made from.
    pub cells: CellSet,
    /// Numbers that are put in a register or in memory, other than by a call or a return.
    pub constants: BTreeSet<u64>,
    /// Addresses that the instruction before does not fall through to.
    pub after_jumps: BTreeSet<u64>,
    /// Computed jumps, each with a target that the stretch before it works out.
    pub resolved: Vec<(u64, u64)>,
    /// Computed jumps that have some other target, except those that the lifter marks as returns.
    pub unresolved: Vec<u64>,
    /// Jumps, each with the address after it, which the stretch before has saved in a register or in memory.
    pub saved_returns: Vec<(u64, u64)>,
}

/// What is known within a stretch.
#[derive(Default)]
struct Stretch {
    regs: RegisterRanges,
    stored: Vec<u64>,
    /// The address that it falls through to.
    onward: Option<u64>,
}

impl Stretch {
    fn has_saved(&self, number: u64) -> bool {
        self.stored.contains(&number) || self.regs.iter().any(|(_, range)| range.constant() == Some(number))
    }
}

impl Sweep {
    /// Reads the instructions at `pcs`, which are in order.
    pub fn over(pcs: impl IntoIterator<Item = u64>, decoder: Decoder<'_>) -> Sweep {
        let mut sweep = Sweep::default();
        let mut stretch = Stretch::default();
        for pc in pcs {
            if stretch.onward != Some(pc) {
                stretch = Stretch::default();
            }
            sweep.read(pc, decoder, &mut stretch);
        }
        sweep
    }

    fn read(&mut self, pc: u64, decoder: Decoder<'_>, stretch: &mut Stretch) {
        let Lifted { block, cells, link, .. } = (decoder.lift)(pc);
        self.cells.extend(cells.iter().map(|&(cell, _)| cell));
        let ranges = RangeAnalysis::of_block(&block.insts, std::mem::take(&mut stretch.regs));
        stretch.regs = ranges.registers(&block.insts);
        for inst in &block.insts {
            let (Op::Set(_, value) | Op::Store(_, value)) = inst.op else { continue };
            let Some(number) = ranges.of(value).constant() else { continue };
            if link == Link::None && inst.ty != Ty::I1 {
                self.constants.insert(number);
            }
            if matches!(inst.op, Op::Store(..)) {
                stretch.stored.push(number);
            }
        }

        let targets: Vec<Option<u64>> = match block.end {
            Terminator::Jump(Edge::Computed(target)) if link != Link::Return => {
                choices(&block, target).into_iter().map(|value| ranges.of(value).constant()).collect()
            }
            _ => Vec::new(),
        };
        self.resolved.extend(targets.iter().flatten().map(|&to| (pc, to)));
        if targets.contains(&None) {
            self.unresolved.push(pc);
        }

        stretch.onward = None;
        let Some(next) = (decoder.next_pc)(pc) else { return };
        let has_edge_to_next = block.edges().any(|edge| edge == Edge::Leave(next));
        if has_edge_to_next || targets.contains(&Some(next)) {
            stretch.onward = Some(next);
        } else {
            self.after_jumps.insert(next);
        }
        let is_jump = !has_edge_to_next && matches!(block.end, Terminator::Jump(Edge::Leave(_) | Edge::Computed(_)));
        if is_jump && stretch.has_saved(next) {
            self.saved_returns.push((pc, next));
        }
    }
}

/// The values that a conditional jump chooses between, or else `target` itself.
fn choices(block: &Block, target: Value) -> Vec<Value> {
    if let Op::Select(_, taken, otherwise) = block.insts.op(target) { vec![taken, otherwise] } else { vec![target] }
}
