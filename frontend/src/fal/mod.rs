//! The FAL machine.

pub mod isa;
mod row;
