//! Proves the cases of a rule, each by the first strategy that can.

use std::fmt;

use davit_ir::{BinOp, Op};

use super::bits::Bits;
use super::cases::{Case, Node};
use super::lemmas;
use super::reals::Reals;
use super::solver::{self, Answer, Solver};
use super::theory::query;

/// Why a rule is not proved.
#[derive(Debug)]
pub enum Failure {
    NeverApplies,
    IllTyped { case: String },
    Refuted { case: String, counterexample: String },
    Unfinished { case: String },
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Failure::NeverApplies => f.write_str("it matches no well-typed operation"),
            Failure::IllTyped { case } => write!(f, "the result is ill-typed in {case}"),
            Failure::Refuted { case, counterexample } => write!(f, "{case} is wrong for {counterexample}"),
            Failure::Unfinished { case } => write!(f, "the solver cannot finish {case}"),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Strategy {
    Simplify,
    /// For a quotient that becomes a product.
    FromLemmas,
    /// For a division that becomes no product.
    Polynomials,
    /// The only one whose counterexamples are reported.
    BitBlast,
}

impl Strategy {
    fn solver(self) -> Solver {
        match self {
            Strategy::Simplify => solver::SIMPLIFIER,
            Strategy::FromLemmas => solver::LINEAR,
            Strategy::Polynomials => solver::NONLINEAR,
            Strategy::BitBlast => solver::BIT_BLASTER,
        }
    }

    fn query(self, case: &Case) -> Option<String> {
        let has = |wanted: fn(BinOp) -> bool| {
            case.nodes.iter().any(|&(_, node)| matches!(node, Node::Defined(Op::Binary(op, ..)) if wanted(op)))
        };
        let divides = has(|op| matches!(op, BinOp::Div(_) | BinOp::Rem(_)));
        let multiplies = has(|op| matches!(op, BinOp::Mul | BinOp::MulHigh));
        let is_quotient = matches!(case.node(Case::ROOT), Node::Defined(Op::Binary(BinOp::Div(_), ..)));
        let reals = |preamble: &str| Some(preamble.to_owned() + &query(Reals::default(), case)?);
        match self {
            Strategy::Simplify | Strategy::BitBlast => query(Bits::default(), case),
            Strategy::FromLemmas if is_quotient && multiplies => reals(&lemmas::axioms()),
            Strategy::Polynomials if divides && !multiplies => reals(lemmas::MULTIPLICATION),
            Strategy::FromLemmas | Strategy::Polynomials => None,
        }
    }
}

pub fn prove(cases: &[Case]) -> Result<(), Failure> {
    if cases.is_empty() {
        return Err(Failure::NeverApplies);
    }
    if let Some(case) = cases.iter().find(|case| !case.is_well_typed()) {
        return Err(Failure::IllTyped { case: case.to_string() });
    }
    let mut open: Vec<&Case> = cases.iter().collect();
    for strategy in [Strategy::Simplify, Strategy::FromLemmas, Strategy::Polynomials, Strategy::BitBlast] {
        let (mut asked, mut queries) = (Vec::new(), Vec::new());
        for case in std::mem::take(&mut open) {
            match strategy.query(case) {
                Some(query) => {
                    asked.push(case);
                    queries.push(query);
                }
                None => open.push(case),
            }
        }
        let solver = strategy.solver();
        for ((case, query), answer) in asked.into_iter().zip(&queries).zip(solver.check(&queries)) {
            match answer {
                Answer::Unsatisfiable => {}
                Answer::Satisfiable if strategy == Strategy::BitBlast => {
                    return Err(Failure::Refuted { case: case.to_string(), counterexample: solver.model(query) });
                }
                Answer::Satisfiable | Answer::Unknown => open.push(case),
            }
        }
    }
    open.first().map_or(Ok(()), |case| Err(Failure::Unfinished { case: case.to_string() }))
}
