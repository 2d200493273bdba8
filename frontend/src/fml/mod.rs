//! The FML machine.

pub mod isa;
