//! Internal to davit: jobs, the run loop and batches.

pub mod ahead;
pub mod batch;
pub mod engine;
mod generations;
pub mod guest;
pub mod job;
mod json;
pub mod outcome;
pub mod programs;
pub mod report;
pub mod runner;
pub mod setup;
mod sync;
