//! A switch for each optimisation, so that a divergence can be pinned on one.

use std::fmt;

/// One optimisation. Code is right without any of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pass {
    /// Inlining: copies small routines into their callers. It is part of region formation.
    Inline,
    /// Speculation: relies on a lifter's guesses, and deoptimises when one is wrong. It is part of region formation.
    Guess,
    /// Constant folding and algebraic simplification. It also drops the checks that intervals settle.
    Fold,
    /// Store-to-load forwarding and redundant load elimination.
    Forward,
    /// Dead code elimination.
    Dead,
    /// Conditional constant propagation.
    Constants,
    /// Jump threading.
    Thread,
    /// If-conversion.
    Select,
    /// Superblock formation, with tail duplication and loop rotation.
    Paths,
    /// Loop unrolling.
    Unroll,
    /// Value range propagation, loop predication and guard widening.
    Bounds,
    /// Coalescing and elimination of write barriers.
    Watch,
    /// Sinking of reads to their first use.
    Sink,
    /// Partial dead store elimination.
    Stores,
    /// Register promotion: keeps guest registers in host registers from block to block. It is part of the lowering.
    Registers,
    /// Idle loop skipping: counts the steps of a loop that only waits, without running them. It is part of the run loop.
    Wait,
}

impl Pass {
    /// Every pass, in the order in which they first act.
    pub const ALL: [Pass; 16] = {
        use Pass::*;
        [
            Inline, Guess, Fold, Forward, Dead, Constants, Thread, Select, Paths, Unroll, Bounds, Watch, Sink, Stores,
            Registers, Wait,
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
            Pass::Wait => "wait",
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
pub struct Passes(u32);

impl Passes {
    /// Every pass.
    pub const ALL: Passes = Passes((1 << Pass::ALL.len()) - 1);

    /// No pass.
    pub const NONE: Passes = Passes(0);

    /// Whether `pass` is in the set.
    pub fn contains(self, pass: Pass) -> bool {
        self.0 >> pass as u32 & 1 == 1
    }

    /// The set with `pass`.
    pub fn with(self, pass: Pass) -> Passes {
        Passes(self.0 | 1 << pass as u32)
    }

    /// The set without `pass`.
    pub fn without(self, pass: Pass) -> Passes {
        Passes(self.0 & !(1 << pass as u32))
    }
}
