//! Running programs on many inputs, with a row for each run.
//!
//! A [`Sweep`] is checked into a [`Plan`], whose runs are known by number. So no input is stored or made into text, and
//! a thread, a shard or a resumed sweep can start at any run. A thread takes a range of runs, gives their inputs to a
//! gang (the engine's runner of many guests, in vector lanes or one by one), reads the wanted columns into a table of
//! [`Value`]s, and encodes the rows that are selected. The chunks then go to the output in order.

mod axis;
mod columns;
mod condition;
mod counts;
mod decimal;
mod encoding;
mod error;
mod grid;
mod listed;
mod merge;
mod output;
mod plan;
mod recorder;
mod report;
mod run;
mod runner;
mod schedule;
mod shape;
mod subject;
mod value;
mod worker;

pub use self::axis::Axis;
pub use self::encoding::Format;
pub use self::error::SweepError;
pub use self::listed::Listed;
pub use self::merge::merge;
pub use self::output::Destination;
pub use self::plan::{Plan, Sweep};
pub use self::report::{Report, Score, SweepSummary, write_scores};
pub use self::subject::Given;
pub use self::value::Value;
