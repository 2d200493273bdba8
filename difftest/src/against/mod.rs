//! Testing somebody else's emulator, which can do no more than answer a job with a result.
//!
//! Its state after step N is its answer to the same job with a limit of N. So `locate` finds the first wrong step by
//! asking again and again, `shrink` makes the program small, and a [`Session`] lists each kind of finding once.

mod answer;
mod case;
mod cases;
mod emulator;
mod findings;
mod forms;
mod links;
mod locate;
mod machines;
mod process;
mod reference;
mod report;
mod selection;
mod session;
mod shrink;
mod signature;
mod vectors;

pub use self::cases::Cases;
pub use self::emulator::{Breakdown, BreakdownKind, Emulator};
pub use self::process::{CommandError, Process};
pub use self::report::{Coverage, Finding, Report, Reproducer, fields};
pub use self::selection::{Feature, Selection, SelectionError};
pub use self::session::{DEFAULT_EVERY_STEP, DEFAULT_LIMIT, Session};
pub use self::vectors::{Vector, vectors};
