//! Why a program was not loaded.

use crate::kit::limits::Size;
use crate::kit::{self, Diagnostics, FileError, ImageError};

/// Why a program was not loaded. It prints as [`LoadError::render`] does without colour, less the `error: ` before a
/// message that has no source line.
#[derive(Clone, Debug, thiserror::Error)]
pub enum LoadError {
    /// Its file cannot be read.
    #[error(transparent)]
    File(#[from] FileError),
    /// Its source has errors.
    #[error("{0}")]
    Source(Diagnostics),
    /// Its source is too long.
    #[error("{name} is larger than the limit of {limit} for a source")]
    TooLarge {
        /// The file.
        name: String,
        /// The most allowed.
        limit: Size,
    },
    /// Its image is damaged.
    #[error("{name}{}: bad {machine} image: {error}", position(error))]
    Image {
        /// The file.
        name: String,
        /// The machine whose image it should be.
        machine: &'static str,
        /// What is wrong.
        error: ImageError,
    },
    /// An image was given where a source is needed.
    #[error("{name} is an image, not assembly text")]
    NotSource {
        /// The file.
        name: String,
    },
    /// The machine has no such base.
    #[error("base must be {} on {machine}, not {base}", up_to(*highest))]
    Base {
        /// The machine.
        machine: &'static str,
        /// The base given.
        base: u64,
        /// The most allowed.
        highest: u64,
    },
    /// No machine was named, and the program makes sense on several or shows nothing of any.
    #[error("cannot tell which machine {name} is for{}; name one with -m or the job's `machine`", several(fits))]
    Ambiguous {
        /// The file.
        name: String,
        /// The machines that it fits.
        fits: Vec<&'static str>,
    },
    /// No machine was named, and the source has errors on all of them.
    #[error("{}\n\n{report}", fits_none(name, closest))]
    NoMachine {
        /// The file.
        name: String,
        /// The machine whose language it resembles most.
        closest: &'static str,
        /// Its errors on that machine.
        report: Diagnostics,
    },
}

fn up_to(highest: u64) -> String {
    if highest == 0 { "0".to_owned() } else { format!("0 to {highest}") }
}

fn position(error: &ImageError) -> String {
    if let ImageError::Line { line, column, .. } = error { format!(":{line}:{column}") } else { String::new() }
}

fn several(fits: &[&str]) -> String {
    match fits {
        [others @ .., last] if !others.is_empty() => format!(": it fits {} and {last}", others.join(", ")),
        _ => ": nothing in it points to one".to_owned(),
    }
}

fn fits_none(name: &str, closest: &str) -> String {
    format!("no machine fits {name}; the closest is {closest} (name another with -m)")
}

impl LoadError {
    /// The error for a terminal, starting with `error: ` and without a final newline.
    pub fn render(&self, colour: bool) -> String {
        match self {
            LoadError::Source(report) => report.render(colour),
            LoadError::NoMachine { name, closest, report } => {
                format!("{}\n\n{}", kit::headline(&fits_none(name, closest), colour), report.render(colour))
            }
            _ => kit::headline(&self.to_string(), colour),
        }
    }
}
