//! The V2MP machine.

pub mod isa;
