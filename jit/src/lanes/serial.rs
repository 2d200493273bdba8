//! The loop of a kernel that takes one lane at a time.
//!
//! It serves warps of few lanes, and blocks of 64-bit arithmetic or scattered accesses. It still gains on the scalar
//! engine: uniform work is done once, no branch depends on a guest, and the host overlaps lanes that wait for nothing.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use cranelift_frontend::Variable;
use davit_ir::{Address, BinOp, Op, RangeAnalysis, Ty, Value};

use super::division;
use super::frame::{Column, GroupFrame, RESULT, Warp};
use super::lowerer::{Lowerer, Place};
use super::mask::LANES;
use crate::scalar::{Scalar, clif_type};

/// A dense loop is unrolled if its body has at most so many operations, and so many times.
const MAX_UNROLLED_OPS: usize = 24;
const UNROLL: usize = 4;

/// One copy of the body, for the lane `index + further`.
#[derive(Clone, Copy)]
struct Lane {
    /// The first byte of the word of a mask that has the lane `index`, and its bit in that word.
    byte: clif::Value,
    bit: clif::Value,
    index: clif::Value,
    further: usize,
}

pub(super) fn emit_loop(f: &mut Lowerer<'_>, is_dense: bool) {
    let [each_word, each_lane, word_done, done] = [(); 4].map(|()| f.b.create_block());
    let word = f.b.append_block_param(each_word, types::I64);
    let position = f.b.append_block_param(each_lane, types::I64);
    let taken: Vec<Variable> = f.uniformity.parting_exits.iter().map(|_| f.b.declare_var(types::I64)).collect();
    let zero = f.number(Ty::I64, 0);
    f.b.ins().jump(each_word, &[zero.into()]);

    f.b.switch_to_block(each_word);
    let byte = f.b.ins().ushr_imm_u(word, 3);
    taken.iter().for_each(|&bits| f.b.def_var(bits, zero));
    if is_dense {
        // The position is the lane's bit.
        f.b.ins().jump(each_lane, &[zero.into()]);
        f.b.switch_to_block(each_lane);
        let copies = if f.uniformity.varying().count() <= MAX_UNROLLED_OPS { UNROLL } else { 1 };
        let index = f.b.ins().iadd(word, position);
        for further in 0..copies {
            emit_body(f, Lane { byte, bit: position, index, further }, &taken);
        }
        let next = f.b.ins().iadd_imm_s(position, copies as i64);
        let has_more = f.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, next, 64);
        f.b.ins().brif(has_more, each_lane, &[next.into()], word_done, &[]);
    } else {
        // The position is the word's lanes that are still to do.
        let place = f.in_mask((f.warp, offset_of!(Warp, lanes)), byte);
        let lanes = f.load(types::I64, place);
        f.b.ins().brif(lanes, each_lane, &[lanes.into()], word_done, &[]);
        f.b.switch_to_block(each_lane);
        let bit = f.b.ins().ctz(position);
        let index = f.b.ins().iadd(word, bit);
        emit_body(f, Lane { byte, bit, index, further: 0 }, &taken);
        let one = f.number(Ty::I64, 1);
        let lower = f.b.ins().isub(position, one);
        let rest = f.b.ins().band(position, lower);
        f.b.ins().brif(rest, each_lane, &[rest.into()], word_done, &[]);
    }

    f.b.switch_to_block(word_done);
    for (&exit, &bits) in f.uniformity.parting_exits.iter().zip(&taken) {
        let (bits, place) = (f.b.use_var(bits), f.in_mask((f.group, GroupFrame::taken(exit)), byte));
        f.store(bits, place);
    }
    let next = f.b.ins().iadd_imm_s(word, 64);
    let has_more = f.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, next, LANES as i64);
    f.b.ins().brif(has_more, each_word, &[next.into()], done, &[]);
    f.b.switch_to_block(done);
}

fn emit_body(f: &mut Lowerer<'_>, lane: Lane, taken: &[Variable]) {
    let block = f.block;
    let lane_done = f.b.create_block();
    let mut taken = taken.iter();
    let mut checked: Vec<(Op, clif::Value)> = Vec::new();
    // A lane that fails a check goes no further, so the checks that it has passed may narrow its ranges.
    let mut ranges = RangeAnalysis::default();
    for (index, &inst) in block.insts.iter().enumerate() {
        ranges.read(inst);
        if f.uniformity.varies(Value(index as u32)) {
            match inst.op {
                Op::Get(reg) => f.scalars[index] = Some(read_column(f, f.frame.columns[reg.index()], lane)),
                Op::Set(reg, value) => write_column(f, f.frame.columns[reg.index()], lane, f.scalar(value)),
                Op::Load(address) => {
                    let place = locate(f, index, address, lane, &ranges);
                    f.scalars[index] = Some(f.load(clif_type(inst.ty), place));
                }
                Op::Store(address, value) => {
                    let place = locate(f, index, address, lane, &ranges);
                    f.store(f.scalar(value), place);
                }
                Op::Count(cond, more) => count(f, lane, f.scalar(cond), more),
                Op::Branch(cond, ..) if block.exit_at(index).is_none() => {
                    f.unlikely(f.scalar(cond), |f, _| {
                        let one = f.number(Ty::I64, 1);
                        let bit = as_lane_bit(f, one, lane);
                        f.fail(index, lane.byte, bit);
                        f.b.ins().jump(lane_done, &[]);
                    });
                }
                Op::Branch(cond, ..) => {
                    let bits = *taken.next().expect("each parting exit has a mask");
                    let holds = f.widen(f.scalar(cond));
                    let (before, bit) = (f.b.use_var(bits), as_lane_bit(f, holds, lane));
                    let after = f.b.ins().bor(before, bit);
                    f.b.def_var(bits, after);
                }
                // One instruction gives both the flag and the result.
                Op::Overflows(op, a, b) => {
                    let operands = [f.scalar(a), f.scalar(b)];
                    let (result, overflows) = Scalar(&mut f.b).with_overflow(op, operands);
                    checked.push((Op::Binary(op, a, b), result));
                    f.scalars[index] = Some(overflows);
                }
                op if let Some(&(_, result)) = checked.iter().find(|&&(other, _)| other == op) => {
                    f.scalars[index] = Some(result);
                }
                Op::Binary(op @ (BinOp::Div(_) | BinOp::Rem(_)), a, b) if inst.ty == Ty::I64 => {
                    let operands = [f.scalar(a), f.scalar(b)];
                    f.scalars[index] = Some(division::of_scalars(&mut f.b, op, operands, [ranges.of(a), ranges.of(b)]));
                }
                _ => {
                    let operand = |value: Value| (f.scalars[value.index()].expect("is computed"), ranges.of(value));
                    f.scalars[index] = Some(Scalar(&mut f.b).pure(inst, operand));
                }
            }
        }
        if let (Op::Branch(cond, ..), None) = (inst.op, block.exit_at(index)) {
            ranges.assume(&block.insts, cond, false);
        }
    }
    if let Some(result) = block.result.filter(|&result| f.uniformity.varies(result)) {
        let wide = f.widen(f.scalar(result));
        write_column(f, f.frame.columns[RESULT.index()], lane, wide);
    }
    f.b.ins().jump(lane_done, &[]);
    f.b.switch_to_block(lane_done);
}

/// 0 or 1, moved to the lane's place in its word.
fn as_lane_bit(f: &mut Lowerer<'_>, bit: clif::Value, lane: Lane) -> clif::Value {
    let bit = if lane.further == 0 { bit } else { f.b.ins().ishl_imm_u(bit, lane.further as i64) };
    f.b.ins().ishl(bit, lane.bit)
}

fn read_column(f: &mut Lowerer<'_>, column: Column, lane: Lane) -> clif::Value {
    let place = f.in_column(column, lane.index, lane.further);
    let value = f.load(clif_type(column.ty), place);
    if column.ty == Ty::I1 { f.b.ins().band_imm_u(value, 1) } else { value }
}

fn write_column(f: &mut Lowerer<'_>, column: Column, lane: Lane, value: clif::Value) {
    let value = if column.ty == Ty::I1 { f.b.ins().ineg(value) } else { value };
    let place = f.in_column(column, lane.index, lane.further);
    f.store(value, place);
}

fn count(f: &mut Lowerer<'_>, lane: Lane, cond: clif::Value, more: u32) {
    let before = read_column(f, f.frame.steps, lane);
    let after = f.b.ins().iadd_imm_u(before, i64::from(more as u16));
    let steps = f.b.ins().select(cond, after, before);
    write_column(f, f.frame.steps, lane, steps);
}

/// The lane's element for the access at `index`. A row that is stored to is marked.
fn locate(f: &mut Lowerer<'_>, index: usize, address: Address, lane: Lane, ranges: &RangeAnalysis) -> Place {
    let ty = f.rows(address.space).first.ty;
    if let Some(row) = f.uniform_rows[index] {
        return f.element(row, ty, lane.index, lane.further);
    }
    let row = f.row_index(address.space, f.scalar(address.index), ranges.of(address.index));
    if matches!(f.block.insts[index].op, Op::Store(..)) && !f.is_marked[index] {
        f.mark(address.space, row);
    }
    let start = f.in_row(address.space, row);
    f.element(start, ty, lane.index, lane.further)
}
