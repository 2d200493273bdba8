//! Which instructions call and return.
//!
//! Some machines have instructions for that. On the others a program builds its calls from moves and jumps: a jump is
//! then taken for a call if the code before it puts the address after it in a register or in memory, and a computed
//! jump to such an address for a return.

use davit_ir::{Bounds, Edge, End, Layout, Link, Op, Ranges, State};
use davit_runtime::engine::Target;
use rustc_hash::{FxHashMap, FxHashSet};

use super::effects;

/// An instruction as it was when it was last looked at.
struct Known {
    link: Link,
    cells: Vec<(u64, u64)>,
    epoch: u64,
}

pub struct Links {
    target: Target,
    built: BuiltCalls,
    known: FxHashMap<u64, Known>,
    epoch: u64,
}

impl Links {
    pub fn new(target: &Target) -> Links {
        Links { target: target.clone(), built: BuiltCalls::of(target), known: FxHashMap::default(), epoch: 0 }
    }

    /// Notes that the guest has run, and so may have changed its code.
    pub fn age(&mut self) {
        self.epoch += 1;
    }

    /// The part of the instruction at `from`, which went on to `to`.
    pub fn of(&mut self, state: &State, from: u64, to: u64) -> Link {
        if !self.built.calls.is_empty() {
            return self.built.link(from, to);
        }
        let (mask, epoch) = (state.layout().space(Layout::MEMORY).cell.mask(), self.epoch);
        let holds = |&(cell, value): &(u64, u64)| state.cell(Layout::MEMORY, cell as usize) as u64 & mask == value;
        if let Some(known) = self.known.get_mut(&from).filter(|it| it.epoch == epoch || it.cells.iter().all(holds)) {
            known.epoch = epoch;
            return known.link;
        }
        let lifted = effects::lift(&self.target, state, from);
        self.known.insert(from, Known { link: lifted.link, cells: lifted.cells, epoch });
        lifted.link
    }
}

/// The calls of a program that has no call instruction.
#[derive(Default)]
struct BuiltCalls {
    /// The address of each, and the one after it.
    calls: FxHashMap<u64, u64>,
    return_addresses: FxHashSet<u64>,
    computed_jumps: FxHashSet<u64>,
}

impl BuiltCalls {
    /// Reads the program from first to last, following constants along each stretch that has no jump.
    fn of(target: &Target) -> BuiltCalls {
        let (state, mut found) = (target.boot(0), BuiltCalls::default());
        let (mut regs, mut stored) = (Bounds::default(), Vec::new());
        let (mut pc, end) = (target.image.base, target.image.base + target.image.bytes.len() as u64);
        while let Some((_, next)) = target.machine.hardware.describe(&state, &target.config, pc)
            && (pc + 1..=end).contains(&next)
        {
            let lifted = effects::lift(target, &state, pc);
            if lifted.link != Link::None {
                return BuiltCalls::default();
            }
            let ranges = Ranges::of_block(&lifted.block.insts, regs);
            regs = ranges.registers(&lifted.block.insts);
            for inst in &lifted.block.insts {
                if let Op::Store(_, value) = inst.op {
                    stored.extend(ranges.of(value).constant());
                }
            }
            let is_computed = |edge| matches!(edge, Edge::Computed(to) if ranges.of(to).constant().is_none());
            if lifted.block.edges().any(is_computed) {
                found.computed_jumps.insert(pc);
            }
            if !lifted.block.edges().any(|edge| edge == Edge::Leave(next)) {
                let jumps = matches!(lifted.block.end, End::Jump(Edge::Leave(_) | Edge::Computed(_)));
                if jumps && (stored.contains(&next) || regs.iter().any(|(_, range)| range.constant() == Some(next))) {
                    found.calls.insert(pc, next);
                    found.return_addresses.insert(next);
                }
                (regs, stored) = (Bounds::default(), Vec::new());
            }
            pc = next;
        }
        // Where nothing can return, an address in a register is a coincidence.
        if found.computed_jumps.is_empty() { BuiltCalls::default() } else { found }
    }

    fn link(&self, from: u64, to: u64) -> Link {
        match self.calls.get(&from) {
            Some(&back) if back != to => Link::Call(back),
            None if self.computed_jumps.contains(&from) && self.return_addresses.contains(&to) => Link::Return,
            _ => Link::None,
        }
    }
}
