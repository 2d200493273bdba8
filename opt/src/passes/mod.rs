//! The optimiser: the passes, and the order in which they run.
//!
//! Values never cross blocks, so a pass can copy and join blocks freely, and [`fold`] simplifies whatever is joined.
//! Writes to registers stay where the guest made them; the lowering decides which of them reach memory.
//!
//! Each pass has a file whose header says what it does. The examples there are in the IR's text form, shortened: types
//! and most `step` lines are left out. `docs/optimiser.md` lists the passes.

mod block_merging;
mod constant_propagation;
mod context;
mod dead_code;
mod dead_stores;
mod fold;
mod guard_widening;
mod if_conversion;
mod jump_threading;
mod load_forwarding;
mod range_propagation;
mod sinking;
mod superblocks;
mod switches;
mod unrolling;
mod write_barriers;

pub use context::{Context, Watched};
pub use switches::{Pass, Passes};
pub use write_barriers::Unchecked;

use davit_ir::Region;

/// Optimises a formed region, and inserts its write barriers. `observe` is called after each run of a pass.
///
/// Returns the cells of memory that the region writes without a check.
pub fn optimise(region: &mut Region, cx: &Context<'_>, observe: &mut dyn FnMut(Pass, &mut Region)) -> Unchecked {
    let mut pipeline = Pipeline { region, cx, observe };
    pipeline.simplify();
    pipeline.run(Pass::Constants, constant_propagation::run);
    pipeline.region.drop_samples();
    pipeline.thread_jumps();
    pipeline.run(Pass::Select, if_conversion::run);
    for stage in superblocks::STAGES {
        pipeline.run(Pass::Paths, stage);
    }
    pipeline.region.enter_loops();
    pipeline.run(Pass::Unroll, unrolling::run);
    pipeline.run(Pass::Constants, constant_propagation::run);
    pipeline.run(Pass::Bounds, range_propagation::run);
    pipeline.simplify();
    pipeline.run(Pass::Bounds, guard_widening::run);
    pipeline.run(Pass::Dead, dead_code::run);

    // From here on nothing may be folded: a barrier covers the stores after it, and a lazy store relies on a later one.
    let unchecked = write_barriers::run(pipeline.region, cx);
    pipeline.ran(Pass::Watch);
    pipeline.run(Pass::Sink, sinking::run);
    pipeline.run(Pass::Stores, dead_stores::run);
    unchecked
}

/// Optimises a region for [lanes](crate::lanes). Its blocks stay basic blocks, and its stores get no barriers.
pub(crate) fn optimise_for_lanes(region: &mut Region, cx: &Context<'_>) {
    let mut pipeline = Pipeline { region, cx, observe: &mut |_, _| () };
    pipeline.simplify();
    pipeline.run(Pass::Constants, constant_propagation::run);
    pipeline.thread_jumps();
    pipeline.run(Pass::Select, if_conversion::run_for_lanes);
    pipeline.run(Pass::Constants, constant_propagation::run);
    pipeline.simplify();
    pipeline.run(Pass::Stores, dead_stores::run);
}

/// Drops the values that nothing uses, whatever the switches say.
pub(crate) fn remove_dead_code(region: &mut Region, cx: &Context<'_>) {
    dead_code::run(region, cx);
}

struct Pipeline<'a> {
    region: &'a mut Region,
    cx: &'a Context<'a>,
    observe: &'a mut dyn FnMut(Pass, &mut Region),
}

impl Pipeline<'_> {
    fn run(&mut self, pass: Pass, transform: impl FnOnce(&mut Region, &Context<'_>)) {
        if self.cx.passes.contains(pass) {
            transform(self.region, self.cx);
        }
        self.ran(pass);
    }

    fn ran(&mut self, pass: Pass) {
        if self.cx.passes.contains(pass) {
            (self.observe)(pass, self.region);
        }
    }

    /// Threading folds every block with the constants just found, so the merging after it need not do that again.
    fn thread_jumps(&mut self) {
        if !self.cx.passes.contains(Pass::Thread) {
            return self.simplify();
        }
        self.run(Pass::Thread, jump_threading::run);
        block_merging::run_on_folded(self.region, self.cx);
        self.ran(Pass::Fold);
        self.run(Pass::Dead, dead_code::run);
    }

    /// Merging blocks is not optional, but the folding and forwarding on the way are.
    fn simplify(&mut self) {
        block_merging::run(self.region, self.cx);
        self.ran(Pass::Fold);
        self.ran(Pass::Forward);
        self.run(Pass::Dead, dead_code::run);
    }
}

/// Runs one pass without the others, for a test. What has no switch is done even if `cx` has the pass off.
///
/// Returns what [`optimise`] does.
pub fn run_alone(pass: Pass, region: &mut Region, cx: &Context<'_>) -> Unchecked {
    let mut pipeline = Pipeline { region, cx, observe: &mut |_, _| {} };
    match pass {
        Pass::Fold | Pass::Forward => block_merging::run(pipeline.region, cx),
        Pass::Dead => pipeline.run(pass, dead_code::run),
        Pass::Constants => pipeline.run(pass, constant_propagation::run),
        Pass::Thread => pipeline.run(pass, jump_threading::run),
        Pass::Select => pipeline.run(pass, if_conversion::run),
        Pass::Paths => {
            for stage in superblocks::STAGES {
                pipeline.run(pass, stage);
            }
        }
        Pass::Unroll => pipeline.run(pass, unrolling::run),
        Pass::Bounds => {
            pipeline.run(pass, range_propagation::run);
            pipeline.simplify();
            pipeline.run(pass, guard_widening::run);
        }
        Pass::Watch => return write_barriers::run(pipeline.region, cx),
        Pass::Sink => pipeline.run(pass, sinking::run),
        Pass::Stores => pipeline.run(pass, dead_stores::run),
        // These act before and after the optimiser.
        Pass::Inline | Pass::Guess | Pass::Registers | Pass::Wait => {}
    }
    Unchecked::default()
}
