//! Division without a divide instruction, or with the cheapest one.

use super::emitter::Emitter;
use crate::{BinOp, Insts, Rounding, Ty, Value};

impl Emitter {
    pub(super) fn unsigned_division(&mut self, op: BinOp, a: Value, b: Value) -> Option<Value> {
        let unsigned = match op {
            BinOp::Div(_) => BinOp::Div(Rounding::Unsigned),
            _ => BinOp::Rem(Rounding::Unsigned),
        };
        let agree = self.range(a).is_non_negative() && self.range(b).is_non_negative();
        (agree && op != unsigned).then(|| self.binary(unsigned, a, b))
    }

    pub(super) fn quotient_by_constant(&mut self, rounding: Rounding, a: Value, divisor: u64) -> Option<Value> {
        let ty = self.ty(a);
        if divisor == 0 || (rounding != Rounding::Unsigned && divisor >= ty.sign_bit()) {
            return None;
        }
        if rounding == Rounding::Unsigned || self.range(a).is_non_negative() {
            return self.unsigned_quotient(a, self.range(a).max(), divisor);
        }
        if rounding == Rounding::Floor && divisor.is_power_of_two() {
            return Some(self.binary_with(BinOp::Sar, a, divisor.trailing_zeros().into()));
        }
        // With s = -1 for a negative and else 0, a ^ s is never negative, and floor(a / d) = ((a ^ s) / d) ^ s.
        let sign = self.binary_with(BinOp::Sar, a, u64::from(ty.bits() - 1));
        let mut magnitude = self.binary(BinOp::Xor, a, sign);
        if rounding == Rounding::Truncate {
            magnitude = self.binary(BinOp::Sub, magnitude, sign);
        }
        let greatest = ty.sign_bit() - u64::from(rounding == Rounding::Floor);
        let quotient = self.unsigned_quotient(magnitude, greatest, divisor)?;
        let signed = self.binary(BinOp::Xor, quotient, sign);
        Some(if rounding == Rounding::Truncate { self.binary(BinOp::Sub, signed, sign) } else { signed })
    }

    pub(super) fn remainder_by_constant(&mut self, rounding: Rounding, a: Value, divisor: u64) -> Option<Value> {
        let is_positive = rounding == Rounding::Unsigned || divisor < self.ty(a).sign_bit();
        if is_positive
            && divisor.is_power_of_two()
            && (rounding != Rounding::Truncate || self.range(a).is_non_negative())
        {
            return Some(self.binary_with(BinOp::And, a, divisor - 1));
        }
        let quotient = self.quotient_by_constant(rounding, a, divisor)?;
        let multiple = self.binary_with(BinOp::Mul, quotient, divisor);
        Some(self.binary(BinOp::Sub, a, multiple))
    }

    /// Multiplies by the reciprocal. With 2^l >= d, m = ceil(2^(n + l) / d) is exact for dividends of n bits.
    fn unsigned_quotient(&mut self, a: Value, greatest: u64, divisor: u64) -> Option<Value> {
        let ty = self.ty(a);
        if divisor.is_power_of_two() {
            return Some(self.binary_with(BinOp::Shr, a, divisor.trailing_zeros().into()));
        }
        if greatest < divisor {
            return Some(self.number(ty, 0));
        }
        let (bits, log) = (u64::BITS - greatest.leading_zeros(), divisor.ilog2() + 1);
        let (op, bits, shift) = match bits {
            ..32 => (BinOp::Mul, bits, bits + log),
            32..64 => (BinOp::MulHigh, 63, log - 1),
            _ => return None,
        };
        let wide = self.resize(Ty::I64, a);
        let product = self.binary_with(op, wide, (1u128 << (bits + log)).div_ceil(divisor.into()) as u64);
        let quotient = self.binary_with(BinOp::Shr, product, shift.into());
        Some(self.resize(ty, quotient))
    }
}
