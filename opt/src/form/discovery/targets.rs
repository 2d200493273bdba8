//! Address-taken analysis: finds the code that only a computed jump leads to, and that no run has reached.
//!
//! An address is *taken* if it is a constant of the program or a word of its data, if a label names it or a jump comes
//! before it, and if what stands there looks like code. Traversal goes on from each, which may show more, until a round
//! finds none. A computed jump whose target is unknown gets an edge to every taken address.

use std::collections::BTreeSet;
use std::ops::Range;

use davit_ir::{CellSet, Edge, Layout, Lifted, Link, Reason, State, Terminator, Ty};

use super::sweep::{Decoder, Sweep};
use super::traversal::explore;
use crate::form::lifter::CachedLifter;
use crate::form::profile::{EdgeProfile, Site};

/// An address is taken for code if so many instructions from it on make sense.
const PLAUSIBLE_RUN: usize = 32;

/// A jump to an unknown address is linked to the possible ones only if there are at most so many.
const MAX_GUESSED_TARGETS: usize = 64;

/// Each round finds the code whose address the code of the round before takes.
const MAX_ROUNDS: usize = 32;

/// The most instructions that one traversal visits, counting each once for every routine that it is part of.
const MAX_VISITS: usize = 1 << 18;

/// A search for all the code of a program.
pub struct CodeDiscovery<'a> {
    /// Its instructions.
    pub decoder: Decoder<'a>,
    /// The guest before its first instruction.
    pub start: &'a State,
    /// No instruction of its image lies outside these addresses.
    pub image: Range<u64>,
    /// Cells that a run has changed, and that are probably data.
    pub changed: &'a CellSet,
    /// The addresses that its source names.
    pub labels: &'a [u64],
}

impl CodeDiscovery<'_> {
    /// Adds the instructions and edges that it finds to those that have run.
    pub fn extend(&self, profile: &mut EdgeProfile) {
        let has_run = addresses(profile);
        let lift = |pc| self.lift_or_stop(pc, &has_run);
        let mut lifter = CachedLifter::new(&lift);

        // A run may have come to more than fixed jumps lead to.
        let mut waiting = vec![self.start.pc()];
        for site in profile.sites() {
            let Lifted { block, link, .. } = lift(site.pc());
            if link != Link::Return && matches!(block.end, Terminator::Jump(Edge::Computed(_))) {
                waiting.extend(site.successors().map(|(to, _)| to));
            }
        }

        let mut explored = BTreeSet::new();
        for _ in 0..MAX_ROUNDS {
            for pc in waiting {
                if explored.insert(pc) {
                    let through_known = has_run.contains(&pc) || pc == self.start.pc();
                    explore(profile, &mut lifter, pc, MAX_VISITS, through_known);
                }
            }
            waiting = self.add_computed_targets(profile, &has_run);
            if waiting.iter().all(|pc| explored.contains(pc)) {
                break;
            }
        }
    }

    /// Empty memory is code too on some machines, so the search ends with the image.
    fn lift_or_stop(&self, pc: u64, has_run: &BTreeSet<u64>) -> Lifted {
        let mut lifted = (self.decoder.lift)(pc);
        if !self.image.contains(&pc) && !has_run.contains(&pc) {
            lifted.block.insts.clear();
            lifted.block.end = Terminator::Jump(Edge::Deopt(Reason::Rare));
            lifted.link = Link::None;
        }
        lifted
    }

    /// Adds the likely targets of computed jumps and the edges to them. Gives those that are new to `profile`.
    fn add_computed_targets(&self, profile: &mut EdgeProfile, has_run: &BTreeSet<u64>) -> Vec<u64> {
        let sweep = Sweep::over(addresses(profile), self.decoder);
        let taken = self.taken_addresses(&sweep);
        let mut new: Vec<u64> = taken.iter().copied().filter(|&pc| profile.site(pc).is_none()).collect();
        for &pc in &new {
            if let Some(site) = profile.site_mut(pc) {
                site.entry = true;
            }
        }

        let mut edges = Vec::new();
        for &from in &sweep.unresolved {
            // If both ends have run and the edge has not, it is unlikely.
            let targets = taken.iter().filter(|to| !has_run.contains(&from) || !has_run.contains(to));
            if targets.clone().count() <= MAX_GUESSED_TARGETS {
                edges.extend(targets.map(|&to| (from, to)));
            }
        }
        for (from, to) in edges.into_iter().chain(sweep.resolved) {
            if profile.site(to).is_none() {
                new.push(to);
            }
            profile.add_edge(from, to, 1);
        }
        new
    }

    fn taken_addresses(&self, sweep: &Sweep) -> Vec<u64> {
        let mut numbers = sweep.constants.clone();
        if self.start.layout().executable_memory {
            let data = self.image.clone().filter(|cell| !sweep.cells.contains(cell));
            numbers.extend(data.filter_map(|cell| self.word(cell)));
        }
        let candidates: BTreeSet<u64> = self.labels.iter().chain(&sweep.after_jumps).copied().collect();
        let taken = candidates.intersection(&numbers).copied();
        taken.filter(|&pc| pc != self.start.pc() && self.is_plausible_code(pc)).collect()
    }

    /// The address that a jump table would hold at this cell of memory.
    fn word(&self, at: u64) -> Option<u64> {
        let memory = self.start.layout().space(Layout::MEMORY);
        let cell = |at: u64| (at < memory.len as u64).then(|| self.start.cell(Layout::MEMORY, at as usize) as u64);
        Some(match (memory.cell, memory.big_endian) {
            (Ty::I8, true) => cell(at)? << 8 | cell(at + 1)?,
            (Ty::I8, false) => cell(at + 1)? << 8 | cell(at)?,
            _ => cell(at)?,
        })
    }

    /// Data has labels too. Compiling it would slow down every store to it.
    fn is_plausible_code(&self, mut pc: u64) -> bool {
        for _ in 0..PLAUSIBLE_RUN {
            let Lifted { block, cells, .. } = (self.decoder.lift)(pc);
            let is_blank = !cells.is_empty() && cells.iter().all(|&(_, value)| value == 0);
            let is_written = cells.iter().any(|(cell, _)| self.changed.contains(cell));
            if is_blank || is_written || !self.image.contains(&pc) {
                return false;
            }
            match block.end {
                Terminator::Jump(Edge::Deopt(_)) => return false,
                Terminator::Jump(Edge::Leave(to)) if Some(to) == (self.decoder.next_pc)(pc) => pc = to,
                Terminator::Jump(Edge::Leave(to)) => return self.image.contains(&to),
                _ => break,
            }
        }
        true
    }
}

fn addresses(profile: &EdgeProfile) -> BTreeSet<u64> {
    profile.sites().iter().map(Site::pc).collect()
}
