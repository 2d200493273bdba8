//! Running the IR without compiling it: one lifted instruction at a time, a round of a loop, or whole regions.

mod evaluator;
mod instructions;
mod interpreter;
mod operations;
mod waiting;

pub use evaluator::{Evaluator, Exit, Violation};
pub use instructions::Lift;
pub use interpreter::IrInterpreter;
pub use waiting::{IdleRound, NotIdle, WaitAnalysis};
