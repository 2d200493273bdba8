//! Writing a job, with its labels in the place of the numbers that they stand for.

use std::fmt;
use std::path::Path;

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::expect::Expect;
use super::fields::{Code, Job, Load};
use super::labels::{Labels, Slot};
use crate::address::Address;
use crate::json::present_fields;

impl Serialize for Job {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        write_fields(self, &mut map)?;
        present_fields!(map, self: meta);
        map.end()
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut json = serde_json::Serializer::new(Vec::new());
        let mut write = || {
            let mut map = json.serialize_map(None)?;
            write_fields(self, &mut map)?;
            // As text, which keeps numbers of any length.
            if let Some(meta) = &self.meta {
                map.serialize_entry("meta", meta.raw())?;
            }
            SerializeMap::end(map)
        };
        write().map_err(|_| fmt::Error)?;
        f.write_str(&String::from_utf8_lossy(&json.into_inner()))
    }
}

/// All but `meta`.
fn write_fields<M: SerializeMap>(job: &Job, map: &mut M) -> Result<(), M::Error> {
    present_fields!(map, job: id machine dialect);
    match &job.code {
        Some(Code::File(path)) => map.serialize_entry("program", &PathText(path))?,
        Some(Code::Source(text)) => map.serialize_entry("source", text)?,
        Some(Code::Image(bytes)) => map.serialize_entry("image", &format_args!("{}", super::fields::hex(bytes)))?,
        None => {}
    }
    present_fields!(map, job: cells max_steps);
    if let Some(set) = &job.set {
        map.serialize_entry("set", &RegisterMap(set, &job.labels))?;
    }
    if let Some(loads) = &job.load {
        let entries = loads.iter().map(|load| match load {
            Load::Cells { at, cells } => (*at, Rest::Cells(cells)),
            Load::File { at, file } => (*at, Rest::File(PathText(file))),
        });
        map.serialize_entry("load", &placed(&job.labels, Slot::Load, entries))?;
    }
    if let Some(spans) = &job.read {
        let entries = spans.iter().map(|span| (span.at, Rest::Len(span.len)));
        map.serialize_entry("read", &placed(&job.labels, Slot::Read, entries))?;
    }
    present_fields!(map, job: digest events seed base memory stack steps_per_ms expect note);
    Ok(())
}

impl Serialize for Expect {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        present_fields!(map, self: id machine status exit_code fault error steps);
        if let Some(pc) = self.pc {
            map.serialize_entry("pc", &self.labels.given(Slot::Pc, 0, pc))?;
        }
        if !self.regs.is_empty() {
            map.serialize_entry("regs", &RegisterMap(&self.regs, &self.labels))?;
        }
        present_fields!(map, self: stack output output_cut);
        if let Some(reads) = &self.read {
            let entries = reads.iter().map(|read| (read.at, Rest::Cells(&read.cells)));
            map.serialize_entry("read", &placed(&self.labels, Slot::Read, entries))?;
        }
        present_fields!(map, self: memory_crc32 screen_crc32);
        map.end()
    }
}

struct RegisterMap<'a>(&'a [(String, i64)], &'a Labels);

impl Serialize for RegisterMap<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let entries = self.0.iter().enumerate();
        serializer
            .collect_map(entries.map(|(index, (name, value))| (name, self.1.given(Slot::Registers, index, *value))))
    }
}

#[derive(Serialize)]
struct PathText<'a>(#[serde(serialize_with = "super::path::serialize")] &'a Path);

/// An entry that starts with an address.
#[derive(Serialize)]
struct Placed<'a> {
    at: Address<u64>,
    #[serde(flatten)]
    rest: Rest<'a>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Rest<'a> {
    Cells(&'a [i64]),
    File(PathText<'a>),
    Len(u64),
}

fn placed<'a>(labels: &Labels, slot: Slot, entries: impl Iterator<Item = (u64, Rest<'a>)>) -> Vec<Placed<'a>> {
    entries.enumerate().map(|(index, (at, rest))| Placed { at: labels.given(slot, index, at), rest }).collect()
}
