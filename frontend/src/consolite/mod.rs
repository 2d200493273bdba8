//! The Consolite machine.

pub mod hardware;
pub mod isa;
mod lift;
mod syntax;

use crate::Machine;

/// Its entry in [`crate::MACHINES`].
pub static MACHINE: Machine =
    Machine { name: "consolite", hardware: &hardware::Consolite, syntax: &syntax::Language, lifter: lift::lift };
