//! The read-only data that leads the driver. Records refer to each other by their offsets in it.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use davit_ir::{Bounds, Constants, Extent, Frame, Layout, Reason, State};

use super::contents::{Embedding, fault_code};
use super::stepper::{Action, Part, Sequel};
use crate::compiler::Compiled;
use crate::exits::{Exit, ExitKind};
use crate::lower::home;

/// The initial state is kept in pieces of this many bytes, of which those that are all 0 are left out.
const PIECE: usize = 256;

/// Records of one type, side by side.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct List {
    pub start: u32,
    pub end: u32,
}

/// A way to run the guest from one address: an entry of a region, or an instruction of the stepper.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Way {
    pub pc: u32,
    /// The next one in its bucket, or 0. Regions come first.
    pub next: u32,
    pub function: u32,
    pub entry: u32,
    pub needs: u32,
    /// The function's first [`Ending`].
    pub endings: u32,
    /// Its [`Requirement`]s.
    pub requires: List,
    /// The [`Bytes`] that must be in the state.
    pub sources: List,
}

/// An [`Exit`].
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Ending {
    pub operand: u64,
    pub unpaid: i64,
    /// The [`Setting`]s to make.
    pub constants: List,
    /// [`Sequel::next`].
    pub next: u32,
    /// An index into [`Tables::actions`].
    pub action: u16,
    /// Not 0 if the operand is the exit's detail instead.
    pub is_computed: u16,
}

/// A register's value.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Setting {
    pub home: u64,
    pub value: u64,
}

/// What a register must hold: at most `span` more than `start` within `mask`, and none of `low_bits`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Requirement {
    pub home: u64,
    pub start: u64,
    pub span: u64,
    pub mask: u64,
    pub low_bits: u64,
}

/// Some bytes of the state, and where in the tables their values are.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Bytes {
    pub at: u32,
    pub len: u32,
    pub values: u32,
}

#[derive(Debug, Default)]
pub(super) struct Tables {
    pub bytes: Vec<u8>,
    /// For each value of an address's low bits, the first [`Way`] or 0.
    pub buckets: List,
    /// The actions that occur.
    pub actions: Vec<Action>,
    /// The stretches of the state that must start as 0.
    pub cleared: Vec<Range<usize>>,
    /// The [`Bytes`] that then go there.
    pub initial: List,
}

impl Tables {
    pub fn new(embedding: &mut Embedding, stepper: &[Part]) -> Tables {
        // No record may have the offset 0.
        let mut tables = Tables { bytes: vec![0], ..Tables::default() };
        tables.add_initial(&mut embedding.start);
        let mut ways = Vec::new();
        for (function, (compiled, cells)) in (0..).zip(&embedding.regions) {
            let sources = tables.add_sources(cells, embedding.start.layout());
            ways.extend(tables.ways(function, compiled, sources, |_| None));
        }
        for (function, Part { compiled, sequels }) in (embedding.regions.len() as u32..).zip(stepper) {
            ways.extend(tables.ways(function, compiled, List::default(), |pc| sequels.get(&pc).copied()));
        }
        // Instructions are up to four addresses apart.
        let mut buckets = vec![0; (4 * ways.len()).next_power_of_two()];
        for way in ways.into_iter().rev() {
            let bucket = way.pc as usize % buckets.len();
            buckets[bucket] = tables.add(&[Way { next: buckets[bucket], ..way }]).start;
        }
        tables.buckets = tables.add(&buckets);
        tables
    }

    fn add<T: Pod>(&mut self, records: &[T]) -> List {
        let start = self.bytes.len().next_multiple_of(align_of::<T>());
        self.bytes.resize(start, 0);
        self.bytes.extend(bytemuck::cast_slice::<T, u8>(records));
        List { start: start as u32, end: self.bytes.len() as u32 }
    }

    fn add_bytes(&mut self, at: usize, values: &[u8]) -> Bytes {
        Bytes { at: at as u32, len: values.len() as u32, values: self.add(values).start }
    }

    fn add_settings(&mut self, constants: &Constants) -> List {
        self.add(&Vec::from_iter(constants.iter().map(|&(reg, value)| Setting { home: home(reg) as u64, value })))
    }

    fn add_requirements(&mut self, bounds: &Bounds) -> List {
        let requirements = bounds.iter().map(|(reg, range)| {
            let ((start, span), mask) = (range.start_and_span(), range.ty().mask());
            Requirement { home: home(reg) as u64, start, span, mask, low_bits: !u64::MAX.unbounded_shl(range.zeros()) }
        });
        self.add(&Vec::from_iter(requirements))
    }

    /// A stack that forgets what is popped can be megabytes long, and need not be cleared.
    fn add_initial(&mut self, start: &mut State) {
        let frame = Frame::of(start.layout());
        let mut from = 0;
        for (space, bytes) in start.layout().spaces.iter().zip(frame.spaces) {
            if matches!(space.extent, Extent::Below(_)) {
                self.cleared.push(std::mem::replace(&mut from, bytes.end)..bytes.start);
            }
        }
        self.cleared.push(from..frame.size);
        let block: &[u8] = bytemuck::cast_slice(start.block_mut());
        let pieces = (0..).step_by(PIECE).zip(block.chunks(PIECE)).filter(|(_, piece)| piece.iter().any(|&it| it != 0));
        let pieces: Vec<Bytes> = pieces.map(|(at, piece)| self.add_bytes(at, piece)).collect();
        self.initial = self.add(&pieces);
    }

    fn add_sources(&mut self, cells: &[(u64, u64)], layout: &Layout) -> List {
        let (memory, width) = (Frame::of(layout).spaces[0].start, layout.space(Layout::MEMORY).cell.bytes());
        let runs = cells.chunk_by(|a, b| a.0 + 1 == b.0).map(|run| {
            let values: Vec<u8> = run.iter().flat_map(|(_, it)| it.to_le_bytes().into_iter().take(width)).collect();
            self.add_bytes(memory + run[0].0 as usize * width, &values)
        });
        let runs: Vec<Bytes> = runs.collect();
        self.add(&runs)
    }

    /// Adds a function's endings, and gives its ways in. Only the stepper's instructions have a `sequel`.
    fn ways(
        &mut self,
        function: u32,
        compiled: &Compiled,
        sources: List,
        sequel: impl Fn(u64) -> Option<Sequel>,
    ) -> Vec<Way> {
        let endings: Vec<Ending> = compiled.exits.iter().map(|exit| self.ending(exit, sequel(exit.from))).collect();
        let endings = self.add(&endings).start;
        let ways = (0..).zip(&compiled.entries).map(|(entry, point)| {
            let (pc, needs, requires) = (point.pc as u32, point.needs as u32, self.add_requirements(&point.requires));
            Way { pc, next: 0, function, entry, needs, endings, requires, sources }
        });
        ways.collect()
    }

    fn ending(&mut self, exit: &Exit, sequel: Option<Sequel>) -> Ending {
        let onward = sequel.map_or(Action::Go, |sequel| sequel.action);
        let (action, operand) = match (exit.kind, sequel) {
            (ExitKind::Leave(pc) | ExitKind::Barred(pc), _) => (onward, Some(pc)),
            (ExitKind::Computed, _) => (onward, None),
            (_, None) => (Action::Step, Some(exit.from)),
            (ExitKind::Defer(Reason::Fault(fault)), Some(_)) => (Action::Fault, Some(fault_code(fault))),
            (_, Some(_)) => (Action::Search, Some(exit.from)),
        };
        let index = self.actions.iter().position(|&known| known == action).unwrap_or_else(|| {
            self.actions.push(action);
            self.actions.len() - 1
        });
        Ending {
            operand: operand.unwrap_or(0),
            unpaid: exit.unpaid,
            constants: self.add_settings(&exit.constants),
            next: sequel.map_or(0, |sequel| sequel.next as u32),
            action: index as u16,
            is_computed: operand.is_none().into(),
        }
    }
}
