//! Reading a job from a line of JSON.

use std::fmt;
use std::str::FromStr;

use serde::de::{self, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::entries::Registers;
use super::fields::{Code, Job};
use super::labels::Slot;
use super::path::JsonPath;
use crate::json::{ByName, Id, Malformed, Members, Whole, reason};
use crate::meta::Meta;

pub(crate) const FIELDS: [&str; 21] = [
    "id",
    "machine",
    "dialect",
    "program",
    "source",
    "image",
    "cells",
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
    "meta",
];

/// The member in which the reader of a file says why it could make no job of a row or an object.
pub(crate) const UNREADABLE: &str = "unreadable";

/// Why a line is not a job.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseJobError {
    /// The line is not JSON.
    #[error("not valid JSON at column {column}: {reason}")]
    Syntax {
        /// Where the trouble starts, counting bytes from 1.
        column: usize,
        /// What it is.
        reason: String,
    },
    /// The line is JSON of another kind.
    #[error("not a JSON object, which a job must be")]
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
    /// The line stands for a part of a jobs file that could not be read, and gives the reason.
    #[error("{0}")]
    Unreadable(String),
}

fn suggestion(unknown: &str) -> String {
    let start: String = unknown.chars().take(32).flat_map(char::to_lowercase).collect();
    let scored = FIELDS.iter().map(|field| (strsim::damerau_levenshtein(&start, field), field));
    match scored.min().filter(|(distance, field)| *distance <= field.len().div_ceil(3)) {
        Some((_, field)) => format!("did you mean `{field}`? Data of your own goes in `meta`"),
        None if unknown.contains('.') => {
            r#"only a table has dotted names; in JSON write {"set": {"R0": 1}}"#.to_owned()
        }
        None => format!("data of your own goes in `meta`, and the fields are {}", FIELDS.join(", ")),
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
        let bad_string = |error| bad(reason(&error));
        let text = || serde_json::from_str::<String>(self.json).map_err(bad_string);
        Ok(match self.field {
            "program" => {
                let bad_path = |error| bad(reason(&error) + "; in JSON, write `/` or `\\\\` for a backslash");
                Code::File(serde_json::from_str::<JsonPath>(self.json).map_err(bad_path)?.0)
            }
            "source" => Code::Source(text()?),
            _ => Code::Image(from_hex(&text()?).map_err(bad)?),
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

/// A line that is not a job, with the `id` and `meta` that its result should have if they could be read.
#[derive(Debug)]
pub(crate) struct Rejected {
    pub(crate) id: Option<String>,
    pub(crate) meta: Option<Meta>,
    pub(crate) error: ParseJobError,
}

pub(crate) fn parse(line: &str) -> Result<Parsed<'_>, Rejected> {
    let mut parsed = Parsed::default();
    let mut first_error = None;
    let mut members = Members::of(line);
    let mut seen = 0u32;
    let mut walk = || {
        while let Some(name) = members.name()? {
            if name == UNREADABLE {
                first_error = Some(ParseJobError::Unreadable(members.value().map_err(|_| Malformed)?));
                continue;
            }
            let taken = field_named(&name, &mut seen).and_then(|field| parsed.take(field, &mut members));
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
        Some(error) => Err(Rejected { id: parsed.job.id, meta: parsed.job.meta, error }),
    }
}

/// Where the value of the field just named comes from.
trait Values<'de> {
    type Error;

    fn value<T: Deserialize<'de>>(&mut self) -> Result<T, Self::Error>;

    fn whole(&mut self) -> Result<Option<u64>, Self::Error> {
        Ok(self.value::<Option<Whole<u64>>>()?.map(|number| number.0))
    }
}

impl<'de> Values<'de> for Members<'de> {
    type Error = serde_json::Error;

    fn value<T: Deserialize<'de>>(&mut self) -> serde_json::Result<T> {
        Members::value(self)
    }
}

struct MapValues<A>(A);

impl<'de, A: MapAccess<'de>> Values<'de> for MapValues<A> {
    type Error = A::Error;

    fn value<T: Deserialize<'de>>(&mut self) -> Result<T, A::Error> {
        self.0.next_value()
    }
}

/// Takes any field but the program.
fn take<'de, V: Values<'de>>(job: &mut Job, field: &str, values: &mut V) -> Result<(), V::Error> {
    let labels = &mut job.labels;
    match field {
        "id" => job.id = values.value::<Option<Id>>()?.map(|id| id.0),
        "machine" => job.machine = values.value()?,
        "dialect" => job.dialect = values.value::<Option<ByName<_>>>()?.map(|dialect| dialect.0),
        "cells" => job.cells = values.value::<Option<_>>()?.map(Whole::unwrap_all),
        "max_steps" => job.max_steps = values.whole()?,
        "set" => job.set = values.value::<Option<Registers>>()?.map(|set| labels.adopt(Slot::Registers, set.0)),
        "load" => job.load = values.value::<Option<_>>()?.map(|loads| labels.adopt(Slot::Load, loads)),
        "read" => job.read = values.value::<Option<_>>()?.map(|spans| labels.adopt(Slot::Read, spans)),
        "digest" => job.digest = values.value()?,
        "events" => job.events = values.value()?,
        "seed" => job.seed = values.whole()?,
        "base" => job.base = values.whole()?,
        "memory" => job.memory = values.whole()?,
        "stack" => job.stack = values.whole()?,
        "steps_per_ms" => job.steps_per_ms = values.whole()?,
        "expect" => job.expect = values.value()?,
        "note" => job.note = values.value()?,
        "meta" => job.meta = values.value()?,
        _ => unreachable!("`{field}` is a field that no reader takes"),
    }
    Ok(())
}

/// Gives the field with this name, unless it is among those `seen`.
fn field_named(name: &str, seen: &mut u32) -> Result<&'static str, ParseJobError> {
    let index = FIELDS.iter().position(|field| *field == name);
    let index = index.ok_or_else(|| ParseJobError::UnknownField(name.to_owned()))?;
    let is_repeated = *seen & 1 << index != 0;
    *seen |= 1 << index;
    if is_repeated { Err(ParseJobError::Repeated(FIELDS[index])) } else { Ok(FIELDS[index]) }
}

/// A `meta` that is taken as text, which keeps numbers of any length.
struct MetaText(Meta);

impl<'de> Deserialize<'de> for MetaText {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<MetaText, D::Error> {
        Meta::of_json(<&RawValue>::deserialize(deserializer)?.get()).map(MetaText).map_err(de::Error::custom)
    }
}

impl<'a> Parsed<'a> {
    /// Takes the value of `field`, or leaves it if it is wrong.
    fn take(&mut self, field: &'static str, members: &mut Members<'a>) -> Result<(), ParseJobError> {
        let bad = |error| ParseJobError::BadValue { field, reason: reason(&error) };
        match field {
            "program" | "source" | "image" if self.code.is_some() => {
                members.value::<()>().map_err(|_| ParseJobError::TwoPrograms)?;
            }
            "program" | "source" | "image" => match members.string_literal() {
                Some(json) => self.code = Some(Literal { field, json }),
                None => drop(members.value::<Option<String>>().map_err(bad)?),
            },
            "load" => {
                let before = members.clone();
                take(&mut self.job, field, members).map_err(bad)?;
                members.check_strings_since(&before).map_err(bad).inspect_err(|_| *members = before)?;
            }
            "meta" => self.job.meta = members.value::<Option<MetaText>>().map_err(bad)?.map(|meta| meta.0),
            _ => take(&mut self.job, field, members).map_err(bad)?,
        }
        Ok(())
    }
}

impl FromStr for Meta {
    type Err = ParseJobError;

    fn from_str(json: &str) -> Result<Meta, Self::Err> {
        let raw = serde_json::from_str::<&RawValue>(json).map_err(|error| reason(&error));
        raw.and_then(|raw| Meta::of_json(raw.get())).map_err(|reason| Self::Err::BadValue { field: "meta", reason })
    }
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
        deserializer.deserialize_struct("Job", &FIELDS, JobVisitor)
    }
}

struct JobVisitor;

impl<'de> Visitor<'de> for JobVisitor {
    type Value = Job;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a job, which is an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Job, A::Error> {
        let (mut job, mut values, mut seen) = (Job::default(), MapValues(map), 0);
        while let Some(name) = values.0.next_key::<String>()? {
            let field = field_named(&name, &mut seen).map_err(de::Error::custom)?;
            let bad = |reason| de::Error::custom(ParseJobError::BadValue { field, reason });
            let code = match field {
                "program" => values.value::<Option<JsonPath>>()?.map(|path| Code::File(path.0)),
                "source" => values.value::<Option<_>>()?.map(Code::Source),
                "image" => match values.value::<Option<String>>()? {
                    Some(hex) => Some(Code::Image(from_hex(&hex).map_err(bad)?)),
                    None => None,
                },
                _ => take(&mut job, field, &mut values).map(|()| None)?,
            };
            if code.is_some_and(|code| job.code.replace(code).is_some()) {
                return Err(de::Error::custom(ParseJobError::TwoPrograms));
            }
        }
        Ok(job)
    }
}
