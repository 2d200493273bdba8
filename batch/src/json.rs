//! The pieces of JSON that jobs and results are made of.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, MapAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

/// From here on, a float cannot hold every whole number.
const EXACT_FLOATS: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// Text that is not one JSON object.
#[derive(Debug)]
pub(crate) struct Malformed;

/// Walks the members of an object, leaving their values to serde.
///
/// A derived parser could not name the field that is wrong, nor pass over a long string without decoding it.
#[derive(Clone)]
pub(crate) struct Members<'a> {
    rest: &'a str,
    separator: char,
}

impl<'a> Members<'a> {
    pub(crate) fn of(text: &'a str) -> Members<'a> {
        Members { rest: text, separator: '{' }
    }

    /// The next member's name. Its value must be taken before asking again.
    pub(crate) fn name(&mut self) -> Result<Option<Cow<'a, str>>, Malformed> {
        let separated = self.eat(self.separator);
        let first = std::mem::replace(&mut self.separator, ',') == '{';
        if separated == first && self.eat('}') {
            return if skip_blanks(self.rest).is_empty() { Ok(None) } else { Err(Malformed) };
        }
        let literal = self.string_literal().filter(|_| separated && self.eat(':')).ok_or(Malformed)?;
        let name = &literal[1..literal.len() - 1];
        if name.contains('\\') {
            return serde_json::from_str(literal).map_err(|_| Malformed);
        }
        Ok(Some(Cow::Borrowed(name)))
    }

    /// The value of the member just named. After an error it is still there to take.
    pub(crate) fn value<T: Deserialize<'a>>(&mut self) -> serde_json::Result<T> {
        let mut values = serde_json::Deserializer::from_str(self.rest).into_iter();
        let value = values.next().unwrap_or_else(|| Err(de::Error::custom("the value is missing")))?;
        self.rest = &self.rest[values.byte_offset()..];
        Ok(value)
    }

    /// Checks the value that was taken since `before`. Serde reads a path as bytes, and so lets a raw tab through.
    pub(crate) fn check_strings_since(&self, before: &Members<'a>) -> serde_json::Result<()> {
        let value = &before.rest[..before.rest.len() - self.rest.len()];
        if value.bytes().min().is_some_and(|byte| byte < b' ') {
            serde_json::from_str::<de::IgnoredAny>(value)?;
        }
        Ok(())
    }

    /// The value with its quotes, if it is a string. Its escapes are neither decoded nor checked.
    pub(crate) fn string_literal(&mut self) -> Option<&'a str> {
        let text = skip_blanks(self.rest);
        let inside = text.strip_prefix('"')?.as_bytes();
        let is_escaped = |at: usize| inside[..at].iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 1;
        let end = memchr::memchr_iter(b'"', inside).find(|&at| !is_escaped(at))?;
        let literal;
        (literal, self.rest) = text.split_at(end + 2);
        Some(literal)
    }

    fn eat(&mut self, token: char) -> bool {
        skip_blanks(self.rest).strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }
}

fn skip_blanks(text: &str) -> &str {
    &text[text.bytes().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n')).count()..]
}

/// What serde says of `error`, without the position that it adds.
pub(crate) fn reason(error: &serde_json::Error) -> String {
    let text = error.to_string();
    let position = format!(" at line {} column {}", error.line(), error.column());
    text.strip_suffix(&position).unwrap_or(&text).to_owned()
}

/// Appends `text` as a JSON string.
pub(crate) fn push_string(json: &mut Vec<u8>, text: &str) {
    serde_json::to_writer(json, text).expect("a vector takes any string");
}

/// `value` as a line of JSON, with its end.
pub(crate) fn to_line(value: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(value).expect("it holds only numbers and strings");
    line.push(b'\n');
    line
}

/// The start of a user's text, for a message.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut start = String::new();
    for c in text.chars().take(LONGEST) {
        if c.is_control() { start.extend(c.escape_debug()) } else { start.push(c) }
    }
    start + if text.chars().nth(LONGEST).is_some() { "..." } else { "" }
}

/// A whole number, which may be written as `1e6` or `1000.0` where that is exact, as Python does, or as a string.
#[derive(Clone, Copy)]
pub(crate) struct Whole<T>(pub(crate) T);

impl<T> Whole<T> {
    pub(crate) fn unwrap_all(numbers: Vec<Whole<T>>) -> Vec<T> {
        numbers.into_iter().map(|number| number.0).collect()
    }
}

impl<'de, T: TryFrom<i128>> Deserialize<'de> for Whole<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(WholeVisitor(PhantomData)).map(Whole)
    }
}

struct WholeVisitor<T>(PhantomData<T>);

impl<T: TryFrom<i128>> WholeVisitor<T> {
    fn narrow<E: de::Error>(self, value: Option<i128>, written: Unexpected<'_>) -> Result<T, E> {
        value.and_then(|value| value.try_into().ok()).ok_or_else(|| E::invalid_value(written, &self))
    }
}

impl<T: TryFrom<i128>> Visitor<'_> for WholeVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (T::try_from(-1).is_ok(), 8 * size_of::<T>()) {
            (true, bits) => write!(f, "a whole number from -2^{0} to 2^{0} - 1", bits - 1),
            (false, bits) => write!(f, "a whole number from 0 to 2^{bits} - 1"),
        }
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.narrow(crate::number::wide(text), Unexpected::Str(text))
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<T, E> {
        self.narrow(Some(value.into()), Unexpected::Unsigned(value))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<T, E> {
        self.narrow(Some(value.into()), Unexpected::Signed(value))
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<T, E> {
        let is_exact = value.fract() == 0.0 && value.abs() < EXACT_FLOATS;
        self.narrow(is_exact.then_some(value as i128), Unexpected::Float(value))
    }
}

/// An enum that is read from its name, with a clear error for anything but a string.
pub(crate) struct ByName<T>(pub(crate) T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ByName<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<ByName<T>, D::Error> {
        T::deserialize(de::value::StringDeserializer::new(String::deserialize(deserializer)?)).map(ByName)
    }
}

/// A job's id: a string, or a number that stands for its digits.
pub(crate) struct Id(pub(crate) String);

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Id, D::Error> {
        deserializer.deserialize_any(IdVisitor).map(Id)
    }
}

struct IdVisitor;

impl Visitor<'_> for IdVisitor {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string, or a number that has kept its digits")
    }

    fn visit_str<E>(self, id: &str) -> Result<String, E> {
        Ok(id.to_owned())
    }

    fn visit_u64<E>(self, id: u64) -> Result<String, E> {
        Ok(id.to_string())
    }

    fn visit_i64<E>(self, id: i64) -> Result<String, E> {
        Ok(id.to_string())
    }

    fn visit_f64<E: de::Error>(self, id: f64) -> Result<String, E> {
        (id.abs() < EXACT_FLOATS).then(|| id.to_string()).ok_or_else(|| E::invalid_value(Unexpected::Float(id), &self))
    }
}

/// Writes those of these optional fields that are there, each under its own name.
macro_rules! present_fields {
    ($map:ident, $owner:ident: $($field:ident)*) => {$(
        if let Some(value) = &$owner.$field {
            $map.serialize_entry(stringify!($field), value)?;
        }
    )*};
}
pub(crate) use present_fields;

/// Names with numbers, as a JSON object that keeps their order.
pub(crate) mod named {
    use super::*;

    pub(crate) fn deserialize<'de, D, N>(deserializer: D) -> Result<Vec<(N, i64)>, D::Error>
    where
        D: Deserializer<'de>,
        N: Deserialize<'de>,
    {
        deserialize_with(deserializer, |name, Whole(value)| (name, value))
    }

    /// The same with other values, each pair made into an entry by `make`.
    pub(crate) fn deserialize_with<'de, D: Deserializer<'de>, N: Deserialize<'de>, V: Deserialize<'de>, T>(
        deserializer: D,
        make: impl Fn(N, V) -> T,
    ) -> Result<Vec<T>, D::Error> {
        deserializer.deserialize_map(PairsVisitor(make, PhantomData))
    }

    struct PairsVisitor<F, N, V>(F, PhantomData<(N, V)>);

    impl<'de, F: Fn(N, V) -> T, N: Deserialize<'de>, V: Deserialize<'de>, T> Visitor<'de> for PairsVisitor<F, N, V> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str(r#"registers and their values, such as {"A": 5}"#)
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Vec<T>, A::Error> {
            let mut entries = Vec::new();
            while let Some((name, value)) = map.next_entry()? {
                entries.push(self.0(name, value));
            }
            Ok(entries)
        }
    }
}

/// Bytes as a string in which each is the code point of the same number. For `#[serde(with)]`.
pub(crate) mod latin1 {
    use super::*;

    pub(crate) fn decode(bytes: &[u8]) -> String {
        bytes.iter().copied().map(char::from).collect()
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
        let byte = |c| u8::try_from(c).map_err(|_| de::Error::invalid_value(Unexpected::Char(c), &"U+0000 to U+00FF"));
        String::deserialize(deserializer)?.chars().map(byte).collect()
    }
}
