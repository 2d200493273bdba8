//! The optimiser.
//!
//! Values never cross blocks, so a pass can copy and join blocks freely, and [`fold`] simplifies whatever is joined.
//! Writes to registers stay where the guest made them; code generation decides which of them reach memory.

mod alias;
mod constants;
mod context;
mod dead;
mod fold;
mod grow;
mod select;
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
    let mut run = |region: &mut Region, pass: Pass, transform: &dyn Fn(&mut Region)| {
        if cx.passes.contains(pass) {
            transform(region);
            observe(pass, region);
        }
    };
    let simplify = |region: &mut Region, run: &mut dyn FnMut(&mut Region, Pass, &dyn Fn(&mut Region))| {
        grow::join(region, cx, Growth::Chains);
        run(region, Pass::Fold, &|_| {});
        run(region, Pass::Dead, &|region| dead::remove(region, cx));
    };

    simplify(region, &mut run);
    run(region, Pass::Constants, &|region| constants::propagate(region, cx.layout));
    run(region, Pass::Thread, &|region| grow::join(region, cx, Growth::Threads));
    simplify(region, &mut run);
    run(region, Pass::Select, &|region| {
        while select::convert(region, cx) {
            grow::join(region, cx, Growth::Chains);
        }
    });
    run(region, Pass::Paths, &|region| {
        [Growth::Paths, Growth::Tails, Growth::Paths].into_iter().for_each(|growth| grow::join(region, cx, growth));
    });
    run(region, Pass::Unroll, &|region| grow::unroll(region, cx));
    run(region, Pass::Constants, &|region| constants::propagate(region, cx.layout));
    simplify(region, &mut run);

    // From here on nothing may be folded: a check protects the stores after it, and a lazy store relies on a later one.
    let unchecked = watch::check_stores(region, cx);
    run(region, Pass::Watch, &|_| {});
    run(region, Pass::Stores, &|region| stores::make_lazy(region, cx.layout));
    unchecked
}
