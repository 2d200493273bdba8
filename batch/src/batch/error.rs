//! Why a batch did not finish.

use std::io;
use std::path::PathBuf;

use crate::guard::Clash;

/// Why a batch did not finish. What goes wrong in one job is that job's result instead.
#[derive(Debug, thiserror::Error)]
pub enum BatchError {
    /// The jobs cannot be read.
    #[error("cannot read the jobs: {0}")]
    Read(io::Error),
    /// The results cannot be written.
    #[error("cannot write the results: {0}")]
    Write(io::Error),
    /// A report, or results that wait their turn, cannot be written.
    #[error("cannot write a temporary file: {0}")]
    Temporary(io::Error),
    /// The results file cannot be opened or read.
    #[error("cannot open {}: {error}", path.display())]
    Open {
        /// The file.
        path: PathBuf,
        /// What the system said.
        error: io::Error,
    },
    /// Another batch or sweep is writing the results file.
    #[error("another batch or sweep is writing {}", .0.display())]
    Busy(PathBuf),
    /// The results to resume are not those of these jobs.
    #[error("cannot resume, as the output belongs to other jobs: {0}; it was left as it is")]
    Foreign(#[from] Foreign),
    /// The journal of the results to resume is damaged.
    #[error(
        "cannot resume, as the journal {} is damaged; delete it and resume again, which checks the results by running \
         their jobs",
        .0.display()
    )]
    Journal(PathBuf),
    /// A job names an output. That file is as it was before the batch.
    #[error("{0}, which a job names")]
    Clash(#[from] Clash),
    /// A job names the results file, and what that held could not be put back.
    #[error("{} is a job's input, and could not be restored: {error}", path.display())]
    Restore {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        error: io::Error,
    },
    /// The batch was told to stop.
    #[error("interrupted after {0} jobs")]
    Interrupted(u64),
}

/// What shows that an output belongs to other jobs.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Foreign {
    /// It is some other kind of file.
    #[error("its line {0} is not a result")]
    NotAResult(u64),
    /// It is of another shard, or of none.
    #[error("it holds {found}, not {wanted}")]
    Shard {
        /// What it holds.
        found: String,
        /// What was asked for.
        wanted: String,
    },
    /// A job gives another result.
    #[error("the job on line {0} gives another result than it holds")]
    Result(u64),
    /// Its journal tells of other jobs.
    #[error(
        "the first {jobs} jobs, their files, the defaults or davit's version have changed since it was written, by its \
         journal {} (if that is damaged, or no result has changed, delete it and resume again)",
        journal.display()
    )]
    Changed {
        /// The jobs that the journal tells of.
        jobs: u64,
        /// The journal.
        journal: PathBuf,
    },
    /// It holds more results than there are jobs.
    #[error("it holds {results} results, and there are only {jobs} jobs")]
    Surplus {
        /// The results that it holds.
        results: u64,
        /// The jobs given.
        jobs: u64,
    },
}
