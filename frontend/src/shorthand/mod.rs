//! The Shorthand machine.

pub mod isa;
