//! The loop of a kernel that takes a chunk of 8, 16 or 32 lanes at a time, in vectors.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, StackSlot, types};
use davit_ir::{Address, BinOp, Cond, Inst, Insts, Op, Reg, Ty, Value};
use rustc_hash::FxHashMap;

use super::cost::{chunk_width, has_vector_form};
use super::frame::{GroupFrame, RESULT};
use super::lowerer::Lowerer;
use super::mask::LANES;
use super::simd::{Chunk, Simd, vector_type};
use crate::scalar::{clif_type, condition_code};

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
    pub width: usize,
    /// The chunk's first lane, and its byte in a mask.
    pub lane: clif::Value,
    pub byte: clif::Value,
    pub active: Active,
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
    pub spilled: FxHashMap<Value, StackSlot>,
    /// For each address that varies, where on the stack the offsets of its rows are.
    pub row_offsets: FxHashMap<Address, clif::Value>,
    /// The steps that each lane has counted, in 16 bits, and that are not in its column yet.
    pub counted: Option<Chunk>,
    /// The mask of the active lanes, in the types that it has been needed in.
    pub masks: Vec<Chunk>,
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

    pub fn is_masked(&self) -> bool {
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
        if let Some(counted) = self.known.counted.take() {
            self.add_steps(counted);
        }
    }

    /// A varying operation that is no branch.
    pub fn emit(&mut self, value: Value) {
        let (index, inst) = (value.index(), self.f.block.insts.inst(value));
        match inst.op {
            Op::Set(reg, value) => self.write_register(reg, value),
            Op::Store(address, value) => match self.f.uniform_rows[index] {
                Some(row) => {
                    let (chunk, place) = (self.operand(value), self.f.element(row, inst.ty, self.lane, 0));
                    self.write(place, &chunk);
                }
                None => self.scatter(address, value, !self.f.is_marked[index]),
            },
            Op::Count(cond, more) => self.count(cond, more),
            _ => {
                let chunk = self.compute(index, inst);
                self.known.chunks.insert(value, vec![chunk]);
            }
        }
    }

    fn count(&mut self, cond: Value, more: u32) {
        // Bytes are half the work, and are widened afterwards.
        let is_in_bytes = self.element_type(Ty::I1, [cond]) == Ty::I8 && more <= u8::MAX.into();
        let ty = if is_in_bytes { Ty::I8 } else { Ty::I16 };
        let (counts, more) = (self.operand_as(cond, ty), self.simd().constant(ty, more.into()));
        let added = self.simd().binary(BinOp::And, &counts, &more);
        let mut added = self.simd().resize(&added, Ty::I16, false);
        if let Some(before) = self.known.counted.take() {
            added = self.simd().binary(BinOp::Add, &before, &added);
        }
        self.known.counted = Some(added);
    }

    /// The flag that `value` is as a number, if it is one.
    fn flag_in(&self, value: Value) -> Option<Value> {
        match self.f.block.insts.op(value) {
            Op::Resize(flag) if self.f.ty(flag) == Ty::I1 => Some(flag),
            _ => None,
        }
    }

    /// What the read of a register gives now, from its column or from the warp.
    pub fn read_again(&mut self, read: Value) -> Chunk {
        self.known.chunks.remove(&read);
        if self.f.uniformity.varies(read) {
            self.emit(read);
        } else {
            self.f.compute_uniform(read.index());
        }
        self.operand(read)
    }

    pub fn write_register(&mut self, reg: Reg, value: Value) {
        let chunk = self.operand(value);
        self.write_column(self.f.frame.columns[reg.index()], &chunk);
    }

    fn compute(&mut self, index: usize, inst: Inst) -> Chunk {
        let Inst { ty, op } = inst;
        match op {
            Op::Get(reg) => self.read_column(self.f.frame.columns[reg.index()]),
            Op::Load(address) => match self.f.uniform_rows[index] {
                Some(row) => {
                    let place = self.f.element(row, ty, self.lane, 0);
                    self.read(ty, place)
                }
                None => self.gather(address, ty),
            },
            _ if !has_vector_form(inst) => self.scalarise(inst),
            Op::Binary(op @ (BinOp::Shl | BinOp::Shr | BinOp::Sar), a, count) if !self.f.uniformity.varies(count) => {
                let (a, count) = (self.operand(a), self.f.scalar(count));
                self.simd().shift(op, &a, count)
            }
            // A mask is minus its flag, so a carry is added and passed on without becoming a number.
            Op::Binary(op @ (BinOp::Add | BinOp::Sub), a, carry) if let Some(carry) = self.flag_in(carry) => {
                let (a, carry) = (self.operand(a), self.operand_as(carry, ty));
                self.simd().binary(if op == BinOp::Add { BinOp::Sub } else { BinOp::Add }, &a, &carry)
            }
            Op::Compare(Cond::ULT, a, carry) if let Some(carry) = self.flag_in(carry) => {
                let a = self.operand(a);
                let (zero, carry) = (self.simd().constant(a.ty, 0), self.operand_as(carry, a.ty));
                let is_zero = self.simd().compare(IntCC::Equal, &a, &zero);
                self.simd().binary(BinOp::And, &is_zero, &carry)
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

    pub fn simd(&mut self) -> Simd<'_, 'a> {
        Simd { b: &mut self.f.b, width: self.width, has_blend: self.f.has_blend }
    }
}
