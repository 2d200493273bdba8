//! Compiling a program ahead of time.

mod training;

pub use self::training::{Trained, Training};
