//! What a job's result must be, and how a result differs from that.

use std::fmt;

use davit_ir::Fault;
use serde::{Deserialize, Deserializer, Serialize};

use crate::json::{latin1, named};
use crate::outcome::{Cells, Outcome, Status};

/// The fields that a job's result must have. Those that are `None` are not compared.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = r#"result fields, such as {"status": "halted"}"#)]
#[non_exhaustive]
pub struct Expect {
    /// The job's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The machine's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub machine: Option<String>,
    /// How the job ends.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "status")]
    pub status: Option<Status>,
    /// The exit code. `Some(None)`, which is `null` in JSON, asks that there be none.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub exit_code: Option<Option<u16>>,
    /// The fault. `Some(None)`, which is `null` in JSON, asks that there be none.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub fault: Option<Option<Fault>>,
    /// The message of a job that cannot start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The instructions completed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<u64>,
    /// The last `pc`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pc: Option<i64>,
    /// Registers. Those not named are not compared.
    #[serde(skip_serializing_if = "Vec::is_empty", with = "named")]
    pub regs: Vec<(String, i64)>,
    /// The data stack, bottom first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stack: Option<Vec<i64>>,
    /// What the guest prints, each byte as the code point of the same number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
    /// Whether the output is cut.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output_cut: Option<bool>,
    /// The memory that the job reads.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read: Option<Vec<Cells>>,
    /// The CRC-32 of data memory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory_crc32: Option<u32>,
    /// The CRC-32 of the screen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub screen_crc32: Option<u32>,
}

fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

fn status<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Status>, D::Error> {
    crate::json::by_name(deserializer).map(Some)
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
    list.value("machine", expect.machine.as_deref(), outcome.machine.as_deref());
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
