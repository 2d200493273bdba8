//! What passes know besides the region.

use davit_ir::Layout;

use super::switches::Passes;

/// The machine's state, and what the run loop asks of the optimiser.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The state that the region works on.
    pub layout: &'a Layout,
    /// The passes to run.
    pub passes: Passes,
    /// Whether a cell of memory is watched now. `None` if none can ever be, so that stores need no barrier.
    pub watched: Option<&'a dyn Fn(u64) -> bool>,
}
