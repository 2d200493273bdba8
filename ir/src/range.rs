//! What can be known of one value without running anything.

use std::fmt;

use crate::{BinOp, Cond, Rounding, Ty};

/// The numbers that a value may be: an interval that can wrap round, which serves signed and unsigned readings alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Range {
    ty: Ty,
    start: u64,
    /// The last number is `start + span`.
    span: u64,
    /// This many low bits are 0.
    zeros: u8,
}

impl Range {
    /// Any number of the type.
    pub fn any(ty: Ty) -> Range {
        Range { ty, start: 0, span: ty.mask(), zeros: 0 }
    }

    /// One number.
    pub fn exactly(ty: Ty, number: u64) -> Range {
        Range { ty, start: number, span: 0, zeros: number.trailing_zeros().min(ty.bits()) as u8 }
    }

    /// What the integers from `low` to `high` wrap to.
    pub(crate) fn between(ty: Ty, low: i128, high: i128) -> Range {
        match high.checked_sub(low).and_then(|span| u64::try_from(span).ok()) {
            Some(span) if span < ty.mask() => Range { ty, start: low as u64 & ty.mask(), span, zeros: 0 },
            _ => Range::any(ty),
        }
    }

    /// The type of its numbers.
    pub fn ty(self) -> Ty {
        self.ty
    }

    /// Its first number and the distance to its last, which may wrap round.
    pub fn start_and_span(self) -> (u64, u64) {
        (self.start, self.span)
    }

    /// How many low bits are always 0.
    pub fn zeros(self) -> u32 {
        self.zeros.into()
    }

    /// Whether `other` lies between its ends. Alignment is left aside.
    pub fn spans(self, other: Range) -> bool {
        let room = self.span.checked_sub(other.span);
        self.span == self.ty.mask()
            || room.is_some_and(|room| other.start.wrapping_sub(self.start) & self.ty.mask() <= room)
    }

    /// The number, if there is only one.
    pub fn constant(self) -> Option<u64> {
        (self.span == 0).then_some(self.start)
    }

    /// Whether the value may be the low bits of `number`.
    pub fn contains(self, number: u64) -> bool {
        number.wrapping_sub(self.start) & self.ty.mask() <= self.span
            && number.trailing_zeros() >= u32::from(self.zeros)
    }

    /// The least and the greatest number in one reading.
    pub fn bounds(self, signed: bool) -> (i128, i128) {
        let least = if signed { -i128::from(self.ty.sign_bit()) } else { 0 };
        let greatest = least + i128::from(self.ty.mask());
        let low = if signed { self.ty.signed(self.start).into() } else { self.start.into() };
        let high = low + i128::from(self.span);
        if high <= greatest { (low, high) } else { (least, greatest) }
    }

    /// The greatest unsigned number.
    pub fn max(self) -> u64 {
        self.bounds(false).1 as u64
    }

    /// Whether the top bit is always 0.
    pub fn is_non_negative(self) -> bool {
        self.max() < self.ty.sign_bit()
    }

    /// The bits that may be 1.
    pub(crate) fn possible_bits(self) -> u64 {
        let below_max = u64::MAX.checked_shr(self.max().leading_zeros()).unwrap_or(0);
        self.constant().unwrap_or(below_max & u64::MAX.checked_shl(self.zeros.into()).unwrap_or(0))
    }

    pub(crate) fn aligned(self, zeros: impl Into<u64>) -> Range {
        Range { zeros: self.zeros.max(zeros.into().min(self.ty.bits().into()) as u8), ..self }
    }

    /// The same interval with another alignment.
    pub(crate) fn with_zeros(self, zeros: u32) -> Range {
        Range { zeros: 0, ..self }.aligned(zeros)
    }

    /// A range that holds the numbers of both.
    pub(crate) fn union(self, other: Range) -> Range {
        let [unsigned, signed] = [false, true].map(|signed| {
            let ((a, b), (c, d)) = (self.bounds(signed), other.bounds(signed));
            Range::between(self.ty, a.min(c), b.max(d))
        });
        (if unsigned.span <= signed.span { unsigned } else { signed }).aligned(self.zeros.min(other.zeros))
    }

    /// A range that holds the numbers that are in both.
    pub(crate) fn intersection(self, other: Range) -> Range {
        let mut best = if other.span < self.span { other } else { self };
        for signed in [false, true] {
            let ((a, b), (c, d)) = (self.bounds(signed), other.bounds(signed));
            let both = Range::between(self.ty, a.max(c), b.min(d));
            if both.span < best.span {
                best = both;
            }
        }
        best.aligned(self.zeros.max(other.zeros))
    }

    pub(crate) fn binary(op: BinOp, a: Range, b: Range) -> Range {
        let ty = a.ty;
        let between = |low, high| Range::between(ty, low, high);
        let ((a_min, a_max), (b_min, b_max)) = (a.bounds(false), b.bounds(false));
        let (start, spans) = (i128::from(a.start), i128::from(a.span) + i128::from(b.span));
        let count = b.constant().map(|count| count & u64::from(ty.bits() - 1));
        match (op, count) {
            (BinOp::Add | BinOp::Sub, _) => {
                let least = if op == BinOp::Add { b.start } else { b.start.wrapping_add(b.span).wrapping_neg() };
                let low = start + i128::from(least);
                between(low, low + spans).aligned(a.zeros.min(b.zeros))
            }
            (BinOp::Mul, _) => {
                let (low, high) = Range::exact_bounds(op, a, b);
                between(low, high).aligned(a.zeros + b.zeros)
            }
            (BinOp::MulHigh, _) => between(0, op.apply(ty, a.max(), b.max()).into()),
            (BinOp::And, _) => {
                let bits = a.possible_bits() & b.possible_bits();
                between(0, a_max.min(b_max).min(bits.into())).aligned(bits.trailing_zeros())
            }
            (BinOp::Or | BinOp::Xor, _) => {
                between(0, (a.possible_bits() | b.possible_bits()).into()).aligned(a.zeros.min(b.zeros))
            }
            (BinOp::Shl, Some(count)) => Range::binary(BinOp::Mul, a, Range::exactly(ty, 1 << count)),
            (BinOp::Shr | BinOp::Sar, Some(count)) => {
                let (low, high) = a.bounds(op == BinOp::Sar);
                between(low >> count, high >> count)
            }
            (BinOp::Shr, None) => between(0, a_max),
            (BinOp::Div(Rounding::Unsigned), _) if b_min > 0 => between(a_min / b_max, a_max / b_min),
            (BinOp::Rem(Rounding::Unsigned | Rounding::Floor), _) if b.is_non_negative() => {
                between(0, (b_max - 1).max(0))
            }
            _ => Range::any(ty),
        }
    }

    /// The bounds of a signed sum, difference or product before it wraps.
    pub(crate) fn exact_bounds(op: BinOp, a: Range, b: Range) -> (i128, i128) {
        let ((a_min, a_max), (b_min, b_max)) = (a.bounds(true), b.bounds(true));
        let corners = [(a_min, b_min), (a_min, b_max), (a_max, b_min), (a_max, b_max)];
        let results = corners.into_iter().filter_map(|(a, b)| op.exact(a as i64, b as i64));
        results.fold((i128::MAX, i128::MIN), |(low, high), result| (low.min(result), high.max(result)))
    }

    /// Whether `cond` holds, if that is the same for all numbers in the ranges.
    pub(crate) fn compare(cond: Cond, a: Range, b: Range) -> Option<bool> {
        let ((a_min, a_max), (b_min, b_max)) = (a.bounds(cond.is_signed()), b.bounds(cond.is_signed()));
        let may_equal = Range::binary(BinOp::Sub, a, b).contains(0) && b.constant().is_none_or(|b| a.contains(b));
        let possible = [a_min < b_max, may_equal, a_max > b_min];
        let can = |truth| possible.iter().zip(cond.outcomes()).any(|(&possible, holds)| possible && holds == truth);
        (can(true) != can(false)).then(|| can(true))
    }

    /// The numbers that stand in relation `cond` to some number in `self`.
    pub(crate) fn satisfying(self, cond: Cond) -> Range {
        let (least, greatest) = Range::any(self.ty).bounds(cond.is_signed());
        let (low, high) = self.bounds(cond.is_signed());
        match cond.outcomes() {
            [false, _, false] => self,
            [true, _, true] if self.span == 0 => Range::between(self.ty, low + 1, low + greatest),
            [true, _, true] => Range::any(self.ty),
            [true, equal, false] => Range::between(self.ty, least, high - i128::from(!equal)),
            [false, equal, true] => Range::between(self.ty, low + i128::from(!equal), greatest),
        }
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let wraps = self.span > self.ty.mask() - self.start;
        let first = if wraps { self.ty.signed(self.start).into() } else { i128::from(self.start) };
        match self.span {
            0 => return write!(f, "{first}"),
            span if span == self.ty.mask() => f.write_str("any")?,
            span => write!(f, "{first}..{}", first + i128::from(span))?,
        }
        if self.zeros > 0 { write!(f, "/{}", 1u128 << self.zeros) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A range, and a number in it.
    fn sample(rng: &mut fastrand::Rng, ty: Ty) -> (Range, u64) {
        let mut edgy = || {
            let near = [0, ty.sign_bit(), rng.u64(..)][rng.usize(..3)];
            near.wrapping_add(rng.u64(..9)).wrapping_sub(4) & ty.mask()
        };
        let (start, span) = (edgy(), edgy());
        let number = start.wrapping_add([0, span, rng.u64(..=span)][rng.usize(..3)]) & ty.mask();
        (Range { ty, start, span, zeros: 0 }.aligned(rng.u32(..=number.trailing_zeros())), number)
    }

    #[test]
    fn a_range_holds_every_result_that_its_operands_can_give() {
        use BinOp::*;
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..60_000 {
            let ty = [Ty::I8, Ty::I16, Ty::I64][round % 3];
            let ((a, x), (b, y)) = (sample(&mut rng, ty), sample(&mut rng, ty));
            let divisions = [Rounding::Unsigned, Rounding::Floor].into_iter().flat_map(|how| [Div(how), Rem(how)]);
            for op in [Add, Sub, Mul, MulHigh, And, Or, Xor, Shl, Shr, Sar].into_iter().chain(divisions) {
                assert!(Range::binary(op, a, b).contains(op.apply(ty, x, y)), "{op} {a:?} {b:?} {x} {y}");
            }
            for cond in [Cond::EQ, Cond::ULT, Cond::UGT, Cond::SLT, Cond::SGT] {
                let truth = cond.holds(ty, x, y);
                assert_ne!(Range::compare(cond, a, b), Some(!truth), "{cond} {a:?} {b:?} {x} {y}");
                let narrowed = a.intersection(b.satisfying(if truth { cond } else { cond.inverse() }));
                assert!(narrowed.contains(x), "{cond} {a:?} {b:?} {x} {y}");
            }
            assert!(!a.spans(b) || a.zeros > b.zeros || a.contains(y), "{a:?} {b:?} {y}");
            assert!(a.union(b).contains(x) && a.union(b).contains(y));
        }
    }
}
