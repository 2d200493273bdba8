//! Proofs of the rewrite rules, by SMT solving. `docs/proofs.md` says what they cover.
//!
//! The tests that need `z3` are ignored by default, and `.ci/steps/proofs` runs them.

mod bits;
mod cases;
mod concrete;
mod lemmas;
mod meanings;
mod prover;
mod reals;
mod shapes;
mod solver;
mod theory;
#[expect(dead_code, reason = "nothing rewrites with these rules")]
mod wrong;

use super::rules;

#[test]
#[ignore = "needs z3"]
fn every_rule_is_proved_at_every_width() {
    let mut failures = Vec::new();
    for (name, rule) in rules::table() {
        let cases = cases::of(rule);
        match prover::prove(&cases) {
            Ok(()) => println!("{name}: proved in {} cases", cases.len()),
            Err(failure) => failures.push(format!("{name}: {failure}")),
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
#[ignore = "needs z3"]
fn every_lemma_is_proved() {
    let queries = lemmas::all().map(|lemma| lemma.query());
    assert_eq!(solver::NONLINEAR.check(&queries), queries.map(|_| solver::Answer::Unsatisfiable));
}
