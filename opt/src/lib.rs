//! Internal to davit: the optimiser.
//!
//! Nothing here knows a machine. [`form`] joins lifted instructions into regions, and [`passes`] makes those fast.

pub mod form;
pub mod lanes;
pub mod passes;
