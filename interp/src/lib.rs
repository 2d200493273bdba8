//! Internal to davit: the reference interpreters and the IR interpreter.

pub mod reference;
mod trace;

pub use trace::Trace;
