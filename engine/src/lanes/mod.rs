//! Running one program on many inputs, side by side in vector lanes where that is quicker.
//!
//! [`Lanes`] is what all threads share for one program: the guest that every run starts from, the plan and its kernels.
//! A [`Gang`] is one thread's runner. It takes [`Inputs`] a group at a time, and gives each ended run to [`Results`].
//!
//! A guest leaves its lane in one of three ways. It halts there. Or it is *handed over* between two blocks, with its
//! exact state, for the scalar engine to finish: so at limits and events, for output, and on a path that is new. Or it
//! is *abandoned*, and the scalar engine runs it from its start: so after a fault, a wrong guess or a store into code.
//! No result depends on which.

mod choices;
mod code;
mod convoy;
mod departure;
mod gang;
mod group;
mod inputs;
mod memory;
mod program;
mod race;
mod scheduler;
mod tracing;

pub use code::{LaneCode, Variant};
pub use davit_jit::lanes::LANES;
pub use departure::Leavers;
pub use gang::{Gang, Results};
pub use inputs::{Inputs, Place};
pub use program::{LaneStats, Lanes, Policy};
