//! How a command ends.

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anstream::ColorChoice;
use davit_batch::batch::{BatchError, MergeError};
use davit_batch::setup::JobError;
use davit_frontend::LoadError;
use davit_frontend::kit::FileError;

use super::{interrupt, streams};

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    /// Another exit code than 0, a job that failed, or a divergence.
    Failure = 1,
    BadInput = 2,
    Fault = 3,
    Limit = 4,
    Interrupted = interrupt::STATUS as isize,
    /// As a shell reports SIGPIPE.
    ClosedPipe = 141,
}

impl Exit {
    pub fn success_if(passed: bool) -> Exit {
        if passed { Exit::Success } else { Exit::Failure }
    }
}

/// Why a command could not do its work. Each ends it with [`Exit::BadInput`].
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Options that make no sense together, or not for this program.
    #[error("{0}")]
    Usage(String),
    #[error(transparent)]
    Library(#[from] davit::Error),
    #[error(transparent)]
    Job(#[from] JobError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Batch(#[from] BatchError),
    #[error(transparent)]
    Merge(#[from] MergeError),
    #[error(transparent)]
    Compile(#[from] davit_jit::CompileError),
    #[error(transparent)]
    Object(#[from] davit_jit::object::ObjectError),
    #[error(transparent)]
    Executable(#[from] davit_engine::aot::ExecutableError),
    #[error(transparent)]
    Bundle(#[from] davit_engine::aot::BundleError),
    #[error(transparent)]
    Fuzz(#[from] davit_difftest::fuzz::CaseError),
    #[error(
        "cannot open a window, since there is no display ({0})\n\
         Without one, `davit run --gif FILE` makes an animation, and `davit batch` replays a game that \
         `davit play --record FILE` saved."
    )]
    NoDisplay(String),
    #[error(transparent)]
    Bench(#[from] davit_bench::BenchError),
    #[error("cannot read {}: {error}", path.display())]
    Read { path: PathBuf, error: io::Error },
    #[error("cannot write {}: {error}", path.display())]
    Write { path: PathBuf, error: io::Error },
    #[error("cannot write to standard output: {0}")]
    Stdout(io::Error),
}

impl Error {
    /// For `map_err`, after reading `path`.
    pub fn reading(path: &Path) -> impl Fn(io::Error) -> Error {
        // A `FileError` keeps only the kind, and would lose what a reader says of the contents.
        |error| match error.get_ref() {
            Some(_) => Error::Read { path: path.to_owned(), error },
            None => Error::File(FileError { path: path.to_owned(), problem: error.into() }),
        }
    }

    /// For `map_err`, after writing `path`.
    pub fn writing(path: &Path) -> impl Fn(io::Error) -> Error {
        |error| Error::Write { path: path.to_owned(), error }
    }
}

impl From<LoadError> for Error {
    fn from(error: LoadError) -> Error {
        Error::Job(error.into())
    }
}

/// The styles of messages. They are dropped where colour is not wanted.
pub mod style {
    use anstyle::{AnsiColor, Style};

    pub const BAD: Style = AnsiColor::BrightRed.on_default().bold();
    pub const GOOD: Style = AnsiColor::Green.on_default().bold();
    pub const NOTICE: Style = AnsiColor::Yellow.on_default().bold();
    pub const MARGIN: Style = AnsiColor::BrightBlue.on_default().bold();
    pub const DIM: Style = Style::new().dimmed();
}

/// Prints a line on standard error. Unlike `eprintln!` it does not panic when nobody is listening.
pub fn tell(message: impl std::fmt::Display) {
    use io::Write;
    let (line, mut styled) = (format!("{message}\n"), anstream::stderr());
    // `styled` cannot go on after a write that would block, so it writes only to an old console of Windows.
    let _ = match styled.current_choice() {
        ColorChoice::Always => styled.write_all(line.as_bytes()),
        ColorChoice::Never => streams::stderr().write_all(anstream::adapter::strip_str(&line).to_string().as_bytes()),
        _ => streams::stderr().write_all(line.as_bytes()),
    };
}

/// Tells of something that is probably a mistake.
pub fn warn(message: impl std::fmt::Display) {
    tell(format_args!("{0}warning{0:#}: {message}", style::NOTICE));
}

/// Tells of something that the user may not expect.
pub fn note(message: impl std::fmt::Display) {
    tell(format_args!("{0}note{0:#}: {message}", style::NOTICE));
}

/// Ends a batch or a sweep that was interrupted. `hint` says how to go on.
pub fn interrupted(error: impl std::fmt::Display, hint: &str) -> Exit {
    tell(format_args!("{0}{error}{0:#}{hint}", style::NOTICE));
    Exit::Interrupted
}

/// Follows the message of a batch or a sweep that left a file unfinished.
pub const RESUME_HINT: &str = "; run the same command with --resume to go on";

/// Reports an error, and gives the exit status.
pub fn conclude(result: Result<Exit, Error>) -> ExitCode {
    let exit = result.unwrap_or_else(|error| {
        match error {
            Error::Batch(BatchError::Write(error)) | Error::Write { error, .. }
                if error.kind() == io::ErrorKind::BrokenPipe =>
            {
                return Exit::ClosedPipe;
            }
            Error::Library(error) => tell(error.render(true)),
            Error::Job(JobError::Load(error)) => tell(error.render(true)),
            _ => tell(format_args!("{0}error{0:#}: {error}", style::BAD)),
        }
        Exit::BadInput
    });
    ExitCode::from(exit as u8)
}
