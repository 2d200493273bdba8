//! The library's one error type.

use davit_batch::batch::{BatchError, MergeError};
use davit_batch::setup::JobError;
use davit_frontend::{LoadError, kit};

/// Why something that the host asked for was not done. It prints as the `davit` command would print it, with the
/// source lines of an assembler's diagnostics. What a guest does wrong is never an error.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Error {
    kind: ErrorKind,
    cause: Cause,
}

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A source or an image is wrong, or its machine cannot be told.
    Program,
    /// A setting, register, address, value or event is not one that the machine has.
    Setting,
    /// A file or a stream cannot be read or written, or is outside the folder that reading is confined to.
    Io,
    /// Results to resume or merge are not those of these jobs, or not all of them.
    Results,
    /// The host told a sweep, or some other long work, to stop.
    Interrupted,
    /// An entry of a jobs file is no job.
    Job,
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The error for a terminal, with ANSI colours if asked. It starts with `error: ` and has no final newline.
    pub fn render(&self, colour: bool) -> String {
        self.of_loading().map_or_else(|| kit::headline(&self.to_string(), colour), |error| error.render(colour))
    }

    pub(crate) fn of_loading(&self) -> Option<&LoadError> {
        if let JobError::Load(error) = self.cause.downcast_ref()? { Some(error) } else { None }
    }

    // These are not `From` impls, which would make the internal errors part of the public surface.

    pub(crate) fn new(kind: ErrorKind, cause: impl Into<Cause>) -> Error {
        Error { kind, cause: cause.into() }
    }

    pub(crate) fn setting(cause: impl Into<Cause>) -> Error {
        Error::new(ErrorKind::Setting, cause)
    }

    pub(crate) fn of_job(error: impl Into<JobError>) -> Error {
        let error = error.into();
        let kind = match error {
            JobError::Load(LoadError::File(_)) | JobError::Data(_) => ErrorKind::Io,
            JobError::Load(LoadError::Base { .. }) => ErrorKind::Setting,
            JobError::Load(_) | JobError::NoProgram => ErrorKind::Program,
            _ => ErrorKind::Setting,
        };
        Error::new(kind, error)
    }

    pub(crate) fn of_batch(error: BatchError) -> Error {
        let kind = match error {
            BatchError::Foreign(_) | BatchError::Journal(_) => ErrorKind::Results,
            BatchError::Interrupted(_) => ErrorKind::Interrupted,
            _ => ErrorKind::Io,
        };
        Error::new(kind, error)
    }

    pub(crate) fn of_merge(error: MergeError) -> Error {
        Error::new(if matches!(error, MergeError::Shards(_)) { ErrorKind::Results } else { ErrorKind::Io }, error)
    }
}
