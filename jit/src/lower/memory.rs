//! Loads, stores and the watch map. Every guest access is made here, and none can leave the guest's state.

use cranelift_codegen::ir::{self as clif, InstBuilder, InstructionData, Opcode};
use davit_ir::{Address, Insts, Layout, Space, Ty, Value};

use super::lowerer::{BlockLowerer, CheckedSpan, Form, IN_STATE, Lowerer};
use crate::exits::ExitKind;
use crate::promotion::FixedCell;
use crate::scalar::clif_type;

/// The most checked spans that are remembered.
const MAX_CHECKED_SPANS: usize = 8;

impl Lowerer<'_> {
    /// A value that goes from one big-endian cell to another is not swapped at all.
    fn swap_bytes(&mut self, value: clif::Value) -> clif::Value {
        let dfg = &self.b.func.dfg;
        match dfg.value_def(value).inst().map(|inst| dfg.insts[inst]) {
            Some(InstructionData::Unary { opcode: Opcode::Bswap, arg }) => arg,
            _ => self.b.ins().bswap(value),
        }
    }

    /// The address of the state plus `index` times `width`.
    fn scaled(&mut self, index: clif::Value, width: usize) -> clif::Value {
        let bytes = if width == 1 { index } else { self.b.ins().ishl_imm_u(index, i64::from(width.ilog2())) };
        self.b.ins().iadd(self.state, bytes)
    }

    pub(super) fn load_cell(&mut self, FixedCell { space: id, index, ty }: FixedCell) -> clif::Value {
        let space = self.layout.space(id);
        let offset = self.frame.spaces[id.index()].start + (index & space.index_mask()) as usize * space.cell.bytes();
        let value = self.b.ins().load(clif_type(ty), IN_STATE, self.state, offset as i32);
        if space.big_endian && ty != space.cell { self.b.ins().bswap(value) } else { value }
    }
}

impl BlockLowerer<'_, '_> {
    /// What a cell holds now.
    pub(super) fn cell(&mut self, cell: FixedCell) -> clif::Value {
        let promoted = self.cells.iter().find(|&&(other, _)| other == cell).map(|&(_, value)| value);
        promoted.unwrap_or_else(|| self.f.load_cell(cell))
    }

    pub(super) fn promoted_value(&self, address: Address, ty: Ty) -> Option<clif::Value> {
        let cell = FixedCell::at(self.insts, address, ty)?;
        self.cells.iter().find(|&&(other, _)| other == cell).map(|&(_, value)| value)
    }

    /// Keeps the promoted cells up to date with a store.
    fn note_store(&mut self, address: Address, value: Value) {
        let (ty, space) = (self.insts.ty(value), self.f.layout.space(address.space));
        let index = self.ranges.revised(self.insts, address.index);
        let len = |ty: Ty| (ty.bytes() / space.cell.bytes()) as u64;
        let may_hit = |cell: FixedCell| {
            (1..len(ty) + len(cell.ty)).any(|step| index.contains((cell.index + step).wrapping_sub(len(ty))))
        };
        self.cells.retain(|&(cell, _)| cell.space != address.space || !may_hit(cell));
        let carried = self.f.headers[self.id.index()].convention.cells;
        if let Some(cell) = FixedCell::at(self.insts, address, ty).filter(|&cell| carried.contains(&Some(cell))) {
            let value = self.value(value);
            self.cells.push((cell, value));
        }
    }

    /// Tells the state what it will have to clear.
    fn note_bytes_stored(&mut self, address: Address, ty: Ty) {
        let space = self.f.layout.space(address.space);
        let (first, last) = self.ranges.of(address.index).bounds(false);
        let (width, len) = (space.cell.bytes(), space.len * space.cell.bytes());
        let end = last * width as i128 + ty.bytes() as i128;
        self.f
            .stored
            .add(address.space, if end <= len as i128 { first as usize * width..end as usize } else { 0..len });
    }

    pub(super) fn load(&mut self, ty: Ty, address: Address, is_wide: bool) -> clif::Value {
        let (base, offset) = self.locate(address, ty);
        if is_wide {
            return self.f.load_wide(ty, base, offset);
        }
        let value = self.f.b.ins().load(clif_type(ty), IN_STATE, base, offset);
        if self.is_swapped(address, ty) { self.f.b.ins().bswap(value) } else { value }
    }

    pub(super) fn store(&mut self, address: Address, value: Value) {
        let ty = self.insts.ty(value);
        self.note_store(address, value);
        self.note_bytes_stored(address, ty);
        let value = match (self.is_swapped(address, ty), self.ranges.of(value).constant()) {
            (true, Some(number)) => self.f.number(ty, number.swap_bytes() >> (64 - ty.bits())),
            (true, None) => {
                let value = self.value(value);
                self.f.swap_bytes(value)
            }
            (false, _) => self.value(value),
        };
        let (base, offset) = self.locate(address, ty);
        self.f.b.ins().store(IN_STATE, value, base, offset);
    }

    /// Leaves the region if the watch map marks one of `cells`, whose bit `n` stands for cell `index + n`.
    pub(super) fn watch(&mut self, index: Value, cells: u8) {
        let memory = self.f.layout.space(Layout::MEMORY);
        let span = cells.ilog2() + 1;
        let ty = [Ty::I8, Ty::I16, Ty::I32, Ty::I64][span.next_power_of_two().ilog2() as usize];
        let (base, offset) = self.element(self.f.frame.watch.start, 1, memory, index, 0);
        let mut marks = self.f.b.ins().load(clif_type(ty), IN_STATE, base, offset);
        let bytes = u64::from_le_bytes(std::array::from_fn(|cell| (cells >> cell & 1) * u8::MAX));
        if bytes != ty.mask() {
            let mask = self.f.number(ty, bytes);
            marks = self.f.b.ins().band(marks, mask);
        }
        self.side_edge(marks, true, |this| this.exit(ExitKind::Watch(cells), Some(index)));
        // The padding after memory is always watched, so these cells end before it.
        if memory.wraps && self.insts.ty(index).mask() == memory.index_mask() {
            self.checked_spans.drain(..(self.checked_spans.len() + 1).saturating_sub(MAX_CHECKED_SPANS));
            self.checked_spans.push(CheckedSpan { index, cells: span.into() });
        }
    }

    pub(super) fn is_swapped(&self, address: Address, ty: Ty) -> bool {
        let space = self.f.layout.space(address.space);
        space.big_endian && ty != space.cell
    }

    /// A host address and a displacement for an access. Within a checked span, that is relative to the span's start.
    fn locate(&mut self, address: Address, ty: Ty) -> (clif::Value, i32) {
        let space = self.f.layout.space(address.space);
        let (base, offset) = self.insts.base_and_offset(address.index);
        let within = |span: &CheckedSpan| {
            let (span_base, start) = self.insts.base_and_offset(span.index);
            let distance = offset.wrapping_sub(start) & self.insts.ty(address.index).mask();
            let fits = distance < span.cells && distance + ty.bytes() as u64 <= span.cells;
            (address.space == Layout::MEMORY && base.is_some() && base == span_base && fits)
                .then_some((span.index, distance))
        };
        let (index, distance) = self.checked_spans.iter().rev().find_map(within).unwrap_or((address.index, 0));
        self.element(self.f.frame.spaces[address.space.index()].start, space.cell.bytes(), space, index, distance)
    }

    /// The address of element `index + distance` of an array at `start` that has room for the cells of `space`.
    /// The padding covers `distance`, which is less than 8, and the width of the access.
    fn element(
        &mut self,
        start: usize,
        width: usize,
        space: &Space,
        index: Value,
        distance: u64,
    ) -> (clif::Value, i32) {
        let mask = space.index_mask();
        let offset = |cells: i64| (start as i64 + (cells + distance as i64) * width as i64) as i32;
        if let Some(index) = self.ranges.of(index).constant() {
            return (self.f.state, offset((index & mask) as i64));
        }
        let (base, cells) = match self.split(index, mask) {
            Some(split) => split,
            None if self.ranges.revised(self.insts, index).max() <= mask => (index, 0),
            None => {
                let index = self.wide(index);
                let cell = self.f.b.ins().band_imm_u(index, mask as i64);
                return (self.f.scaled(cell, width), offset(0));
            }
        };
        let address = self.once(base, Form::scaled(width), |this| {
            let cell = this.wide(base);
            this.f.scaled(cell, width)
        });
        (address, offset(cells))
    }

    /// `index` as a value plus a small constant, if their exact sum is sure to lie between 0 and `max`.
    fn split(&self, index: Value, max: u64) -> Option<(Value, i64)> {
        let ty = self.insts.ty(index);
        let (base, added) = self.insts.base_and_offset(index);
        let (base, added) = (base?, i16::try_from(ty.signed(added)).ok()?);
        let (least, greatest) = self.ranges.of(base).bounds(false);
        let fits = least + i128::from(added) >= 0 && greatest + i128::from(added) <= max.min(ty.mask()).into();
        fits.then_some((base, added.into()))
    }
}
