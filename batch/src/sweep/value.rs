//! The cells of a row, and their packed form, whose bytes sort as the values do.

use std::borrow::Cow;
use std::fmt;

use crate::outcome::Status;

/// One cell of a sweep's row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// The run has no such field, as one that halted has no `fault`.
    #[default]
    Empty,
    /// A whole number.
    Integer(i64),
    /// One that is too large for [`Value::Integer`], as a seed may be.
    Large(u64),
    /// True or false.
    Flag(bool),
    /// Text.
    Text(Cow<'static, str>),
    /// Anything else, such as a stack, as JSON.
    Json(Box<str>),
}

// The first byte of a packed value. That of a number also says how many bytes follow.
const EMPTY: u8 = 0;
const MINUS_ONE: u8 = 0x1f;
const ZERO: u8 = 0x20;
const FALSE: u8 = 0x30;
const TRUE: u8 = 0x31;
const TEXT: u8 = 0x40;
const JSON: u8 = 0x41;

impl Value {
    #[inline]
    pub(super) fn unsigned(number: u64) -> Value {
        i64::try_from(number).map_or(Value::Large(number), Value::Integer)
    }

    #[inline]
    pub(super) const fn word(word: &'static str) -> Value {
        Value::Text(Cow::Borrowed(word))
    }

    pub(super) fn text(text: impl Into<String>) -> Value {
        Value::Text(Cow::Owned(text.into()))
    }

    pub(super) fn of_json(json: &str) -> Value {
        match json {
            "null" => Value::Empty,
            "true" | "false" => Value::Flag(json == "true"),
            _ => (json.parse().map(Value::Integer).ok())
                .or_else(|| json.parse().map(Value::Large).ok())
                .or_else(|| serde_json::from_str::<String>(json).map(Value::text).ok())
                .unwrap_or_else(|| Value::Json(json.into())),
        }
    }

    /// The number, if it is one.
    #[inline]
    pub fn number(&self) -> Option<i128> {
        match *self {
            Value::Integer(number) => Some(number.into()),
            Value::Large(number) => Some(number.into()),
            _ => None,
        }
    }

    /// The same as assigning. A column mostly holds integers already, and then there is nothing to drop.
    #[inline(always)]
    pub(super) fn overwrite(&mut self, value: Value) {
        match (self, value) {
            (Value::Integer(old), Value::Integer(new)) => *old = new,
            (cell, value) => *cell = value,
        }
    }

    /// The bytes that it holds besides its own.
    pub(super) fn weight(&self) -> usize {
        match self {
            Value::Text(text) => text.len(),
            Value::Json(json) => json.len(),
            _ => 0,
        }
    }

    #[inline]
    pub(super) fn pack(&self, out: &mut Vec<u8>) {
        match *self {
            Value::Empty => out.push(EMPTY),
            Value::Integer(number) => pack_number(number as u64, number < 0, out),
            Value::Large(number) => pack_number(number, false, out),
            Value::Flag(flag) => out.push(if flag { TRUE } else { FALSE }),
            Value::Text(ref text) => pack_text(TEXT, text, out),
            Value::Json(ref json) => pack_text(JSON, json, out),
        }
    }

    /// Takes the value at the front of `bytes`. `None` at their end.
    pub(super) fn unpack(bytes: &mut &[u8]) -> Option<Value> {
        let tag = *bytes.split_off_first()?;
        let mut number = |len: u8, start: u64| {
            Some(bytes.split_off(..usize::from(len))?.iter().fold(start, |high, &low| high << 8 | u64::from(low)))
        };
        Some(match tag {
            EMPTY => Value::Empty,
            1..=MINUS_ONE => Value::Integer(number(MINUS_ONE - tag, u64::MAX)? as i64),
            ZERO..FALSE => Value::unsigned(number(tag - ZERO, 0)?),
            FALSE | TRUE => Value::Flag(tag == TRUE),
            _ => {
                let (_, shifted) = bytes.split_off(..=memchr::memchr(0, bytes)?)?.split_last()?;
                if tag == TEXT
                    && let Some(word) = usual_word(shifted)
                {
                    return Some(Value::word(word));
                }
                let text = String::from_utf8(shifted.iter().map(|byte| byte - 1).collect()).ok()?;
                if tag == TEXT { Value::text(text) } else { Value::Json(text.into()) }
            }
        })
    }
}

/// Most text is a status or an empty output, which a table of many rows should not allocate each time.
fn usual_word(shifted: &[u8]) -> Option<&'static str> {
    let words = ["", Status::Halted.name(), Status::Limit.name(), Status::Fault.name()];
    let is_it = |word: &&str| word.len() == shifted.len() && word.bytes().zip(shifted).all(|(own, &it)| own + 1 == it);
    words.into_iter().find(is_it)
}

#[inline]
fn pack_number(bits: u64, is_negative: bool, out: &mut Vec<u8>) {
    let len = (u64::BITS - if is_negative { !bits } else { bits }.leading_zeros()).div_ceil(8) as u8;
    out.push(if is_negative { MINUS_ONE - len } else { ZERO + len });
    out.extend((0..len).rev().map(|byte| (bits >> (8 * byte)) as u8));
}

/// UTF-8 has no byte 0xff, so adding 1 to each frees 0 to end the text.
fn pack_text(tag: u8, text: &str, out: &mut Vec<u8>) {
    out.push(tag);
    out.extend(text.bytes().map(|byte| byte + 1));
    out.push(0);
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Empty => Ok(()),
            Value::Integer(number) => number.fmt(f),
            Value::Large(number) => number.fmt(f),
            Value::Flag(flag) => flag.fmt(f),
            Value::Text(text) => text.fmt(f),
            Value::Json(json) => json.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_values_come_back_and_sort_as_they_do() {
        let numbers = [i64::MIN, -65537, -257, -256, -2, -1, 0, 1, 255, 256, 1 << 40, i64::MAX].map(Value::Integer);
        let others = [Value::Large(u64::MAX), Value::Flag(false), Value::Flag(true)];
        let texts = ["", "\0", "a", "a\0", "ab", "halted", "é"].map(Value::word);
        let values = [&[Value::Empty][..], &numbers, &others, &texts, &[Value::Json("[1]".into())]].concat();
        let pack = |value: &Value| {
            let mut bytes = Vec::new();
            value.pack(&mut bytes);
            bytes
        };
        let packed: Vec<_> = values.iter().map(pack).collect();
        assert!(packed.is_sorted_by(|a, b| a < b));
        let all = packed.concat();
        let mut rest = &all[..];
        assert_eq!(Vec::from_iter(std::iter::from_fn(|| Value::unpack(&mut rest))), values);
    }
}
