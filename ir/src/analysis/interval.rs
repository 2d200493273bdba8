//! The abstract domain of the range analysis: wrapped intervals, with a count of known low zero bits.
//!
//! An interval is an arc of the circle of numbers of its type. So `-2..3` is as short as `0..5`, and a sum that wraps
//! loses nothing. For 8 bits:
//!
//! ```text
//! x           any
//! x & 15      0..15
//! .. << 2     0..60/4     a multiple of 4
//! .. - 8      -8..52/4
//! .. <s 100   1
//! ```
//!
//! Every function over-approximates: its result may hold numbers that cannot occur, but never lacks one that can.
//! Memory safety rests on that, because lowering drops the mask of an index whose interval lies within its space. There
//! is no empty interval. Where no number is possible the code is unreachable, and any interval will do.

use std::fmt;

use crate::{BinOp, Cond, Rounding, Ty};

/// The numbers that a value may be: it can wrap round, and so serves signed and unsigned readings alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Interval {
    ty: Ty,
    start: u64,
    /// The last number is `start + span`.
    span: u64,
    /// This many low bits are 0.
    zeros: u8,
}

impl Interval {
    /// Any number of the type.
    #[inline]
    pub fn any(ty: Ty) -> Interval {
        Interval { ty, start: 0, span: ty.mask(), zeros: 0 }
    }

    /// One number.
    #[inline]
    pub fn exactly(ty: Ty, number: u64) -> Interval {
        Interval { ty, start: number, span: 0, zeros: number.trailing_zeros().min(ty.bits()) as u8 }
    }

    /// What the integers from `low` to `high` wrap to.
    #[inline]
    pub fn between(ty: Ty, low: i128, high: i128) -> Interval {
        match high.checked_sub(low).and_then(|span| u64::try_from(span).ok()) {
            Some(span) if span < ty.mask() => Interval { ty, start: low as u64 & ty.mask(), span, zeros: 0 },
            _ => Interval::any(ty),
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
    #[inline]
    pub fn spans(self, other: Interval) -> bool {
        let room = self.span.checked_sub(other.span);
        self.span == self.ty.mask()
            || room.is_some_and(|room| other.start.wrapping_sub(self.start) & self.ty.mask() <= room)
    }

    /// The number, if there is only one.
    #[inline]
    pub fn constant(self) -> Option<u64> {
        (self.span == 0).then_some(self.start)
    }

    /// Whether the value may be the low bits of `number`.
    pub fn contains(self, number: u64) -> bool {
        number.wrapping_sub(self.start) & self.ty.mask() <= self.span
            && number.trailing_zeros() >= u32::from(self.zeros)
    }

    /// The least and the greatest number, read as signed or not. They are the type's own if it wraps in that reading.
    #[inline]
    pub fn bounds(self, signed: bool) -> (i128, i128) {
        let least = if signed { -i128::from(self.ty.sign_bit()) } else { 0 };
        let greatest = least + i128::from(self.ty.mask());
        let low = if signed { self.ty.signed(self.start).into() } else { self.start.into() };
        let high = low + i128::from(self.span);
        if high <= greatest { (low, high) } else { (least, greatest) }
    }

    /// The greatest unsigned number.
    #[inline]
    pub fn max(self) -> u64 {
        self.start.saturating_add(self.span).min(self.ty.mask())
    }

    /// Whether the top bit is always 0.
    pub fn is_non_negative(self) -> bool {
        self.max() < self.ty.sign_bit()
    }

    /// The bits that may be 1.
    pub fn possible_bits(self) -> u64 {
        let below_max = u64::MAX.checked_shr(self.max().leading_zeros()).unwrap_or(0);
        self.constant().unwrap_or(below_max & u64::MAX.checked_shl(self.zeros.into()).unwrap_or(0))
    }

    /// The same interval, with at least so many low bits 0.
    #[inline]
    pub fn aligned(self, zeros: impl Into<u64>) -> Interval {
        Interval { zeros: self.zeros.max(zeros.into().min(self.ty.bits().into()) as u8), ..self }
    }

    /// The same interval with another alignment.
    pub fn with_zeros(self, zeros: u32) -> Interval {
        Interval { zeros: 0, ..self }.aligned(zeros)
    }

    /// The join: an interval that holds the numbers of both.
    pub fn union(self, other: Interval) -> Interval {
        if self == other {
            return self;
        }
        let hull = |signed| {
            let ((a, b), (c, d)) = (self.bounds(signed), other.bounds(signed));
            Interval::between(self.ty, a.min(c), b.max(d))
        };
        let (unsigned, signed) = (hull(false), hull(true));
        (if unsigned.span <= signed.span { unsigned } else { signed }).aligned(self.zeros.min(other.zeros))
    }

    /// The meet: an interval that holds the numbers that are in both. It is never longer than either.
    pub fn intersection(self, other: Interval) -> Interval {
        // Two arcs have up to two stretches in common, and each begins where one of them does.
        let shorter = if other.span < self.span { other } else { self };
        let both = match (self.stretch_within(other), other.stretch_within(self)) {
            _ if self.span == self.ty.mask() || other.span == self.ty.mask() => shorter,
            (Some(only), None) | (None, Some(only)) => only,
            _ => shorter,
        };
        both.aligned(self.zeros.max(other.zeros))
    }

    /// As much of it as lies in `other` without a gap, if it begins there.
    fn stretch_within(self, other: Interval) -> Option<Interval> {
        let room = other.span.checked_sub(self.start.wrapping_sub(other.start) & self.ty.mask())?;
        Some(Interval { span: self.span.min(room), ..self })
    }

    /// One comparison with a number that says whether a value of `known` lies between the ends of `self`, if one does.
    pub fn as_comparison(self, known: Interval) -> Option<(Cond, u64)> {
        let (ty, after) = (self.ty, self.start.wrapping_add(self.span).wrapping_add(1) & self.ty.mask());
        match self.span {
            0 => return Some((Cond::EQ, self.start)),
            span if span == ty.mask() - 1 => return Some((Cond::NE, after)),
            span if span == ty.mask() => return None,
            _ => {}
        }
        [(false, Cond::UGE), (true, Cond::SGE)].into_iter().find_map(|(signed, at_least)| {
            // The answer changes at the start and after the end. One of the two may lie beyond all that is known.
            let (least, greatest) = known.bounds(signed);
            let step = 1i128 << known.zeros;
            let (least, greatest) = ((least + step - 1) & -step, greatest & -step);
            let divides = |edge: u64| {
                let edge = if signed { ty.signed(edge).into() } else { i128::from(edge) };
                least < edge && edge <= greatest
            };
            match (divides(self.start), divides(after)) {
                (true, false) => Some((at_least, self.start)),
                (false, true) => Some((at_least.inverse(), after)),
                _ => None,
            }
        })
    }

    /// The transfer function of `op`: an interval that holds its every result on numbers from `a` and `b`.
    #[inline]
    pub fn binary(op: BinOp, a: Interval, b: Interval) -> Interval {
        match op {
            BinOp::Add => a.moved(b.start, b),
            // Subtracting adds the negated interval, which begins at minus its last number.
            BinOp::Sub => a.moved(b.start.wrapping_add(b.span).wrapping_neg(), b),
            _ => Interval::other_binary(op, a, b),
        }
    }

    /// Its sums with the numbers of an interval that is like `other` but begins at `start`.
    #[inline]
    fn moved(self, start: u64, other: Interval) -> Interval {
        let (ty, zeros) = (self.ty, self.zeros.min(other.zeros));
        match self.span.checked_add(other.span) {
            Some(span) if span < ty.mask() => {
                Interval { ty, start: self.start.wrapping_add(start) & ty.mask(), span, zeros }
            }
            _ => Interval { zeros, ..Interval::any(ty) },
        }
    }

    fn other_binary(op: BinOp, a: Interval, b: Interval) -> Interval {
        let ty = a.ty;
        let between = |low, high| Interval::between(ty, low, high);
        let ((a_min, a_max), (b_min, b_max)) = (a.bounds(false), b.bounds(false));
        let count = b.constant().map(|count| count & u64::from(ty.bits() - 1));
        match (op, count) {
            (BinOp::Mul, _) => {
                let (low, high) = Interval::exact_bounds(op, a, b);
                between(low, high).aligned(a.zeros + b.zeros)
            }
            (BinOp::MulHigh, _) => between(0, op.apply(ty, a.max(), b.max()).into()),
            // A mask of low bits changes nothing of numbers that fit in it.
            (BinOp::And, _) if b.constant().is_some_and(|mask| mask & mask.wrapping_add(1) == 0 && a.max() <= mask) => {
                a
            }
            (BinOp::And, _) => {
                let bits = a.possible_bits() & b.possible_bits();
                between(0, a_max.min(b_max).min(bits.into())).aligned(bits.trailing_zeros())
            }
            (BinOp::Or | BinOp::Xor, _) => {
                between(0, (a.possible_bits() | b.possible_bits()).into()).aligned(a.zeros.min(b.zeros))
            }
            (BinOp::Shl, Some(count)) => Interval::binary(BinOp::Mul, a, Interval::exactly(ty, 1 << count)),
            (BinOp::Shr | BinOp::Sar, Some(count)) => {
                let (low, high) = a.bounds(op == BinOp::Sar);
                between(low >> count, high >> count)
            }
            (BinOp::Shr, None) => between(0, a_max),
            (BinOp::Div(Rounding::Unsigned), _) if b_min > 0 => between(a_min / b_max, a_max / b_min),
            (BinOp::Rem(Rounding::Unsigned | Rounding::Floor), _) if b.is_non_negative() => {
                between(0, (b_max - 1).max(0))
            }
            _ => Interval::any(ty),
        }
    }

    /// The bounds of a signed sum, difference or product before it wraps.
    pub fn exact_bounds(op: BinOp, a: Interval, b: Interval) -> (i128, i128) {
        let ((a_min, a_max), (b_min, b_max)) = (a.bounds(true), b.bounds(true));
        let corners = [(a_min, b_min), (a_min, b_max), (a_max, b_min), (a_max, b_max)];
        let results = corners.into_iter().filter_map(|(a, b)| op.exact(a as i64, b as i64));
        results.fold((i128::MAX, i128::MIN), |(low, high), result| (low.min(result), high.max(result)))
    }

    /// Whether `cond` holds, if that is the same for all numbers in the intervals.
    pub fn compare(cond: Cond, a: Interval, b: Interval) -> Option<bool> {
        let ((a_min, a_max), (b_min, b_max)) = (a.bounds(cond.is_signed()), b.bounds(cond.is_signed()));
        let may_equal = Interval::binary(BinOp::Sub, a, b).contains(0) && b.constant().is_none_or(|b| a.contains(b));
        let (may_be_less, may_be_greater) = (a_min < b_max, a_max > b_min);
        let [if_less, if_equal, if_greater] = cond.outcomes();
        let can = |truth| {
            (may_be_less && if_less == truth)
                || (may_equal && if_equal == truth)
                || (may_be_greater && if_greater == truth)
        };
        (can(true) != can(false)).then(|| can(true))
    }

    /// An interval that holds each `x` for which `x cond y` is true of some `y` in `self`. Narrowing meets with it.
    pub fn satisfying(self, cond: Cond) -> Interval {
        let (least, greatest) = Interval::any(self.ty).bounds(cond.is_signed());
        let (low, high) = self.bounds(cond.is_signed());
        match cond.outcomes() {
            [false, _, false] => self,
            // All numbers but one: from the next, round the circle.
            [true, _, true] if self.span == 0 => Interval::between(self.ty, low + 1, low + greatest),
            [true, _, true] => Interval::any(self.ty),
            [true, equal, false] => Interval::between(self.ty, least, high - i128::from(!equal)),
            [false, equal, true] => Interval::between(self.ty, low + i128::from(!equal), greatest),
        }
    }
}

impl fmt::Display for Interval {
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
