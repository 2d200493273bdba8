//! `davit._native`: the part of the Python package that calls the library.
//!
//! It holds what must be quick, or must run without the GIL. Keyword arguments, NumPy views and most docstrings are in
//! `davit/`. Jobs and results cross as JSON, so that they mean exactly what they do to the command.

#![cfg(feature = "module")]

mod arguments;
mod check;
mod error;
mod guest;
mod jobs;
mod program;
mod signals;
mod sweep;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::check::{check, check_against, fuzz};
    #[pymodule_export]
    use crate::guest::{Guest, Snapshot};
    #[pymodule_export]
    use crate::jobs::{Runner, batch, read_jobs};
    #[pymodule_export]
    use crate::program::{Program, machines};
    #[pymodule_export]
    use crate::sweep::sweep;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
