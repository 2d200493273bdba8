//! Rules with a mistake each, which the proofs must reject.

use davit_ir::BinOp::{self, *};
use davit_ir::Rounding::{Floor, Truncate, Unsigned};
use davit_ir::Ty::{I1, I8, I64};
use davit_ir::{Cond, Inst, Op, Value};

use super::super::graph::{Graph, Operand, Term};
use super::super::notation::{guard, operation, pattern, root, rules, term};
use super::cases;
use super::prover::{self, Failure};

rules! {
    not_negated: (Sub x (Const k)) => (Add x k);
    wrong_only_at_64_bits: (Shl x 32) => x;
    range_not_asked: (Sar x (Const k)) => (Shr x k);
    not_swapped: (Compare[cond] (Const k) x) => (Compare[cond] x k);
    least_number_negated: (Compare[cond] (Add x (Const k)) 0)
        if [cond.is_signed()] if (never_overflows[Add] x k)
        => (Compare[cond] x (Sub 0 k));
    rounds_the_other_way: (Binary[Div(Truncate)] x (Power n)) if [x.ty == I8] => (Sar x {n});
    divisor_may_be_zero: (Binary[Rem(Floor)] x (Const d))
        if [x.ty == I8]
        => (Sub x (Mul (Rewritten[Div(Floor)] x d) d));
    bound_too_low: (Add x 0) => (at_most x {x.ty.mask() - 1});
    excess_not_checked: (Binary[Div(Unsigned)] x (Const d))
        if [x.ty == I8]
        let factor = (hint[|[d]| 256u64.div_ceil(d)] d)
        if (EQ (Shr (Mul factor (Resize[I64] d)) 8) 1) if (ULE factor 256)
        => (Resize[I8] (Shr (Mul (Resize[I64] x) factor) 8));

    adds_flags: (Or x (Const k)) if (EQ (And (possible_bits x) k) 0) => (Add x k);
    never_applies: (Add x _) if [x.ty == I1] => x;
}

fn failure(name: &str) -> Failure {
    let (_, rule) = table().into_iter().find(|&(other, _)| other == name).unwrap();
    prover::prove(&cases::of(rule)).expect_err(name)
}

#[test]
#[ignore = "needs z3"]
fn a_wrong_rule_is_refuted_with_a_counterexample() {
    for (name, at) in [
        ("not_negated", "sub.i8"),
        ("wrong_only_at_64_bits", "shl.i64"),
        ("range_not_asked", "sar.i8"),
        ("not_swapped", "ult.i8"),
        ("least_number_negated", "#x80"),
        ("rounds_the_other_way", "sar.i8"),
        ("divisor_may_be_zero", "#x00"),
        ("bound_too_low", "#xff"),
        ("excess_not_checked", "mul.i64"),
    ] {
        let failure = failure(name);
        assert!(matches!(failure, Failure::Refuted { .. }) && failure.to_string().contains(at), "{name}: {failure}");
    }
}

#[test]
fn an_ill_typed_or_empty_rule_is_rejected_before_any_solving() {
    assert_eq!(failure("adds_flags").to_string(), "the result is ill-typed in (or.i1 v1 v2) => (add.i1 v1 v2)");
    assert!(matches!(failure("never_applies"), Failure::NeverApplies));
}
