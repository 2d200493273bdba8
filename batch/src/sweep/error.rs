//! Why a sweep was refused, or did not finish.

use std::path::PathBuf;

use crate::batch::BatchError;
use crate::guard::Clash;
use crate::setup::JobError;

/// Why a sweep was refused, or did not finish. What goes wrong in one run is that run's row instead.
#[derive(Debug, thiserror::Error)]
pub enum SweepError {
    /// An axis, a column, a condition or an input is wrong.
    #[error("{0}")]
    Refused(String),
    /// A program does not load, and the sweep makes no sense without it.
    #[error(transparent)]
    Program(#[from] JobError),
    /// An output is also an input.
    #[error(transparent)]
    Clash(#[from] Clash),
    /// A file or a stream failed.
    #[error(transparent)]
    Io(#[from] BatchError),
    /// The output to resume is not the start of this sweep's.
    #[error("cannot resume, as {} holds other rows than this sweep gives; it was left as it is", .0.display())]
    Foreign(PathBuf),
    /// The sweep was told to stop.
    #[error("interrupted after {0} runs")]
    Interrupted(u64),
}

impl SweepError {
    pub(super) fn temporary(error: std::io::Error) -> SweepError {
        BatchError::Temporary(error).into()
    }

    pub(super) fn writing(error: std::io::Error) -> SweepError {
        BatchError::Write(error).into()
    }
}

impl From<String> for SweepError {
    fn from(reason: String) -> SweepError {
        SweepError::Refused(reason)
    }
}
