//! Numbers for people to read.

use std::time::Duration;

/// `1,174,280`.
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// `1 step`, `1,200 steps`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// `1.25 s`, `3.40 ms`.
pub fn time(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds if seconds >= 1.0 => format!("{seconds:.2} s"),
        seconds => format!("{:.2} ms", seconds * 1e3),
    }
}

/// `412.5 million steps per second`.
pub fn rate(count: u64, noun: &str, time: Duration) -> String {
    match count as f64 / time.as_secs_f64().max(1e-9) {
        rate if rate >= 1e9 => format!("{:.2} billion {noun}s per second", rate / 1e9),
        rate if rate >= 1e6 => format!("{:.1} million {noun}s per second", rate / 1e6),
        rate => format!("{} per second", counted(rate as u64, noun)),
    }
}

/// A further line for `--stats` whose label takes `width` columns, or nothing if no step was skipped.
pub fn skipped(steps: u64, width: usize) -> String {
    match steps {
        0 => String::new(),
        _ => format!("\n{:width$}{} of waiting, not counted above", "skipped: ", counted(steps, "step")),
    }
}
