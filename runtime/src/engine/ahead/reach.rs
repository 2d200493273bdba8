//! Finds the code that no training run reached: along fixed jumps, and at addresses that the program takes.
//!
//! All of this is guesswork. It decides what is compiled, and never a result.

use std::collections::BTreeSet;
use std::ops::Range;

use davit_ir::plan::{self, Lifter, Profile, Site};
use davit_ir::{Block, Bounds, CellSet, Edge, End, Insts, Layout, Lifted, Link, Op, Ranges, Reason, State, Ty, Value};

use crate::engine::target::Target;

/// An address is taken for code if so many instructions from it on make sense.
const PLAUSIBLE_RUN: usize = 32;

/// A jump to an unknown address is linked to the possible ones only if there are at most so many.
const MAX_GUESSED_TARGETS: usize = 64;

/// Each round finds the code whose address the code of the round before takes.
const MAX_ROUNDS: usize = 32;

/// The most instructions that one search visits, counting each once for every routine that it is part of.
const MAX_VISITS: usize = 1 << 18;

pub(super) struct Reach<'a> {
    pub target: &'a Target,
    pub start: &'a State,
    /// Cells that are probably data.
    pub changed: &'a CellSet,
    pub labels: &'a [u64],
    pub lift: &'a dyn Fn(u64) -> Lifted,
}

/// What the instructions found so far say about computed jumps.
#[derive(Default)]
struct Clues {
    /// Numbers that are put in a register or in memory, or lie in the image's data.
    numbers: BTreeSet<u64>,
    /// Addresses that only a jump can reach, as a jump comes before them.
    after_jumps: BTreeSet<u64>,
    /// Computed jumps with the addresses that the instructions before them work out.
    resolved: Vec<(u64, u64)>,
    /// The other computed jumps, but for returns.
    open: Vec<u64>,
}

impl Reach<'_> {
    pub fn extend(&self, profile: &mut Profile) {
        let trained: BTreeSet<u64> = profile.sites().iter().map(Site::pc).collect();
        // Empty memory is code too on some machines, so the search ends with the image.
        let lift = |pc| {
            let mut lifted = (self.lift)(pc);
            if !self.image().contains(&pc) && !trained.contains(&pc) {
                lifted.block.insts.clear();
                (lifted.block.end, lifted.link) = (End::Jump(Edge::Defer(Reason::Rare)), Link::None);
            }
            lifted
        };
        let mut lifter = Lifter::new(&lift);
        let mut waiting = vec![self.start.pc()];
        // Training may have come to more than fixed jumps lead to.
        let is_computed = |site: &&Site| lift(site.pc()).link != Link::Return && is_computed(&lift(site.pc()).block);
        waiting.extend(profile.sites().iter().filter(is_computed).flat_map(Site::successors).map(|(to, _)| to));
        let mut explored = BTreeSet::new();
        for _ in 0..MAX_ROUNDS {
            for pc in waiting.drain(..).filter(|&pc| explored.insert(pc)) {
                let through_known = trained.contains(&pc) || pc == self.start.pc();
                plan::explore(profile, &mut lifter, pc, MAX_VISITS, through_known);
            }
            let clues = self.clues(profile);
            let taken = self.taken_addresses(&clues);
            for &pc in taken.iter().filter(|&pc| !trained.contains(pc)) {
                if profile.site(pc).is_none() {
                    profile.site_mut(pc).into_iter().for_each(|site| site.entry = true);
                    waiting.push(pc);
                }
            }
            let guessed = clues.open.iter().flat_map(|&from| {
                let is_likely = |to: &&u64| !trained.contains(&from) || !trained.contains(to);
                let targets: Vec<u64> = taken.iter().filter(is_likely).copied().collect();
                let count = if targets.len() <= MAX_GUESSED_TARGETS { targets.len() } else { 0 };
                targets.into_iter().take(count).map(move |to| (from, to))
            });
            for (from, to) in guessed.chain(clues.resolved.iter().copied()) {
                waiting.extend(profile.site(to).is_none().then_some(to));
                profile.add_edge(from, to, 1);
            }
            if waiting.iter().all(|pc| explored.contains(pc)) {
                break;
            }
        }
    }

    fn image(&self) -> Range<u64> {
        image_addresses(self.target)
    }

    fn after(&self, pc: u64) -> Option<u64> {
        self.target.machine.hardware.describe(self.start, &self.target.config, pc).map(|(_, next)| next)
    }

    /// Reads the instructions in the order of their addresses, following constants from each to the next.
    fn clues(&self, profile: &Profile) -> Clues {
        let (mut clues, mut code) = (Clues::default(), CellSet::default());
        let (mut regs, mut expected) = (Bounds::default(), None);
        for pc in profile.sites().iter().map(Site::pc).collect::<BTreeSet<u64>>() {
            let Lifted { block, cells, link } = (self.lift)(pc);
            code.extend(cells.iter().map(|&(cell, _)| cell));
            if expected != Some(pc) {
                regs = Bounds::default();
            }
            let ranges = Ranges::of_block(&block.insts, regs);
            regs = ranges.registers(&block.insts);
            for inst in &block.insts {
                if let (Op::Set(_, value) | Op::Store(_, value), Link::None) = (inst.op, link) {
                    clues.numbers.extend(ranges.of(value).constant().filter(|_| inst.ty != Ty::I1));
                }
            }
            let mut onward = block.edges().filter_map(|edge| if let Edge::Leave(to) = edge { Some(to) } else { None });
            let mut targets: Vec<Option<u64>> = Vec::new();
            if let (End::Jump(Edge::Computed(target)), Link::None | Link::Call(_)) = (&block.end, link) {
                targets = choices(&block, *target).into_iter().map(|value| ranges.of(value).constant()).collect();
                clues.resolved.extend(targets.iter().flatten().map(|&to| (pc, to)));
                clues.open.extend(targets.contains(&None).then_some(pc));
            }
            let next = self.after(pc);
            expected = next.filter(|&next| onward.any(|to| to == next) || targets.contains(&Some(next)));
            clues.after_jumps.extend(next.filter(|_| expected.is_none()));
        }
        if self.target.layout.executable_memory {
            clues.numbers.extend(self.image().filter(|cell| !code.contains(cell)).filter_map(|cell| self.word(cell)));
        }
        clues
    }

    /// The address that a jump table would hold at this cell of memory.
    fn word(&self, at: u64) -> Option<u64> {
        let memory = self.target.layout.space(Layout::MEMORY);
        let cell = |at: u64| (at < memory.len as u64).then(|| self.start.cell(Layout::MEMORY, at as usize) as u64);
        Some(match (memory.cell, memory.big_endian) {
            (Ty::I8, true) => cell(at)? << 8 | cell(at + 1)?,
            (Ty::I8, false) => cell(at + 1)? << 8 | cell(at)?,
            _ => cell(at)?,
        })
    }

    fn taken_addresses(&self, clues: &Clues) -> Vec<u64> {
        let named: BTreeSet<u64> = self.labels.iter().chain(&clues.after_jumps).copied().collect();
        let taken = named.intersection(&clues.numbers).copied();
        taken.filter(|&pc| pc != self.start.pc() && self.is_plausible_code(pc)).collect()
    }

    /// Data has labels too. Compiling it would slow down every store to it.
    fn is_plausible_code(&self, mut pc: u64) -> bool {
        for _ in 0..PLAUSIBLE_RUN {
            let Lifted { block, cells, .. } = (self.lift)(pc);
            let is_blank = !cells.is_empty() && cells.iter().all(|&(_, value)| value == 0);
            let is_written = cells.iter().any(|(cell, _)| self.changed.contains(cell));
            match block.end {
                _ if is_blank || is_written || !self.image().contains(&pc) => return false,
                End::Jump(Edge::Defer(_)) => return false,
                End::Jump(Edge::Leave(to)) if Some(to) == self.after(pc) => pc = to,
                End::Jump(Edge::Leave(to)) => return self.image().contains(&to),
                _ => break,
            }
        }
        true
    }
}

/// No instruction of the image lies outside these addresses.
pub(super) fn image_addresses(Target { image, layout, .. }: &Target) -> Range<u64> {
    image.base..image.base + (image.bytes.len() / layout.space(Layout::MEMORY).cell.bytes()) as u64
}

fn is_computed(block: &Block) -> bool {
    matches!(block.end, End::Jump(Edge::Computed(_)))
}

/// The values that a conditional jump chooses between, or else `target` itself.
fn choices(block: &Block, target: Value) -> Vec<Value> {
    if let Op::Select(_, taken, otherwise) = block.insts.op(target) { vec![taken, otherwise] } else { vec![target] }
}
