//! Seeing what a guest does, for traces, profiles and the debugger. Nothing here names a machine.

pub mod changes;
mod effects;
pub mod follow;
mod links;
