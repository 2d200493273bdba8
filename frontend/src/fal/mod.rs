//! The FAL machine.

pub mod hardware;
pub mod isa;
mod row;
