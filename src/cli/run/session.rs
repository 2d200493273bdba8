//! Running one guest for a person or a script, wherever its program and code came from.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::Instant;

use clap::Args;
use davit::{Guest, Job, Outcome, Status};

use super::observers::ObserverOptions;
use super::{screenshot, summary};
use crate::cli::exit::{Error, Exit, style, tell};
use crate::cli::interrupt;
use crate::cli::options::{GuestOptions, ResultOptions};
use crate::cli::output::{self, NewFile, Spared};

/// The options that apply once a program is loaded and its settings are fixed.
#[derive(Clone, Debug, Args)]
pub struct RunOptions {
    #[command(flatten)]
    pub guest: GuestOptions,
    #[command(flatten)]
    pub result: ResultOptions,
    /// Print the result as one line of JSON, and nothing else, on standard output
    #[arg(long, help_heading = "Result")]
    pub json: bool,
    /// The `id` of that result, and which job of a jobs file [default: 1]
    #[arg(long, help_heading = "Result")]
    pub id: Option<String>,
    /// Save the screen at the end (Consolite)
    #[arg(long, value_name = "FILE.png", help_heading = "Result")]
    pub screenshot: Option<PathBuf>,
    /// Print time, speed and what was compiled on standard error
    #[arg(long, help_heading = "Result")]
    pub stats: bool,
    /// Print no summary
    #[arg(short, long, help_heading = "Result")]
    pub quiet: bool,
    #[command(flatten)]
    observers: ObserverOptions,
}

impl RunOptions {
    pub fn apply(&self, job: Job) -> Job {
        let mut job = self.result.apply(self.guest.apply(job));
        job.id = Some(self.id.as_deref().unwrap_or("1").to_owned());
        job
    }

    /// Passes on the reason why `job` cannot start. A script that asked for a result still gets one.
    pub fn refuse(&self, job: &Job, error: Error) -> Error {
        if self.json {
            let _ = output::print(format!("{}\n", Outcome::refused(job, &error)));
        }
        error
    }

    /// Runs a guest that was prepared for `job` to its end or to Ctrl-C, and reports on it.
    pub fn run(&self, mut guest: Guest, job: &Job, spared: Spared) -> Result<Exit, Error> {
        let observers =
            self.check_outputs(&guest, spared).and_then(|()| self.observers.start(&mut guest, job.max_steps.is_some()));
        let mut observers = observers.map_err(|error| self.refuse(job, error))?;
        // `timeout` is a natural way to end a game that is being recorded, and the animation should still be saved.
        let has_files = self.outputs().any(|path| !output::is_special(path));
        let interrupted = if has_files { interrupt::catch_termination() } else { interrupt::catch() };
        let (mut kept, mut last_printed) = (Vec::new(), None);
        let began = Instant::now();
        loop {
            let stop = observers.advance(&mut guest, job.max_steps.unwrap_or(u64::MAX))?;
            let text = guest.take_output();
            if let Some(&last) = text.last().filter(|_| !self.json) {
                output::print(&text)?;
                last_printed = Some(last);
            }
            if kept.len() <= Outcome::MAX_OUTPUT {
                kept.extend(text);
            }
            if stop.is_final() || interrupted.load(Ordering::Relaxed) {
                break;
            }
        }
        let time = began.elapsed();

        let outcome = guest.outcome(job, &kept);
        self.print(&guest, &outcome, last_printed)?;
        for difference in outcome.differences(&*guest.program().resolve(job)?) {
            tell(format_args!("{0}unmet{0:#}: {difference}", style::BAD));
        }
        if self.stats {
            tell(summary::stats(&guest, time));
        }
        if let Some(path) = &self.screenshot {
            NewFile::write(path, |file| screenshot::write(&guest, file))?;
        }
        observers.finish(&guest)?;
        // The process is about to end, and need not wait for code to be unmapped or a compilation to finish.
        std::mem::forget(guest);
        Ok(exit_status(&outcome))
    }

    fn outputs(&self) -> impl Iterator<Item = &Path> {
        self.screenshot.as_deref().into_iter().chain(self.observers.outputs())
    }

    /// Finds out before a long run whether its files can be written, and would harm nothing.
    fn check_outputs(&self, guest: &Guest, spared: Spared) -> Result<(), Error> {
        if self.screenshot.is_some() {
            screenshot::require_screen("--screenshot", guest)?;
        }
        if self.json && self.outputs().any(output::is_dash) {
            return Err(Error::Usage("with --json, nothing else can go to standard output".to_owned()));
        }
        spared.check(self.outputs())
    }

    fn print(&self, guest: &Guest, outcome: &Outcome, last_printed: Option<u8>) -> Result<(), Error> {
        if last_printed.is_some_and(|last| last != b'\n') && !self.quiet {
            tell("");
        }
        if let Some(fault) = outcome.fault {
            tell(summary::fault(guest, fault));
        }
        // Standard output belongs to a guest that prints, or to a file named -, so that either can be redirected.
        let is_taken = last_printed.is_some() || self.outputs().any(output::is_dash);
        if self.json {
            output::print(format!("{outcome}\n"))?;
        } else if !self.quiet && is_taken {
            tell(summary::of(guest, outcome));
        } else if !self.quiet {
            output::print_styled(&format!("{}\n", summary::of(guest, outcome)))?;
        }
        Ok(())
    }
}

fn exit_status(outcome: &Outcome) -> Exit {
    match outcome.status {
        Status::Interrupted => Exit::Interrupted,
        _ if !outcome.unmet.is_empty() => Exit::Failure,
        Status::Fault => Exit::Fault,
        Status::Limit => Exit::Limit,
        _ => Exit::success_if(outcome.exit_code == Some(0)),
    }
}
