//! The V2MP machine.

pub mod hardware;
pub mod isa;
mod lift;
mod syntax;

use crate::Machine;

/// Its entry in [`crate::MACHINES`].
pub static MACHINE: Machine =
    Machine { name: "v2mp", hardware: &hardware::V2mp, syntax: &syntax::Language, lifter: lift::lift };
