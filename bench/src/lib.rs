//! Internal to davit: workloads and the timing harness.
//!
//! A [`Harness`] times [`Workload`]s on [`Contender`]s, and runs the other [`Suite`]s. All of it ends in a [`Report`],
//! which is shown as a [`table`] or a [`chart`], or stored as a baseline.

pub mod change;
pub mod chart;
mod contender;
mod error;
mod harness;
mod machines;
pub mod report;
mod speed;
mod suites;
pub mod synthetic;
pub mod table;
mod workload;

pub use contender::{Contender, InProcess, Run};
pub use error::BenchError;
pub use harness::Harness;
pub use report::Report;
pub use speed::{compare, compare_all};
pub use suites::Suite;
pub use workload::Workload;
