//! What can be known of the values of a block, and of the registers along it.

use crate::{BinOp, Block, Edge, Inst, Insts, Layout, MAX_REGISTERS, Op, Range, Reg, Ty, Value};

/// Registers with the numbers that they may hold. Any other may hold anything.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Bounds(Vec<(Reg, Range)>);

impl Bounds {
    /// Registers with one number each.
    pub fn exactly<'a>(constants: impl IntoIterator<Item = &'a (Reg, u64)>, layout: &Layout) -> Bounds {
        constants.into_iter().map(|&(reg, number)| (reg, Range::exactly(layout.register(reg).ty, number))).collect()
    }

    /// The range of one register, if it is bounded.
    pub fn get(&self, reg: Reg) -> Option<Range> {
        self.iter().find(|&(other, _)| other == reg).map(|(_, range)| range)
    }

    /// Each register with its range.
    pub fn iter(&self) -> impl Iterator<Item = (Reg, Range)> {
        self.0.iter().copied()
    }

    /// Whether nothing is bounded.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The registers among `regs` that are out of bounds.
    pub fn broken_by(&self, regs: &[u64; MAX_REGISTERS]) -> impl Iterator<Item = Reg> {
        self.iter().filter(|&(reg, range)| !range.contains(regs[reg.index()])).map(|(reg, _)| reg)
    }

    /// What holds if either `self` or `other` does.
    pub fn union(&self, other: &Bounds) -> Bounds {
        self.iter().filter_map(|(reg, range)| Some((reg, range.union(other.get(reg)?)))).collect()
    }

    /// What holds if both do.
    pub fn intersection(&self, other: &Bounds) -> Bounds {
        let own =
            self.iter().map(|(reg, range)| (reg, other.get(reg).map_or(range, |other| range.intersection(other))));
        own.chain(other.iter().filter(|&(reg, _)| self.get(reg).is_none())).collect()
    }
}

impl FromIterator<(Reg, Range)> for Bounds {
    fn from_iter<I: IntoIterator<Item = (Reg, Range)>>(ranges: I) -> Bounds {
        Bounds(
            ranges
                .into_iter()
                .filter(|&(_, range)| !range.spans(Range::any(range.ty())) || range.zeros() > 0)
                .collect(),
        )
    }
}

impl Block {
    /// Its [`Block::known`] constants and its [`Block::bounds`] together.
    pub fn facts(&self, layout: &Layout) -> Bounds {
        Bounds::exactly(&self.known, layout).intersection(&self.bounds)
    }
}

/// The range of each value of a block, as far as the block has been read. Ranges narrow as branches are passed.
#[derive(Clone, Debug, Default)]
pub struct Ranges {
    values: Vec<Range>,
    at_start: Bounds,
    /// The value in each register that has been read or written.
    held: Vec<Option<Value>>,
}

impl Ranges {
    /// For a block that begins within `bounds`.
    pub fn starting_with(bounds: Bounds) -> Ranges {
        Ranges { at_start: bounds, ..Ranges::default() }
    }

    /// Reads a whole block that begins within `bounds` and defers nothing.
    pub fn of_block(insts: &[Inst], bounds: Bounds) -> Ranges {
        let mut ranges = Ranges::starting_with(bounds);
        for &inst in insts {
            ranges.read(inst);
            if let Op::Branch(cond, Edge::Defer(_), _) = inst.op {
                ranges.assume(insts, cond, false);
            }
        }
        ranges
    }

    /// Takes in the block's next operation.
    pub fn read(&mut self, inst: Inst) {
        let (reg, value, range) = match inst.op {
            Op::Get(reg) => (reg, Value(self.values.len() as u32), self.at_start.get(reg)),
            Op::Set(reg, value) => (reg, value, None),
            _ => return self.push(self.result(inst)),
        };
        self.held.resize(MAX_REGISTERS, None);
        self.held[reg.index()] = Some(value);
        self.push(range.unwrap_or(Range::any(inst.ty)));
    }

    /// What the registers hold after the operations [read](Ranges::read) so far.
    pub fn registers(&self, insts: &[Inst]) -> Bounds {
        let held = (0..).map(Reg).zip(&self.held).filter_map(|(reg, value)| Some((reg, (*value)?)));
        let ranges = held.map(|(reg, value)| (reg, self.revised(insts, value)));
        let is_untouched = |&(reg, _): &(Reg, Range)| self.held.get(reg.index()).is_none_or(Option::is_none);
        self.at_start.iter().filter(is_untouched).chain(ranges).collect()
    }

    /// The range of an earlier value.
    pub fn of(&self, value: Value) -> Range {
        self.values[value.index()]
    }

    /// The range of the result of an operation on earlier values.
    pub fn result(&self, inst: Inst) -> Range {
        Ranges::apply(inst, |value| self.of(value))
    }

    /// The range of a value whose operands may have been narrowed since it was made.
    pub(crate) fn revised(&self, insts: &[Inst], value: Value) -> Range {
        self.revise(insts, value, Ranges::REVISION)
    }

    fn revise(&self, insts: &[Inst], value: Value, depth: u32) -> Range {
        let (range, inst) = (self.of(value), insts.inst(value));
        if depth == 0 || !inst.op.is_pure() || range.constant().is_some() {
            return range;
        }
        let mut operands = [(value, range); 3];
        let mut slots = operands.iter_mut();
        inst.op.for_each_operand(|operand| {
            *slots.next().expect("there are at most three") = (operand, self.revise(insts, operand, depth - 1))
        });
        let of = |operand| operands.iter().find(|&&(other, _)| other == operand).map_or(range, |&(_, range)| range);
        range.intersection(Ranges::apply(inst, of))
    }

    fn apply(Inst { ty, op }: Inst, of: impl Fn(Value) -> Range) -> Range {
        if let Some(number) = op.evaluate(ty, |value| Some((of(value).constant()?, of(value).ty()))) {
            return Range::exactly(ty, number);
        }
        let truth = |known: Option<bool>| known.map_or(Range::any(ty), |truth| Range::exactly(ty, truth.into()));
        match op {
            Op::Binary(op, a, b) => Range::binary(op, of(a), of(b)),
            Op::Compare(cond, a, b) => truth(Range::compare(cond, of(a), of(b))),
            Op::Overflows(op, a, b) => {
                let (low, high) = Range::exact_bounds(op, of(a), of(b));
                let (least, greatest) = Range::any(of(a).ty()).bounds(true);
                truth((least <= low && high <= greatest).then_some(false))
            }
            Op::Resize(value) | Op::SignExtend(value) => {
                let (low, high) = of(value).bounds(matches!(op, Op::SignExtend(_)));
                Range::between(ty, low, high).aligned(of(value).zeros())
            }
            Op::Select(cond, a, b) => match of(cond).constant() {
                Some(truth) => of(if truth == 1 { a } else { b }),
                None => of(a).union(of(b)),
            },
            _ => Range::any(ty),
        }
    }

    /// Notes the range of the block's next value.
    pub fn push(&mut self, range: Range) {
        self.values.push(range);
    }

    /// Notes that from here on `cond` is `truth`.
    pub fn assume(&mut self, insts: &[Inst], cond: Value, truth: bool) {
        self.narrow(insts, cond, Range::exactly(Ty::I1, truth.into()), Ranges::DEPTH);
        // A flag is often the opposite of the condition that tests it.
        let Op::Compare(holds, a, b) = insts.op(cond) else { return };
        let inverse = Op::Compare(holds.inverse(), a, b);
        if let Some(distance) =
            insts[..self.values.len()].iter().rev().take(Ranges::REACH).position(|it| it.op == inverse)
        {
            let place = self.values.len() - 1 - distance;
            self.values[place] = Range::exactly(Ty::I1, (!truth).into());
        }
    }

    /// Notes that from here on `value` lies in `range`.
    pub(crate) fn restrict(&mut self, insts: &[Inst], value: Value, range: Range) {
        self.narrow(insts, value, range, Ranges::DEPTH);
    }

    /// How far back through its operands a range is worked out again.
    const REVISION: u32 = 2;

    /// How many operations back the opposite of a condition is looked for.
    const REACH: usize = 24;

    /// How far back through its operands a fact about a value is followed.
    const DEPTH: u32 = 4;

    fn narrow(&mut self, insts: &[Inst], value: Value, to: Range, depth: u32) {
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
                self.narrow(insts, a, Range::binary(BinOp::Sub, range, self.of(b)), depth);
            }
            (Op::Binary(BinOp::Xor, a, b), Some(_)) => {
                let operand = self.result(Inst { ty: range.ty(), op: Op::Binary(BinOp::Xor, value, b) });
                self.narrow(insts, a, operand, depth);
            }
            (Op::Binary(op @ (BinOp::Or | BinOp::And), a, b), Some(result))
                if result == if op == BinOp::Or { 0 } else { range.ty().mask() } =>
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
