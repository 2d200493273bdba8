//! What a job's result must be, and how a result differs from that.

use std::fmt;

use davit_frontend::Machine;
use davit_ir::Fault;
use serde::{Deserialize, Deserializer, Serialize};

use super::entries::Registers;
use super::labels::{Labelled, Labels, Slot};
use crate::address::Address;
use crate::json::{ByName, Id, Whole, latin1};
use crate::outcome::{Cells, Outcome, Status};

/// The fields that a job's result must have. Those that are `None` are not compared.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(from = "ExpectFields")]
#[non_exhaustive]
pub struct Expect {
    /// The job's id.
    pub id: Option<String>,
    /// The machine's name.
    pub machine: Option<String>,
    /// How the job ends.
    pub status: Option<Status>,
    /// The exit code. `Some(None)`, which is `null` in JSON, asks that there be none.
    pub exit_code: Option<Option<u16>>,
    /// The fault. `Some(None)`, which is `null` in JSON, asks that there be none.
    pub fault: Option<Option<Fault>>,
    /// The message of a job that cannot start.
    pub error: Option<String>,
    /// The instructions completed.
    pub steps: Option<u64>,
    /// The last `pc`.
    pub pc: Option<i64>,
    /// Registers. Those not named are not compared.
    pub regs: Vec<(String, i64)>,
    /// The data stack, bottom first.
    pub stack: Option<Vec<i64>>,
    /// What the guest prints, each byte as the code point of the same number.
    pub output: Option<String>,
    /// Whether the output is cut.
    pub output_cut: Option<bool>,
    /// The memory that the job reads.
    pub read: Option<Vec<Cells>>,
    /// The CRC-32 of data memory.
    pub memory_crc32: Option<u32>,
    /// The CRC-32 of the screen.
    pub screen_crc32: Option<u32>,
    pub(super) labels: Labels,
}

/// An `expect` as it is written, with strings for numbers and labels for addresses.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = r#"result fields, such as {"status": "halted"}"#)]
struct ExpectFields {
    id: Option<Id>,
    machine: Option<String>,
    status: Option<ByName<Status>>,
    #[serde(deserialize_with = "present")]
    exit_code: Option<Option<Whole<u16>>>,
    #[serde(deserialize_with = "present")]
    fault: Option<Option<Fault>>,
    error: Option<String>,
    steps: Option<Whole<u64>>,
    pc: Option<Address<i64>>,
    regs: Option<Registers>,
    stack: Option<Vec<Whole<i64>>>,
    output: Option<String>,
    output_cut: Option<bool>,
    read: Option<Vec<CellsFields>>,
    memory_crc32: Option<Whole<u32>>,
    screen_crc32: Option<Whole<u32>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"an entry such as {"at": 12288, "cells": [1, 2]}"#)]
struct CellsFields {
    at: Address<u64>,
    cells: Vec<Whole<i64>>,
}

impl From<ExpectFields> for Expect {
    fn from(fields: ExpectFields) -> Expect {
        let mut labels = Labels::default();
        let read = |CellsFields { at, cells }| Labelled::new(at, |at| Cells { at, cells: Whole::unwrap_all(cells) });
        Expect {
            id: fields.id.map(|id| id.0),
            machine: fields.machine,
            status: fields.status.map(|status| status.0),
            exit_code: fields.exit_code.map(|code| code.map(|code| code.0)),
            fault: fields.fault,
            error: fields.error,
            steps: fields.steps.map(|steps| steps.0),
            pc: fields.pc.and_then(|pc| labels.adopt(Slot::Pc, vec![Labelled::new(pc, |pc| pc)]).pop()),
            regs: fields.regs.map(|regs| labels.adopt(Slot::Registers, regs.0)).unwrap_or_default(),
            stack: fields.stack.map(Whole::unwrap_all),
            output: fields.output,
            output_cut: fields.output_cut,
            read: fields.read.map(|reads| labels.adopt(Slot::Read, reads.into_iter().map(read).collect())),
            memory_crc32: fields.memory_crc32.map(|crc| crc.0),
            screen_crc32: fields.screen_crc32.map(|crc| crc.0),
            labels,
        }
    }
}

fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

/// Expects all that a guest did, but not the job's `id` and `machine`, nor the wording of an error.
impl From<&Outcome> for Expect {
    fn from(outcome: &Outcome) -> Expect {
        let ran = outcome.status != Status::Error;
        Expect {
            status: Some(outcome.status),
            exit_code: outcome.exit_code.map(Some),
            fault: outcome.fault.map(Some),
            steps: ran.then_some(outcome.steps),
            pc: ran.then_some(outcome.pc),
            regs: outcome.regs.iter().map(|(name, value)| (name.to_string(), *value)).collect(),
            stack: outcome.stack.clone(),
            output: ran.then(|| latin1::decode(&outcome.output)),
            output_cut: outcome.output_cut.then_some(true),
            read: outcome.read.clone(),
            memory_crc32: outcome.memory_crc32,
            screen_crc32: outcome.screen_crc32,
            ..Expect::default()
        }
    }
}

/// One way in which a result is not what was expected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    /// The result's field.
    pub field: &'static str,
    /// The part of it that differs, such as `.A` or `[3]`, or nothing.
    pub part: String,
    /// What was expected, as JSON.
    pub wanted: String,
    /// What the result has, as JSON.
    pub found: String,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}: wanted {}, found {}", self.field, self.part, self.wanted, self.found)
    }
}

/// How `outcome` differs from `expect`, in the order of a result's fields.
pub fn differences(expect: &Expect, outcome: &Outcome) -> Vec<Difference> {
    let ran = outcome.status != Status::Error;
    let mut list = Differences(Vec::new());
    list.value("id", expect.id.as_ref(), Some(&outcome.id));
    let machine = expect.machine.as_deref().map(|name| Machine::named(name).map_or(name, |machine| machine.name()));
    list.value("machine", machine, outcome.machine.as_deref());
    list.value("status", expect.status, Some(outcome.status));
    list.value("exit_code", expect.exit_code, Some(outcome.exit_code));
    list.value("fault", expect.fault, Some(outcome.fault));
    list.value("error", expect.error.as_ref(), outcome.error.as_ref());
    list.value("steps", expect.steps, ran.then_some(outcome.steps));
    list.value("pc", expect.pc, ran.then_some(outcome.pc));
    for (index, (name, wanted)) in expect.regs.iter().enumerate() {
        // A recorded `expect` has every register in order, and need not search for each.
        let in_place = outcome.regs.get(index).filter(|(register, _)| register == name);
        let found = in_place.map(|&(_, value)| value).or_else(|| outcome.reg(name));
        if found != Some(*wanted) {
            list.push("regs", format!(".{}", name.escape_debug()), wanted, found);
        }
    }
    if let Some(wanted) = &expect.stack {
        list.sequence("stack", "", wanted, outcome.stack.as_deref(), <[i64]>::to_vec);
    }
    if let Some(wanted) = &expect.output
        && !(ran && wanted.chars().eq(outcome.output.iter().copied().map(char::from)))
    {
        let found: Vec<char> = outcome.output.iter().copied().map(char::from).collect();
        let wanted: Vec<char> = wanted.chars().collect();
        list.sequence("output", "", &wanted, ran.then_some(&found), |text| text.iter().collect::<String>());
    }
    list.value("output_cut", expect.output_cut, Some(outcome.output_cut));
    if let Some(wanted) = &expect.read {
        list.reads(wanted, outcome.read.as_deref());
    }
    list.value("memory_crc32", expect.memory_crc32, outcome.memory_crc32);
    list.value("screen_crc32", expect.screen_crc32, outcome.screen_crc32);
    list.0
}

struct Differences(Vec<Difference>);

impl Differences {
    /// The most cells or characters shown of one value.
    const SHOWN: usize = 60;

    fn push<T: Serialize>(&mut self, field: &'static str, part: String, wanted: impl Serialize, found: Option<T>) {
        let absent = match field {
            "memory_crc32" | "screen_crc32" => "nothing (it needs `digest`)",
            _ => "nothing",
        };
        let found = found.map_or_else(|| absent.to_owned(), |found| serde_json::json!(found).to_string());
        self.0.push(Difference { field, part, wanted: serde_json::json!(wanted).to_string(), found });
    }

    fn value<T: PartialEq + Serialize>(&mut self, field: &'static str, wanted: Option<T>, found: Option<T>) {
        if wanted.is_some() && wanted != found {
            self.push(field, String::new(), wanted, found);
        }
    }

    /// Shows short sequences whole, and of long ones the stretch in which they first differ.
    fn sequence<T: PartialEq, S: Serialize>(
        &mut self,
        field: &'static str,
        part: &str,
        wanted: &[T],
        found: Option<&[T]>,
        show: impl Fn(&[T]) -> S,
    ) {
        if found == Some(wanted) {
            return;
        }
        let other = found.unwrap_or_default();
        if wanted.len().max(other.len()) <= Self::SHOWN {
            return self.push(field, part.to_owned(), show(wanted), found.map(&show));
        }
        let start = wanted.iter().zip(other).take_while(|(a, b)| a == b).count().saturating_sub(Self::SHOWN / 6);
        let end = start + Self::SHOWN;
        let stretch = |items: &[T]| show(&items[start..end.min(items.len())]);
        self.push(field, format!("{part}[{start}..{end}]"), stretch(wanted), found.map(stretch));
    }

    fn reads(&mut self, wanted: &[Cells], found: Option<&[Cells]>) {
        let starts = |reads: &[Cells]| reads.iter().map(|read| read.at).collect::<Vec<_>>();
        match found {
            Some(found) if found == wanted => {}
            Some(found) if starts(found) == starts(wanted) => {
                for (wanted, found) in wanted.iter().zip(found) {
                    let part = format!(" at {}", wanted.at);
                    self.sequence("read", &part, &wanted.cells, Some(&found.cells), <[i64]>::to_vec);
                }
            }
            _ => self.push("read", " addresses".to_owned(), starts(wanted), found.map(starts)),
        }
    }
}
