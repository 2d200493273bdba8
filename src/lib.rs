//! A fast and exact binary translator for five small machines: Consolite, Shorthand, FAL, FML and V2MP.
//!
//! Load a [`Program`] once and make any number of [`Guest`]s of it, on any threads. They share its native code and
//! nothing else. A guest runs for an exact number of steps, and can be continued, changed, saved and restored. It
//! can also be [stopped at breakpoints, traced, profiled and rewound](Guest#debugging).
//!
//! ```
//! use davit::{Program, Stop};
//!
//! let sum = Program::assemble(
//!     "
//!     MOVI C 0x1
//!     next:
//!     ADD A B
//!     SUB B C
//!     JNE next
//!     done:
//!     JMPI done
//!     ",
//! )?;
//! assert_eq!(sum.machine(), "consolite");
//!
//! let mut guest = sum.guest();
//! guest.set_register("B", 10)?;
//! assert_eq!(guest.run(4), Stop::Limit);
//! assert_eq!(guest.register("A"), Some(10));
//! assert_eq!(guest.run(1000), Stop::Halted(0));
//! assert_eq!((guest.register("A"), guest.steps()), (Some(55), 32));
//! # Ok::<(), davit::Error>(())
//! ```
//!
//! A [`Batch`] runs [`Job`]s as `davit batch` does, from a stream on all cores or one at a time through a [`Runner`].
//! A [`Sweep`] runs programs on millions of inputs, and gives columns of numbers. [`Fuzz`] finds and shrinks the bugs of
//! an [`Emulator`] of your own.
//!
//! Programs are untrusted: whatever one does is a [`Stop`] or an [`Outcome`], and never harms the host. Results never
//! depend on the [`Engine`], the threads or the clock.

mod against;
mod batch;
mod check;
mod debug;
mod diagnostic;
mod error;
mod guest;
mod hardware;
mod interrupt;
mod jobs;
mod loader;
mod program;
mod sweep;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod unstable;

pub use davit_batch::batch::{ParseShardError, Shard, Summary};
pub use davit_batch::job::{Code, Event, Expect, Job, Load, ParseJobError, Span};
pub use davit_batch::meta::Meta;
pub use davit_batch::outcome::{Cells, Outcome, Status};
pub use davit_batch::sweep::{Format, Score, SweepSummary, Value};
pub use davit_difftest::against::{Breakdown, BreakdownKind, Coverage, Emulator, Feature, Finding, Report, Reproducer};
pub use davit_difftest::{Divergence, Mismatch, Step, Verdict};
pub use davit_engine::Engine;
pub use davit_engine::debug::{Access, Change, Frame, Hit, Lookahead, Position, Profile, StopPoint, Trace, Trigger};
pub use davit_frontend::Dialect;
pub use davit_frontend::kit::{Location, SourceLine, SourceMap};
pub use davit_ir::{Fault, Stop};

pub use self::against::Fuzz;
pub use self::batch::{Batch, Runner, merge};
pub use self::diagnostic::Diagnostic;
pub use self::error::{Error, ErrorKind};
pub use self::guest::{Guest, Snapshot, Stats};
pub use self::hardware::{Hardware, Register, Screen, machines};
pub use self::interrupt::InterruptHandle;
pub use self::jobs::read_jobs;
pub use self::loader::Loader;
pub use self::program::Program;
pub use self::sweep::{Column, Lanes, Sweep, Table, Values};

/// The examples in the manual are tests too.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
