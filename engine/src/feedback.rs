//! Feedback: what the guests of a program have found out about it.
//!
//! Besides the edge profile, that is what deopt events teach: a new edge, a guess that keeps failing, a register that
//! is not constant after all, a cell of code that is written. Each marks its region stale, to be compiled again.
//! Feedback shapes the code compiled next, and never a result.

use davit_ir::{CellSet, Reason, RegSet};
use davit_jit::ExitKind;
use davit_opt::form::{EdgeProfile, Site};
use rustc_hash::FxHashMap;

use crate::compiled_region::CompiledRegion;
use crate::dispatch::DispatchTable;

/// A guess is given up once it has been wrong this often.
const MAX_MISSES: u8 = 8;

/// A cell of code is volatile once it has been written this often. The first write may just be a loader's.
const MAX_WRITES: u8 = 2;

/// Something that took a guest out of a region's native code, or kept it out.
#[derive(Clone, Copy, Debug)]
pub(crate) enum DeoptEvent {
    /// It took an exit that was expected to be rare: the exit's index, and its detail.
    Exit(usize, u64),
    /// These registers were not what the entry at this address requires.
    EntryGuardFailed(u64, RegSet),
    /// This cell of its memory is not what the region was made from.
    CodeChanged(u64),
    /// Code has since been compiled from what the region took for the data segment.
    CodeInData,
}

#[derive(Clone, Debug)]
pub(crate) struct Feedback {
    pub profile: EdgeProfile,
    /// The cells that no code may be compiled from.
    pub volatile: CellSet,
    /// By address, how often a guess or an entry's guard has failed.
    misses: FxHashMap<u64, u8>,
    /// By cell, how often compiled code has been overwritten.
    writes: FxHashMap<u64, u8>,
}

impl Feedback {
    pub fn new(code_limit: u32) -> Feedback {
        let (volatile, misses, writes) = Default::default();
        Feedback { profile: EdgeProfile::new(code_limit), volatile, misses, writes }
    }

    /// Learns from a deopt event in `region`, one of those in `table`.
    pub fn learn(&mut self, region: &CompiledRegion, deopt: DeoptEvent, table: &DispatchTable) {
        match deopt {
            DeoptEvent::EntryGuardFailed(pc, regs) => self.miss(region, pc, |site| site.no_specialise |= regs),
            DeoptEvent::CodeChanged(cell) => {
                self.write(cell, table);
                self.mark_stale(region);
            }
            DeoptEvent::CodeInData => self.mark_stale(region),
            DeoptEvent::Exit(index, detail) => {
                let exit = &region.native.exits()[index];
                match exit.kind {
                    ExitKind::Leave(pc) => self.new_edge(region, exit.from, pc),
                    ExitKind::Computed => self.new_edge(region, exit.from, detail),
                    ExitKind::Deopt(Reason::Guess) => self.miss(region, exit.from, |site| site.no_speculate = true),
                    ExitKind::Deopt(Reason::Changed) => self.mark_stale(region),
                    ExitKind::Watch(cells) => {
                        for bit in (0..u8::BITS).filter(|bit| cells >> bit & 1 == 1) {
                            self.write(detail.wrapping_add(bit.into()), table);
                        }
                    }
                    ExitKind::Deopt(Reason::Fault(_) | Reason::Rare) | ExitKind::GuardFailed(_) | ExitKind::Print => {}
                }
            }
        }
    }

    /// Native code keeps no counts, so the edge is only noted: counting it would make it look like the usual one.
    fn new_edge(&mut self, region: &CompiledRegion, from: u64, to: u64) {
        self.profile.add_edge(from, to, 1);
        if self.profile.site(to).is_some() {
            self.mark_stale(region);
        }
    }

    /// Counts a failed speculation at `pc`, and gives it up once it has failed often.
    fn miss(&mut self, region: &CompiledRegion, pc: u64, give_up: impl FnOnce(&mut Site)) {
        let misses = increment(&mut self.misses, pc);
        if misses < MAX_MISSES {
            return;
        }
        let Some(site) = self.profile.site_mut(pc) else { return };
        let before = (site.no_specialise, site.no_speculate);
        give_up(site);
        // Compiling again is worth it only if that has changed something.
        if before != (site.no_specialise, site.no_speculate) {
            self.mark_stale(region);
        }
    }

    /// Counts a write to a cell if code was compiled from it, and makes it volatile once that has happened often.
    fn write(&mut self, cell: u64, table: &DispatchTable) {
        if !table.is_code(cell) || self.volatile.contains(&cell) {
            return;
        }
        let writes = increment(&mut self.writes, cell);
        if writes >= MAX_WRITES {
            self.volatile.insert(cell);
            for region in table.regions().filter(|region| region.is_made_from(cell)) {
                self.mark_stale(region);
            }
        }
    }

    /// One stale member is enough to have a whole part compiled again.
    pub fn mark_stale(&mut self, region: &CompiledRegion) {
        if let Some(site) = self.profile.site_mut(region.members[0]) {
            site.stale = true;
        }
    }
}

fn increment(counts: &mut FxHashMap<u64, u8>, key: u64) -> u8 {
    let count = counts.entry(key).or_default();
    *count = count.saturating_add(1);
    *count
}
