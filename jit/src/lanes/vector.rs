//! The loop of a kernel that takes a chunk of 8, 16 or 32 lanes at a time, in vectors.
//!
//! What has no vector form, such as an access at an address that varies, is *scalarised*: its operands go to the stack,
//! each lane is done alone, and the results are put into a vector again.

use std::mem::offset_of;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, StackSlot, StackSlotData, StackSlotKind, types};
use davit_ir::{Address, BinOp, Inst, Insts, Op, Reg, Ty, Value};
use rustc_hash::FxHashMap;

use super::cost::{chunk_width, has_vector_form};
use super::frame::{Column, GroupFrame, RESULT, Warp};
use super::lowerer::{IN_GROUP, Lowerer, Place};
use super::mask::LANES;
use super::simd::{Chunk, Simd, VECTOR, vector_type};
use crate::scalar::{Scalar, clif_type, condition_code};

pub(super) fn emit_loop(f: &mut Lowerer<'_>, is_masked: bool) {
    let width = chunk_width(f.block, f.uniformity);
    let (each_chunk, done) = (f.b.create_block(), f.b.create_block());
    let [lane, byte] = [(); 2].map(|()| f.b.append_block_param(each_chunk, types::I64));
    let zero = f.number(Ty::I64, 0);
    let loop_entry = f.b.ins().jump(each_chunk, &[zero.into(), zero.into()]);

    f.b.switch_to_block(each_chunk);
    let active = if is_masked { Active::Warp } else { Active::All };
    Body::new(f, width, [lane, byte], active, Some(loop_entry)).emit_block();
    let (next, next_byte) = (f.b.ins().iadd_imm_s(lane, width as i64), f.b.ins().iadd_imm_s(byte, width as i64 / 8));
    let has_more = f.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, next, LANES as i64);
    f.b.ins().brif(has_more, each_chunk, &[next.into(), next_byte.into()], done, &[]);
    f.b.switch_to_block(done);
}

/// The lanes of a chunk whose columns and rows may be written.
pub(super) enum Active {
    All,
    Warp,
    /// Those of a mask.
    Some(Chunk),
}

/// Emits operations for one chunk of lanes.
pub(super) struct Body<'l, 'a> {
    pub f: &'l mut Lowerer<'a>,
    width: usize,
    /// The chunk's first lane, and its byte in a mask.
    lane: clif::Value,
    byte: clif::Value,
    active: Active,
    /// The jump into the loop, if uniform values are known there and can be spread over vectors before it.
    loop_entry: Option<clif::Inst>,
    pub known: Known,
}

/// What has been computed for the chunk.
#[derive(Clone, Default)]
pub(super) struct Known {
    /// Each value in the types that it has been needed in. Only a flag has several; it was made in the first.
    pub chunks: FxHashMap<Value, Vec<Chunk>>,
    /// The values that have been put on the stack.
    spilled: FxHashMap<Value, StackSlot>,
    /// The mask of the active lanes, in the types that it has been needed in.
    masks: Vec<Chunk>,
}

impl<'l, 'a> Body<'l, 'a> {
    pub fn new(
        f: &'l mut Lowerer<'a>,
        width: usize,
        [lane, byte]: [clif::Value; 2],
        active: Active,
        loop_entry: Option<clif::Inst>,
    ) -> Body<'l, 'a> {
        Body { f, width, lane, byte, active, loop_entry, known: Known::default() }
    }

    pub fn set_active(&mut self, mask: Chunk) {
        self.known.masks.clear();
        self.active = Active::Some(mask);
    }

    fn is_masked(&self) -> bool {
        !matches!(self.active, Active::All)
    }

    fn emit_block(mut self) {
        let (block, uniformity, frame) = (self.f.block, self.f.uniformity, self.f.frame);
        for value in uniformity.varying() {
            match (block.insts.op(value), block.exit_at(value.index())) {
                (Op::Branch(cond, ..), None) => self.check(value.index(), cond),
                (Op::Branch(cond, ..), Some(exit)) => {
                    let bits = self.bits(cond);
                    let place = self.f.in_mask((self.f.group, GroupFrame::taken(exit)), self.byte);
                    self.f.store(bits, place);
                }
                _ => self.emit(value),
            }
        }
        if let Some(result) = block.result.filter(|&result| uniformity.varies(result)) {
            let wide = self.compute(0, Inst { ty: Ty::I64, op: Op::Resize(result) });
            self.write_column(frame.columns[RESULT.index()], &wide);
        }
    }

    /// A varying operation that is no branch.
    pub fn emit(&mut self, value: Value) {
        let (index, inst) = (value.index(), self.f.block.insts.inst(value));
        match inst.op {
            Op::Set(reg, value) => self.write_register(reg, value),
            Op::Store(address, value) => self.store(index, address, value),
            Op::Count(cond, more) => {
                let (counts, more) = (self.operand_as(cond, Ty::I16), self.simd().constant(Ty::I16, more.into()));
                let added = self.simd().binary(BinOp::And, &counts, &more);
                self.add_steps(added);
            }
            _ => {
                let chunk = self.compute(index, inst);
                self.known.chunks.insert(value, vec![chunk]);
            }
        }
    }

    pub fn write_register(&mut self, reg: Reg, value: Value) {
        let chunk = self.operand(value);
        self.write_column(self.f.frame.columns[reg.index()], &chunk);
    }

    fn compute(&mut self, index: usize, inst: Inst) -> Chunk {
        let Inst { ty, op } = inst;
        match op {
            Op::Get(reg) => self.read_column(self.f.frame.columns[reg.index()]),
            Op::Load(address) => self.load(index, address, ty),
            _ if !has_vector_form(inst) => self.scalarise(inst),
            Op::Binary(op @ (BinOp::Shl | BinOp::Shr | BinOp::Sar), a, count) if !self.f.uniformity.varies(count) => {
                let (a, count) = (self.operand(a), self.f.scalar(count));
                self.simd().shift(op, &a, count)
            }
            Op::Binary(op, a, b) => {
                let ty = self.element_type(ty, [a, b]);
                let [a, b] = [a, b].map(|value| self.operand_as(value, ty));
                self.simd().binary(op, &a, &b)
            }
            Op::Compare(cond, a, b) => {
                let [a, b] = [a, b].map(|value| self.operand(value));
                self.simd().compare(condition_code(cond), &a, &b)
            }
            Op::Overflows(op, a, b) => {
                let [a, b] = [a, b].map(|value| self.operand(value));
                self.simd().overflows(op, &a, &b)
            }
            Op::Select(cond, a, b) => {
                let ty = self.element_type(ty, [cond, a, b]);
                let [cond, a, b] = [cond, a, b].map(|value| self.operand_as(value, ty));
                self.simd().select(&cond, &a, &b)
            }
            Op::Resize(source) if ty == Ty::I1 => {
                let source = self.operand(source);
                let one = self.simd().constant(source.ty, 1);
                let low_bit = self.simd().binary(BinOp::And, &source, &one);
                self.simd().compare(IntCC::Equal, &low_bit, &one)
            }
            Op::Resize(flag) if self.f.ty(flag) == Ty::I1 => {
                let (zero, mask) = (self.simd().constant(ty, 0), self.operand_as(flag, ty));
                self.simd().binary(BinOp::Sub, &zero, &mask)
            }
            Op::Resize(source) | Op::SignExtend(source) => {
                let source = self.operand(source);
                self.simd().resize(&source, ty, matches!(op, Op::SignExtend(_)))
            }
            _ => unreachable!("a plan for lanes has no {op:?}"),
        }
    }

    /// The type of the elements of a result. A mask keeps that of its first operand that varies.
    fn element_type<const N: usize>(&self, ty: Ty, operands: [Value; N]) -> Ty {
        let mut varying = operands.into_iter().filter(|&value| self.f.uniformity.varies(value));
        match (ty, varying.next()) {
            (Ty::I1, Some(first)) => self.known.chunks[&first][0].ty,
            _ => ty,
        }
    }

    /// A value in its own type, which for a flag is that of its column.
    pub fn operand(&mut self, value: Value) -> Chunk {
        self.operand_as(value, self.f.ty(value).max(Ty::I8))
    }

    /// A value with elements of `ty`, which must be its own type unless it is a flag.
    pub fn operand_as(&mut self, value: Value, ty: Ty) -> Chunk {
        let forms = self.known.chunks.entry(value).or_default();
        if let Some(chunk) = forms.iter().find(|chunk| chunk.ty == ty) {
            return chunk.clone();
        }
        let first = forms.first().cloned();
        let is_flag = self.f.ty(value) == Ty::I1;
        let chunk = match (self.f.block.insts.constant(value), first) {
            // Loading a constant where it is used is cheap, and keeps a register free.
            (Some(number), _) => return self.simd().constant(ty, if is_flag { number.wrapping_neg() } else { number }),
            (None, Some(first)) if self.f.uniformity.varies(value) => self.simd().resize(&first, ty, true),
            (None, _) => self.splat(self.f.scalar(value), ty, is_flag),
        };
        self.known.chunks.entry(value).or_default().push(chunk.clone());
        chunk
    }

    /// A scalar in every lane. A flag becomes a mask.
    pub fn splat(&mut self, mut scalar: clif::Value, ty: Ty, is_flag: bool) -> Chunk {
        let mut at = match self.loop_entry {
            Some(jump) => FuncCursor::new(self.f.b.func).at_inst(jump),
            None => self.f.b.cursor(),
        };
        if is_flag {
            scalar = if ty == Ty::I8 { scalar } else { at.ins().uextend(clif_type(ty), scalar) };
            scalar = at.ins().ineg(scalar);
        }
        let vector = at.ins().splat(vector_type(ty), scalar);
        self.simd().repeat(ty, vector)
    }

    fn bits(&mut self, flag: Value) -> clif::Value {
        let mask = self.operand(flag);
        self.simd().bits(&mask)
    }

    /// A bit for each lane of the chunk that is in the warp.
    pub fn warp_bits(&mut self) -> clif::Value {
        let (ty, place) = (self.simd().bits_type(), self.f.in_mask((self.f.warp, offset_of!(Warp, lanes)), self.byte));
        self.f.load(ty, place)
    }

    pub fn active_mask(&mut self, ty: Ty) -> Chunk {
        if let Some(mask) = self.known.masks.iter().find(|mask| mask.ty == ty) {
            return mask.clone();
        }
        let mask = match &self.active {
            Active::Some(mask) => {
                let mask = mask.clone();
                self.simd().resize(&mask, ty, true)
            }
            Active::All | Active::Warp => self.warp_mask(ty),
        };
        self.known.masks.push(mask.clone());
        mask
    }

    /// The mask of the warp's lanes, which comes from a table eight lanes at a time.
    fn warp_mask(&mut self, ty: Ty) -> Chunk {
        let (bits, start) = self.f.in_mask((self.f.warp, offset_of!(Warp, lanes)), self.byte);
        let entry = |byte| {
            let bits = self.f.load(types::I8, (bits, start + byte));
            let bits = self.f.widen(bits);
            self.f.element((self.f.group, GroupFrame::SPREAD), Ty::I64, bits, 0)
        };
        let entries: Vec<Place> = (0..self.width / 8).map(entry).collect();
        if ty == Ty::I8 {
            Chunk { ty, vectors: entries.chunks(2).map(|halves| self.read_halves(halves)).collect() }
        } else {
            let widened = |&(address, offset): &Place| self.f.b.ins().sload8x8(IN_GROUP, address, offset as i32);
            let words = Chunk { ty: Ty::I16, vectors: entries.iter().map(widened).collect() };
            self.simd().resize(&words, ty, true)
        }
    }

    /// A vector of bytes from one or two places that have eight each.
    fn read_halves(&mut self, halves: &[Place]) -> clif::Value {
        let low = self.f.load(types::I64, halves[0]);
        let mut vector = self.f.b.ins().scalar_to_vector(types::I64X2, low);
        if let Some(&high) = halves.get(1) {
            let high = self.f.load(types::I64, high);
            vector = self.f.b.ins().insertlane(vector, high, 1);
        }
        self.simd().cast(types::I8X16, vector)
    }

    /// The lanes that fail go on with the others, which harms only themselves.
    fn check(&mut self, index: usize, cond: Value) {
        let (holds, active) = (self.bits(cond), self.warp_bits());
        let failed = self.f.b.ins().band(holds, active);
        let byte = self.byte;
        self.f.unlikely(failed, |f, onward| {
            f.fail(index, byte, failed);
            f.b.ins().jump(onward, &[]);
        });
    }

    /// Adds to the steps of the active lanes.
    pub fn add_steps(&mut self, mut added: Chunk) {
        if self.is_masked() {
            let active = self.active_mask(Ty::I16);
            added = self.simd().binary(BinOp::And, &added, &active);
        }
        let place = self.f.in_column(self.f.frame.steps, self.lane, 0);
        let before = self.read(Ty::I16, place);
        let after = self.simd().binary(BinOp::Add, &before, &added);
        self.overwrite(place, &after);
    }

    fn read_column(&mut self, column: Column) -> Chunk {
        let place = self.f.in_column(column, self.lane, 0);
        let chunk = self.read(column.ty.max(Ty::I8), place);
        if column.ty != Ty::I1 {
            return chunk;
        }
        // Ranges, and so memory safety, must not rest on what the group's memory holds.
        let zero = self.simd().constant(Ty::I8, 0);
        self.simd().compare(IntCC::SignedLessThan, &chunk, &zero)
    }

    fn write_column(&mut self, column: Column, chunk: &Chunk) {
        let place = self.f.in_column(column, self.lane, 0);
        self.write(place, chunk);
    }

    fn read(&mut self, ty: Ty, (address, offset): Place) -> Chunk {
        if self.width * ty.bytes() < VECTOR {
            return Chunk { ty, vectors: vec![self.read_halves(&[(address, offset)])] };
        }
        let starts = (0..self.width * ty.bytes()).step_by(VECTOR);
        Chunk { ty, vectors: starts.map(|start| self.f.load(vector_type(ty), (address, offset + start))).collect() }
    }

    /// Writes the lanes of the warp, and perhaps unused ones.
    fn write(&mut self, place: Place, chunk: &Chunk) {
        if !self.is_masked() {
            return self.overwrite(place, chunk);
        }
        let (active, before) = (self.active_mask(chunk.ty), self.read(chunk.ty, place));
        let blended = self.simd().select(&active, chunk, &before);
        self.overwrite(place, &blended);
    }

    fn overwrite(&mut self, (address, offset): Place, chunk: &Chunk) {
        if self.width * chunk.ty.bytes() < VECTOR {
            let halves = self.simd().cast(types::I64X2, chunk.vectors[0]);
            let low_half = self.f.b.ins().extractlane(halves, 0);
            return self.f.store(low_half, (address, offset));
        }
        for (index, &vector) in chunk.vectors.iter().enumerate() {
            self.f.store(vector, (address, offset + index * VECTOR));
        }
    }

    fn load(&mut self, index: usize, address: Address, ty: Ty) -> Chunk {
        if let Some(row) = self.f.uniform_rows[index] {
            let place = self.f.element(row, ty, self.lane, 0);
            return self.read(ty, place);
        }
        let first = self.f.element((self.f.group, 0), ty, self.lane, 0);
        self.assemble(ty, |this, lane| {
            let row = this.row_of(address, lane);
            let place = this.f.in_row(address.space, row, (first.0, lane * ty.bytes()));
            this.f.load(clif_type(ty), place)
        })
    }

    fn store(&mut self, index: usize, address: Address, value: Value) {
        let ty = self.f.ty(value);
        if let Some(row) = self.f.uniform_rows[index] {
            let (chunk, place) = (self.operand(value), self.f.element(row, ty, self.lane, 0));
            return self.write(place, &chunk);
        }
        assert!(!self.is_masked(), "a masked kernel cannot scatter");
        let first = self.f.element((self.f.group, 0), ty, self.lane, 0);
        for lane in 0..self.width {
            let row = self.row_of(address, lane);
            if !self.f.is_marked[index] {
                self.f.mark(address.space, row);
            }
            let element = self.lane_of(value, lane);
            let place = self.f.in_row(address.space, row, (first.0, lane * ty.bytes()));
            self.f.store(element, place);
        }
    }

    fn row_of(&mut self, address: Address, lane: usize) -> clif::Value {
        let index = self.lane_of(address.index, lane);
        self.f.row_index(address.space, index, self.f.ranges.of(address.index))
    }

    fn scalarise(&mut self, inst: Inst) -> Chunk {
        self.assemble(inst.ty.max(Ty::I8), |this, lane| {
            let mut operands = FxHashMap::default();
            inst.op.for_each_operand(|value| {
                _ = operands.insert(value, (this.lane_of(value, lane), this.f.ranges.of(value)))
            });
            let result = Scalar(&mut this.f.b).pure(inst, |value| operands[&value]);
            if inst.ty == Ty::I1 { this.f.b.ins().ineg(result) } else { result }
        })
    }

    /// The chunk of the scalars that `element` gives for each lane.
    fn assemble(&mut self, ty: Ty, mut element: impl FnMut(&mut Self, usize) -> clif::Value) -> Chunk {
        let mut chunk = self.simd().constant(ty, 0);
        let per_vector = VECTOR / ty.bytes();
        for lane in 0..self.width {
            let scalar = element(self, lane);
            let vector = &mut chunk.vectors[lane / per_vector];
            *vector = self.f.b.ins().insertlane(*vector, scalar, (lane % per_vector) as u8);
        }
        chunk
    }

    /// One lane of a value as a scalar. Loading it from the stack is cheaper than extracting it from a register.
    fn lane_of(&mut self, value: Value, lane: usize) -> clif::Value {
        if !self.f.uniformity.varies(value) {
            return self.f.scalar(value);
        }
        let ty = self.f.ty(value);
        let slot = self.known.spilled.get(&value).copied().unwrap_or_else(|| self.spill(value));
        let element = self.f.b.ins().stack_load(types::I64, clif_type(ty), slot, (lane * ty.bytes()) as i32);
        if ty == Ty::I1 { self.f.b.ins().band_imm_u(element, 1) } else { element }
    }

    fn spill(&mut self, value: Value) -> StackSlot {
        let chunk = self.operand(value);
        let size = (chunk.vectors.len() * VECTOR) as u32;
        let slot = self.f.b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, size, 4));
        for (index, &vector) in chunk.vectors.iter().enumerate() {
            self.f.b.ins().stack_store(types::I64, vector, slot, (index * VECTOR) as i32);
        }
        self.known.spilled.insert(value, slot);
        slot
    }

    pub fn simd(&mut self) -> Simd<'_, 'a> {
        Simd { b: &mut self.f.b, width: self.width, has_blend: self.f.has_blend }
    }
}
