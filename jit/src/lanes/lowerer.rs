//! What the parts of a kernel's lowering share: uniform values, addresses in the group's memory, and marks.
//!
//! Lanes outside the warp, and those that have failed a check, compute on whatever they hold. So a vector loop, and the
//! uniform part that comes before every varying check, may trust only the ranges that hold for any registers.

use std::mem::offset_of;

use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use cranelift_frontend::FunctionBuilder;
use davit_ir::{Insts, Interval, Layout, Op, RangeAnalysis, Reg, SpaceId, Ty, Value};
use davit_opt::lanes::{LaneBlock, Uniformity};

use super::cost::Mode;
use super::frame::{Column, GroupFrame, Rows, Warp};
use crate::scalar::{Scalar, clif_type};

/// No access can trap, and none is sure to be aligned.
pub(super) const IN_GROUP: MemFlagsData = MemFlagsData::new().with_notrap();

/// A scatter that can reach only so many rows marks them all at once, rather than one for each lane.
const MAX_MARKED_AT_ONCE: usize = 512;

/// How many operations back an access looks for another of its address.
const LOOK_BACK: usize = 64;

/// A place in the group's memory: a host address and a displacement.
pub(super) type Place = (clif::Value, usize);

/// One kernel under construction.
pub(super) struct Lowerer<'a> {
    pub b: FunctionBuilder<'a>,
    pub block: &'a LaneBlock,
    pub uniformity: &'a Uniformity,
    pub frame: &'a GroupFrame,
    pub code_rows: &'a [usize],
    pub has_blend: bool,
    /// The addresses of the group's memory and of the warp.
    pub group: clif::Value,
    pub warp: clif::Value,
    /// The ranges that hold whatever the registers are, and whatever checks fail.
    pub ranges: RangeAnalysis,
    /// Each uniform value, and in a serial loop each varying one for the present lane.
    pub scalars: Vec<Option<clif::Value>>,
    /// For each access at a uniform address, the start of its row.
    pub uniform_rows: Vec<Option<Place>>,
    /// For each store, whether its rows are marked before the loop.
    pub is_marked: Vec<bool>,
}

impl Lowerer<'_> {
    /// Computes the uniform operation at `index`, if it gives a value.
    pub fn compute_uniform(&mut self, index: usize) {
        let inst = self.block.insts[index];
        self.scalars[index] = match inst.op {
            Op::Get(reg) => {
                let value = self.b.ins().load(clif_type(inst.ty), IN_GROUP, self.warp, warp_register(reg));
                Some(if inst.ty == Ty::I1 { self.b.ins().band_imm_u(value, 1) } else { value })
            }
            op if op.is_pure() => {
                let operand = |value: Value| (self.scalars[value.index()].expect("is uniform"), self.ranges.of(value));
                Some(Scalar(&mut self.b).pure(inst, operand))
            }
            _ => None,
        };
    }

    /// Does for an access at `index` what need not be done for each lane.
    pub fn locate_row(&mut self, index: usize, mode: Mode) {
        let insts = &self.block.insts;
        let (Op::Load(address) | Op::Store(address, _)) = insts[index].op else { return };
        let same_address = |&other: &usize| matches!(insts[other].op, Op::Load(at) | Op::Store(at, _) if at == address);
        let is_store = |&index: &usize| matches!(insts[index].op, Op::Store(..));
        let earlier: Vec<usize> = (index.saturating_sub(LOOK_BACK)..index).filter(same_address).collect();
        let needs_marks = is_store(&index) && !earlier.iter().any(is_store);
        let range = self.ranges.of(address.index);
        if !self.uniformity.varies(address.index) {
            let row = self.row_index(address.space, self.scalar(address.index), range);
            let known = earlier.first().and_then(|&other| self.uniform_rows[other]);
            self.uniform_rows[index] = Some(known.unwrap_or_else(|| self.row_start(address.space, row, range)));
            if needs_marks {
                self.mark(address.space, row);
            }
            self.is_marked[index] = true;
        } else if let Some(rows) = self.few_data_rows(address.space, range).filter(|_| mode != Mode::Sparse) {
            if needs_marks {
                self.mark_all(address.space, rows);
            }
            self.is_marked[index] = true;
        }
    }

    /// The rows that an index can reach, if they are few and hold no code.
    fn few_data_rows(&self, space: SpaceId, index: Interval) -> Option<std::ops::Range<usize>> {
        let (first, last) = index.bounds(false);
        let len = self.rows(space).len;
        let rows = if last < len as i128 { first as usize..last as usize + 1 } else { 0..len };
        let has_code = space == Layout::MEMORY && self.code_rows.iter().any(|row| rows.contains(row));
        (rows.len() <= MAX_MARKED_AT_ONCE && !has_code).then_some(rows)
    }

    fn mark_all(&mut self, space: SpaceId, rows: std::ops::Range<usize>) {
        let Rows { marks, page_marks, .. } = *self.rows(space);
        let pages = rows.start / Rows::PAGE..rows.end.div_ceil(Rows::PAGE);
        for (start, mut rest) in [(marks, rows), (page_marks, pages)] {
            while !rest.is_empty() {
                let ty = if rest.len() >= 8 { Ty::I64 } else { Ty::I8 };
                let ones = self.number(ty, u64::MAX);
                self.store(ones, (self.group, start + rest.start));
                rest.start += ty.bytes();
            }
        }
    }

    fn row_start(&mut self, space: SpaceId, row: clif::Value, range: Interval) -> Place {
        let rows = *self.rows(space);
        match range.constant() {
            Some(row) => (self.group, rows.row(row as usize & (rows.len - 1)).start),
            None => self.in_row(space, row),
        }
    }

    /// `index` in 64 bits, and sure to be a row of the space if it lies in `range`.
    pub fn row_index(&mut self, space: SpaceId, index: clif::Value, range: Interval) -> clif::Value {
        let last = self.rows(space).len as u64 - 1;
        let row = self.widen(index);
        if range.max() <= last { row } else { self.b.ins().band_imm_u(row, last as i64) }
    }

    /// The start of `row`.
    pub fn in_row(&mut self, space: SpaceId, row: clif::Value) -> Place {
        let rows = *self.rows(space);
        let offset = self.b.ins().ishl_imm_u(row, i64::from(rows.log_stride()));
        (self.b.ins().iadd(self.group, offset), rows.first.start)
    }

    /// The element of `lane`, and of so many lanes `further`, in a column or row of `ty` that begins at `start`.
    pub fn element(&mut self, start: Place, ty: Ty, lane: clif::Value, further: usize) -> Place {
        let offset = if ty.bytes() == 1 { lane } else { self.b.ins().ishl_imm_u(lane, i64::from(ty.bytes().ilog2())) };
        (self.b.ins().iadd(start.0, offset), start.1 + further * ty.bytes())
    }

    pub fn in_column(&mut self, column: Column, lane: clif::Value, further: usize) -> Place {
        self.element((self.group, column.start), column.ty, lane, further)
    }

    /// One byte of the mask at `start`.
    pub fn in_mask(&mut self, start: Place, byte: clif::Value) -> Place {
        (self.b.ins().iadd(start.0, byte), start.1)
    }

    /// Notes that a row has been written.
    pub fn mark(&mut self, space: SpaceId, row: clif::Value) {
        let Rows { marks, page_marks, .. } = *self.rows(space);
        let page = self.b.ins().ushr_imm_u(row, i64::from(Rows::PAGE.ilog2()));
        for (start, index) in [(marks, row), (page_marks, page)] {
            let (one, address) = (self.number(Ty::I8, 1), self.b.ins().iadd(self.group, index));
            self.store(one, (address, start));
        }
    }

    /// Notes that lanes have failed the check at `index`: those of `bits`, in the masks' bytes from `byte` on.
    pub fn fail(&mut self, index: usize, byte: clif::Value, bits: clif::Value) {
        self.add_to_mask(GroupFrame::FAILED, byte, bits);
        let check = self.number(Ty::I64, index as u64 + 1);
        self.store(check, (self.group, GroupFrame::FAILED_CHECK));
    }

    /// Adds lanes, given in the same way, to the mask at `start` in the group's memory.
    pub fn add_to_mask(&mut self, start: usize, byte: clif::Value, bits: clif::Value) {
        let place = self.in_mask((self.group, start), byte);
        let before = self.load(self.b.func.dfg.value_type(bits), place);
        let after = self.b.ins().bor(before, bits);
        self.store(after, place);
    }

    /// Branches to cold code if `cond` is not 0. That code must end its block, and is given the one where the rest goes.
    pub fn unlikely(&mut self, cond: clif::Value, emit_cold: impl FnOnce(&mut Self, clif::Block)) {
        let (cold, onward) = (self.b.create_block(), self.b.create_block());
        self.b.set_cold_block(cold);
        self.b.ins().brif(cond, cold, &[], onward, &[]);
        self.b.switch_to_block(cold);
        emit_cold(self, onward);
        self.b.switch_to_block(onward);
    }

    /// A value that has been computed as a scalar.
    pub fn scalar(&self, value: Value) -> clif::Value {
        self.scalars[value.index()].expect("an operand comes before its use")
    }

    pub fn rows(&self, space: SpaceId) -> &Rows {
        &self.frame.spaces[space.index()]
    }

    pub fn ty(&self, value: Value) -> Ty {
        self.block.insts.ty(value)
    }

    pub fn number(&mut self, ty: Ty, number: u64) -> clif::Value {
        Scalar(&mut self.b).number(ty, number)
    }

    pub fn widen(&mut self, value: clif::Value) -> clif::Value {
        Scalar(&mut self.b).convert(value, types::I64, false)
    }

    pub fn load(&mut self, ty: clif::Type, (address, offset): Place) -> clif::Value {
        self.b.ins().load(ty, IN_GROUP, address, offset as i32)
    }

    pub fn store(&mut self, value: clif::Value, (address, offset): Place) {
        self.b.ins().store(IN_GROUP, value, address, offset as i32);
    }
}

pub(super) fn warp_register(reg: Reg) -> i32 {
    (offset_of!(Warp, regs) + reg.index() * size_of::<u64>()) as i32
}
