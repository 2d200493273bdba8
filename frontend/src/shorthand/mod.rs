//! The Shorthand machine.

pub mod hardware;
pub mod isa;
