//! Internal to davit: jobs, the run loop and batches.

pub mod engine;
