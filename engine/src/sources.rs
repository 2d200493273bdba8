//! The guest code that a region was made from, in a form that is quick to compare with a guest's memory.

use std::ops::Range;

use davit_ir::{Layout, State};

/// Runs of cells with at most so many bytes between them are compared as one. Instructions often have bytes that
/// nothing reads, and starting a comparison costs as much as these.
const MAX_GAP: usize = 128;

/// Some cells of memory, and the values that they had.
#[derive(Debug)]
pub(crate) struct Sources {
    /// The bytes in a cell.
    width: usize,
    /// The runs of neighbouring cells, in order.
    runs: Vec<Range<usize>>,
    spans: Vec<Span>,
}

/// A stretch of memory, from the byte `start`.
#[derive(Debug)]
struct Span {
    start: usize,
    bytes: Vec<u8>,
    /// All ones for the bytes that matter, and else 0.
    mask: Vec<u8>,
}

impl Span {
    /// For each byte, the bits that matter and are different in `memory`.
    fn differences(&self, memory: &[u8]) -> impl Iterator<Item = u8> {
        let now = &memory[self.start..][..self.bytes.len()];
        now.iter().zip(&self.bytes).zip(&self.mask).map(|((now, then), mask)| (now ^ then) & mask)
    }
}

impl Sources {
    /// `cells` are in order, each with its value.
    pub fn new(cells: &[(u64, u64)], layout: &Layout) -> Sources {
        let width = layout.space(Layout::MEMORY).cell.bytes();
        let extent = |cells: &[(u64, u64)]| cells[0].0 as usize..cells[cells.len() - 1].0 as usize + 1;
        let span = |cells: &[(u64, u64)]| {
            let Range { start, end } = extent(cells);
            let len = (end - start) * width;
            let mut span = Span { start: start * width, bytes: vec![0; len], mask: vec![0; len] };
            for &(cell, value) in cells {
                let at = (cell as usize - start) * width;
                span.bytes[at..][..width].copy_from_slice(&value.to_le_bytes()[..width]);
                span.mask[at..][..width].fill(u8::MAX);
            }
            span
        };
        Sources {
            width,
            runs: cells.chunk_by(|a, b| a.0 + 1 == b.0).map(extent).collect(),
            spans: cells.chunk_by(|a, b| (b.0 - a.0 - 1) as usize * width <= MAX_GAP).map(span).collect(),
        }
    }

    pub fn contains(&self, cell: u64) -> bool {
        let index = self.runs.partition_point(|run| run.end as u64 <= cell);
        self.runs.get(index).is_some_and(|run| run.start as u64 <= cell)
    }

    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        self.runs.iter().cloned()
    }

    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.runs().flatten()
    }

    /// Whether all have the same values in `state`.
    pub fn are_in(&self, state: &State) -> bool {
        let memory = state.space(Layout::MEMORY);
        // Without an early way out, the loop is vectorised.
        self.spans.iter().all(|span| span.differences(memory).fold(0, |any, bits| any | bits) == 0)
    }

    /// The [work](crate::work) of [`Sources::are_in`].
    pub fn cost(&self) -> u64 {
        self.spans.iter().map(|span| 2 + span.bytes.len() as u64 / 128).sum()
    }

    /// Those that have other values in `state`.
    pub fn changed_in(&self, state: &State) -> Vec<u64> {
        let mut cells = Vec::new();
        for span in &self.spans {
            let bytes = (span.start..).zip(span.differences(state.space(Layout::MEMORY)));
            cells.extend(bytes.filter(|&(_, bits)| bits != 0).map(|(byte, _)| (byte / self.width) as u64));
        }
        cells.dedup();
        cells
    }

    /// The bytes that it holds on the heap.
    pub fn footprint(&self) -> usize {
        size_of_val(&self.runs[..])
            + self.spans.iter().map(|span| size_of::<Span>() + 2 * span.bytes.len()).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::sync::Arc;

    use davit_frontend::{Config, Loader, Machine};

    use super::*;
    use crate::Module;

    #[test]
    fn only_its_own_cells_are_compared() {
        let loader = Loader { machine: Machine::named("fml"), ..Loader::default() };
        let program = loader.source("test", "HLT\n", Path::new("")).unwrap();
        let mut state = Module::new(program.machine, Arc::new(program.image), Config::default()).unwrap().boot(0);
        let sources = Sources::new(&[(100, 0), (101, 0), (104, 0), (900, 0)], state.layout());
        assert_eq!((sources.spans.len(), Vec::from_iter(sources.cells())), (2, vec![100, 101, 104, 900]));

        for cell in [99, 102, 103, 105, 899] {
            state.write_bytes(Layout::MEMORY, 8 * cell, &[1; 8]);
            assert!(sources.are_in(&state) && !sources.contains(cell as u64));
        }
        state.write_bytes(Layout::MEMORY, 8 * 900 + 7, &[1]);
        assert!(!sources.are_in(&state));
        state.write_bytes(Layout::MEMORY, 8 * 104, &[1; 8]);
        assert_eq!(sources.changed_in(&state), [104, 900]);
    }
}
