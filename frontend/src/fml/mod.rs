//! The FML machine.

pub mod hardware;
pub mod isa;
