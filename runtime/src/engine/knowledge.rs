//! What the guests of a program have found out about it. It shapes the code compiled next, and never a result.

use std::sync::Arc;

use davit_ir::plan::{Profile, Site};
use davit_ir::{CellSet, Reason, RegSet};
use davit_jit::ExitKind;
use rustc_hash::FxHashMap;

use super::table::Unit;

/// A guess is given up once it has been wrong this often.
const MAX_MISSES: u8 = 8;

/// A cell of code is volatile once it has been written this often. The first write may just be a loader's.
const MAX_WRITES: u8 = 2;

/// Something that kept a guest out of a region's native code.
#[derive(Clone, Copy, Debug)]
pub(super) enum Setback {
    /// It took an exit that the plan thought rare. The number is the exit's detail.
    Exit(usize, u64),
    /// These registers were not what the entry at this address requires.
    Refused(u64, RegSet),
    /// This cell of its memory is not what the region was made from.
    Changed(u64),
}

#[derive(Clone, Debug)]
pub(super) struct Knowledge {
    pub profile: Profile,
    /// The cells that no code may be compiled from.
    pub volatile: CellSet,
    misses: FxHashMap<u64, u8>,
    writes: FxHashMap<u64, u8>,
}

impl Knowledge {
    pub fn new(code_limit: u32) -> Knowledge {
        let (volatile, misses, writes) = Default::default();
        Knowledge { profile: Profile::new(code_limit), volatile, misses, writes }
    }

    /// Learns from a setback in `unit`, one of `units`.
    pub fn learn(&mut self, unit: &Unit, setback: Setback, units: &[Arc<Unit>]) {
        match setback {
            Setback::Refused(pc, regs) => self.miss(unit, pc, |site| site.doubted |= regs),
            Setback::Changed(cell) => {
                self.write(cell, units);
                self.outdate(unit);
            }
            Setback::Exit(index, detail) => {
                let exit = &unit.native.exits()[index];
                match exit.kind {
                    ExitKind::Leave(pc) => self.new_edge(unit, exit.from, pc),
                    ExitKind::Computed => self.new_edge(unit, exit.from, detail),
                    ExitKind::Defer(Reason::Guess) => self.miss(unit, exit.from, |site| site.cautious = true),
                    ExitKind::Defer(Reason::Changed) => self.outdate(unit),
                    ExitKind::Watch(cells) => {
                        let written = (0..u8::BITS).filter(|bit| cells >> bit & 1 == 1);
                        written.for_each(|bit| self.write(detail.wrapping_add(bit.into()), units));
                    }
                    ExitKind::Defer(Reason::Fault(_) | Reason::Rare) | ExitKind::Barred(_) | ExitKind::Print => {}
                }
            }
        }
    }

    /// Native code keeps no counts, so the edge is only noted: counting it would make it look like the usual one.
    fn new_edge(&mut self, unit: &Unit, from: u64, to: u64) {
        self.profile.add_edge(from, to, 1);
        if self.profile.site(to).is_some() {
            self.outdate(unit);
        }
    }

    /// Compiling again is worth it only if `give_up` changes something.
    fn miss(&mut self, unit: &Unit, pc: u64, give_up: impl FnOnce(&mut Site)) {
        if count(&mut self.misses, pc) >= MAX_MISSES
            && let Some(site) = self.profile.site_mut(pc)
        {
            let before = (site.doubted, site.cautious);
            give_up(site);
            if before != (site.doubted, site.cautious) {
                self.outdate(unit);
            }
        }
    }

    fn write(&mut self, cell: u64, units: &[Arc<Unit>]) {
        let made_from_it: Vec<&Unit> = units.iter().map(Arc::as_ref).filter(|unit| unit.is_made_from(cell)).collect();
        if !made_from_it.is_empty() && count(&mut self.writes, cell) >= MAX_WRITES {
            self.volatile.insert(cell);
            made_from_it.into_iter().for_each(|unit| self.outdate(unit));
        }
    }

    fn outdate(&mut self, unit: &Unit) {
        self.profile.site_mut(unit.members[0]).into_iter().for_each(|site| site.stale = true);
    }
}

fn count(counts: &mut FxHashMap<u64, u8>, key: u64) -> u8 {
    let count = counts.entry(key).or_default();
    *count = count.saturating_add(1);
    *count
}
