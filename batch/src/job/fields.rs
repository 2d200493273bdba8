//! A job: a program, what to do to it before it runs, and what to report.

use std::fmt;
use std::path::{Path, PathBuf};

use davit_frontend::Dialect;
use serde::{Deserialize, Serialize, Serializer};

use super::expect::Expect;
use super::labels::{Labels, Slot};
use super::path;
use crate::meta::Meta;

/// One run of one program. As text it is a line of a jobs file: `to_string` writes it and `parse` reads it.
///
/// A field that is `None` takes the batch's default, or else the machine's. Where the text has a label, the field holds
/// a placeholder. The job keeps the label, unless that number is changed or moved.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Job {
    /// Copied to the result. In a batch the default is the line number.
    pub id: Option<String>,
    /// The machine's name. Without it the machine is found from the program.
    pub machine: Option<String>,
    /// Whether to follow the manual or the original.
    pub dialect: Option<Dialect>,
    /// What to run: the JSON field `program`, `source` or `image`.
    pub code: Option<Code>,
    /// The program's cells as plain numbers, for a reader that knows no image format. They must be those of `code`.
    pub cells: Option<Vec<i64>>,
    /// The run ends after exactly this many instructions.
    pub max_steps: Option<u64>,
    /// Registers to set before the first instruction, in order.
    pub set: Option<Vec<(String, i64)>>,
    /// Memory to write after the image is loaded, in order.
    pub load: Option<Vec<Load>>,
    /// Memory to report.
    pub read: Option<Vec<Span>>,
    /// Whether to report checksums of memory and screen.
    pub digest: Option<bool>,
    /// Inputs and interrupts.
    pub events: Option<Vec<Event>>,
    /// The seed of the guest's random numbers.
    pub seed: Option<u64>,
    /// The address at which the program is assembled and loaded.
    pub base: Option<u64>,
    /// The cells of data memory.
    pub memory: Option<u64>,
    /// The size of the stacks.
    pub stack: Option<u64>,
    /// The speed of the virtual clock.
    pub steps_per_ms: Option<u64>,
    /// What the result must be.
    pub expect: Option<Box<Expect>>,
    /// Free text.
    pub note: Option<String>,
    /// The user's own data, which the result repeats.
    pub meta: Option<Meta>,
    pub(super) labels: Labels,
}

impl Job {
    /// A job that runs `code` and leaves all else to the defaults.
    pub fn new(code: Code) -> Job {
        Job { code: Some(code), ..Job::default() }
    }

    /// `base` with each field that this job has in the place of its own, but for `id`, `note` and the program.
    #[must_use]
    pub fn over(mut self, base: Job) -> Job {
        fill_in(&mut self, &base);
        Job { id: base.id, code: base.code, note: base.note, ..self }
    }
}

/// Gives `job` each field of `defaults` that it lacks, other than `id`, `note` and the program.
pub fn fill_in(job: &mut Job, defaults: &Job) {
    macro_rules! fill {
        ($($field:ident $(($slot:ident))?)*) => {$(
            if job.$field.is_none() && defaults.$field.is_some() {
                job.$field.clone_from(&defaults.$field);
                $(job.labels.copy(Slot::$slot, &defaults.labels);)?
            }
        )*};
    }
    fill!(machine dialect max_steps set(Registers) load(Load) read(Read) digest events);
    fill!(seed base memory stack steps_per_ms expect meta);
}

/// The files that `job` names: its program, and those that it loads.
pub fn files(job: &Job) -> impl Iterator<Item = &Path> {
    let program = if let Some(Code::File(path)) = &job.code { Some(&**path) } else { None };
    let loads = job.load.iter().flatten();
    program
        .into_iter()
        .chain(loads.filter_map(|load| if let Load::File { file, .. } = load { Some(&**file) } else { None }))
}

/// `job` for a file in another folder. `way_back` leads from there to where its paths start now.
pub(crate) fn moved(mut job: Job, way_back: &Path) -> Job {
    if let Some(Code::File(path)) = &mut job.code {
        *path = way_back.join(&path);
    }
    for load in job.load.iter_mut().flatten() {
        if let Load::File { file, .. } = load {
            *file = way_back.join(&file);
        }
    }
    job
}

/// The settings of `job` that decide what its code does.
pub fn config(job: &Job) -> davit_frontend::Config {
    let Job { dialect, memory, stack, steps_per_ms, .. } = *job;
    davit_frontend::Config { dialect: dialect.unwrap_or_default(), memory, stack, steps_per_ms }
}

/// Where a job's program comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Code {
    /// A source file or an image file. In a jobs file the path is relative to that file.
    #[serde(rename = "program", serialize_with = "path::serialize")]
    File(PathBuf),
    /// Assembly text.
    Source(String),
    /// The bytes of an image file.
    #[serde(serialize_with = "serialize_hex")]
    Image(Vec<u8>),
}

/// The bytes that `code` takes.
pub(crate) fn size_of_code(code: &Code) -> usize {
    match code {
        Code::File(path) => path.as_os_str().len(),
        Code::Source(text) => text.len(),
        Code::Image(bytes) => bytes.len(),
    }
}

/// Cells to write to memory before a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Load {
    /// Cells given as numbers.
    Cells {
        /// The address of the first.
        at: u64,
        /// Their values.
        cells: Vec<i64>,
    },
    /// The cells in a file, each little-endian in its own width.
    File {
        /// The address of the first.
        at: u64,
        /// The file. In a jobs file the path is relative to that file.
        #[serde(serialize_with = "path::serialize")]
        file: PathBuf,
    },
}

/// A run of cells in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"an entry such as {"at": 12288, "len": 16}"#)]
pub struct Span {
    /// The address of the first.
    pub at: u64,
    /// How many.
    pub len: u64,
}

/// Something that happens when `step` instructions have completed, before the next one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Event {
    /// An input takes a value.
    Input {
        /// When.
        step: u64,
        /// Which input.
        input: i64,
        /// Its new value.
        value: i64,
    },
    /// An interrupt line is raised.
    Irq {
        /// When.
        step: u64,
        /// Which line.
        irq: i64,
    },
}

/// The event as the hardware takes it.
pub fn hardware_event(event: Event) -> davit_frontend::Event {
    use davit_frontend::EventKind;
    let (step, kind) = match event {
        Event::Input { step, input, value } => (step, EventKind::Input { input, value }),
        Event::Irq { step, irq } => (step, EventKind::Irq(irq)),
    };
    davit_frontend::Event { step, kind }
}

fn serialize_hex<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&hex(bytes))
}

pub(super) fn hex(bytes: &[u8]) -> impl fmt::Display {
    fmt::from_fn(|f| bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}")))
}
