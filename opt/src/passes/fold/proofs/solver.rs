//! Runs Z3.

use std::io::Write;
use std::process::{Command, Stdio};
use std::thread;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    Satisfiable,
    Unsatisfiable,
    Unknown,
}

/// One of Z3's procedures. Its limit is in Z3's own units of work, so that the load on the machine decides nothing.
pub struct Solver {
    logic: &'static str,
    tactic: &'static str,
    rlimit: u32,
}

/// Rewriting alone, which evaluates whatever has no unknowns.
pub const SIMPLIFIER: Solver = Solver { logic: "ALL", tactic: "simplify", rlimit: 50_000_000 };
pub const BIT_BLASTER: Solver = Solver { logic: "QF_BV", tactic: "qfbv", rlimit: 5_000_000 };
pub const LINEAR: Solver = Solver { logic: "UFLRA", tactic: "(using-params smt :mbqi false)", rlimit: 2_000_000 };
pub const NONLINEAR: Solver = Solver { logic: "QF_NRA", tactic: "qfnra-nlsat", rlimit: 500_000 };

/// Z3 does not count its work on very long numbers, so a wrong rule could keep it busy for ever. This fails the test.
const GIVE_UP: &str = "-T:300";

impl Solver {
    /// The answer to each query.
    pub fn check(&self, queries: &[String]) -> Vec<Answer> {
        if queries.is_empty() {
            return Vec::new();
        }
        let output = self.run(&queries.iter().map(|query| self.commands(query, "")).collect::<String>());
        let answer = |line| match line {
            "sat" => Answer::Satisfiable,
            "unsat" => Answer::Unsatisfiable,
            "unknown" => Answer::Unknown,
            _ => panic!("z3 says: {line}"),
        };
        let answers: Vec<_> = output.lines().map(answer).collect();
        assert_eq!(answers.len(), queries.len(), "z3 ended early");
        answers
    }

    /// The numbers that satisfy a query.
    pub fn model(&self, query: &str) -> String {
        let unknowns = query.lines().filter_map(|line| line.strip_prefix("(declare-const ")?.split(' ').next());
        let requests: String = unknowns.map(|name| format!("(get-value ({name}))\n")).collect();
        let output = self.run(&self.commands(query, &requests));
        let values: Vec<_> = output.lines().skip(1).map(|it| it.trim_matches(['(', ')']).replace(' ', " = ")).collect();
        values.join(", ")
    }

    fn commands(&self, query: &str, afterwards: &str) -> String {
        let Solver { tactic, rlimit, .. } = self;
        // The limit is lifted again, so that it does not also apply to reading the next query.
        let check = format!("(set-option :rlimit {rlimit})\n(check-sat-using {tactic})\n(set-option :rlimit 0)");
        format!("(push)\n{query}{check}\n{afterwards}(pop)\n")
    }

    fn run(&self, commands: &str) -> String {
        let z3 = Command::new("z3").args(["-in", GIVE_UP]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut z3 = z3.expect("the proofs need z3 on the PATH");
        let mut input = z3.stdin.take().unwrap();
        // On another thread, since z3 stops reading when nobody reads its answers.
        let output = thread::scope(|scope| {
            scope.spawn(move || input.write_all(format!("(set-logic {})\n{commands}", self.logic).as_bytes()));
            z3.wait_with_output().unwrap()
        });
        String::from_utf8(output.stdout).unwrap()
    }
}
