//! Tests an emulator that is written in Rust, through the library.
//!
//! ```text
//! cargo run --example differential            # the two agree
//! cargo run --example differential -- --bug   # a slip in `sub` is found and shrunk
//! ```
//!
//! [`Adder`] stands for yours. It knows the Shorthand instructions that move, add and combine bytes.

use std::process::ExitCode;

use davit::{Emulator, Expect, Feature, Fuzz, Job, Report};

struct Adder {
    has_bug: bool,
}

impl Emulator for Adder {
    fn run(&mut self, job: &Job) -> Expect {
        let names: Vec<_> = (0..16).map(|number| format!("r{number}")).chain(["C".to_owned()]).collect();
        let given = |name: &String| job.set.iter().flatten().find(|(set, _)| set == name).map_or(0, |it| it.1 as u8);
        let mut regs: Vec<u8> = names.iter().map(given).collect();
        let code: Vec<u8> = job.cells.iter().flatten().map(|&cell| cell as u8).collect();

        let mut pc = 0;
        for _ in 0..job.max_steps.unwrap_or(0) {
            let (first, operand, carry) = (code[pc], code[pc + 1], regs[16] == 1);
            let [x, y] = [operand & 15, operand >> 4].map(|register| regs[usize::from(register)]);
            let (result, carry) = match first & 15 {
                0 => (operand, carry),
                2 => x.overflowing_add(y),
                3 if self.has_bug => (x.wrapping_sub(y), x <= y),
                3 => x.overflowing_sub(y),
                4 => (x & y, carry),
                5 => (x | y, carry),
                6 => (x ^ y, carry),
                opcode => unimplemented!("opcode {opcode}"),
            };
            (regs[usize::from(first >> 4)], regs[16]) = (result, carry.into());
            pc += 2;
        }

        let mut answer = Expect::default();
        answer.pc = Some(pc as i64);
        answer.regs = names.into_iter().zip(regs.into_iter().map(i64::from)).collect();
        answer
    }
}

fn report(has_bug: bool) -> Result<Report, davit::Error> {
    Fuzz::new("shorthand")
        .cases(500)
        .only(["lc", "add", "sub", "and", "or", "xor"])
        .leave_out([Feature::Load, Feature::Settings])
        .run(&mut Adder { has_bug })
}

fn main() -> Result<ExitCode, davit::Error> {
    let report = report(std::env::args().any(|argument| argument == "--bug"))?;
    println!("{report}");
    Ok(if report.passed() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

#[test]
fn the_harness_finds_the_bug_and_nothing_else() {
    assert!(report(false).unwrap().passed());
    let findings = report(true).unwrap().findings;
    let found: Vec<_> = findings.iter().map(|it| (&*it.place, &*it.field, it.shrunk.instructions)).collect();
    assert_eq!(found, [("sub", "C", 1)]);
}
