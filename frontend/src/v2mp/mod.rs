//! The V2MP machine.

pub mod hardware;
pub mod isa;
