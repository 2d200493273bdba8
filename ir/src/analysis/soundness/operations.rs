//! Each transfer function and each narrowing alone: on every interval of a small type, and on samples of every type.

use proptest::prelude::*;

use super::{Sample, any_type, seeded};
use crate::{BinOp, Cond, Inst, Interval, Op, RangeAnalysis, Reg, Ty, Value};

const TYPES: [Ty; 7] = [Ty::I1, Ty::I2, Ty::I3, Ty::I8, Ty::I16, Ty::I32, Ty::I64];
const A: Value = Value(0);
const B: Value = Value(1);
const RESULT: Value = Value(2);

/// An interval, with some or all of its numbers.
#[derive(Debug)]
struct Operand {
    range: Interval,
    numbers: Vec<u64>,
}

impl Operand {
    fn sampled(sample: Sample, ty: Ty) -> Operand {
        let (range, number) = sample.of(ty);
        Operand { range, numbers: vec![number] }
    }

    /// Every interval with one of the alignments, and all its numbers, worked out without the code under test.
    fn all(ty: Ty, alignments: &[u32]) -> Vec<Operand> {
        let ends = (0..=ty.mask()).flat_map(|start| (0..ty.mask()).map(move |span| (start, start + span)));
        let mut operands = Vec::new();
        for (low, high) in ends.chain([(0, ty.mask())]) {
            for &zeros in alignments {
                let numbers = (low..=high).map(|it| it & ty.mask()).filter(|it| it % (1 << zeros) == 0);
                let range = Interval::between(ty, low.into(), high.into()).aligned(zeros);
                operands.push(Operand { range, numbers: numbers.collect() });
            }
        }
        operands.retain(|operand| !operand.numbers.is_empty());
        operands
    }
}

/// A block of two registers and one operation on them.
struct Block {
    insts: [Inst; 3],
    ranges: RangeAnalysis,
}

impl Block {
    fn new(a: Interval, b: Interval, inst: Inst) -> Block {
        let get = |range: Interval, reg| Inst { ty: range.ty(), op: Op::Get(Reg(reg)) };
        let mut ranges = RangeAnalysis::default();
        ranges.push(a);
        ranges.push(b);
        ranges.push(ranges.result(inst));
        Block { insts: [get(a, 0), get(b, 1), inst], ranges }
    }

    fn evaluate(&self, x: u64, y: u64) -> u64 {
        let Inst { ty, op } = self.insts[RESULT.index()];
        op.evaluate(ty, |value| Some(([x, y][value.index()], self.insts[value.index()].ty))).unwrap()
    }

    /// The intervals of the operands and the result, once the result is known to lie in `range`.
    fn narrowed(&self, range: Interval) -> [Interval; 3] {
        let mut ranges = self.ranges.clone();
        ranges.restrict(&self.insts, RESULT, range);
        [A, B, RESULT].map(|value| ranges.of(value))
    }
}

fn operations(ty: Ty) -> impl Iterator<Item = Inst> {
    let binary = BinOp::ALL.map(|op| Inst { ty, op: Op::Binary(op, A, B) });
    let compare = Cond::ALL.map(|cond| Inst { ty: Ty::I1, op: Op::Compare(cond, A, B) });
    let overflows = [BinOp::Add, BinOp::Sub, BinOp::Mul].map(|op| Inst { ty: Ty::I1, op: Op::Overflows(op, A, B) });
    binary.into_iter().chain(compare).chain(overflows)
}

fn pairs<'a>(a: &'a Operand, b: &'a Operand) -> impl Iterator<Item = (u64, u64)> + 'a {
    a.numbers.iter().flat_map(|&x| b.numbers.iter().map(move |&y| (x, y)))
}

/// What is read off one interval, and its conversions.
fn check_queries(Operand { range, numbers }: &Operand) {
    let ty = range.ty();
    let (unsigned, signed) = (range.bounds(false), range.bounds(true));
    let (max, bits, is_non_negative) = (range.max(), range.possible_bits(), range.is_non_negative());
    for &x in numbers {
        assert!(range.contains(x) && range.contains(x | !ty.mask()), "contains: {range:?} {x}");
        assert!(Interval::exactly(ty, x).contains(x), "exactly: {ty} {x}");
        assert!((unsigned.0..=unsigned.1).contains(&x.into()), "unsigned bounds: {range:?} {x}");
        assert!((signed.0..=signed.1).contains(&ty.signed(x).into()), "signed bounds: {range:?} {x}");
        assert!(x <= max && max <= ty.mask(), "max: {range:?} {x}");
        assert!(x & !bits == 0 && bits <= ty.mask(), "possible bits: {range:?} {x}");
        assert!(!is_non_negative || ty.signed(x) >= 0, "sign: {range:?} {x}");
        assert!(range.constant().is_none_or(|number| number == x), "constant: {range:?} {x}");
    }
}

fn check_conversions(a: &Operand) {
    for ty in TYPES {
        for op in [Op::Resize(A), Op::SignExtend(A)] {
            if op == Op::Resize(A) || ty > a.range.ty() {
                let block = Block::new(a.range, a.range, Inst { ty, op });
                let result = block.ranges.of(RESULT);
                for &x in &a.numbers {
                    assert!(result.contains(block.evaluate(x, x)), "{op:?} to {ty}: {:?} {x} {result:?}", a.range);
                }
            }
        }
    }
}

fn check_sets(a: &Operand, b: &Operand) {
    let (union, intersection) = (a.range.union(b.range), a.range.intersection(b.range));
    let spans = a.range.spans(b.range);
    for &x in &a.numbers {
        assert!(union.contains(x), "union: {a:?} {b:?} {x}");
        assert!(intersection.contains(x) || !b.range.contains(x), "intersection: {a:?} {b:?} {x}");
    }
    let comparison = a.range.as_comparison(b.range);
    for &y in &b.numbers {
        let is_within = a.range.with_zeros(0).contains(y);
        let agrees = |(cond, number): (Cond, u64)| cond.holds(a.range.ty(), y, number) == is_within;
        assert!(comparison.is_none_or(agrees), "as a comparison: {a:?} {b:?} {y}");
        assert!(union.contains(y), "union: {a:?} {b:?} {y}");
        assert!(!spans || a.range.with_zeros(0).contains(y), "spans: {a:?} {b:?} {y}");
    }
    for (flag, choices) in [(0..=0, &[b][..]), (1..=1, &[a]), (0..=1, &[a, b])] {
        let mut ranges = RangeAnalysis::default();
        for range in [a.range, b.range, Interval::between(Ty::I1, *flag.start(), *flag.end())] {
            ranges.push(range);
        }
        let result = ranges.result(Inst { ty: a.range.ty(), op: Op::Select(Value(2), A, B) });
        assert!(choices.iter().flat_map(|it| &it.numbers).all(|&it| result.contains(it)), "select: {a:?} {b:?}");
    }
}

/// The interval of each operation's result, and what is left of all three intervals once that result is known.
fn check_operations(a: &Operand, b: &Operand) {
    for inst in operations(a.range.ty()) {
        let block = Block::new(a.range, b.range, inst);
        let range = block.ranges.of(RESULT);
        // Narrowing is the slow part, so it is done once for each result of a small type.
        let mut narrowed: [Option<(u64, [Interval; 3])>; 8] = [None; _];
        for (x, y) in pairs(a, b) {
            let z = block.evaluate(x, y);
            assert!(range.contains(z), "{inst:?}: {a:?} {b:?} {x} {y} {range:?}");
            let [p, q, r] = match &mut narrowed[z as usize % 8] {
                Some((known, ranges)) if *known == z => *ranges,
                slot => slot.insert((z, block.narrowed(Interval::exactly(inst.ty, z)))).1,
            };
            assert!(p.contains(x) && q.contains(y) && r.contains(z), "narrowing {inst:?}: {a:?} {b:?} {x} {y}");
        }
    }
}

/// Narrowing to an interval of results, which `around` chooses, and not only to one.
fn check_narrowing(a: &Operand, b: &Operand, around: impl Fn(Ty, u64) -> Vec<Interval>) {
    for inst in operations(a.range.ty()) {
        let block = Block::new(a.range, b.range, inst);
        for (x, y) in pairs(a, b) {
            let z = block.evaluate(x, y);
            for range in around(inst.ty, z) {
                let [p, q, r] = block.narrowed(range);
                assert!(p.contains(x) && q.contains(y) && r.contains(z), "{inst:?} in {range:?}: {a:?} {b:?} {x} {y}");
            }
        }
    }
}

fn check_every_pair(operands: &[Operand], check: impl Fn(&Operand, &Operand)) {
    for a in operands {
        for b in operands {
            check(a, b);
        }
    }
}

fn every_alignment(ty: Ty) -> Vec<Operand> {
    Operand::all(ty, &Vec::from_iter(0..=ty.bits()))
}

#[test]
fn every_interval_of_up_to_8_bits_answers_truly() {
    for ty in [Ty::I1, Ty::I2, Ty::I3] {
        for operand in every_alignment(ty) {
            check_queries(&operand);
            check_conversions(&operand);
            assert_eq!((0..=ty.mask()).filter(|&it| operand.range.contains(it)).count(), operand.numbers.len());
        }
    }
    // One alignment at a time, for the memory that the numbers take.
    for zeros in 0..=8 {
        Operand::all(Ty::I8, &[zeros]).iter().for_each(check_queries);
    }
}

#[test]
fn every_pair_of_up_to_3_bits_joins_and_meets_soundly() {
    for ty in [Ty::I1, Ty::I2, Ty::I3] {
        check_every_pair(&every_alignment(ty), check_sets);
    }
}

#[test]
fn every_operation_of_up_to_2_bits_is_sound_both_ways() {
    let all = [Ty::I1, Ty::I2].map(every_alignment);
    let around = |ty, number| {
        let operands = all.iter().flatten().filter(|it| it.range.ty() == ty && it.numbers.contains(&number));
        operands.map(|operand| operand.range).collect()
    };
    for operands in &all {
        check_every_pair(operands, check_operations);
        check_every_pair(operands, |a, b| check_narrowing(a, b, around));
    }
}

#[test]
fn every_operation_of_3_bits_is_sound_both_ways() {
    check_every_pair(&every_alignment(Ty::I3), check_operations);
}

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn sampled_intervals_of_every_width_are_sound(
        ty in any_type(),
        a in Sample::any(),
        b in Sample::any(),
        result in Sample::any(),
    ) {
        // Another interval around the same number, so that the two overlap.
        let (overlapping, a) = (Sample { number: a.number, ..b }, Operand::sampled(a, ty));
        let b = Operand::sampled(b, ty);
        check_queries(&a);
        check_conversions(&a);
        for b in [b, Operand::sampled(overlapping, ty)] {
            check_sets(&a, &b);
            check_operations(&a, &b);
            check_narrowing(&a, &b, |ty, number| vec![result.around(ty, number)]);
        }
    }
}
