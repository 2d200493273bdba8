//! Whole blocks, where narrowing goes back through several operations and is carried forward again.

use proptest::prelude::*;
use proptest::sample::select;

use super::{Number, Sample, any_type, seeded};
use crate::{BinOp, Cond, Inst, Insts, Op, RangeAnalysis, Reg, RegisterRanges, Ty, Value};

const REGISTERS: usize = 3;

/// What comes next in a block. A `usize` counts back through the earlier values of the type that is needed.
#[derive(Clone, Copy, Debug)]
enum Action {
    Const(Number),
    Binary(BinOp, usize, usize),
    Logic(BinOp, usize, usize),
    Compare(Cond, usize, usize),
    /// The opposite of an earlier comparison.
    Invert(usize),
    Overflows(BinOp, usize, usize),
    /// To another type and back.
    Convert {
        through: Ty,
        signed: bool,
        value: usize,
    },
    Select(usize, usize, usize),
    Set(u8, usize),
    /// A branch that is not taken.
    Assume(usize),
    Restrict(usize, Sample),
}

fn any_action() -> impl Strategy<Value = Action> {
    let back = || 0..4usize;
    let narrowing = select(&[BinOp::Add, BinOp::And, BinOp::Or, BinOp::Xor][..]);
    let logic = select(&[BinOp::And, BinOp::Or, BinOp::Xor][..]);
    let exact = select(&[BinOp::Add, BinOp::Sub, BinOp::Mul][..]);
    prop_oneof![
        2 => Number::any().prop_map(Action::Const),
        2 => (select(&BinOp::ALL[..]), back(), back()).prop_map(|(op, a, b)| Action::Binary(op, a, b)),
        2 => (narrowing, back(), back()).prop_map(|(op, a, b)| Action::Binary(op, a, b)),
        1 => (logic, back(), back()).prop_map(|(op, a, b)| Action::Logic(op, a, b)),
        3 => (select(&Cond::ALL[..]), back(), back()).prop_map(|(cond, a, b)| Action::Compare(cond, a, b)),
        1 => back().prop_map(Action::Invert),
        1 => (exact, back(), back()).prop_map(|(op, a, b)| Action::Overflows(op, a, b)),
        1 => (any_type(), any::<bool>(), back())
            .prop_map(|(through, signed, value)| Action::Convert { through, signed, value }),
        1 => (back(), back(), back()).prop_map(|(cond, a, b)| Action::Select(cond, a, b)),
        1 => (0..REGISTERS as u8, back()).prop_map(|(reg, value)| Action::Set(reg, value)),
        3 => back().prop_map(Action::Assume),
        1 => (back(), Sample::any()).prop_map(|(value, sample)| Action::Restrict(value, sample)),
    ]
}

/// A block that is run and analysed as it grows.
struct Run {
    ty: Ty,
    insts: Vec<Inst>,
    /// What each operation gave, if it has a result.
    numbers: Vec<Option<u64>>,
    regs: [u64; REGISTERS],
    ranges: RangeAnalysis,
}

impl Run {
    /// The last register is never read, so its interval has to pass through.
    fn new(ty: Ty, regs: [Sample; REGISTERS]) -> Run {
        let regs = regs.map(|sample| sample.of(ty));
        let ranges = RangeAnalysis::starting_with((0..).map(Reg).zip(regs.map(|(range, _)| range)).collect());
        let mut run = Run { ty, insts: Vec::new(), numbers: Vec::new(), regs: regs.map(|(_, number)| number), ranges };
        let [a, b] = [0, 1].map(|reg| run.push(ty, Op::Get(Reg(reg))));
        run.push(Ty::I1, Op::Compare(Cond::ULT, a, b));
        run
    }

    fn number(&self, value: Value) -> u64 {
        self.numbers[value.index()].unwrap()
    }

    fn values(&self) -> impl DoubleEndedIterator<Item = Value> {
        (0..self.insts.len() as u32).map(Value).filter(|value| self.numbers[value.index()].is_some())
    }

    fn earlier(&self, ty: Ty, back: usize) -> Value {
        self.values().rev().filter(|&value| self.insts.ty(value) == ty).take(back + 1).last().unwrap()
    }

    fn push(&mut self, ty: Ty, op: Op) -> Value {
        let number = match op {
            Op::Get(reg) => Some(self.regs[reg.index()]),
            _ => op.evaluate(ty, |value| Some((self.number(value), self.insts.ty(value)))),
        };
        self.numbers.push(number);
        self.insts.push(Inst { ty, op });
        self.ranges.read(Inst { ty, op });
        Value(self.insts.len() as u32 - 1)
    }

    fn act(&mut self, action: Action) {
        let (value, flag) = (|back| self.earlier(self.ty, back), |back| self.earlier(Ty::I1, back));
        let (ty, op) = match action {
            Action::Const(number) => (self.ty, Op::Const(number.of(self.ty))),
            Action::Binary(op, a, b) => (self.ty, Op::Binary(op, value(a), value(b))),
            Action::Logic(op, a, b) => (Ty::I1, Op::Binary(op, flag(a), flag(b))),
            Action::Compare(cond, a, b) => (Ty::I1, Op::Compare(cond, value(a), value(b))),
            Action::Invert(back) => match self.insts.op(flag(back)) {
                Op::Compare(cond, a, b) => (Ty::I1, Op::Compare(cond.inverse(), a, b)),
                _ => return,
            },
            Action::Overflows(op, a, b) => (Ty::I1, Op::Overflows(op, value(a), value(b))),
            Action::Convert { through, signed, value: back } => {
                let convert =
                    |from, to, value| if signed && from < to { Op::SignExtend(value) } else { Op::Resize(value) };
                let there = self.push(through, convert(self.ty, through, value(back)));
                (self.ty, convert(through, self.ty, there))
            }
            Action::Select(cond, a, b) => (self.ty, Op::Select(flag(cond), value(a), value(b))),
            Action::Set(reg, back) => {
                let value = value(back);
                self.regs[usize::from(reg)] = self.number(value);
                (self.ty, Op::Set(Reg(reg), value))
            }
            Action::Assume(back) => {
                let cond = flag(back);
                return self.ranges.assume(&self.insts, cond, self.number(cond) == 1);
            }
            Action::Restrict(back, sample) => {
                let value = value(back);
                return self.ranges.restrict(&self.insts, value, sample.around(self.ty, self.number(value)));
            }
        };
        self.push(ty, op);
    }

    fn check(&self) {
        for value in self.values() {
            for range in [self.ranges.of(value), self.ranges.revised(&self.insts, value)] {
                assert!(range.contains(self.number(value)), "{value:?} is not in {range:?}: {:?}", self.insts);
            }
        }
        assert_hold(&self.ranges.registers(&self.insts), self.regs);
    }
}

fn assert_hold(ranges: &RegisterRanges, regs: [u64; REGISTERS]) {
    for (reg, range) in ranges.iter() {
        assert!(range.contains(regs[reg.index()]), "{reg:?} of {regs:?} is not in {range:?}");
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn every_value_and_register_stays_in_its_interval(
        ty in any_type(),
        regs in prop::array::uniform3(Sample::any()),
        actions in prop::collection::vec(any_action(), 0..24),
    ) {
        let mut run = Run::new(ty, regs);
        for action in actions {
            run.act(action);
            run.check();
        }
    }

    #[test]
    fn register_ranges_join_and_meet_soundly(
        ty in any_type(),
        first in prop::array::uniform3((Sample::any(), any::<bool>())),
        second in prop::array::uniform3((Sample::any(), any::<bool>())),
    ) {
        let numbers = |samples: [(Sample, bool); REGISTERS]| samples.map(|(sample, _)| sample.number.of(ty));
        let around = |samples: [(Sample, bool); REGISTERS], numbers: [u64; REGISTERS]| -> RegisterRanges {
            let bounded = (0..).map(Reg).zip(samples).filter(|&(_, (_, is_bounded))| is_bounded);
            bounded.map(|(reg, (sample, _))| (reg, sample.around(ty, numbers[reg.index()]))).collect()
        };
        let (x, y) = (numbers(first), numbers(second));
        let union = around(first, x).union(&around(second, y));
        assert_hold(&union, x);
        assert_hold(&union, y);
        assert_hold(&around(first, x).intersection(&around(second, x)), x);
    }
}
