//! The text form of the IR: a printer, and a parser that reads back what it prints.
//!
//! ```text
//! block0: entry b=3 a=0..255 weight(12)
//!   step 0x4
//!     v1: i16 = get a
//!     v3: i16 = add v1, 3
//!     store.i16 memory[v1], v3
//!     v6: i1 = eq v3, 0
//!     if v6: leave 0x9 taken(2)
//!     jump block0
//! ```
//!
//! `{}` writes each constant where it is used, which loses only the order of the constants and those that are unused.
//! `{:#}` gives each a line of its own, and then the parser returns a region that is equal to the one printed.
//! `docs/optimiser.md` has the grammar.

mod header;
mod operations;
mod parse;
mod print;
mod tokens;

pub use tokens::ParseError;
