//! How a guest is run. Nothing here changes a result.

use davit_interp::Watchpoints;
use davit_opt::form::Partition;
use davit_opt::passes::Passes;
use serde::{Deserialize, Serialize};

use crate::sabotage::Sabotage;

/// How guest instructions are run. Every engine gives the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Engine {
    /// Interprets first, and compiles what is hot.
    #[default]
    Auto,
    /// The machine's own plain interpreter.
    Reference,
    /// The interpreter of the shared IR.
    Ir,
    /// Compiles code the first time it is reached.
    Jit,
}

/// The engine and its settings.
#[derive(Clone, Debug)]
pub struct Options {
    /// The engine.
    pub engine: Engine,
    /// Whether compiling may go on in another thread while the guest runs. Without it, a run always compiles the same
    /// code at the same step.
    pub background: bool,
    /// The steps that are interpreted, over all guests of a program, before it is compiled or compiled again. A large
    /// program waits longer, in proportion, and longer still if the guest's own thread compiles it.
    pub hot_steps: u64,
    /// The most guest instructions in a region, not counting copies. From the usual value up, regions that keep
    /// leaving for each other are joined beyond it.
    pub max_part: usize,
    /// The optimisations to use.
    pub passes: Passes,
    /// Whether to run the IR verifier after each pass, and Cranelift's, and to panic if one fails.
    pub verify: bool,
    /// Whether to keep every region that is compiled, with its [`Explanation`](crate::Explanation).
    pub explain: bool,
    /// A run returns before the instruction at one of these addresses, unless that is its first.
    pub breakpoints: Vec<u64>,
    /// A run returns after an instruction that sets off one of these.
    pub watchpoints: Watchpoints,
    /// Planted bugs.
    pub sabotage: Sabotage,
}

impl Options {
    /// The usual [`Options::hot_steps`] of `auto`.
    pub const USUAL_HOT_STEPS: u64 = 1_000_000;

    /// The usual settings of `engine`.
    pub fn new(engine: Engine) -> Options {
        Options {
            engine,
            background: true,
            hot_steps: if engine == Engine::Jit { 80_000 } else { Options::USUAL_HOT_STEPS },
            max_part: Partition::MAX_PART,
            passes: Passes::ALL,
            verify: false,
            explain: false,
            breakpoints: Vec::new(),
            watchpoints: Watchpoints::default(),
            sabotage: Sabotage::NONE,
        }
    }

    /// Whether the engine makes native code.
    pub fn compiles(&self) -> bool {
        matches!(self.engine, Engine::Auto | Engine::Jit)
    }

    pub(crate) fn has_stops(&self) -> bool {
        !self.breakpoints.is_empty() || !self.watchpoints.is_empty()
    }
}
