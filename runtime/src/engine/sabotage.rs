//! Places where a test can plant a bug, to show that differential testing finds it.

use davit_ir::passes::Pass;
use davit_ir::{Lifted, Region};
use davit_jit::Exit;

type Rewrite<T> = fn(&mut T);

/// Planted bugs. They act only in a build with the feature `sabotage`, which only tests turn on.
#[derive(Clone, Copy, Debug)]
pub struct Sabotage {
    /// Rewrites each instruction that is lifted, for the IR interpreter and for native code.
    pub lifted: Option<Rewrite<Lifted>>,
    /// Rewrites a region after each run of a pass, if that pass is on.
    pub after_pass: Option<(Pass, Rewrite<Region>)>,
    /// Rewrites the record of each exit.
    pub exit: Option<Rewrite<Exit>>,
    /// Enters native code without looking whether the guest's code has changed.
    pub trust_code: bool,
    /// Leaves the watch map empty.
    pub watch_nothing: bool,
}

impl Sabotage {
    /// No bugs.
    pub const NONE: Sabotage =
        Sabotage { lifted: None, after_pass: None, exit: None, trust_code: false, watch_nothing: false };

    pub(super) fn active(&self) -> &Sabotage {
        if cfg!(feature = "sabotage") { self } else { &Sabotage::NONE }
    }
}
