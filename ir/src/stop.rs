//! Why a run of a guest ends.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Why a run returned. After all but a halt and a fault, the guest can go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// The guest halted with this exit code. The halting instruction counts as a step, and `pc` stays on it.
    Halted(u16),
    /// An instruction faulted. It changed nothing, does not count as a step, and `pc` stays on it.
    Fault(Fault),
    /// The guest has run the steps asked for.
    Limit,
    /// The next instruction has a breakpoint.
    Breakpoint,
    /// The last instruction set off a watchpoint.
    Watchpoint,
    /// The host asked for the run to end, as Ctrl-C does.
    Interrupted,
    /// Much output is waiting to be taken.
    Output,
    /// The guest has had one slice of time, some tens of milliseconds at most, so that the host can look up.
    Slice,
}

impl Stop {
    /// Whether this is a halt, a fault or the limit, so that there is nothing left of the run.
    pub const fn is_final(self) -> bool {
        matches!(self, Stop::Halted(_) | Stop::Fault(_) | Stop::Limit)
    }
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Stop {
        Stop::Fault(fault)
    }
}

/// What the guest did, as in "the guest halted with exit code 0".
impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Stop::Halted(code) => write!(f, "halted with exit code {code}"),
            Stop::Fault(fault) => write!(f, "faulted with {fault}"),
            Stop::Limit => f.write_str("reached the step limit"),
            Stop::Breakpoint => f.write_str("reached a breakpoint"),
            Stop::Watchpoint => f.write_str("set off a watchpoint"),
            Stop::Interrupted => f.write_str("was interrupted"),
            Stop::Output => f.write_str("paused with output"),
            Stop::Slice => f.write_str("paused after a slice of time"),
        }
    }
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
