//! What can be worked out about a region without changing it.

pub(crate) mod alias;
pub(crate) mod interval;
pub mod liveness;
pub mod loops;
pub mod order;
pub(crate) mod ranges;
pub(crate) mod register_ranges;
#[cfg(test)]
mod soundness;
