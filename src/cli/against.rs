//! The options with which `check` and `fuzz` test somebody else's emulator.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use clap::Args;
use davit_difftest::against::{Feature, Process, Selection, Session};

use super::exit::Error;
use super::values;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);

const FEATURES: &[(&str, Feature)] = &[
    ("set", Feature::Set),
    ("load", Feature::Load),
    ("events", Feature::Events),
    ("settings", Feature::Settings),
    ("code-changes", Feature::CodeChanges),
    ("faults", Feature::Faults),
];

/// An emulator, and how to talk to it.
#[derive(Debug, Args)]
pub struct EmulatorOptions {
    /// Test this emulator, which answers each line of jobs with a line of results as `davit batch -` does
    #[arg(long, value_name = "COMMAND", conflicts_with = "engine", group = "emulator", help_heading = "Emulator")]
    pub against: Option<String>,
    /// How long it may take for a job, and again for each 100,000 steps [default: 5]
    #[arg(long, value_name = "SECONDS", requires = "against", value_parser = seconds, help_heading = "Emulator")]
    timeout: Option<Duration>,
    /// Give each job its program as plain numbers too, in the field `cells`
    #[arg(long, requires = "emulator", help_heading = "Emulator")]
    pub cells: bool,
}

impl EmulatorOptions {
    /// Starts the emulator, if there is one.
    pub fn start(&self, interrupt: Arc<AtomicBool>) -> Result<Option<Session<'static>>, Error> {
        let Some(command) = &self.against else { return Ok(None) };
        let process = Process::start(command, self.timeout.unwrap_or(DEFAULT_TIMEOUT), Arc::clone(&interrupt));
        let mut session = Session::of_process(process.map_err(|error| Error::Usage(error.to_string()))?);
        (session.interrupt, session.with_cells) = (interrupt, self.cells);
        Ok(Some(session))
    }
}

/// What generated cases may use.
#[derive(Debug, Args)]
pub struct SelectionOptions {
    /// Run only these instructions; `other` is every encoding without a mnemonic
    #[arg(long, value_name = "MNEMONICS", value_delimiter = ',', requires = "emulator", help_heading = "Emulator")]
    only: Vec<String>,
    /// Do without these fields of a job, or these kinds of step
    #[arg(long, value_name = "FEATURES", value_delimiter = ',', requires = "emulator", help_heading = "Emulator")]
    #[arg(value_parser = values::choice(FEATURES))]
    leave_out: Vec<Feature>,
}

impl SelectionOptions {
    pub fn selection(&self) -> Selection {
        Selection { only: self.only.clone(), left_out: self.leave_out.clone() }
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or("it must be a number of seconds above 0")
}
