//! Each theory's meaning of each operation, against the IR's own arithmetic.

use davit_ir::Ty;

use super::bits::Bits;
use super::reals::Reals;
use super::shapes::{self, Shape};
use super::solver::{Answer, SIMPLIFIER};
use super::theory::Theory;

/// Where operations change their behaviour, most telling first, and numbers with nothing special about them.
fn numbers(ty: Ty) -> Vec<u64> {
    let (sign, bits, plain) = (ty.sign_bit(), u64::from(ty.bits()), 0x9e37_79b9_7f4a_7c15_u64);
    let mut numbers = Vec::new();
    for number in [0, u64::MAX, sign, 3, plain, sign - 1, 1, bits + 1, !6, plain >> 9, 2, bits - 1, bits, sign + 1] {
        if !numbers.contains(&(number & ty.mask())) {
            numbers.push(number & ty.mask());
        }
    }
    numbers
}

/// Every way to take each operand from the first `count` numbers of its type.
fn samples(shape: &Shape, count: usize) -> Vec<Vec<u64>> {
    shape.operands.iter().fold(vec![Vec::new()], |samples, &ty| {
        let numbers = numbers(ty).into_iter().take(count);
        numbers.flat_map(|number| samples.iter().map(move |sample| [sample, &[number][..]].concat())).collect()
    })
}

/// Assertions, with no unknowns, that the theory gives the IR's result for each sample. `write` may disguise an
/// operand.
fn agreement(mut theory: impl Theory, shape: &Shape, count: usize, write: fn(String) -> String) -> Option<String> {
    let mut assertions = String::new();
    for sample in samples(shape, count) {
        let operands: Vec<_> =
            sample.iter().zip(&shape.operands).map(|(&it, &ty)| write(theory.number(ty, it))).collect();
        let result = theory.apply(shape, &operands)?;
        assertions += &format!("(assert (= {result} {}))\n", theory.number(shape.inst.ty, shape.evaluate(&sample)));
    }
    Some(theory.into_declarations() + &assertions)
}

fn assert_all_hold(agreement: impl Fn(&Shape) -> Option<String>) {
    let (shapes, queries): (Vec<_>, Vec<_>) =
        shapes::all().into_iter().filter_map(|shape| agreement(&shape).map(|query| (shape, query))).unzip();
    assert!(!queries.is_empty());
    for (shape, answer) in shapes.iter().zip(SIMPLIFIER.check(&queries)) {
        assert_eq!(answer, Answer::Satisfiable, "{shape:?}");
    }
}

#[test]
#[ignore = "needs z3"]
fn bit_vectors_give_what_the_ir_gives() {
    assert_all_hold(|shape| Some(agreement(Bits::default(), shape, usize::MAX, |number| number).unwrap()));
}

/// The constraints may allow more than the truth, which can only lose a proof. They must never exclude it.
#[test]
#[ignore = "needs z3"]
fn polynomial_constraints_hold_of_what_the_ir_gives() {
    assert_all_hold(|shape| agreement(Reals::with_witnesses(), shape, 9, |number| number));
    // The theory treats numbers apart from other expressions.
    assert_all_hold(|shape| agreement(Reals::with_witnesses(), shape, 9, |number| format!("(+ {number} 0)")));
}
