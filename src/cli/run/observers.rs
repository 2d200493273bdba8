//! The trace, the profile and the animation of a run, which may be asked for in any mix.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use davit::{Guest, Stop};

use super::gif::Recorder;
use super::{profile, trace};
use crate::cli::exit::Error;
use crate::cli::output::{self, NewFile};
use crate::cli::streams;

/// The rows of each table of a profile that a terminal gets.
const ROWS_ON_A_TERMINAL: usize = 20;

#[derive(Clone, Debug, Args)]
pub struct ObserverOptions {
    /// Print a line for each instruction with what it changed, on standard error or to FILE
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, help_heading = "Watching")]
    trace: Option<Option<PathBuf>>,
    /// Write the trace as text for people, or as a JSON object for each step [default: text]
    #[arg(long, value_name = "FORMAT", requires = "trace", help_heading = "Watching")]
    trace_format: Option<trace::Format>,
    /// Print exact step counts by label and by source line, on standard error or to FILE
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, help_heading = "Watching")]
    profile: Option<Option<PathBuf>>,
    /// Save exact step counts by call stack, folded for flame graph tools
    #[arg(long, value_name = "FILE", help_heading = "Watching")]
    folded: Option<PathBuf>,
    /// Save an animation of the screen, timed by the virtual clock (Consolite)
    #[arg(long, value_name = "FILE.gif", help_heading = "Watching")]
    gif: Option<PathBuf>,
}

impl ObserverOptions {
    /// The files that will be written.
    pub fn outputs(&self) -> impl Iterator<Item = &Path> {
        let reports = [&self.trace, &self.profile].into_iter().flatten();
        reports.chain([&self.folded, &self.gif]).filter_map(Option::as_deref)
    }

    pub fn start(&self, guest: &mut Guest, has_limit: bool) -> Result<Observers<'_>, Error> {
        let recorder = self.gif.as_deref().map(|path| Recorder::start(path, guest, has_limit)).transpose()?;
        if self.profile.is_some() || self.folded.is_some() {
            guest.start_profile();
        }
        Ok(Observers {
            options: self,
            trace: self.trace.as_ref().map(|path| Report::open(path.as_deref())).transpose()?,
            recorder,
        })
    }
}

/// Text for a file, or else for standard error.
enum Report<'a> {
    File(NewFile, &'a Path),
    Stderr(BufWriter<streams::Writer<io::Stderr>>),
}

impl<'a> Report<'a> {
    fn open(path: Option<&'a Path>) -> Result<Report<'a>, Error> {
        Ok(match path {
            Some(path) => Report::File(NewFile::create(path)?, path),
            None => Report::Stderr(BufWriter::with_capacity(1 << 16, streams::stderr())),
        })
    }

    /// Flushes what `write` writes, so that it stays in order with what the guest prints.
    fn write<T>(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> Result<T, Error> {
        let (writer, name): (&mut dyn Write, _) = match self {
            Report::File(file, path) => (file.writer(), *path),
            Report::Stderr(stderr) => (stderr, Path::new("standard error")),
        };
        write(writer).and_then(|result| writer.flush().map(|()| result)).map_err(Error::writing(name))
    }

    fn finish(self) -> Result<(), Error> {
        if let Report::File(file, _) = self { file.finish() } else { Ok(()) }
    }
}

pub struct Observers<'a> {
    options: &'a ObserverOptions,
    trace: Option<Report<'a>>,
    recorder: Option<Recorder>,
}

impl Observers<'_> {
    /// Does what [`Guest::advance`] does, with everybody watching.
    pub fn advance(&mut self, guest: &mut Guest, limit: u64) -> Result<Stop, Error> {
        let until = self.recorder.as_ref().map_or(limit, |recorder| recorder.next_due().min(limit));
        let stop = match &mut self.trace {
            None => guest.advance(until),
            Some(report) => report.write(|file| match self.options.trace_format {
                Some(trace::Format::Jsonl) => trace::advance_in_json(guest, until, file),
                Some(trace::Format::Text) | None => trace::advance(guest, until, file),
            })?,
        };
        if let Some(recorder) = &mut self.recorder {
            recorder.capture(guest)?;
        }
        Ok(if stop == Stop::Limit && until < limit { Stop::Slice } else { stop })
    }

    pub fn finish(self, guest: &Guest) -> Result<(), Error> {
        self.trace.map_or(Ok(()), Report::finish)?;
        self.recorder.map_or(Ok(()), |recorder| recorder.finish(guest))?;
        let Some(profile) = guest.profile() else { return Ok(()) };
        if let Some(path) = &self.options.folded {
            NewFile::write(path, |file| profile::write_folded(profile, guest, file))?;
        }
        let Some(path) = self.options.profile.as_ref().map(Option::as_deref) else { return Ok(()) };
        let is_terminal =
            path.map_or(io::stderr().is_terminal(), |path| output::is_dash(path) && io::stdout().is_terminal());
        let most_rows = if is_terminal { ROWS_ON_A_TERMINAL } else { usize::MAX };
        let mut report = Report::open(path)?;
        report.write(|file| profile::write_tables(profile, guest, most_rows, file))?;
        report.finish()
    }
}
