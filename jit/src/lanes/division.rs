//! Integer division in floating point, which vectors have, and which a processor overlaps better than its own.
//!
//! It is exact. A quotient that is not whole lies at least 1/|b| from the next integer, which is 1/|a| of its size.
//! Rounding moves it by at most 2^-24 of its size in single precision and 2^-53 in double, so for a dividend below that
//! bound it stays between the same two integers.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use cranelift_frontend::FunctionBuilder;
use davit_ir::{BinOp, Interval, Rounding, Ty};

use super::simd::{Chunk, Simd};
use crate::scalar::Scalar;

/// Added to a whole number of smaller magnitude than a third of it, these leave that number in the low bits. That is
/// cheaper than a conversion, which saturates.
const SINGLE_SHIFTER: f32 = (3 << 22) as f32;
const DOUBLE_SHIFTER: f64 = (3u64 << 51) as f64;

/// A scalar dividend from minus this number up to it is divided as a double.
const SMALL: i64 = 1 << 50;

impl Simd<'_, '_> {
    /// For elements of at most 32 bits.
    pub fn quotient(&mut self, rounding: Rounding, a: &Chunk, b: &Chunk) -> Chunk {
        let (wide, float, shifter) = match a.ty {
            Ty::I32 => (Ty::I64, types::F64X2, DOUBLE_SHIFTER.to_bits()),
            _ => (Ty::I32, types::F32X4, SINGLE_SHIFTER.to_bits().into()),
        };
        let [wide_a, wide_b] = [a, b].map(|chunk| self.resize(chunk, wide, rounding != Rounding::Unsigned));
        let shifter_bits = self.table(wide, |_| shifter);
        let shifter = self.cast(float, shifter_bits);
        let mut vectors = Vec::new();
        for (&a, &b) in wide_a.vectors.iter().zip(&wide_b.vectors) {
            let [a, b] = [a, b].map(|vector| match wide {
                Ty::I32 => self.b.ins().fcvt_from_sint(float, vector),
                _ => {
                    let shifted = self.b.ins().iadd(vector, shifter_bits);
                    let shifted = self.cast(float, shifted);
                    self.b.ins().fsub(shifted, shifter)
                }
            });
            let whole = whole_quotient(self.b, rounding, a, b);
            let shifted = self.b.ins().fadd(whole, shifter);
            vectors.push(self.cast(float.as_int(), shifted));
        }
        // Dividing by 0 gives an infinity or the default NaN, whose low half is 0, as the IR's quotient is.
        self.resize(&Chunk { ty: wide, vectors }, a.ty, false)
    }

    pub fn remainder(&mut self, rounding: Rounding, a: &Chunk, b: &Chunk) -> Chunk {
        let quotient = self.quotient(rounding, a, b);
        let multiple = self.binary(BinOp::Mul, &quotient, b);
        let (remainder, zero) = (self.binary(BinOp::Sub, a, &multiple), self.constant(b.ty, 0));
        let is_divisible = self.compare(IntCC::NotEqual, b, &zero);
        self.binary(BinOp::And, &remainder, &is_divisible)
    }
}

/// A quotient or remainder of 64 bits, for one lane. Large or unusual operands take the host's instruction.
pub(super) fn of_scalars(
    builder: &mut FunctionBuilder<'_>,
    op: BinOp,
    [a, b]: [clif::Value; 2],
    ranges: [Interval; 2],
) -> clif::Value {
    let (BinOp::Div(rounding) | BinOp::Rem(rounding)) = op else { unreachable!("{op:?} is no division") };
    let [small, other, done] = [(); 3].map(|()| builder.create_block());
    let result = builder.append_block_param(done, types::I64);
    // The divisor must be from 1 to twice the bound.
    let from_least = if rounding == Rounding::Unsigned { a } else { builder.ins().iadd_imm_s(a, SMALL) };
    let from_one = builder.ins().iadd_imm_s(b, -1);
    let both = builder.ins().bor(from_least, from_one);
    let excess = builder.ins().ushr_imm_u(both, i64::from(SMALL.ilog2() + 1));
    builder.ins().brif(excess, other, &[], small, &[]);

    builder.switch_to_block(small);
    let [dividend, divisor] = [a, b].map(|value| builder.ins().fcvt_from_sint(types::F64, value));
    let (whole, shifter) =
        (whole_quotient(builder, rounding, dividend, divisor), builder.ins().f64const(DOUBLE_SHIFTER));
    let shifted = builder.ins().fadd(whole, shifter);
    let shifted = builder.ins().bitcast(types::I64, MemFlagsData::new(), shifted);
    let mut exact = builder.ins().iadd_imm_s(shifted, (DOUBLE_SHIFTER.to_bits() as i64).wrapping_neg());
    if matches!(op, BinOp::Rem(_)) {
        let multiple = builder.ins().imul(exact, b);
        exact = builder.ins().isub(a, multiple);
    }
    builder.ins().jump(done, &[exact.into()]);

    builder.switch_to_block(other);
    let exact = Scalar(builder).binary(Ty::I64, op, [a, b], ranges);
    builder.ins().jump(done, &[exact.into()]);
    builder.switch_to_block(done);
    result
}

fn whole_quotient(
    builder: &mut FunctionBuilder<'_>,
    rounding: Rounding,
    a: clif::Value,
    b: clif::Value,
) -> clif::Value {
    let quotient = builder.ins().fdiv(a, b);
    if rounding == Rounding::Truncate { builder.ins().trunc(quotient) } else { builder.ins().floor(quotient) }
}
