//! Internal to davit: the reference interpreters and the IR interpreter.

mod ir;
pub mod reference;
mod trace;

pub use ir::IrInterpreter;
pub use trace::Trace;
