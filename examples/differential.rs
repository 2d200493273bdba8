//! Checks an emulator of your own against davit, one instruction at a time, on random programs.
//!
//! ```text
//! cargo run --example differential            # the two agree
//! cargo run --example differential -- --bug   # a slip in `sub` is found
//! ```
//!
//! [`Emulator`] stands for yours. It knows the Shorthand instructions that move, add and combine bytes.

use std::process::ExitCode;

use davit::{Guest, Loader, Stop};

const PROGRAMS: u64 = 1000;
const INSTRUCTIONS: usize = 50;

struct Emulator<'a> {
    code: &'a [u8],
    pc: usize,
    regs: [u8; 16],
    carry: bool,
    has_bug: bool,
}

impl Emulator<'_> {
    fn step(&mut self) {
        let [first, operand] = [self.code[self.pc], self.code[self.pc + 1]];
        let [x, y] = [operand & 15, operand >> 4].map(|register| self.regs[usize::from(register)]);
        let (result, carry) = match first & 15 {
            0 => (operand, self.carry),
            2 => x.overflowing_add(y),
            3 if self.has_bug => (x.wrapping_sub(y), x <= y),
            3 => x.overflowing_sub(y),
            4 => (x & y, self.carry),
            5 => (x | y, self.carry),
            6 => (x ^ y, self.carry),
            opcode => unreachable!("the programs have no opcode {opcode}"),
        };
        (self.regs[usize::from(first >> 4)], self.carry) = (result, carry);
        self.pc += 2;
    }

    /// The state, under the names that davit uses.
    fn state(&self) -> impl Iterator<Item = (String, i64)> {
        let regs = self.regs.iter().enumerate().map(|(number, &value)| (format!("r{number}"), value.into()));
        regs.chain([("C".to_owned(), self.carry.into()), ("pc".to_owned(), self.pc as i64)])
    }
}

fn random_program(rng: &mut fastrand::Rng) -> Vec<String> {
    let instruction = |_| match ["lc", "add", "sub", "and", "or", "xor"][rng.usize(..6)] {
        "lc" => format!("lc r{} {}", rng.u8(..16), rng.u8(..)),
        mnemonic => format!("{mnemonic} r{} r{} r{}", rng.u8(..16), rng.u8(..16), rng.u8(..16)),
    };
    (0..INSTRUCTIONS).map(instruction).collect()
}

fn difference(emulator: &Emulator<'_>, guest: &Guest) -> Option<String> {
    emulator.state().find_map(|(name, yours)| {
        let davits = if name == "pc" { guest.pc() } else { guest.register(&name)? };
        (yours != davits).then(|| format!("{name} is {yours} in the emulator and {davits} in davit"))
    })
}

/// The first instruction after which the two differ.
fn first_divergence(has_bug: bool) -> Result<Option<String>, davit::Error> {
    let loader = Loader::new().machine("shorthand");
    for seed in 0..PROGRAMS {
        let mut rng = fastrand::Rng::with_seed(seed);
        let lines = random_program(&mut rng);
        let program = loader.assemble(&lines.join("\n"))?;

        let regs = std::array::from_fn(|_| rng.u8(..));
        let mut emulator = Emulator { code: &program.image(), pc: 0, regs, carry: false, has_bug };
        let mut guest = program.guest();
        for (number, value) in regs.into_iter().enumerate() {
            guest.set_register(&format!("r{number}"), value.into())?;
        }

        for line in &lines {
            emulator.step();
            assert_eq!(guest.run(1), Stop::Limit);
            if let Some(difference) = difference(&emulator, &guest) {
                return Ok(Some(format!("program {seed}, step {}: after `{line}`, {difference}", guest.steps())));
            }
        }
    }
    Ok(None)
}

fn main() -> Result<ExitCode, davit::Error> {
    let divergence = first_divergence(std::env::args().any(|argument| argument == "--bug"))?;
    println!("{}", divergence.as_deref().unwrap_or("the emulator agrees with davit on every program"));
    Ok(if divergence.is_some() { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

#[test]
fn the_harness_finds_the_bug_and_nothing_else() {
    assert_eq!(first_divergence(false).unwrap(), None);
    let found = first_divergence(true).unwrap().unwrap();
    assert!(found.contains("`sub ") && found.ends_with("C is 1 in the emulator and 0 in davit"), "{found}");
}
