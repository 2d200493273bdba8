//! Compiling a program ahead of time.
//!
//! A [`Training`] run gives a [`Trained`] program. That becomes a [`Bundle`] and then an [`executable`], or else the
//! contents of an object.

mod bundle;
mod executable;
mod training;

pub use self::bundle::{Bundle, BundleError};
pub use self::executable::{ExecutableError, executable, is_executable, own_bundle};
pub use self::training::{Trained, Training};
