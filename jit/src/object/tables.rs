//! The read-only data that leads the driver. Records refer to each other by their offsets in it.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use davit_ir::{Constants, Extent, Frame, Layout, Reason, RegisterRanges, SpaceBytes, State};

use super::contents::{Embedding, fault_code};
use super::stepper::{Continuation, ExitAction, StepperFunction};
use crate::compiler::Compiled;
use crate::exits::{ExitKind, ExitPoint};
use crate::lower::slot_offset;

/// The initial state is kept in chunks of this many bytes, of which those that are all 0 are left out.
const CHUNK: usize = 256;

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
pub(super) struct EntryRecord {
    pub pc: u32,
    /// The next one in its bucket, or 0. Regions come first.
    pub next: u32,
    pub function: u32,
    pub entry: u32,
    pub min_fuel: u32,
    /// The function's first [`ExitRecord`].
    pub exits: u32,
    /// Its [`Requirement`]s.
    pub requires: List,
    /// The [`Bytes`] that must be in the state.
    pub sources: List,
}

/// An [`ExitPoint`].
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ExitRecord {
    pub operand: u64,
    pub pending_steps: i64,
    /// The [`RegConstant`]s to make.
    pub constants: List,
    /// [`Continuation::next`].
    pub next: u32,
    /// An index into [`Tables::actions`].
    pub action: u16,
    /// Not 0 if the operand is the exit's detail instead.
    pub is_computed: u16,
}

/// A register's value.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct RegConstant {
    pub slot: u64,
    pub value: u64,
}

/// What a register must hold: at most `span` more than `start` within `mask`, and none of `low_bits`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Requirement {
    pub slot: u64,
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
    /// For each value of an address's low bits, the first [`EntryRecord`] or 0.
    pub buckets: List,
    /// The actions that occur.
    pub actions: Vec<ExitAction>,
    /// The stretches of the state that must start as 0.
    pub cleared: Vec<Range<usize>>,
    /// The [`Bytes`] that then go there.
    pub initial: List,
}

impl Tables {
    pub fn new(embedding: &mut Embedding, stepper: &[StepperFunction]) -> Tables {
        // No record may have the offset 0.
        let mut tables = Tables { bytes: vec![0], ..Tables::default() };
        tables.add_initial(&mut embedding.start);
        let mut entries = Vec::new();
        for (function, (compiled, cells)) in (0..).zip(&embedding.regions) {
            let sources = tables.add_sources(cells, embedding.start.layout());
            entries.extend(tables.add_function(function, compiled, sources, |_| None));
        }
        for (function, StepperFunction { compiled, continuations }) in (embedding.regions.len() as u32..).zip(stepper) {
            entries
                .extend(tables.add_function(function, compiled, List::default(), |pc| continuations.get(&pc).copied()));
        }
        // Instructions are up to four addresses apart.
        let mut buckets = vec![0; (4 * entries.len()).next_power_of_two()];
        for record in entries.into_iter().rev() {
            let bucket = record.pc as usize % buckets.len();
            buckets[bucket] = tables.add(&[EntryRecord { next: buckets[bucket], ..record }]).start;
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

    fn add_constants(&mut self, constants: &Constants) -> List {
        self.add(&Vec::from_iter(
            constants.iter().map(|&(reg, value)| RegConstant { slot: slot_offset(reg) as u64, value }),
        ))
    }

    fn add_requirements(&mut self, bounds: &RegisterRanges) -> List {
        let requirements = bounds.iter().map(|(reg, range)| {
            let ((start, span), mask) = (range.start_and_span(), range.ty().mask());
            Requirement {
                slot: slot_offset(reg) as u64,
                start,
                span,
                mask,
                low_bits: !u64::MAX.unbounded_shl(range.zeros()),
            }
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
        let state: &[u8] = bytemuck::cast_slice(start.words_mut(&SpaceBytes::default()));
        let chunks = (0..).step_by(CHUNK).zip(state.chunks(CHUNK)).filter(|(_, chunk)| chunk.iter().any(|&it| it != 0));
        let chunks: Vec<Bytes> = chunks.map(|(at, chunk)| self.add_bytes(at, chunk)).collect();
        self.initial = self.add(&chunks);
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

    /// Adds a function's exits, and gives its entries. Only the stepper's instructions have a `continuation`.
    fn add_function(
        &mut self,
        function: u32,
        compiled: &Compiled,
        sources: List,
        continuation: impl Fn(u64) -> Option<Continuation>,
    ) -> Vec<EntryRecord> {
        let exits: Vec<ExitRecord> =
            compiled.exits.iter().map(|exit| self.exit_record(exit, continuation(exit.from))).collect();
        let exits = self.add(&exits).start;
        let entries = (0..).zip(&compiled.entries).map(|(entry, point)| {
            let (pc, min_fuel, requires) =
                (point.pc as u32, point.min_fuel as u32, self.add_requirements(&point.requires));
            EntryRecord { pc, next: 0, function, entry, min_fuel, exits, requires, sources }
        });
        entries.collect()
    }

    fn exit_record(&mut self, exit: &ExitPoint, continuation: Option<Continuation>) -> ExitRecord {
        let onward = continuation.map_or(ExitAction::Go, |continuation| continuation.action);
        let (action, operand) = match (exit.kind, continuation) {
            (ExitKind::Leave(pc) | ExitKind::GuardFailed(pc), _) => (onward, Some(pc)),
            (ExitKind::Computed, _) => (onward, None),
            (_, None) => (ExitAction::Step, Some(exit.from)),
            (ExitKind::Deopt(Reason::Fault(fault)), Some(_)) => (ExitAction::Fault, Some(fault_code(fault))),
            (_, Some(_)) => (ExitAction::Search, Some(exit.from)),
        };
        let index = self.actions.iter().position(|&known| known == action).unwrap_or_else(|| {
            self.actions.push(action);
            self.actions.len() - 1
        });
        ExitRecord {
            operand: operand.unwrap_or(0),
            pending_steps: exit.pending_steps,
            constants: self.add_constants(&exit.constants),
            next: continuation.map_or(0, |continuation| continuation.next as u32),
            action: index as u16,
            is_computed: operand.is_none().into(),
        }
    }
}
