//! Loads, stores and the watch map. Every guest access is made here, and none can leave the guest's block.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use davit_ir::{Address, Frame, Insts, Layout, Space, Ty, Value};

use super::lowerer::{BlockLowerer, IN_BLOCK, Lowerer, Window, clif_type};
use crate::cells::Cell;
use crate::exits::ExitKind;

/// The most windows that are remembered.
const MAX_WINDOWS: usize = 8;

impl Lowerer<'_> {
    pub(super) fn load_cell(&mut self, Cell { space: id, index, ty }: Cell) -> clif::Value {
        let space = self.layout.space(id);
        let offset =
            self.frame.spaces[id.index()].start + (index & Frame::index_mask(space)) as usize * space.cell.bytes();
        let value = self.b.ins().load(clif_type(ty), IN_BLOCK, self.state, offset as i32);
        if space.big_endian && ty != space.cell { self.b.ins().bswap(value) } else { value }
    }
}

impl BlockLowerer<'_, '_> {
    /// What a cell holds now.
    pub(super) fn cell(&mut self, cell: Cell) -> clif::Value {
        let at_hand = self.cells.iter().find(|&&(other, _)| other == cell).map(|&(_, value)| value);
        at_hand.unwrap_or_else(|| self.f.load_cell(cell))
    }

    pub(super) fn cell_at_hand(&self, address: Address, ty: Ty) -> Option<clif::Value> {
        let cell = Cell::at(self.insts, address, ty)?;
        self.cells.iter().find(|&&(other, _)| other == cell).map(|&(_, value)| value)
    }

    /// Keeps the cells at hand up to date with a store.
    fn note_store(&mut self, address: Address, value: Value) {
        let (ty, space) = (self.insts.ty(value), self.f.layout.space(address.space));
        let (index, len) = (self.ranges.of(address.index), |ty: Ty| (ty.bytes() / space.cell.bytes()) as u64);
        let may_hit = |cell: Cell| {
            (1..len(ty) + len(cell.ty)).any(|step| index.contains((cell.index + step).wrapping_sub(len(ty))))
        };
        self.cells.retain(|&(cell, _)| cell.space != address.space || !may_hit(cell));
        let carried = self.f.targets[self.id.index()].convention.cells;
        if let Some(cell) = Cell::at(self.insts, address, ty).filter(|&cell| carried.contains(&Some(cell))) {
            let value = self.value(value);
            self.cells.push((cell, value));
        }
    }

    pub(super) fn load(&mut self, ty: Ty, address: Address, is_wide: bool) -> clif::Value {
        let (base, offset) = self.locate(address, ty);
        if is_wide {
            return self.f.load_wide(ty, base, offset);
        }
        let value = self.f.b.ins().load(clif_type(ty), IN_BLOCK, base, offset);
        if self.is_swapped(address, ty) { self.f.b.ins().bswap(value) } else { value }
    }

    pub(super) fn store(&mut self, address: Address, value: Value) {
        let ty = self.insts.ty(value);
        self.note_store(address, value);
        let value = match (self.is_swapped(address, ty), self.ranges.of(value).constant()) {
            (true, Some(number)) => self.f.number(ty, number.swap_bytes() >> (64 - ty.bits())),
            (true, None) => {
                let value = self.value(value);
                self.f.b.ins().bswap(value)
            }
            (false, _) => self.value(value),
        };
        let (base, offset) = self.locate(address, ty);
        self.f.b.ins().store(IN_BLOCK, value, base, offset);
    }

    pub(super) fn watch(&mut self, index: Value, cells: u8) {
        let memory = self.f.layout.space(Layout::MEMORY);
        let span = cells.ilog2() + 1;
        let ty = [Ty::I8, Ty::I16, Ty::I32, Ty::I64][span.next_power_of_two().ilog2() as usize];
        let (base, offset) = self.element(self.f.frame.watch.start, 1, memory, index, 0);
        let mut marks = self.f.b.ins().load(clif_type(ty), IN_BLOCK, base, offset);
        let bytes = u64::from_le_bytes(std::array::from_fn(|cell| (cells >> cell & 1) * u8::MAX));
        if bytes != ty.mask() {
            let mask = self.f.number(ty, bytes);
            marks = self.f.b.ins().band(marks, mask);
        }
        let is_watched = self.f.b.ins().icmp_imm_u(IntCC::NotEqual, marks, 0);
        self.aside(is_watched, true, |this| this.exit(ExitKind::Watch(cells), Some(index)));
        // The padding after memory is always watched, so these cells end before it.
        if memory.wraps && self.insts.ty(index).mask() == Frame::index_mask(memory) {
            self.windows.drain(..(self.windows.len() + 1).saturating_sub(MAX_WINDOWS));
            self.windows.push(Window { index, cells: span.into() });
        }
    }

    pub(super) fn is_swapped(&self, address: Address, ty: Ty) -> bool {
        let space = self.f.layout.space(address.space);
        space.big_endian && ty != space.cell
    }

    fn locate(&mut self, address: Address, ty: Ty) -> (clif::Value, i32) {
        let space = self.f.layout.space(address.space);
        let (base, offset) = self.insts.base_and_offset(address.index);
        let within = |window: &Window| {
            let (window_base, start) = self.insts.base_and_offset(window.index);
            let distance = offset.wrapping_sub(start) & self.insts.ty(address.index).mask();
            let fits = distance < window.cells && distance + ty.bytes() as u64 <= window.cells;
            (address.space == Layout::MEMORY && base.is_some() && base == window_base && fits)
                .then_some((window.index, distance))
        };
        let (index, distance) = self.windows.iter().rev().find_map(within).unwrap_or((address.index, 0));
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
        let mask = Frame::index_mask(space);
        let offset = |cells: i64| (start as i64 + (cells + distance as i64) * width as i64) as i32;
        if let Some(index) = self.ranges.of(index).constant() {
            return (self.f.state, offset((index & mask) as i64));
        }
        let (cell, cells) = match self.split(index, mask) {
            Some((base, cells)) => (self.wide(base), cells),
            None if self.ranges.of(index).max() <= mask => (self.wide(index), 0),
            None => {
                let index = self.wide(index);
                (self.f.b.ins().band_imm_u(index, mask as i64), 0)
            }
        };
        let bytes = if width == 1 { cell } else { self.f.b.ins().ishl_imm_u(cell, i64::from(width.ilog2())) };
        (self.f.b.ins().iadd(self.f.state, bytes), offset(cells))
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
