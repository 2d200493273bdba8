//! A switch for each optimisation, so that a divergence can be pinned on one.

use std::fmt;

/// One optimisation. Code is right without any of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pass {
    /// Copies small routines into their callers.
    Inline,
    /// Relies on a lifter's guesses, and leaves the region when one is wrong.
    Guess,
    /// Simplifies arithmetic, and drops checks that the ranges of values settle.
    Fold,
    /// Takes the result of a load from an earlier load or store.
    Forward,
    /// Drops unused values, and writes to registers that nothing can see.
    Dead,
    /// Finds the registers that are constant when a block begins.
    Constants,
    /// Copies a block into a predecessor that decides its branch.
    Thread,
    /// Turns short, unpredictable branches into selects.
    Select,
    /// Joins the blocks of a hot path into one with side exits.
    Paths,
    /// Repeats the body of a small loop.
    Unroll,
    /// Follows the ranges of registers from block to block, checks them on the way into a loop, and joins checks.
    Bounds,
    /// Checks neighbouring stores for code at once, and stores to fixed addresses while compiling.
    Watch,
    /// Reads each register and cell as late as possible.
    Sink,
    /// Leaves out stores that are overwritten or popped before anything reads them.
    Stores,
    /// Keeps guest registers in host registers from block to block.
    Registers,
}

impl Pass {
    /// Every pass, in the order in which they first act.
    pub const ALL: [Pass; 15] = {
        use Pass::*;
        [
            Inline, Guess, Fold, Forward, Dead, Constants, Thread, Select, Paths, Unroll, Bounds, Watch, Sink, Stores,
            Registers,
        ]
    };

    /// What users call it.
    pub fn name(self) -> &'static str {
        match self {
            Pass::Inline => "inline",
            Pass::Guess => "guess",
            Pass::Fold => "fold",
            Pass::Forward => "forward",
            Pass::Dead => "dead",
            Pass::Constants => "constants",
            Pass::Thread => "thread",
            Pass::Select => "select",
            Pass::Paths => "paths",
            Pass::Unroll => "unroll",
            Pass::Bounds => "bounds",
            Pass::Watch => "watch",
            Pass::Sink => "sink",
            Pass::Stores => "stores",
            Pass::Registers => "registers",
        }
    }

    /// The pass with this name.
    pub fn named(name: &str) -> Option<Pass> {
        Pass::ALL.into_iter().find(|pass| pass.name() == name)
    }
}

impl fmt::Display for Pass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A set of passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Passes(u16);

impl Passes {
    /// Every pass.
    pub const ALL: Passes = Passes((1 << Pass::ALL.len()) - 1);

    /// No pass.
    pub const NONE: Passes = Passes(0);

    /// Whether `pass` is in the set.
    pub fn contains(self, pass: Pass) -> bool {
        self.0 >> pass as u16 & 1 == 1
    }

    /// The set with `pass`.
    pub fn with(self, pass: Pass) -> Passes {
        Passes(self.0 | 1 << pass as u16)
    }

    /// The set without `pass`.
    pub fn without(self, pass: Pass) -> Passes {
        Passes(self.0 & !(1 << pass as u16))
    }
}
