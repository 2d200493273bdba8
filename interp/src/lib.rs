//! Internal to davit: the reference interpreters, the IR interpreter and the evaluator of regions.

mod ir;
pub mod reference;
mod trace;
mod watch;

pub use ir::{Evaluator, Exit, IdleRound, IrInterpreter, Lift, NotIdle, Violation, WaitAnalysis};
pub use trace::{Probe, Trace};
pub use watch::{Access, Touch, Trigger, Watchpoints};
