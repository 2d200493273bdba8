//! Telling a person how a batch is going, and how it went.

use std::time::Duration;

use davit_batch::batch::Summary;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::cli::exit::style::{BAD, GOOD};
use crate::cli::figures::{counted, grouped};

/// A bar on standard error, which goes when it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    /// A bar over `size` bytes of jobs or runs of a sweep, or a spinner if that is not known.
    pub fn new(size: Option<u64>) -> Progress {
        let (bar, template) = match size {
            Some(size) => {
                (ProgressBar::new(size), "{bar:32.cyan/blue} {percent:>3}%  {msg}  {elapsed}, about {eta} left")
            }
            None => (ProgressBar::new_spinner(), "{spinner} {msg}  {elapsed}"),
        };
        let style = ProgressStyle::with_template(template).expect("both templates are valid");
        let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(100));
        Progress(bar)
    }

    pub fn show(&self, summary: &Summary, bytes: u64) {
        self.set(bytes, format!("{}, {} failed", counted(summary.jobs, "job"), grouped(summary.failed())));
    }

    pub fn set(&self, position: u64, message: String) {
        self.0.set_position(position);
        self.0.set_message(message);
    }

    /// Leaves what is done so far out of the estimate, as an earlier run did it.
    pub fn start_timing(&self) {
        self.0.reset_eta();
    }

    /// Takes the bar off the terminal while `print` writes to it.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }
}

/// `12 jobs: 10 halted, 1 faulted, 1 in error; 2 unmet`.
pub fn tally(summary: &Summary, noun: &str) -> String {
    let endings = [
        (summary.halted, "halted"),
        (summary.faulted, "faulted"),
        (summary.limited, "at the step limit"),
        (summary.errors, "in error"),
    ];
    let endings: Vec<_> = endings
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|&(count, how)| format!("{} {how}", grouped(count)))
        .collect();
    let style = if summary.failed() > 0 { BAD } else { GOOD };
    let mut text = format!("{style}{}{style:#}", counted(summary.jobs, noun));
    if summary.kept > 0 {
        text += &format!(" ({} from an earlier run)", grouped(summary.kept));
    }
    if !endings.is_empty() {
        text += &format!(": {}", endings.join(", "));
    }
    if summary.unmet > 0 {
        text += &format!("; {BAD}{} with an unmet expect{BAD:#}", grouped(summary.unmet));
    }
    text
}
