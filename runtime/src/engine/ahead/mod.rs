//! Compiling a whole program before it runs.
//!
//! A [`Survey`] learns about the program from training runs and from reading it, and translates all that it found.
//! The result, a [`Precompiled`], is what a [`CodeCache`](super::CodeCache) would hold after a long run. Guests treat it like any other
//! native code, so whatever the survey missed is interpreted and then compiled as usual.

mod embed;
mod precompiled;
mod reach;
mod survey;

pub use self::precompiled::Precompiled;
pub use self::survey::Survey;
