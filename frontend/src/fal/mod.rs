//! The FAL machine.

pub mod hardware;
pub mod isa;
pub(crate) mod lift;
mod row;
pub(crate) mod syntax;
