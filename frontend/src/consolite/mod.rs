//! The Consolite machine.

pub mod isa;
