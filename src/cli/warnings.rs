//! Shows the warnings that the library logs, such as that native code cannot be had.

use log::{Level, LevelFilter, Log, Metadata, Record};

use super::exit::warn;

struct Warnings;

impl Log for Warnings {
    /// Other crates' messages are meant for their own developers.
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= Level::Warn && metadata.target().starts_with("davit")
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            warn(record.args());
        }
    }

    fn flush(&self) {}
}

/// Sends them to standard error from now on.
pub fn show() {
    if log::set_logger(&Warnings).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
}
