//! The ways in which a guest ends.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Why a guest cannot go on. `pc` stays on the instruction concerned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stop {
    /// It halted with this exit code. The halting instruction counts as a step.
    Halt(u16),
    /// An instruction faulted. It changed nothing and does not count as a step.
    Fault(Fault),
}

/// What a guest did wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fault {
    /// The instruction is not one of the machine's.
    BadInstruction,
    /// A fetch, load or store lies outside memory.
    BadAddress,
    /// A fetch, load or store is at an odd address.
    Misaligned,
    /// The divisor is 0.
    DivideByZero,
    /// A result of checked arithmetic does not fit.
    Overflow,
    /// A push or call finds the stack full.
    StackOverflow,
    /// A pop or return finds the stack empty.
    StackUnderflow,
    /// The instruction uses a reserved bit or combination.
    ReservedBits,
    /// The guest raised a signal that does not exist.
    BadSignal,
}

impl Fault {
    /// Every fault.
    pub const ALL: [Fault; 9] = [
        Fault::BadInstruction,
        Fault::BadAddress,
        Fault::Misaligned,
        Fault::DivideByZero,
        Fault::Overflow,
        Fault::StackOverflow,
        Fault::StackUnderflow,
        Fault::ReservedBits,
        Fault::BadSignal,
    ];

    /// The name that results use.
    pub const fn name(self) -> &'static str {
        match self {
            Fault::BadInstruction => "bad_instruction",
            Fault::BadAddress => "bad_address",
            Fault::Misaligned => "misaligned",
            Fault::DivideByZero => "divide_by_zero",
            Fault::Overflow => "overflow",
            Fault::StackOverflow => "stack_overflow",
            Fault::StackUnderflow => "stack_underflow",
            Fault::ReservedBits => "reserved_bits",
            Fault::BadSignal => "bad_signal",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
