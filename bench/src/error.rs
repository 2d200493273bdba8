//! Why a benchmark gives no figures.

use std::io;
use std::path::PathBuf;

use davit_batch::batch::Printable;
use davit_batch::setup::JobError;
use davit_engine::aot::BundleError;
use davit_engine::debug::PerfMapError;

/// Why a benchmark gives no figures.
#[derive(Debug, thiserror::Error)]
pub enum BenchError {
    /// A program cannot start.
    #[error(transparent)]
    Job(#[from] JobError),
    /// It cannot be compiled ahead of time.
    #[error(transparent)]
    Ahead(#[from] BundleError),
    /// A result is not the right one, so its time means nothing.
    #[error("{} has a wrong result on `{engine}`: {difference}", Printable(workload))]
    Wrong {
        /// The workload's name.
        workload: String,
        /// What ran it.
        engine: String,
        /// The first thing that is wrong.
        difference: String,
    },
    /// A program stops before it has done anything.
    #[error("{} completes no instruction ({ending}), so there is nothing to time", Printable(workload))]
    NoSteps {
        /// The workload's name.
        workload: String,
        /// How it ends.
        ending: String,
    },
    /// A process that was to be timed failed.
    #[error("cannot time `{command}`: {problem}")]
    Process {
        /// Its command line.
        command: String,
        /// What went wrong.
        problem: String,
    },
    /// The perf map cannot be written.
    #[error(transparent)]
    PerfMap(#[from] PerfMapError),
    /// A scratch file cannot be written.
    #[error("cannot write {}: {error}", path.display())]
    Write {
        /// The file.
        path: PathBuf,
        /// Why not.
        error: io::Error,
    },
    /// The user asked to stop.
    #[error("interrupted")]
    Interrupted,
}

impl BenchError {
    pub(crate) fn writing(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> BenchError {
        |error| BenchError::Write { path: path.into(), error }
    }
}
