//! Reading a job from a line of JSON.

use std::str::FromStr;

use serde::de::{self, IgnoredAny};
use serde::{Deserialize, Deserializer};

use super::fields::{Code, Job};
use crate::json::{Malformed, Members, Whole, named, reason};

const FIELDS: [&str; 19] = [
    "id",
    "machine",
    "dialect",
    "program",
    "source",
    "image",
    "max_steps",
    "set",
    "load",
    "read",
    "digest",
    "events",
    "seed",
    "base",
    "memory",
    "stack",
    "steps_per_ms",
    "expect",
    "note",
];

/// Why a line is not a job.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseJobError {
    /// The line is not JSON.
    #[error("not valid JSON at column {column}: {reason}; a job is one JSON object on one line")]
    Syntax {
        /// Where the trouble starts, counting bytes from 1.
        column: usize,
        /// What it is.
        reason: String,
    },
    /// The line is JSON of another kind.
    #[error("not a JSON object; a job is one JSON object on one line")]
    NotAnObject,
    /// Jobs have no such field.
    #[error("unknown field `{}`; {}", .0, suggestion(.0))]
    UnknownField(String),
    /// A field is given twice.
    #[error("the field `{0}` is given twice")]
    Repeated(&'static str),
    /// A field has a value that it cannot have.
    #[error("in `{field}`: {reason}")]
    BadValue {
        /// The field.
        field: &'static str,
        /// What is wrong.
        reason: String,
    },
    /// More than one field gives the program.
    #[error("a job has only one of `program`, `source` and `image`")]
    TwoPrograms,
}

fn suggestion(unknown: &str) -> String {
    let start: String = unknown.chars().take(32).flat_map(char::to_lowercase).collect();
    let scored = FIELDS.iter().map(|field| (strsim::damerau_levenshtein(&start, field), field));
    match scored.min().filter(|(distance, field)| *distance <= field.len().div_ceil(3)) {
        Some((_, field)) => format!("did you mean `{field}`?"),
        None => format!("the fields are {}", FIELDS.join(", ")),
    }
}

/// A job's program as it stands in the line, quotes and escapes included. A batch looks programs up by this, and so
/// decodes each only once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Literal<'a> {
    /// `program`, `source` or `image`.
    pub(crate) field: &'static str,
    pub(crate) json: &'a str,
}

impl Literal<'_> {
    pub(crate) fn decode(self) -> Result<Code, ParseJobError> {
        let bad = |reason| ParseJobError::BadValue { field: self.field, reason };
        let text: String = serde_json::from_str(self.json).map_err(|error| bad(reason(&error)))?;
        Ok(match self.field {
            "program" => Code::File(text.into()),
            "source" => Code::Source(text),
            _ => Code::Image(from_hex(&text).map_err(bad)?),
        })
    }
}

fn from_hex(text: &str) -> Result<Vec<u8>, String> {
    let digit = |c: char| c.to_digit(16).map(|digit| digit as u8).ok_or_else(|| format!("{c:?} is not a hex digit"));
    let digits = text.chars().filter(|c| !c.is_whitespace()).map(digit).collect::<Result<Vec<u8>, _>>()?;
    match digits.as_chunks() {
        (pairs, []) => Ok(pairs.iter().map(|[high, low]| high << 4 | low).collect()),
        _ => Err(format!("{} hex digits are not a whole number of bytes", digits.len())),
    }
}

/// A job whose program is not yet decoded.
#[derive(Debug, Default)]
pub(crate) struct Parsed<'a> {
    pub(crate) job: Job,
    pub(crate) code: Option<Literal<'a>>,
}

/// A line that is not a job, with the id that its result should have if one could be read.
#[derive(Debug)]
pub(crate) struct Rejected {
    pub(crate) id: Option<String>,
    pub(crate) error: ParseJobError,
}

pub(crate) fn parse(line: &str) -> Result<Parsed<'_>, Rejected> {
    let mut parsed = Parsed::default();
    let mut first_error = None;
    let mut members = Members::of(line);
    let mut seen = 0u32;
    let mut walk = || {
        while let Some(name) = members.name()? {
            let taken = match FIELDS.iter().position(|field| *field == name) {
                None => Err(ParseJobError::UnknownField(name.into_owned())),
                Some(index) if seen & 1 << index != 0 => Err(ParseJobError::Repeated(FIELDS[index])),
                Some(index) => {
                    seen |= 1 << index;
                    parsed.take(FIELDS[index], &mut members)
                }
            };
            // Go on, since the id may come later.
            if let Err(error) = taken {
                first_error.get_or_insert(error);
                members.value::<IgnoredAny>().map_err(|_| Malformed)?;
            }
        }
        Ok(())
    };
    let error = match walk() {
        Ok(()) => first_error,
        Err(Malformed) => Some(match serde_json::from_str::<IgnoredAny>(line) {
            Ok(_) => ParseJobError::NotAnObject,
            Err(error) => ParseJobError::Syntax { column: error.column(), reason: reason(&error) },
        }),
    };
    match error {
        None => Ok(parsed),
        Some(error) => Err(Rejected { id: parsed.job.id, error }),
    }
}

#[derive(Deserialize)]
struct Set(#[serde(with = "named")] Vec<(String, i64)>);

impl<'a> Parsed<'a> {
    /// Takes the value of `field`, or leaves it if it is wrong.
    fn take(&mut self, field: &'static str, members: &mut Members<'a>) -> Result<(), ParseJobError> {
        let bad = |error| ParseJobError::BadValue { field, reason: reason(&error) };
        let whole =
            |members: &mut Members<'a>| members.value().map(|n: Option<Whole<u64>>| n.map(|n| n.0)).map_err(bad);
        let job = &mut self.job;
        match field {
            "id" => job.id = members.value().map_err(bad)?,
            "machine" => job.machine = members.value().map_err(bad)?,
            "dialect" => job.dialect = dialect(members).map_err(bad)?,
            "max_steps" => job.max_steps = whole(members)?,
            "set" => job.set = members.value::<Option<Set>>().map_err(bad)?.map(|set| set.0),
            "load" => job.load = members.value().map_err(bad)?,
            "read" => job.read = members.value().map_err(bad)?,
            "digest" => job.digest = members.value().map_err(bad)?,
            "events" => job.events = members.value().map_err(bad)?,
            "seed" => job.seed = whole(members)?,
            "base" => job.base = whole(members)?,
            "memory" => job.memory = whole(members)?,
            "stack" => job.stack = whole(members)?,
            "steps_per_ms" => job.steps_per_ms = whole(members)?,
            "expect" => job.expect = members.value().map_err(bad)?,
            "note" => job.note = members.value().map_err(bad)?,
            _ if self.code.is_some() => members.value::<()>().map_err(|_| ParseJobError::TwoPrograms)?,
            _ => match members.string_literal() {
                Some(json) => self.code = Some(Literal { field, json }),
                None => drop(members.value::<Option<String>>().map_err(bad)?),
            },
        }
        Ok(())
    }
}

/// Serde says only "expected value" of an enum that is given a number.
fn dialect(members: &mut Members<'_>) -> serde_json::Result<Option<davit_frontend::Dialect>> {
    #[derive(Deserialize)]
    struct Name(#[serde(deserialize_with = "crate::json::by_name")] davit_frontend::Dialect);
    Ok(members.value::<Option<Name>>()?.map(|name| name.0))
}

impl FromStr for Job {
    type Err = ParseJobError;

    fn from_str(line: &str) -> Result<Job, ParseJobError> {
        let Parsed { job, code } = parse(line).map_err(|rejected| rejected.error)?;
        Ok(Job { code: code.map(Literal::decode).transpose()?, ..job })
    }
}

impl<'de> Deserialize<'de> for Job {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Job, D::Error> {
        Box::<serde_json::value::RawValue>::deserialize(deserializer)?.get().parse().map_err(de::Error::custom)
    }
}
