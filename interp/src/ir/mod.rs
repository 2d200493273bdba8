//! Running the IR without compiling it: one lifted instruction at a time, or whole regions.

mod evaluator;
mod interpreter;
mod operations;

pub use evaluator::{Evaluator, Exit, Violation};
pub use interpreter::IrInterpreter;
