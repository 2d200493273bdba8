//! Ahead-of-time compiling: a whole program, before it runs.
//!
//! [`Training`] runs the program, code discovery adds what can be found by reading it, and all of that is compiled. The
//! result, a [`Precompiled`], is what a [`CodeCache`](crate::CodeCache) would hold after a long run. It goes one of two
//! ways:
//!
//! - A [`Bundle`] is attached to a copy of davit, which makes an [`executable`]. That treats the code like any other,
//!   so whatever was missed is interpreted and then compiled as usual.
//! - [`Trained::embedding`] adds what an object needs in place of an interpreter. [`davit_jit::object`] writes the
//!   file.

mod bundle;
mod embed;
mod executable;
mod own_file;
mod precompiled;
mod training;

pub use self::bundle::{Bundle, BundleError};
pub use self::executable::{ExecutableError, executable, is_executable, own_bundle};
pub use self::precompiled::Precompiled;
pub use self::training::{Trained, Training};
