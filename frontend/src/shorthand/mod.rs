//! The Shorthand machine.

pub mod hardware;
pub mod isa;
mod lift;
mod syntax;

use crate::Machine;

/// Its entry in [`crate::MACHINES`].
pub static MACHINE: Machine =
    Machine { name: "shorthand", hardware: &hardware::Shorthand, syntax: &syntax::Language, lifter: lift::lift };
