//! How each of many runs differs from the guest that they all start from.

use std::ops::Range;

use davit_ir::{Layout, Reg, State};

/// A part of a guest's state that an input can set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// A register.
    Reg(Reg),
    /// A cell of data memory.
    Cell(usize),
    /// The address of the first instruction.
    Pc,
}

impl Place {
    /// Writes the low bits of `value`. The place must exist in `state`.
    #[inline]
    pub fn write(self, state: &mut State, value: u64) {
        match self {
            Place::Reg(reg) => state.set_reg(reg, value as i64),
            Place::Cell(index) => state.set_cell(Layout::MEMORY, index, value as i64),
            Place::Pc => state.header_mut().pc = value,
        }
    }
}

/// A list of runs, each with what it writes before it starts, and its step limit.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    spans: Vec<Span>,
    /// The places of every span, and for each of those a value for each of the span's runs.
    places: Vec<Place>,
    values: Vec<u64>,
}

/// Consecutive runs that write the same places and have one limit.
#[derive(Clone, Debug)]
struct Span {
    runs: Range<usize>,
    places: Range<usize>,
    first_value: usize,
    limit: u64,
}

impl Inputs {
    /// Adds a run. Of two writes to one place, the later counts.
    pub fn push(&mut self, writes: impl IntoIterator<Item = (Place, u64)>, limit: u64) {
        self.add_runs(1, limit);
        writes.into_iter().for_each(|(place, value)| self.add_write(place, [value].into_iter()));
    }

    /// Adds runs that write nothing yet.
    pub fn add_runs(&mut self, len: usize, limit: u64) {
        let (runs, places) = (self.len()..self.len() + len, self.places.len()..self.places.len());
        self.spans.push(Span { runs, places, first_value: self.values.len(), limit });
    }

    /// Has the runs that were added last also write `place`, each its own value.
    pub fn add_write(&mut self, place: Place, values: impl ExactSizeIterator<Item = u64>) {
        let span = self.spans.last_mut().filter(|span| span.runs.len() == values.len());
        span.expect("there is a value for each run").places.end += 1;
        self.places.push(place);
        self.values.extend(values);
    }

    /// Removes all runs.
    pub fn clear(&mut self) {
        self.spans.clear();
        self.places.clear();
        self.values.clear();
    }

    /// The number of runs.
    pub fn len(&self) -> usize {
        self.spans.last().map_or(0, |span| span.runs.end)
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A run's step limit.
    pub fn limit(&self, run: usize) -> u64 {
        self.spans_from(run)[0].limit
    }

    /// The limits of these `runs`, each with the stretch of them that has it.
    pub(super) fn limits(&self, runs: Range<usize>) -> impl Iterator<Item = (Range<usize>, u64)> {
        self.spans_of(runs).map(|(runs, span)| (runs, span.limit))
    }

    /// What these `runs` write, in order: a place, and the values of consecutive runs from the one given.
    pub(super) fn writes(&self, runs: Range<usize>) -> impl Iterator<Item = (Place, usize, &[u64])> {
        self.spans_of(runs).flat_map(move |(runs, span)| {
            let first_value = span.first_value + runs.start - span.runs.start;
            self.places[span.places.clone()].iter().enumerate().map(move |(index, &place)| {
                (place, runs.start, &self.values[first_value + index * span.runs.len()..][..runs.len()])
            })
        })
    }

    fn spans_of(&self, Range { start, end }: Range<usize>) -> impl Iterator<Item = (Range<usize>, &Span)> {
        let spans = self.spans_from(start).iter().take_while(move |span| span.runs.start < end);
        spans.map(move |span| (span.runs.start.max(start)..span.runs.end.min(end), span))
    }

    fn spans_from(&self, run: usize) -> &[Span] {
        &self.spans[self.spans.partition_point(|span| span.runs.end <= run)..]
    }
}
