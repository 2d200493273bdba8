//! The stages of compiling, and how their results are shown.

use std::fmt::Debug;

use davit_ir::{Layout, Lifted, Region};
use davit_jit::Compiled;
use davit_opt::lanes::LanePlan;
use davit_opt::passes::Pass;

/// What a stage of compiling has just made. A region goes through these in order.
#[derive(Debug)]
pub enum Stage<'a> {
    /// One instruction, for the IR interpreter or for a region.
    Lifted(&'a mut Lifted),
    /// A region before any pass.
    Formed(&'a mut Region),
    /// A region after one run of a pass that is switched on.
    Pass(Pass, &'a mut Region),
    /// A region as it was lowered, and its machine code.
    Compiled(&'a Region, &'a mut Compiled),
    /// A whole program for lanes, which goes through no stage but `Lifted` before.
    PlannedForLanes(&'a mut LanePlan),
}

/// Sees the result of each stage, and may change it.
pub trait Observer: Debug {
    /// Called after each stage.
    fn observe(&self, stage: &mut Stage<'_>, layout: &Layout);
}
