//! Internal to davit: lockstep checking, program generators and shrinking.
//!
//! A [`Check`] runs each engine beside the reference interpreter, compares the whole state at intervals, and narrows a
//! difference down to one step. A [`Campaign`] does the same to generated programs, and shrinks those that diverge.

pub mod against;
mod blame;
mod check;
mod compare;
mod diagnose;
mod dialects;
mod divergence;
mod failure;
pub mod fuzz;
mod generate;
mod lanes;
mod locate;
mod lockstep;
mod overwork;
mod panics;
mod reduce;
mod subject;
mod trial;

pub use check::{Check, Tally, Verdict};
pub use divergence::{Divergence, Mismatch, Step};
pub use fuzz::Campaign;
pub use panics::silence_caught_panics;
pub use subject::{DEFAULT_LIMIT, Subject};
pub use trial::{Candidate, Trial};
