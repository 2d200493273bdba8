//! Algebra: simpler ways to compute a pure operation whose result is not a constant.

use super::emitter::Emitter;
use crate::{BinOp, Cond, Inst, Insts, Op, Range, Ty, Value};

impl Emitter {
    pub(super) fn rewrite(&mut self, ty: Ty, op: Op) -> Option<Value> {
        let is_constant = |value| self.constant(value).is_some();
        match op {
            // Constants go on the right, so that no other rule need look for them on the left.
            Op::Binary(op, a, b) if op.commutes() && is_constant(a) => Some(self.binary(op, b, a)),
            Op::Compare(cond, a, b) if is_constant(a) => Some(self.pure(ty, Op::Compare(cond.swapped(), b, a))),
            Op::Overflows(op, a, b) if op.commutes() && is_constant(a) => Some(self.pure(ty, Op::Overflows(op, b, a))),

            Op::Binary(op, a, b) => match self.constant(b) {
                Some(number) => self.binary_by_constant(ty, op, a, number),
                None => self.binary_of_values(ty, op, a, b),
            },
            Op::Compare(cond, a, b) if a == b => Some(self.number(ty, cond.outcomes()[1].into())),
            Op::Compare(cond, a, b) => self.compare_to_constant(cond, a, self.constant(b)?),
            Op::Overflows(op, a, b) => self.overflows_by_constant(op, a, self.constant(b)?),
            Op::Resize(value) => self.resize_of_extension(ty, value),
            Op::SignExtend(value) if self.range(value).is_non_negative() => Some(self.resize(ty, value)),
            Op::Select(cond, a, b) => self.select(ty, cond, a, b),
            _ => None,
        }
    }

    fn binary_by_constant(&mut self, ty: Ty, op: BinOp, a: Value, number: u64) -> Option<Value> {
        use BinOp::*;
        let inner = match self.op(a) {
            Op::Binary(inner, x, y) if inner == op => self.constant(y).map(|first| (x, first)),
            _ => None,
        };
        Some(match (op, number, inner) {
            (Add | Or | Xor | Shl | Shr | Sar, 0, _) | (Mul | Pow, 1, _) => a,
            (Sub, ..) => self.binary_with(Add, a, number.wrapping_neg()),
            (Add | Mul | And | Or | Xor, _, Some((x, first))) => self.binary_with(op, x, op.apply(ty, first, number)),
            (And, ..) if self.range(a).possible_bits() & !number == 0 => a,
            // An addition can become part of an address.
            (Or, ..) if ty != Ty::I1 && self.range(a).possible_bits() & number == 0 => self.binary_with(Add, a, number),
            (Or, ..) if number == ty.mask() => self.number(ty, number),
            (Xor, ..) if let Op::Compare(cond, x, y) = self.op(a) => self.pure(ty, Op::Compare(cond.inverse(), x, y)),
            (Mul, ..) if number.is_power_of_two() => self.binary_with(Shl, a, number.trailing_zeros().into()),
            (Mul, ..) if number == ty.mask() => self.negate(a),
            (Sar, ..) if self.range(a).is_non_negative() => self.binary_with(Shr, a, number),
            (Pow, 2, _) => self.binary(Mul, a, a),
            (Div(rounding), ..) => self.quotient_by_constant(rounding, a, number)?,
            (Rem(rounding), ..) => self.remainder_by_constant(rounding, a, number)?,
            _ => return None,
        })
    }

    fn binary_of_values(&mut self, ty: Ty, op: BinOp, a: Value, b: Value) -> Option<Value> {
        use BinOp::*;
        Some(match (op, self.op(a), self.op(b)) {
            (And | Or, ..) if a == b => a,
            (Sub | Xor, ..) if a == b => self.number(ty, 0),
            (Xor, Op::Binary(Xor, x, y), _) | (Xor, Op::Binary(Xor, y, x), _) if y == b => x,
            (Xor, _, Op::Binary(Xor, x, y)) | (Xor, _, Op::Binary(Xor, y, x)) if y == a => x,
            (Add, Op::Binary(Sub, x, y), _) if y == b => x,
            (Sub, Op::Binary(Add, x, y), _) if y == b => x,
            (Add, _, Op::Binary(Sub, zero, y)) if self.constant(zero) == Some(0) => self.binary(Sub, a, y),
            (And | Or | Xor, Op::Compare(first, x, y), Op::Compare(second, p, q)) if (x, y) == (p, q) => {
                self.pure(ty, Op::Compare(first.combine(op, second)?, x, y))
            }
            (Div(_) | Rem(_), ..) => self.unsigned_division(op, a, b)?,
            _ => return None,
        })
    }

    fn negate(&mut self, value: Value) -> Value {
        let zero = self.number(self.ty(value), 0);
        self.binary(BinOp::Sub, zero, value)
    }

    /// Looks through a difference to its operands, and through a value that has only two possible numbers to the
    /// condition that chooses between them.
    fn compare_to_constant(&mut self, cond: Cond, a: Value, number: u64) -> Option<Value> {
        let (choice, numbers) = match self.op(a) {
            Op::Resize(flag) if self.ty(flag) == Ty::I1 => (flag, [1, 0]),
            Op::Binary(BinOp::Sub, x, y) if matches!(cond, Cond::EQ | Cond::NE) && number == 0 => {
                return Some(self.pure(Ty::I1, Op::Compare(cond, x, y)));
            }
            Op::Binary(BinOp::Add | BinOp::Sub, ..) if cond.is_signed() && number == 0 => {
                return self.sign_of_sum(cond, a);
            }
            Op::Select(flag, x, y) => (flag, [self.constant(x)?, self.constant(y)?]),
            _ => return None,
        };
        let ty = self.ty(a);
        let [then, otherwise] = numbers.map(|it| self.number(Ty::I1, cond.holds(ty, it, number).into()));
        Some(self.pure(Ty::I1, Op::Select(choice, then, otherwise)))
    }

    /// The sign of a difference that cannot overflow is the order of its operands.
    fn sign_of_sum(&mut self, cond: Cond, sum: Value) -> Option<Value> {
        let Op::Binary(op, a, b) = self.op(sum) else { return None };
        let overflows = self.analysis().1.result(Inst { ty: Ty::I1, op: Op::Overflows(op, a, b) });
        match (op, self.constant(b)) {
            _ if overflows.constant() != Some(0) => None,
            (BinOp::Sub, _) => Some(self.pure(Ty::I1, Op::Compare(cond, a, b))),
            (_, added) => {
                let added = added.filter(|&added| added != self.ty(a).sign_bit())?;
                Some(self.compare_with(cond, a, added.wrapping_neg()))
            }
        }
    }

    /// A comparison is cheaper to branch on than an overflow flag, and narrows the operand's range.
    fn overflows_by_constant(&mut self, op: BinOp, a: Value, number: u64) -> Option<Value> {
        let ty = self.ty(a);
        let (least, greatest) = Range::any(ty).bounds(true);
        let added = match op {
            BinOp::Add => i128::from(ty.signed(number)),
            BinOp::Sub => -i128::from(ty.signed(number)),
            _ => return None,
        };
        let (cond, bound) = if added > 0 { (Cond::SGT, greatest - added) } else { (Cond::SLT, least - added) };
        Some(self.compare_with(cond, a, bound as u64))
    }

    fn resize_of_extension(&mut self, ty: Ty, value: Value) -> Option<Value> {
        match self.op(value) {
            Op::Resize(source) if ty < self.ty(value) || self.range(source).max() <= self.ty(value).mask() => {
                Some(self.resize(ty, source))
            }
            Op::SignExtend(source) if ty <= self.ty(source) => Some(self.resize(ty, source)),
            _ => None,
        }
    }

    fn select(&mut self, ty: Ty, cond: Value, a: Value, b: Value) -> Option<Value> {
        Some(match (self.constant(cond), self.constant(a), self.constant(b)) {
            (Some(0), ..) => b,
            (Some(_), ..) => a,
            _ if a == b => a,
            (_, Some(1), Some(0)) => self.resize(ty, cond),
            (_, Some(0), Some(1)) => {
                let inverse = self.not(cond);
                self.resize(ty, inverse)
            }
            (_, _, Some(0)) if ty == Ty::I1 => self.binary(BinOp::And, cond, a),
            _ => return None,
        })
    }
}
