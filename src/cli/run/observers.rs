//! The trace, the profile and the animation of a run, which may be asked for in any mix.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use davit_frontend::kit::SourceMap;
use davit_runtime::guest::{End, Guest};

use super::gif::Film;
use super::profile::Profile;
use super::trace;
use crate::cli::exit::Error;
use crate::cli::output::{self, NewFile};

/// The rows of each table of a profile that a terminal gets.
const ROWS_ON_A_TERMINAL: usize = 20;

/// The instructions that are traced before the caller may look up.
const TRACED_AT_ONCE: usize = 1024;

#[derive(Clone, Debug, Args)]
pub struct ObserverOptions {
    /// Print a line for each instruction with what it changed, on standard error or to FILE
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, help_heading = "Watching")]
    trace: Option<Option<PathBuf>>,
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

    pub fn start<'a>(&'a self, guest: &Guest, map: &'a SourceMap, has_limit: bool) -> Result<Observers<'a>, Error> {
        if self.gif.is_some() {
            super::screenshot::require_screen("--gif", guest)?;
        }
        Ok(Observers {
            options: self,
            map,
            trace: self.trace.as_ref().map(|path| Report::open(path.as_deref())).transpose()?,
            profile: (self.profile.is_some() || self.folded.is_some()).then(|| Profile::new(guest)),
            film: self.gif.as_deref().map(|path| Film::start(path, guest, has_limit)).transpose()?,
        })
    }
}

/// Text for a file, or else for standard error.
enum Report<'a> {
    File(NewFile, &'a Path),
    Stderr(BufWriter<io::Stderr>),
}

impl<'a> Report<'a> {
    fn open(path: Option<&'a Path>) -> Result<Report<'a>, Error> {
        Ok(match path {
            Some(path) => Report::File(NewFile::create(path)?, path),
            None => Report::Stderr(BufWriter::with_capacity(1 << 16, io::stderr())),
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
    map: &'a SourceMap,
    trace: Option<Report<'a>>,
    profile: Option<Profile>,
    film: Option<Film>,
}

impl Observers<'_> {
    /// Does what [`Guest::advance`] does, with everybody watching.
    pub fn advance(&mut self, guest: &mut Guest, limit: u64) -> Result<Option<End>, Error> {
        let until = self.film.as_ref().map_or(limit, |film| film.next_due().min(limit));
        let end = match &mut self.trace {
            None => run(&mut self.profile, guest, until),
            Some(report) => report.write(|file| trace_some(&mut self.profile, guest, until, self.map, file))?,
        };
        if let Some(film) = &mut self.film {
            film.look(guest)?;
        }
        Ok(end.filter(|&end| end != End::Limit || until == limit))
    }

    pub fn finish(self, guest: &Guest) -> Result<(), Error> {
        self.trace.map_or(Ok(()), Report::finish)?;
        self.film.map_or(Ok(()), |film| film.finish(guest))?;
        let Some(profile) = self.profile else { return Ok(()) };
        if let Some(path) = &self.options.folded {
            NewFile::write(path, |file| profile.write_folded(guest, self.map, file))?;
        }
        let Some(path) = self.options.profile.as_ref().map(Option::as_deref) else { return Ok(()) };
        let is_terminal =
            path.map_or(io::stderr().is_terminal(), |path| output::is_dash(path) && io::stdout().is_terminal());
        let most_rows = if is_terminal { ROWS_ON_A_TERMINAL } else { usize::MAX };
        let mut report = Report::open(path)?;
        report.write(|file| profile.write_tables(guest, self.map, most_rows, file))?;
        report.finish()
    }
}

fn run(profile: &mut Option<Profile>, guest: &mut Guest, limit: u64) -> Option<End> {
    match profile {
        Some(profile) => profile.advance(guest, limit),
        None => guest.advance(limit),
    }
}

fn trace_some(
    profile: &mut Option<Profile>,
    guest: &mut Guest,
    limit: u64,
    map: &SourceMap,
    file: &mut dyn Write,
) -> io::Result<Option<End>> {
    for _ in 0..TRACED_AT_ONCE {
        // The events come first, since they decide which instruction is next.
        let paused_at = guest.state().pc();
        if let Some(end) = guest.advance_with(limit, |_, _| None) {
            return Ok(Some(end));
        }
        if guest.state().pc() != paused_at {
            trace::interrupt(guest, map, file)?;
            profile.iter_mut().for_each(|profile| profile.interrupted(guest, paused_at));
        }
        let next = guest.state().steps() + 1;
        trace::step(guest, map, file, |guest| _ = run(profile, guest, next))?;
    }
    Ok(None)
}
