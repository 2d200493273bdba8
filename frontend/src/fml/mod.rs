//! The FML machine.

pub mod hardware;
pub mod isa;
mod lift;
mod syntax;

use crate::Machine;

/// Its entry in [`crate::MACHINES`].
pub static MACHINE: Machine =
    Machine { name: "fml", hardware: &hardware::Fml, syntax: &syntax::Language, lifter: lift::lift };
