//! Places where a test can plant a bug, to show that differential testing finds it.

use std::panic::RefUnwindSafe;

use crate::stage::Observer;

/// Planted bugs. They act only in a build with the feature `sabotage`, which only tests turn on.
#[derive(Clone, Copy, Debug)]
pub struct Sabotage {
    /// Changes what the stages of compiling make.
    pub rewriter: Option<&'static (dyn Observer + Sync + RefUnwindSafe)>,
    /// Enters native code without looking whether the guest's code has changed.
    pub trust_code: bool,
    /// Lets lanes run on after a store into code.
    pub lanes_trust_code: bool,
    /// Leaves the watch map empty.
    pub watch_nothing: bool,
    /// Traces, changes tiers and compiles whether or not that can be paid for.
    pub spend_freely: bool,
    /// Skips one step too many of a waiting loop.
    pub skip_too_far: bool,
    /// Fails to compile the region that holds the instruction at this address.
    pub fail_at: Option<u64>,
}

impl Sabotage {
    /// No bugs.
    pub const NONE: Sabotage = Sabotage {
        rewriter: None,
        trust_code: false,
        lanes_trust_code: false,
        watch_nothing: false,
        spend_freely: false,
        skip_too_far: false,
        fail_at: None,
    };

    pub(crate) fn active(&self) -> &Sabotage {
        if cfg!(feature = "sabotage") { self } else { &Sabotage::NONE }
    }
}
