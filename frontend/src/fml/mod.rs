//! The FML machine.

pub mod hardware;
pub mod isa;
pub(crate) mod lift;
pub(crate) mod syntax;
