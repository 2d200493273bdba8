//! The result of a job.

use std::borrow::Cow;
use std::fmt;

use davit_frontend::Machine;
use davit_ir::Fault;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::json::{latin1, named, present_fields};
use crate::meta::Meta;

/// The fields of a result, in the order in which they are written.
#[rustfmt::skip]
pub const FIELDS: [&str; 17] = [
    "id", "machine", "status", "exit_code", "fault", "error", "steps", "pc", "regs", "stack", "output", "output_cut",
    "read", "memory_crc32", "screen_crc32", "unmet", "meta",
];

/// How a job ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The guest halted.
    Halted,
    /// The guest faulted.
    Fault,
    /// The guest reached the step limit.
    Limit,
    /// The host ended the run early. No result in a batch has this.
    Interrupted,
    /// The job could not start.
    #[default]
    Error,
}

impl Status {
    /// The name that results use.
    pub const fn name(self) -> &'static str {
        match self {
            Status::Halted => "halted",
            Status::Fault => "fault",
            Status::Limit => "limit",
            Status::Interrupted => "interrupted",
            Status::Error => "error",
        }
    }
}

/// Cells read from memory.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"an entry such as {"at": 12288, "cells": [1, 2]}"#)]
pub struct Cells {
    /// The address of the first.
    pub at: u64,
    /// Their values.
    pub cells: Vec<i64>,
}

/// The result of a job. As text it is a line of a results file.
///
/// With [`Status::Error`], only `id`, `machine`, `error`, `unmet` and `meta` say anything.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The job's id.
    pub id: String,
    /// The machine's name, if it is known.
    pub machine: Option<Cow<'static, str>>,
    /// How the job ended.
    pub status: Status,
    /// The exit code, if the guest halted.
    pub exit_code: Option<u16>,
    /// The fault, if the guest faulted.
    pub fault: Option<Fault>,
    /// Why the job could not start.
    pub error: Option<String>,
    /// The instructions completed. A halting one counts; a faulting one does not.
    #[serde(default)]
    pub steps: u64,
    /// The address of the halting, the faulting or the next instruction.
    #[serde(default)]
    pub pc: i64,
    /// Every register and flag, in the machine's order.
    #[serde(default, with = "named")]
    pub regs: Vec<(Cow<'static, str>, i64)>,
    /// The data stack, bottom first, on machines that have one.
    pub stack: Option<Vec<i64>>,
    /// What the guest printed, up to 1 MiB.
    #[serde(default, with = "latin1")]
    pub output: Vec<u8>,
    /// Whether it printed more than that.
    #[serde(default)]
    pub output_cut: bool,
    /// The memory that the job asked for.
    pub read: Option<Vec<Cells>>,
    /// The CRC-32 of data memory, if the job asked for a digest.
    pub memory_crc32: Option<u32>,
    /// The CRC-32 of the screen, if there is one and the job asked for a digest.
    pub screen_crc32: Option<u32>,
    /// The fields that differ from the job's `expect`.
    #[serde(default)]
    pub unmet: Vec<Cow<'static, str>>,
    /// The job's `meta`.
    pub meta: Option<Meta>,
}

impl Outcome {
    /// The value of the register with this name or second name, in any case.
    pub fn reg(&self, name: &str) -> Option<i64> {
        let registers = self.regs.iter().map(|(register, value)| (&**register, *value));
        let exact = registers.clone().find(|&(register, _)| register == name).map(|(_, value)| value);
        let machine = || self.machine.as_deref().filter(|_| self.status != Status::Error).and_then(Machine::named);
        exact.or_else(|| machine()?.find_register(name, registers, self.pc))
    }

    /// Whether the job started and met its `expect`. A fault or a limit is a result like any other.
    pub fn passed(&self) -> bool {
        self.status != Status::Error && self.unmet.is_empty()
    }

    /// Appends the result as JSON. Written by hand because a short job spends more time here than in its guest.
    pub(crate) fn write_json(&self, out: &mut Vec<u8>) {
        let mut json = Json(out);
        json.raw("{\"id\":").text(self.id.as_bytes(), false);
        if let Some(machine) = &self.machine {
            json.raw(",\"machine\":").text(machine.as_bytes(), false);
        }
        json.raw(",\"status\":\"").raw(self.status.name()).raw("\"");
        json.optional(",\"exit_code\":", self.exit_code);
        if let Some(fault) = self.fault {
            json.raw(",\"fault\":\"").raw(fault.name()).raw("\"");
        }
        if let Some(error) = &self.error {
            json.raw(",\"error\":").text(error.as_bytes(), false);
        }
        if self.status != Status::Error {
            self.write_state(&mut json);
        }
        if !self.unmet.is_empty() {
            json.raw(",\"unmet\":[").each(&self.unmet, |json, field| json.text(field.as_bytes(), false)).raw("]");
        }
        if let Some(meta) = &self.meta {
            json.raw(",\"meta\":").raw(meta.as_json());
        }
        json.raw("}");
    }

    fn write_state(&self, json: &mut Json<'_>) {
        json.raw(",\"steps\":").number(self.steps).raw(",\"pc\":").number(self.pc);
        json.raw(",\"regs\":{");
        json.each(&self.regs, |json, (name, value)| json.text(name.as_bytes(), false).raw(":").number(*value)).raw("}");
        if let Some(stack) = &self.stack {
            json.raw(",\"stack\":").numbers(stack);
        }
        json.raw(",\"output\":").text(&self.output, true);
        if self.output_cut {
            json.raw(",\"output_cut\":true");
        }
        if let Some(read) = &self.read {
            json.raw(",\"read\":[");
            json.each(read, |json, read| {
                json.raw("{\"at\":").number(read.at).raw(",\"cells\":").numbers(&read.cells).raw("}")
            });
            json.raw("]");
        }
        json.optional(",\"memory_crc32\":", self.memory_crc32);
        json.optional(",\"screen_crc32\":", self.screen_crc32);
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut json = Vec::new();
        self.write_json(&mut json);
        f.write_str(&String::from_utf8_lossy(&json))
    }
}

impl Serialize for Outcome {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("id", &self.id)?;
        present_fields!(map, self: machine);
        map.serialize_entry("status", &self.status)?;
        present_fields!(map, self: exit_code fault error);
        if self.status != Status::Error {
            map.serialize_entry("steps", &self.steps)?;
            map.serialize_entry("pc", &self.pc)?;
            map.serialize_entry("regs", &Regs(&self.regs))?;
            present_fields!(map, self: stack);
            map.serialize_entry("output", &latin1::decode(&self.output))?;
            if self.output_cut {
                map.serialize_entry("output_cut", &true)?;
            }
            present_fields!(map, self: read memory_crc32 screen_crc32);
        }
        if !self.unmet.is_empty() {
            map.serialize_entry("unmet", &self.unmet)?;
        }
        present_fields!(map, self: meta);
        map.end()
    }
}

struct Regs<'a>(&'a [(Cow<'static, str>, i64)]);

impl Serialize for Regs<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

struct Json<'a>(&'a mut Vec<u8>);

impl Json<'_> {
    #[inline]
    fn raw(&mut self, text: &str) -> &mut Self {
        self.0.extend_from_slice(text.as_bytes());
        self
    }

    #[inline]
    fn number(&mut self, number: impl itoa::Integer + Into<i128> + Copy) -> &mut Self {
        match number.into() {
            digit @ 0..10 => self.0.push(b'0' + digit as u8),
            _ => self.0.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        }
        self
    }

    fn optional(&mut self, name: &str, number: Option<impl Into<u64>>) {
        if let Some(number) = number {
            self.raw(name).number(number.into());
        }
    }

    fn numbers(&mut self, numbers: &[i64]) -> &mut Self {
        self.raw("[").each(numbers, |json, &number| json.number(number)).raw("]")
    }

    fn each<T>(&mut self, items: &[T], write: impl for<'j> Fn(&'j mut Self, &T) -> &'j mut Self) -> &mut Self {
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.0.push(b',');
            }
            write(self, item);
        }
        self
    }

    /// A string, from UTF-8 or from bytes that are each a code point.
    #[inline(always)]
    fn text(&mut self, bytes: &[u8], is_latin1: bool) -> &mut Self {
        let is_plain = |byte: u8| byte >= b' ' && byte != b'"' && byte != b'\\' && !(is_latin1 && byte > b'~');
        match *bytes {
            // Most strings are the names of registers, and a copy of fixed size needs no call.
            [a] if is_plain(a) => self.0.extend([b'"', a, b'"']),
            [a, b] if is_plain(a) && is_plain(b) => self.0.extend([b'"', a, b, b'"']),
            [a, b, c] if is_plain(a) && is_plain(b) && is_plain(c) => self.0.extend([b'"', a, b, c, b'"']),
            _ => {
                self.0.push(b'"');
                bytes.iter().for_each(|&byte| if is_plain(byte) { self.0.push(byte) } else { self.escape(byte) });
                self.0.push(b'"');
            }
        }
        self
    }

    fn escape(&mut self, byte: u8) {
        let hex = |digit: u8| b"0123456789abcdef"[usize::from(digit)];
        match byte {
            b'\n' => self.0.extend(b"\\n"),
            b'\t' => self.0.extend(b"\\t"),
            b'"' | b'\\' => self.0.extend([b'\\', byte]),
            _ => self.0.extend([b'\\', b'u', b'0', b'0', hex(byte >> 4), hex(byte & 15)]),
        }
    }
}
