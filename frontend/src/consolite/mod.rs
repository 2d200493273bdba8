//! The Consolite machine.

pub mod hardware;
pub mod isa;
