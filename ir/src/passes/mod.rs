//! The optimiser.
//!
//! Values never cross blocks, so a pass can copy and join blocks freely, and [`fold`] simplifies whatever is joined.
//! Writes to registers stay where the guest made them; code generation decides which of them reach memory.

mod alias;
mod bounds;
mod checks;
mod constants;
mod context;
mod dead;
mod fold;
mod grow;
mod select;
mod sink;
mod stores;
mod switches;
mod watch;

pub use context::Context;
pub use switches::{Pass, Passes};

use crate::{CellSet, Region};
use grow::Growth;

/// Optimises a planned region, and makes its stores safe. `observe` is called after each run of a pass.
///
/// Returns the cells of memory that the region writes without a check. No code may be compiled from them later.
pub fn optimise(region: &mut Region, cx: &Context<'_>, observe: &mut dyn FnMut(Pass, &mut Region)) -> CellSet {
    let mut pipeline = Pipeline { region, cx, observe };
    pipeline.simplify();
    pipeline.run(Pass::Constants, constants::propagate);
    pipeline.region.drop_samples();
    pipeline.run(Pass::Thread, |region, cx| grow::join(region, cx, Growth::Threads));
    pipeline.simplify();
    pipeline.run(Pass::Select, |region, cx| {
        while select::convert(region, cx) {
            grow::join(region, cx, Growth::Chains);
        }
    });
    for growth in [Growth::Paths, Growth::Tails, Growth::Paths] {
        pipeline.run(Pass::Paths, |region, cx| grow::join(region, cx, growth));
    }
    pipeline.region.enter_loops();
    pipeline.run(Pass::Unroll, grow::unroll);
    pipeline.run(Pass::Constants, constants::propagate);
    pipeline.run(Pass::Bounds, bounds::find);
    pipeline.simplify();
    pipeline.run(Pass::Bounds, checks::join);
    pipeline.run(Pass::Dead, dead::remove);

    // From here on nothing may be folded: a check protects the stores after it, and a lazy store relies on a later one.
    let unchecked = watch::check_stores(pipeline.region, cx);
    pipeline.ran(Pass::Watch);
    pipeline.run(Pass::Sink, sink::reads);
    pipeline.run(Pass::Stores, stores::make_lazy);
    unchecked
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

    /// Joining chains of blocks is not optional, but the folding and forwarding on the way are.
    fn simplify(&mut self) {
        grow::join(self.region, self.cx, Growth::Chains);
        self.ran(Pass::Fold);
        self.ran(Pass::Forward);
        self.run(Pass::Dead, dead::remove);
    }
}
