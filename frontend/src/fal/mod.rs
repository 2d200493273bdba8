//! The FAL machine.

pub mod hardware;
pub mod isa;
mod lift;
mod row;
mod syntax;

use crate::Machine;

/// Its entry in [`crate::MACHINES`].
pub static MACHINE: Machine =
    Machine { name: "fal", hardware: &hardware::Fal, syntax: &syntax::Language, lifter: lift::lift };
