//! Range analysis of one block: an [`Interval`] for each value, and for each register at each point.
//!
//! Transfer functions go forward, from operands to results. Past a branch, narrowing goes backward, from the condition
//! to the values that it was computed from:
//!
//! ```text
//! v0: i16 = get a         any, and past the branch -1..98
//! v1: i16 = add v0, 1     any, and past the branch 0..99
//! v2: i1 = uge v1, 100    any, and past the branch 0
//! if v2: jump b1
//! v3: i16 = shl v1, 1     0..198/2
//! ```
//!
//! So an answer holds only from the point that has been read up to, and must not be used for an earlier operation. The
//! analysis relies on the registers lying in the ranges that the block is said to begin with. Finding those across
//! blocks, with an optimistic start, widening at loop heads and narrowing by the loops' tests, is the `bounds` pass.

use crate::{
    BinOp, Block, Edge, Inst, Insts, Interval, Layout, MAX_REGISTERS, Op, Reg, RegSet, RegisterRanges, Ty, Value,
};

/// How far back through its operands an interval is worked out again.
const REVISION_DEPTH: u32 = 2;

/// How far back through its operands a fact about a value is followed.
const NARROWING_DEPTH: u32 = 4;

/// How many operations back the opposite of a condition is looked for.
const INVERSE_DISTANCE: usize = 24;

/// Most blocks have fewer operations, and growing a list costs as much as the analysis of several.
const USUAL_LEN: usize = 160;

impl Block {
    /// Its [`Block::known`] constants and its [`Block::bounds`] together.
    pub fn facts(&self, layout: &Layout) -> RegisterRanges {
        RegisterRanges::exactly(&self.known, layout).intersection(&self.bounds)
    }
}

/// The interval of each value of a block, as far as the block has been read. Intervals narrow as branches are passed.
#[derive(Clone, Debug)]
pub struct RangeAnalysis {
    values: Vec<Interval>,
    at_start: RegisterRanges,
    /// The value in each register that has been read or written.
    held: [Value; MAX_REGISTERS],
    is_held: RegSet,
}

impl Default for RangeAnalysis {
    fn default() -> RangeAnalysis {
        RangeAnalysis::starting_with(RegisterRanges::default())
    }
}

impl RangeAnalysis {
    /// For a block that begins within `bounds`.
    pub fn starting_with(bounds: RegisterRanges) -> RangeAnalysis {
        let values = Vec::with_capacity(USUAL_LEN);
        RangeAnalysis { values, at_start: bounds, held: [Value(0); _], is_held: RegSet::default() }
    }

    /// Reads a whole block that begins within `bounds`, for the runs in which it does not deoptimise.
    pub fn of_block(insts: &[Inst], bounds: RegisterRanges) -> RangeAnalysis {
        let mut ranges = RangeAnalysis::starting_with(bounds);
        for &inst in insts {
            ranges.read(inst);
            if let Op::Branch(cond, Edge::Deopt(_), _) = inst.op {
                ranges.assume(insts, cond, false);
            }
        }
        ranges
    }

    /// Takes in the block's next operation.
    #[inline]
    pub fn read(&mut self, inst: Inst) {
        let range = match inst.op {
            Op::Get(reg) => {
                self.hold(reg, Value(self.values.len() as u32));
                self.at_start.get(reg).unwrap_or(Interval::any(inst.ty))
            }
            Op::Set(reg, value) => {
                self.hold(reg, value);
                Interval::any(inst.ty)
            }
            Op::Const(number) => Interval::exactly(inst.ty, number),
            op if op.is_pure() => self.result(inst),
            _ => Interval::any(inst.ty),
        };
        self.push(range);
    }

    #[inline]
    fn hold(&mut self, reg: Reg, value: Value) {
        self.held[reg.index()] = value;
        self.is_held.insert(reg);
    }

    /// What the registers hold after the operations [read](RangeAnalysis::read) so far.
    pub fn registers(&self, insts: &[Inst]) -> RegisterRanges {
        let held = self.is_held.iter().map(|reg| (reg, self.revised(insts, self.held[reg.index()])));
        self.at_start.iter().filter(|&(reg, _)| !self.is_held.contains(reg)).chain(held).collect()
    }

    /// The interval of an earlier value.
    #[inline]
    pub fn of(&self, value: Value) -> Interval {
        self.values[value.index()]
    }

    /// The interval of the result of an operation on earlier values.
    pub fn result(&self, inst: Inst) -> Interval {
        RangeAnalysis::transfer(inst, |value| self.of(value))
    }

    /// The interval of a value whose operands may have been narrowed since it was made.
    pub fn revised(&self, insts: &[Inst], value: Value) -> Interval {
        self.revise(insts, value, REVISION_DEPTH)
    }

    fn revise(&self, insts: &[Inst], value: Value, depth: u32) -> Interval {
        let (range, inst) = (self.of(value), insts.inst(value));
        if depth == 0 || !inst.op.is_pure() || range.constant().is_some() {
            return range;
        }
        range.intersection(RangeAnalysis::transfer(inst, |operand| self.revise(insts, operand, depth - 1)))
    }

    /// The transfer function: the interval of a result, given those of the operands. It asks once for each.
    #[inline]
    fn transfer(Inst { ty, op }: Inst, of: impl Fn(Value) -> Interval) -> Interval {
        let truth = |known: Option<bool>| known.map_or(Interval::any(ty), |truth| Interval::exactly(ty, truth.into()));
        let constants = |a: Interval, b: Interval| a.constant().zip(b.constant());
        match op {
            Op::Const(number) => Interval::exactly(ty, number),
            Op::Binary(op, a, b) => {
                let (a, b) = (of(a), of(b));
                match constants(a, b) {
                    Some((a, b)) => Interval::exactly(ty, op.apply(ty, a, b)),
                    None => Interval::binary(op, a, b),
                }
            }
            Op::Compare(cond, a, b) => {
                let (a, b) = (of(a), of(b));
                truth(
                    constants(a, b)
                        .map_or_else(|| Interval::compare(cond, a, b), |(x, y)| Some(cond.holds(a.ty(), x, y))),
                )
            }
            Op::Overflows(op, a, b) => {
                let (a, b) = (of(a), of(b));
                let (low, high) = Interval::exact_bounds(op, a, b);
                let (least, greatest) = Interval::any(a.ty()).bounds(true);
                let fits = least <= low && high <= greatest;
                truth((fits || constants(a, b).is_some()).then_some(!fits))
            }
            Op::Resize(value) | Op::SignExtend(value) => {
                let value = of(value);
                match value.bounds(matches!(op, Op::SignExtend(_))) {
                    (low, high) if low == high => Interval::exactly(ty, low as u64 & ty.mask()),
                    (low, high) => Interval::between(ty, low, high).aligned(value.zeros()),
                }
            }
            Op::Select(cond, a, b) => match of(cond).constant() {
                Some(truth) => of(if truth == 1 { a } else { b }),
                None => of(a).union(of(b)),
            },
            _ => Interval::any(ty),
        }
    }

    /// Notes the interval of the block's next value.
    #[inline]
    pub fn push(&mut self, range: Interval) {
        self.values.push(range);
    }

    /// Notes that from here on `cond` is `truth`.
    pub fn assume(&mut self, insts: &[Inst], cond: Value, truth: bool) {
        self.narrow(insts, cond, Interval::exactly(Ty::I1, truth.into()), NARROWING_DEPTH);
        // A flag is often the opposite of the condition that tests it.
        let Op::Compare(holds, a, b) = insts.op(cond) else { return };
        let inverse = (holds.inverse(), a, b);
        let mut latest = (a.max(b).index()..self.values.len()).rev().take(INVERSE_DISTANCE);
        if let Some(index) =
            latest.find(|&index| matches!(insts[index].op, Op::Compare(c, x, y) if (c, x, y) == inverse))
        {
            self.values[index] = Interval::exactly(Ty::I1, (!truth).into());
        }
    }

    /// Notes that from here on `value` lies in `range`.
    pub fn restrict(&mut self, insts: &[Inst], value: Value, range: Interval) {
        self.narrow(insts, value, range, NARROWING_DEPTH);
    }

    /// Meets the interval of `value` with `to`, and narrows its operands by what that says of them.
    fn narrow(&mut self, insts: &[Inst], value: Value, to: Interval, depth: u32) {
        let range = self.of(value).intersection(to);
        self.values[value.index()] = range;
        let Some(depth) = depth.checked_sub(1) else { return };
        match (insts.op(value), range.constant()) {
            (Op::Compare(cond, a, b), Some(truth)) => {
                let cond = if truth == 1 { cond } else { cond.inverse() };
                self.narrow(insts, a, self.of(b).satisfying(cond), depth);
                self.narrow(insts, b, self.of(a).satisfying(cond.swapped()), depth);
            }
            (Op::Binary(BinOp::Add, a, b), _) => {
                self.narrow(insts, a, Interval::binary(BinOp::Sub, range, self.of(b)), depth);
            }
            (Op::Binary(BinOp::Xor, a, b), Some(_)) => {
                let operand = self.result(Inst { ty: range.ty(), op: Op::Binary(BinOp::Xor, value, b) });
                self.narrow(insts, a, operand, depth);
            }
            // `Or` gives 0, and `And` all ones, only if both operands are that.
            (Op::Binary(op @ (BinOp::Or | BinOp::And), a, b), Some(result))
                if result == if op == BinOp::Or { 0 } else { range.ty().mask() } =>
            {
                self.narrow(insts, a, range, depth);
                self.narrow(insts, b, range, depth);
            }
            // A test of alignment.
            (Op::Binary(BinOp::And, a, b), Some(0)) => {
                let zeros = self.of(b).constant().map_or(0, u64::trailing_ones);
                self.narrow(insts, a, self.of(a).aligned(zeros), depth);
            }
            _ => {}
        }
    }
}
