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
    /// The cells of memory that are watched now. `None` if none can ever be, so that stores need no barrier.
    pub watched: Option<Watched<'a>>,
}

/// The cells of memory that a store may not change.
#[derive(Clone, Copy)]
pub struct Watched<'a> {
    /// Whether a cell is one. Those past the end of memory are.
    pub contains: &'a dyn Fn(u64) -> bool,
    /// From this cell to the end of memory, none is.
    pub data_start: u64,
}
