//! The second lowering of the IR: one [`Kernel`] runs one block for many guests, each in a lane.
//!
//! A group has [`LANES`] of them. Its memory, which [`GroupFrame`] lays out, has a column for each register and a row
//! for each element of a space. The lanes that are at one block form a [`Warp`], which holds what they have in common.
//!
//! A kernel first computes what is uniform, once. Then it loops over the lanes in one of several ways, its [`Mode`]. It
//! never moves lanes to another block: it says which exits they take, and the engine schedules them.

mod columns;
mod cost;
mod division;
mod frame;
mod kernel;
mod looping;
mod lower;
mod lowerer;
mod mask;
mod predication;
mod scalarise;
mod serial;
mod simd;
mod vector;

pub use cost::{Costs, Mode};
pub use frame::{Column, GroupFrame, RESULT, Rows, Warp};
pub use kernel::{Kernel, KernelCode, Outcome};
pub use lower::KernelRequest;
pub use mask::{LANES, Mask};
