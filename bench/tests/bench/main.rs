//! The harness and its reports. Nothing here depends on how long anything takes.

mod measuring;
mod programs;
mod reports;
