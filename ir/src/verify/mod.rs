//! The verifier: the rules that all IR keeps, checked. The lowering relies on each of them.

mod barriers;
mod error;
mod graph;
mod lazy_stores;
mod operations;
#[cfg(test)]
mod tests;

pub use error::VerifyError;

use std::ops::RangeInclusive;

use crate::{Block, Layout, Region};

impl Region {
    /// Checks every block, the entries, and the order of the blocks.
    pub fn verify(&self, layout: &Layout) -> Result<(), VerifyError> {
        for (id, block) in self.iter() {
            block.verify(layout).map_err(|error| error.in_block(id))?;
        }
        graph::check(self, layout)
    }

    /// Checks that each store to memory is covered by a write barrier, or can reach only cells that are `exempt`. That
    /// holds at the end of optimising, where stores need barriers at all. The region must pass [`Region::verify`].
    pub fn verify_barriers(
        &self,
        layout: &Layout,
        exempt: &dyn Fn(RangeInclusive<u64>) -> bool,
    ) -> Result<(), VerifyError> {
        self.iter()
            .try_for_each(|(id, block)| barriers::check(block, layout, exempt).map_err(|error| error.in_block(id)))
    }
}

impl Block {
    /// Checks operands and types, that an instruction deoptimises only before it has changed anything, and that each
    /// lazy store is overwritten unread.
    pub fn verify(&self, layout: &Layout) -> Result<(), VerifyError> {
        operations::check(self, layout)?;
        lazy_stores::check(self, layout)
    }
}
