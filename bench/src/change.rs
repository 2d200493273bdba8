//! How the time of a whole run differs between two rows: two programs, or a program and its baseline.

use std::fmt;

use crate::report::{Report, Row, Timing};

/// Student's t for a two-sided 95% interval, from each number of degrees of freedom up to the next.
const STUDENT: [(f64, f64); 14] = [
    (1.0, 12.706),
    (2.0, 4.303),
    (3.0, 3.182),
    (4.0, 2.776),
    (5.0, 2.571),
    (6.0, 2.447),
    (7.0, 2.365),
    (8.0, 2.306),
    (10.0, 2.228),
    (12.0, 2.179),
    (15.0, 2.131),
    (20.0, 2.086),
    (30.0, 2.042),
    (60.0, 2.000),
];

/// One time as a multiple of another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    /// The ratio of the geometric means.
    pub ratio: f64,
    /// Its 95% confidence interval, if each side was timed twice or more.
    pub interval: Option<(f64, f64)>,
    /// Whether it was scaled up from the starts of two runs of different lengths.
    pub is_estimate: bool,
}

impl Change {
    /// The time of `new` on `engine`, over that of `old`.
    pub fn between(new: &Row, old: &Row, engine: &str) -> Option<Change> {
        let (ours, theirs) = (new.on(engine)?, old.on(engine)?);
        let scale = match (new.scale(ours), old.scale(theirs)) {
            (Some(ours), Some(theirs)) => ours / theirs,
            _ if ours.steps == theirs.steps => 1.0,
            _ => return None,
        };
        let is_part = |row: &Row, timing: &Timing| row.steps().is_some_and(|steps| steps > timing.steps);
        let is_estimate = steps_differ(new, old).is_some() && (is_part(new, ours) || is_part(old, theirs));
        let (ours, theirs) = (LogMean::of(&ours.seconds)?, LogMean::of(&theirs.seconds)?);
        let ratio = scale * (ours.mean - theirs.mean).exp();
        let interval = ours.margin(&theirs).map(|margin| (ratio / margin.exp(), ratio * margin.exp()));
        Some(Change { ratio, interval, is_estimate })
    }

    /// Whether chance could explain it.
    fn is_noise(&self) -> bool {
        self.interval.is_none_or(|(low, high)| low <= 1.0 && high >= 1.0)
    }
}

/// `-80.1% [-80.9, -79.2]`.
impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let percent = |ratio: f64| (ratio - 1.0) * 100.0;
        let (noise, estimate) = (if self.is_noise() { "~" } else { "" }, if self.is_estimate { "*" } else { "" });
        write!(f, "{noise}{:+.1}%{estimate}", percent(self.ratio))?;
        self.interval.map_or(Ok(()), |(low, high)| write!(f, " [{:+.1}, {:+.1}]", percent(low), percent(high)))
    }
}

/// The mean of the logarithms of times, since noise multiplies a time more than it adds to it.
struct LogMean {
    mean: f64,
    /// The squared standard error.
    error: f64,
    freedom: f64,
}

impl LogMean {
    /// `None` unless there are times, and all are positive. A baseline can hold anything.
    fn of(seconds: &[f64]) -> Option<LogMean> {
        let (logs, count) = (seconds.iter().map(|time| time.ln()), seconds.len() as f64);
        let mean = logs.clone().sum::<f64>() / count;
        let variance = logs.map(|log| (log - mean).powi(2)).sum::<f64>() / (count - 1.0);
        mean.is_finite().then_some(LogMean { mean, error: variance / count, freedom: count - 1.0 })
    }

    /// Half the width of Welch's interval for the difference of two means.
    fn margin(&self, other: &LogMean) -> Option<f64> {
        if self.freedom.min(other.freedom) < 1.0 {
            return None;
        }
        let error = self.error + other.error;
        let freedom = error.powi(2) / (self.error.powi(2) / self.freedom + other.error.powi(2) / other.freedom);
        // Rounding may leave a whole number of degrees just short.
        let (_, t) = STUDENT.into_iter().rfind(|&(least, _)| least <= freedom + 1e-6).unwrap_or(STUDENT[0]);
        Some(t * error.sqrt())
    }
}

fn steps_differ(new: &Row, old: &Row) -> Option<(u64, u64)> {
    new.steps().zip(old.steps()).filter(|(new, old)| new != old)
}

fn endings_differ(new: &Row, old: &Row) -> Option<String> {
    let (new, old) = (new.work.as_ref()?.ending(), old.work.as_ref()?.ending());
    (new != old).then(|| format!("the ending `{new}`, not `{old}`"))
}

/// Each way in which `new` is known to have done other work than `old`.
pub(crate) fn other_work(new: &Row, old: &Row) -> Vec<String> {
    let steps = steps_differ(new, old).map(|(new, old)| format!("a step count of {new}, not {old}"));
    let works = new.work.as_ref().zip(old.work.as_ref());
    let output = works.filter(|(new, old)| new.output_crc32 != old.output_crc32).map(|_| "other output".to_owned());
    [steps, endings_differ(new, old), output].into_iter().flatten().collect()
}

/// A line for each workload that on one of `engines` surely takes over `percent` longer than in `baseline`. One that
/// now ends otherwise has regressed too, unless it halts well: a guest that faults early is not faster.
pub fn regressions(report: &Report, baseline: &Report, engines: &[&str], percent: f64) -> Vec<String> {
    let mut found = Vec::new();
    for new in &report.workloads {
        let Some(old) = baseline.row(&new.name, &new.machine) else { continue };
        let ends_badly = new.work.as_ref().is_some_and(|work| work.exit_code != Some(0));
        found.extend(endings_differ(new, old).filter(|_| ends_badly).map(|how| format!("{} has {how}", new.name)));
        for engine in engines {
            let is_beyond = |change: &Change| change.interval.is_some_and(|(low, _)| low > 1.0 + percent / 100.0);
            let change = Change::between(new, old, engine).filter(is_beyond);
            found.extend(change.map(|change| format!("{} on `{engine}`: time {change}", new.name)));
        }
    }
    found
}
