//! What can be known of a value without running anything.

use crate::{BinOp, Cond, Edge, Inst, Insts, MAX_REGISTERS, Op, Rounding, Ty, Value};

/// The numbers that a value may be: an interval that can wrap round, which serves signed and unsigned readings alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    fn between(ty: Ty, low: i128, high: i128) -> Range {
        match high.checked_sub(low).and_then(|span| u64::try_from(span).ok()) {
            Some(span) if span < ty.mask() => Range { ty, start: low as u64 & ty.mask(), span, zeros: 0 },
            _ => Range::any(ty),
        }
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

    fn aligned(self, zeros: impl Into<u64>) -> Range {
        Range { zeros: self.zeros.max(zeros.into().min(self.ty.bits().into()) as u8), ..self }
    }

    /// A range that holds the numbers of both.
    fn union(self, other: Range) -> Range {
        let [unsigned, signed] = [false, true].map(|signed| {
            let ((a, b), (c, d)) = (self.bounds(signed), other.bounds(signed));
            Range::between(self.ty, a.min(c), b.max(d))
        });
        (if unsigned.span <= signed.span { unsigned } else { signed }).aligned(self.zeros.min(other.zeros))
    }

    /// A range that holds the numbers that are in both.
    fn intersection(self, other: Range) -> Range {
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

    fn binary(op: BinOp, a: Range, b: Range) -> Range {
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
    fn exact_bounds(op: BinOp, a: Range, b: Range) -> (i128, i128) {
        let ((a_min, a_max), (b_min, b_max)) = (a.bounds(true), b.bounds(true));
        let corners = [(a_min, b_min), (a_min, b_max), (a_max, b_min), (a_max, b_max)];
        let results = corners.into_iter().filter_map(|(a, b)| op.exact(a as i64, b as i64));
        results.fold((i128::MAX, i128::MIN), |(low, high), result| (low.min(result), high.max(result)))
    }

    /// Whether `cond` holds, if that is the same for all numbers in the ranges.
    fn compare(cond: Cond, a: Range, b: Range) -> Option<bool> {
        let ((a_min, a_max), (b_min, b_max)) = (a.bounds(cond.is_signed()), b.bounds(cond.is_signed()));
        let may_equal = Range::binary(BinOp::Sub, a, b).contains(0) && b.constant().is_none_or(|b| a.contains(b));
        let possible = [a_min < b_max, may_equal, a_max > b_min];
        let can = |truth| possible.iter().zip(cond.outcomes()).any(|(&possible, holds)| possible && holds == truth);
        (can(true) != can(false)).then(|| can(true))
    }

    /// The numbers that stand in relation `cond` to some number in `self`.
    fn satisfying(self, cond: Cond) -> Range {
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

/// The range of each value of a block, as far as the block has been read. Ranges narrow as branches are passed.
#[derive(Clone, Debug, Default)]
pub struct Ranges(Vec<Range>);

impl Ranges {
    /// The ranges of a whole block that defers nothing. `regs` has the registers that are constant before it, and
    /// gets those that are after it.
    pub fn of_block(insts: &[Inst], regs: &mut [Option<u64>; MAX_REGISTERS]) -> Ranges {
        let (mut ranges, before) = (Ranges::default(), *regs);
        for &inst in insts {
            ranges.push(match inst.op {
                Op::Get(reg) if let Some(number) = before[reg.index()] => Range::exactly(inst.ty, number),
                _ => ranges.result(inst),
            });
            match inst.op {
                Op::Set(reg, value) => regs[reg.index()] = ranges.of(value).constant(),
                Op::Branch(cond, Edge::Defer(_), _) => ranges.assume(insts, cond, false),
                _ => {}
            }
        }
        ranges
    }

    /// The range of an earlier value.
    pub fn of(&self, value: Value) -> Range {
        self.0[value.index()]
    }

    /// The range of the result of an operation on earlier values.
    pub fn result(&self, Inst { ty, op }: Inst) -> Range {
        if let Some(number) = op.evaluate(ty, |value| Some((self.of(value).constant()?, self.of(value).ty))) {
            return Range::exactly(ty, number);
        }
        let truth = |known: Option<bool>| known.map_or(Range::any(ty), |truth| Range::exactly(ty, truth.into()));
        match op {
            Op::Binary(op, a, b) => Range::binary(op, self.of(a), self.of(b)),
            Op::Compare(cond, a, b) => truth(Range::compare(cond, self.of(a), self.of(b))),
            Op::Overflows(op, a, b) => {
                let (low, high) = Range::exact_bounds(op, self.of(a), self.of(b));
                let (least, greatest) = Range::any(self.of(a).ty).bounds(true);
                truth((least <= low && high <= greatest).then_some(false))
            }
            Op::Resize(value) | Op::SignExtend(value) => {
                let (low, high) = self.of(value).bounds(matches!(op, Op::SignExtend(_)));
                Range::between(ty, low, high).aligned(self.of(value).zeros)
            }
            Op::Select(cond, a, b) => match self.of(cond).constant() {
                Some(truth) => self.of(if truth == 1 { a } else { b }),
                None => self.of(a).union(self.of(b)),
            },
            _ => Range::any(ty),
        }
    }

    /// Notes the range of the block's next value.
    pub fn push(&mut self, range: Range) {
        self.0.push(range);
    }

    /// Notes that from here on `cond` is `truth`.
    pub fn assume(&mut self, insts: &[Inst], cond: Value, truth: bool) {
        self.narrow(insts, cond, Range::exactly(Ty::I1, truth.into()), Ranges::DEPTH);
        // A flag is often the opposite of the condition that tests it.
        let Op::Compare(holds, a, b) = insts.op(cond) else { return };
        let inverse = Op::Compare(holds.inverse(), a, b);
        if let Some(distance) = insts[..self.0.len()].iter().rev().take(Ranges::REACH).position(|it| it.op == inverse) {
            let place = self.0.len() - 1 - distance;
            self.0[place] = Range::exactly(Ty::I1, (!truth).into());
        }
    }

    /// How many operations back the opposite of a condition is looked for.
    const REACH: usize = 24;

    /// How far back through its operands a fact about a value is followed.
    const DEPTH: u32 = 4;

    fn narrow(&mut self, insts: &[Inst], value: Value, to: Range, depth: u32) {
        let range = self.of(value).intersection(to);
        self.0[value.index()] = range;
        let Some(depth) = depth.checked_sub(1) else { return };
        match (insts.op(value), range.constant()) {
            (Op::Compare(cond, a, b), Some(truth)) => {
                let cond = if truth == 1 { cond } else { cond.inverse() };
                self.narrow(insts, a, self.of(b).satisfying(cond), depth);
                self.narrow(insts, b, self.of(a).satisfying(cond.swapped()), depth);
            }
            (Op::Binary(BinOp::Add, a, b), _) => {
                self.narrow(insts, a, Range::binary(BinOp::Sub, range, self.of(b)), depth);
            }
            (Op::Binary(BinOp::Xor, a, b), Some(_)) => {
                let operand = self.result(Inst { ty: range.ty, op: Op::Binary(BinOp::Xor, value, b) });
                self.narrow(insts, a, operand, depth);
            }
            (Op::Binary(op @ (BinOp::Or | BinOp::And), a, b), Some(result))
                if result == if op == BinOp::Or { 0 } else { range.ty.mask() } =>
            {
                self.narrow(insts, a, range, depth);
                self.narrow(insts, b, range, depth);
            }
            (Op::Binary(BinOp::And, a, b), Some(0)) => {
                let zeros = self.of(b).constant().map_or(0, u64::trailing_ones);
                self.narrow(insts, a, self.of(a).aligned(zeros), depth);
            }
            _ => {}
        }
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
            assert!(a.union(b).contains(x) && a.union(b).contains(y));
        }
    }
}
