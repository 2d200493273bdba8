//! The rules on real blocks, with no solver.
//!
//! The proofs trust that the emitter answers a rule's questions truly, and say nothing of whether a rule ever fires.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

use davit_ir::{BinOp, Inst, Insts, Interval, Op, Reg, Rounding, Ty, Value};

use super::super::emitter::Emitter;
use super::super::rules;
use super::cases::{self, Case, Node};

fn runner(cases: u32) -> TestRunner {
    TestRunner::new(ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })
}

/// Often small, or near a power of two or its negation.
fn number() -> impl Strategy<Value = u64> {
    let near = (0..64u32, -2..=2i64).prop_map(|(exponent, step)| (1u64 << exponent).wrapping_add_signed(step));
    let short = (any::<u64>(), 0..64u32).prop_map(|(number, shift)| number >> shift);
    (prop_oneof![0..4u64, near, short], prop::bool::weighted(0.25)).prop_map(|(it, flip)| if flip { !it } else { it })
}

/// A register's value, of which the emitter knows the interval.
fn input(emitter: &mut Emitter, reg: Value, range: Interval) -> Value {
    let value = emitter.push(range.ty(), Op::Get(Reg(reg.0 as u8)));
    emitter.restrict(value, range);
    value
}

/// The number of every value. Each must lie in the interval that the emitter has for it.
fn run(emitter: &Emitter, regs: &[u64]) -> Vec<u64> {
    let mut numbers = Vec::new();
    for (value, &inst) in (0..).map(Value).zip(emitter.analysis().0) {
        let number = match inst.op {
            Op::Get(reg) => regs[reg.index()] & inst.ty.mask(),
            _ => evaluate(emitter, &numbers, inst),
        };
        assert!(emitter.range(value).contains(number), "{inst:?} is {number}, not {}", emitter.range(value));
        numbers.push(number);
    }
    numbers
}

fn evaluate(emitter: &Emitter, numbers: &[u64], inst: Inst) -> u64 {
    inst.op.evaluate(inst.ty, |value| Some((numbers[value.index()], emitter.ty(value)))).unwrap()
}

/// Builds the pattern of a case, unsimplified.
struct Instance<'a> {
    case: &'a Case,
    /// For each node: its number, and how far its interval reaches below and above that.
    inputs: &'a [[u64; 3]],
    emitter: Emitter,
    built: Vec<Option<Value>>,
}

impl Instance<'_> {
    fn operation(&mut self, node: Value) -> Inst {
        let Node::Defined(op) = self.case.node(node) else { panic!("{node:?} is no operation") };
        Inst { ty: self.case.ty(node), op: op.map(|operand| self.value(operand)) }
    }

    fn value(&mut self, node: Value) -> Value {
        if let Some(value) = self.built[node.index()] {
            return value;
        }
        let ty = self.case.ty(node);
        let [number, below, above] = self.inputs[node.index()].map(|it| i128::from(it & ty.mask()));
        let value = match self.case.node(node) {
            Node::Unknown => input(&mut self.emitter, node, Interval::between(ty, number - below, number + above)),
            Node::Constant => self.emitter.number(ty, number as u64),
            Node::Same(other) => self.value(other),
            Node::Defined(Op::Const(number)) => self.emitter.number(ty, number),
            Node::Defined(_) => {
                let inst = self.operation(node);
                self.emitter.push(ty, inst.op)
            }
        };
        self.built[node.index()] = Some(value);
        value
    }
}

#[test]
fn every_rule_fires_and_keeps_the_value() {
    for ((name, symbolic), (_, rule)) in rules::table().into_iter().zip(rules::table()) {
        let cases = cases::of(symbolic);
        let fired = Cell::new(false);
        let instances = (0..cases.len(), prop::array::uniform12(prop::array::uniform3(number())));
        let outcome = runner(400).run(&instances, |(index, inputs)| {
            let case = &cases[index];
            let mut instance =
                Instance { case, inputs: &inputs, emitter: Emitter::new(true), built: vec![None; case.nodes.len()] };
            let root = instance.operation(Case::ROOT);
            let mut emitter = instance.emitter;
            if let Some(result) = rule(&mut emitter, root) {
                fired.set(true);
                let numbers = run(&emitter, &inputs.map(|[number, ..]| number));
                prop_assert_eq!(numbers[result.index()], evaluate(&emitter, &numbers, root), "{}", case);
            }
            Ok(())
        });
        outcome.unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!(fired.get(), "{name} never fired");
    }
}

fn divisions() -> impl Iterator<Item = BinOp> {
    BinOp::ALL.into_iter().filter(|op| matches!(op, BinOp::Div(_) | BinOp::Rem(_)))
}

/// The simplified division of register 0 by a constant, and whether a divide instruction is left in it.
fn divide(op: BinOp, dividend: Interval, divisor: u64) -> (Emitter, Value, bool) {
    let mut emitter = Emitter::new(true);
    let dividend = input(&mut emitter, Value(0), dividend);
    let result = emitter.binary_with(op, dividend, divisor);
    let is_division = |inst: &Inst| matches!(inst.op, Op::Binary(BinOp::Div(_) | BinOp::Rem(_), ..));
    let divides = emitter.analysis().0.iter().any(is_division);
    (emitter, result, divides)
}

#[test]
fn every_division_of_8_bits_by_a_constant_is_exact() {
    for op in divisions() {
        for (divisor, max) in (0..256).flat_map(|divisor| [15, 127, 255].map(|max| (divisor, max))) {
            let (emitter, result, _) = divide(op, Interval::between(Ty::I8, 0, max.into()), divisor);
            for dividend in 0..=max {
                let found = run(&emitter, &[dividend])[result.index()];
                assert_eq!(found, op.apply(Ty::I8, dividend, divisor), "{op} {dividend}, {divisor}");
            }
        }
    }
}

/// A poor hint would cost no proof, only speed.
#[test]
fn a_division_by_a_positive_constant_needs_no_divide_instruction() {
    let types = prop::sample::select(&[Ty::I8, Ty::I16, Ty::I32, Ty::I64][..]);
    let outcome = runner(2000).run(&(types, number(), number()), |(ty, max, divisor)| {
        let divisor = (divisor % ty.sign_bit()).max(1);
        let max = max & ty.mask() & (u64::MAX >> 1);
        let floor = (BinOp::Div(Rounding::Floor), Interval::any(ty));
        for (op, dividend) in divisions().map(|op| (op, Interval::between(ty, 0, max.into()))).chain([floor]) {
            let (emitter, result, divides) = divide(op, dividend, divisor);
            prop_assert!(!divides, "{op} {dividend}, {divisor}");
            // The error of a reciprocal is greatest just before the last multiple.
            for number in [max, (max - max % divisor).saturating_sub(1)] {
                prop_assert_eq!(run(&emitter, &[number])[result.index()], op.apply(ty, number, divisor));
            }
        }
        Ok(())
    });
    outcome.unwrap();
}
