//! A job: a program, what to do to it before it runs, and what to report.

use std::fmt;
use std::path::PathBuf;

use davit_frontend::Dialect;
use serde::{Deserialize, Serialize, Serializer};

use super::expect::Expect;
use crate::json::{Whole, named};

/// One run of one program. As text it is a line of a jobs file: `to_string` writes it and `parse` reads it.
///
/// A field that is `None` takes the batch's default, or else the machine's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Job {
    /// Copied to the result. In a batch the default is the line number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The machine's name. Without it the machine is found from the program.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub machine: Option<String>,
    /// Whether to follow the manual or the original.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dialect: Option<Dialect>,
    /// What to run: the JSON field `program`, `source` or `image`.
    #[serde(flatten)]
    pub code: Option<Code>,
    /// The run ends after exactly this many instructions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_steps: Option<u64>,
    /// Registers to set before the first instruction, in order.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "serialize_set")]
    pub set: Option<Vec<(String, i64)>>,
    /// Memory to write after the image is loaded, in order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub load: Option<Vec<Load>>,
    /// Memory to report.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read: Option<Vec<Span>>,
    /// Whether to report checksums of memory and screen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub digest: Option<bool>,
    /// Inputs and interrupts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<Vec<Event>>,
    /// The seed of the guest's random numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// The address at which the program is assembled and loaded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base: Option<u64>,
    /// The cells of data memory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<u64>,
    /// The size of the stacks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stack: Option<u64>,
    /// The speed of the virtual clock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps_per_ms: Option<u64>,
    /// What the result must be.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expect: Option<Box<Expect>>,
    /// Free text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

impl Job {
    /// A job that runs `code` and leaves all else to the defaults.
    pub fn new(code: Code) -> Job {
        Job { code: Some(code), ..Job::default() }
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

/// Gives `job` each field of `defaults` that it lacks, other than `id`, `note` and the program.
pub fn fill_in(job: &mut Job, defaults: &Job) {
    macro_rules! fill {
        ($($field:ident)*) => {$(
            if job.$field.is_none() && defaults.$field.is_some() {
                job.$field.clone_from(&defaults.$field);
            }
        )*};
    }
    fill!(machine dialect max_steps set load read digest events seed base memory stack steps_per_ms expect);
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
    #[serde(rename = "program", serialize_with = "serialize_path")]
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
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, try_from = "LoadFields")]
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
        #[serde(serialize_with = "serialize_path")]
        file: PathBuf,
    },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"an entry such as {"at": 8192, "cells": [1, 2]}"#)]
struct LoadFields {
    at: Whole<u64>,
    cells: Option<Vec<Whole<i64>>>,
    file: Option<PathBuf>,
}

impl TryFrom<LoadFields> for Load {
    type Error = &'static str;

    fn try_from(LoadFields { at: Whole(at), cells, file }: LoadFields) -> Result<Load, Self::Error> {
        match (cells, file) {
            (Some(cells), None) => Ok(Load::Cells { at, cells: cells.into_iter().map(|cell| cell.0).collect() }),
            (None, Some(file)) => Ok(Load::File { at, file }),
            _ => Err("each entry needs either `cells` or `file`"),
        }
    }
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, try_from = "EventFields")]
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"an event such as {"step": 500, "irq": 1}"#)]
struct EventFields {
    step: Whole<u64>,
    input: Option<i64>,
    value: Option<i64>,
    irq: Option<i64>,
}

impl TryFrom<EventFields> for Event {
    type Error = &'static str;

    fn try_from(EventFields { step: Whole(step), input, value, irq }: EventFields) -> Result<Event, Self::Error> {
        match (input, value, irq) {
            (Some(input), Some(value), None) => Ok(Event::Input { step, input, value }),
            (None, None, Some(irq)) => Ok(Event::Irq { step, irq }),
            _ => Err("each event needs either `input` and `value`, or `irq`"),
        }
    }
}

fn serialize_set<S: Serializer>(set: &Option<Vec<(String, i64)>>, serializer: S) -> Result<S::Ok, S::Error> {
    named::serialize(set.as_deref().unwrap_or_default(), serializer)
}

// Serde's own form fails on a name that is not UTF-8, which would make `to_string` panic.
fn serialize_path<S: Serializer>(path: &std::path::Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&path.display())
}

fn serialize_hex<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&fmt::from_fn(|f| bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}"))))
}
