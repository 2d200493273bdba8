//! Internal to davit: jobs, results and batches.

pub mod address;
pub mod batch;
pub mod causes;
pub mod guard;
pub mod input;
pub mod job;
mod json;
pub mod meta;
mod neighbours;
pub mod number;
pub mod outcome;
pub mod programs;
pub mod report;
pub mod runner;
pub mod setup;
pub mod sweep;
pub mod table;
mod versions;
pub mod warnings;
mod weighted;
