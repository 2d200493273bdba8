//! What a benchmark found. Its JSON form is a stored baseline, which every later release must read: a new field needs
//! a default, and no field changes its meaning.

use serde::{Deserialize, Serialize};

/// The newest version of the JSON form.
const FORMAT: u64 = 1;

/// Everything that one `davit bench` measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    format: u64,
    /// The release that measured it.
    pub davit: String,
    /// The computer.
    pub host: Host,
    /// The rounds before those that were timed.
    pub warmup: usize,
    /// The rounds that were timed.
    pub repeats: usize,
    /// The engines side by side.
    pub workloads: Vec<Row>,
    /// What the other suites found.
    pub figures: Vec<Figure>,
}

/// A computer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Host {
    /// The processor's model, or else its architecture.
    pub cpu: String,
    /// The threads that can run at once.
    pub cores: usize,
    /// The operating system.
    pub os: String,
}

/// One workload on every engine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    /// The workload.
    pub name: String,
    /// Its machine.
    pub machine: String,
    /// What a whole run does. Release 0.1.0 did not record it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub work: Option<Work>,
    /// The reference interpreter comes first.
    pub engines: Vec<Timing>,
}

/// How far a workload runs, and how it ends. The fields are those of a result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Work {
    /// The instructions completed.
    pub steps: u64,
    /// `halted`, `fault` or `limit`.
    pub status: String,
    /// The exit code, if it halts.
    pub exit_code: Option<u16>,
    /// The fault, if it faults.
    pub fault: Option<String>,
    /// A checksum of what it prints.
    pub output_crc32: u32,
}

/// One workload on one engine. Single figures are medians.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Timing {
    /// The engine's name.
    pub engine: String,
    /// The steps of each run.
    pub steps: u64,
    /// Those of them that were skipped in waiting loops. No speed or share counts them.
    #[serde(default)]
    pub skipped_steps: u64,
    /// The time of each run.
    pub seconds: Vec<f64>,
    /// The speed, with compiling included.
    pub steps_per_second: f64,
    /// Half the range of `seconds`, as a share of their median.
    pub spread: f64,
    /// The time spent compiling, on any thread.
    pub compile_seconds: f64,
    /// The share of steps that ran natively.
    pub native_share: f64,
    /// The speed as a multiple of the reference interpreter's.
    pub speedup: f64,
}

/// One cell of a suite's table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Figure {
    /// The suite's name.
    pub suite: String,
    /// What was measured: the row.
    pub subject: String,
    /// What of it, with the unit: the column.
    pub measure: String,
    /// What was found.
    pub value: f64,
    /// What it should be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target: Option<Target>,
}

/// A bound on a figure.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    /// This or less.
    AtMost(f64),
    /// This or more.
    AtLeast(f64),
}

/// Why a file cannot serve as a baseline.
#[derive(Debug, thiserror::Error)]
pub enum BaselineError {
    /// It is something else.
    #[error("it is not the output of `davit bench --json`: {0}")]
    Malformed(#[from] serde_json::Error),
    /// A later release wrote it.
    #[error("it has format {0}, and this release reads formats up to {FORMAT}")]
    TooNew(u64),
}

impl Report {
    /// A report of this computer with nothing in it yet.
    pub fn new(warmup: usize, repeats: usize) -> Report {
        let (davit, (workloads, figures)) = (env!("CARGO_PKG_VERSION").into(), Default::default());
        Report { format: FORMAT, davit, host: Host::this(), warmup, repeats, workloads, figures }
    }

    /// Reads the JSON form.
    pub fn from_json(json: &str) -> Result<Report, BaselineError> {
        #[derive(Deserialize)]
        #[serde(expecting = "an object")]
        struct Versioned {
            format: u64,
        }
        match serde_json::from_str(json)? {
            Versioned { format: ..=FORMAT } => Ok(serde_json::from_str(json)?),
            Versioned { format } => Err(BaselineError::TooNew(format)),
        }
    }

    /// The JSON form.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report has only string keys") + "\n"
    }

    /// The names of the engines, in the order of the columns.
    pub fn engines(&self) -> Vec<&str> {
        distinct(self.workloads.iter().flat_map(|row| &row.engines).map(|timing| &*timing.engine))
    }

    /// The workload of this name and machine.
    pub fn row(&self, name: &str, machine: &str) -> Option<&Row> {
        self.workloads.iter().find(|row| row.name == name && row.machine == machine)
    }

    /// The geometric mean of something that an engine has for each workload.
    pub fn mean(&self, engine: &str, of: impl Fn(&Timing) -> f64) -> Option<f64> {
        geometric_mean(self.workloads.iter().filter_map(|row| row.on(engine)).map(of))
    }
}

impl Host {
    fn this() -> Host {
        let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
        Host {
            cpu: model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).into(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            os: std::env::consts::OS.into(),
        }
    }
}

impl std::fmt::Display for Host {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, {} core{}, {}", self.cpu, self.cores, if self.cores == 1 { "" } else { "s" }, self.os)
    }
}

impl Row {
    /// How the workload did on one engine.
    pub fn on(&self, engine: &str) -> Option<&Timing> {
        self.engines.iter().find(|timing| timing.engine == engine)
    }

    /// The steps of a whole run. Without `work`, only an engine that compiles is sure to have run them all.
    pub fn steps(&self) -> Option<u64> {
        let compiled = || self.engines.iter().find(|timing| !matches!(&*timing.engine, "reference" | "ir"));
        self.work.as_ref().map(|work| work.steps).or_else(|| compiled().map(|timing| timing.steps))
    }

    /// A whole run as a multiple of the part that `timing` is of.
    pub fn scale(&self, timing: &Timing) -> Option<f64> {
        self.steps().filter(|&steps| steps.min(timing.steps) > 0).map(|steps| steps as f64 / timing.steps as f64)
    }
}

impl Work {
    /// How the run ends, in words.
    pub fn ending(&self) -> String {
        match (&self.fault, self.exit_code) {
            (Some(fault), _) => format!("fault {fault}"),
            (_, Some(code @ 1..)) => format!("halted with {code}"),
            _ if self.status == "limit" => "step limit".into(),
            _ => self.status.clone(),
        }
    }
}

impl Figure {
    /// Whether it has a target and is on the wrong side of it.
    pub fn misses(&self) -> bool {
        match self.target {
            Some(Target::AtMost(most)) => self.value > most,
            Some(Target::AtLeast(least)) => self.value < least,
            None => false,
        }
    }
}

/// There must be at least one value.
pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

pub(crate) fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) = values.fold((0, 0.0), |(count, sum), value| (count + 1, sum + value.ln()));
    (count > 0).then(|| (sum / f64::from(count)).exp())
}

/// Each name once, in the order of first appearance.
pub(crate) fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    names.filter(|&name| seen.insert(name)).collect()
}

/// A number with about three significant digits, and all those before the point.
pub(crate) fn rounded(value: f64) -> String {
    format!("{value:.*}", usize::from(value < 99.95) + usize::from(value < 9.995))
}
