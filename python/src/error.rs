//! The exceptions of `davit/_errors.py`, from the library's errors.

use std::fmt::Display;

use davit::{Diagnostic, ErrorKind};
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(davit._errors, Error);
import_exception!(davit._errors, FileError);
import_exception!(davit._errors, JobError);
import_exception!(davit._errors, ProgramError);
import_exception!(davit._errors, SettingError);

/// The exception for an error. It is made when it is raised, so this needs no GIL.
pub fn raise(error: davit::Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Program => ProgramError::new_err((message, rows(error.diagnostics()))),
        ErrorKind::Setting => SettingError::new_err(message),
        ErrorKind::Io => FileError::new_err(message),
        ErrorKind::Job => JobError::new_err(message),
        _ => Error::new_err(message),
    }
}

/// The fields of a `davit.Diagnostic`.
pub type DiagnosticRow = (String, usize, usize, String, Vec<String>, bool);

pub fn rows(diagnostics: Vec<Diagnostic>) -> Vec<DiagnosticRow> {
    diagnostics.into_iter().map(|it| (it.file, it.line, it.column, it.message, it.help, it.is_warning)).collect()
}

pub fn bad_setting(message: impl Display) -> PyErr {
    SettingError::new_err(message.to_string())
}

pub fn bad_job(message: impl Display) -> PyErr {
    JobError::new_err(message.to_string())
}
