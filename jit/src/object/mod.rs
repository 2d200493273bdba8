//! A guest as a relocatable object, for a C or Rust program to embed.
//!
//! An object has no interpreter to deoptimise to. In its place is the *stepper*: every instruction compiled alone, with
//! no guesses, which checks that the instruction is still there and then runs it exactly. The *driver* goes back and
//! forth between regions and stepper as the engine's tiers do, led by *tables* of entries and exits.

mod contents;
mod driver;
mod emit;
mod file;
mod header;
mod init;
mod stepper;
mod tables;
mod unwind;

pub use self::contents::{Beyond, Embedding, ObjectError};
pub use self::header::{HEADER_START, Naming, Prefix};
