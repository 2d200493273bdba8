//! What an assembler says of a source, as data.

use davit_frontend::LoadError;
use davit_frontend::kit::{Diagnostics, ImageError};

use crate::error::Error;
use crate::program::Program;

/// An error or a warning about a place in a file.
///
/// ```
/// let error = davit::Loader::new().machine("fal").assemble("MOV R0, 7\n  HALT\n").unwrap_err();
/// let diagnostic = &error.diagnostics()[0];
/// assert_eq!((diagnostic.line, diagnostic.column, diagnostic.is_warning), (2, 3, false));
/// assert!(diagnostic.message.contains("HALT"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Whether the program can run all the same.
    pub is_warning: bool,
    /// The file's name. Text that came from no file is called `source`.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    /// What is wrong.
    pub message: String,
    /// What would be right, or what to try.
    pub help: Vec<String>,
}

impl Diagnostic {
    fn all_in(report: &Diagnostics) -> Vec<Diagnostic> {
        let owned = |remark: davit_frontend::kit::Remark<'_>| Diagnostic {
            is_warning: remark.is_warning,
            file: remark.file.to_owned(),
            line: remark.line,
            column: remark.column,
            message: remark.message.to_owned(),
            help: remark.help.into_iter().map(str::to_owned).collect(),
        };
        report.remarks().map(owned).collect()
    }
}

impl Error {
    /// The errors and warnings of a program that was refused, in the order of its text. None if the error has no
    /// position in a file.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        match self.of_loading() {
            Some(LoadError::Source(report) | LoadError::NoMachine { report, .. }) => Diagnostic::all_in(report),
            Some(LoadError::Image { name, error: ImageError::Line { line, column, problem }, .. }) => {
                let (file, message) = (name.clone(), problem.clone());
                vec![Diagnostic { is_warning: false, file, line: *line, column: *column, message, help: Vec::new() }]
            }
            _ => Vec::new(),
        }
    }
}

impl Program {
    /// The assembler's [warnings](Program::warnings) as data, in the order of the text.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        Diagnostic::all_in(&self.0.loaded.warnings)
    }
}
