//! The pieces of JSON that jobs and results are made of.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, MapAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Text that is not one JSON object.
#[derive(Debug)]
pub(crate) struct Malformed;

/// Walks the members of an object, leaving their values to serde.
///
/// A derived parser could not name the field that is wrong, nor pass over a long string without decoding it.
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

/// A whole number, which may be written as `1e6` or `1000.0` where that is exact, as Python does.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Whole<T>(pub(crate) T);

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
        let range = if T::try_from(-1).is_ok() { "-2^63 to 2^63 - 1" } else { "0 to 2^64 - 1" };
        write!(f, "a whole number from {range}")
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<T, E> {
        self.narrow(Some(value.into()), Unexpected::Unsigned(value))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<T, E> {
        self.narrow(Some(value.into()), Unexpected::Signed(value))
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<T, E> {
        let is_exact = value.fract() == 0.0 && value.abs() < (1u64 << f64::MANTISSA_DIGITS) as f64;
        self.narrow(is_exact.then_some(value as i128), Unexpected::Float(value))
    }
}

/// Reads an enum from its name, with a clear error for anything but a string.
pub(crate) fn by_name<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<T, D::Error> {
    T::deserialize(de::value::StringDeserializer::new(String::deserialize(deserializer)?))
}

/// Names with numbers, as a JSON object that keeps their order. For `#[serde(with)]`.
pub(crate) mod named {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(pairs: &[(impl Serialize, i64)], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
    }

    pub(crate) fn deserialize<'de, D, N>(deserializer: D) -> Result<Vec<(N, i64)>, D::Error>
    where
        D: Deserializer<'de>,
        N: Deserialize<'de>,
    {
        deserializer.deserialize_map(PairsVisitor(PhantomData))
    }

    struct PairsVisitor<N>(PhantomData<N>);

    impl<'de, N: Deserialize<'de>> Visitor<'de> for PairsVisitor<N> {
        type Value = Vec<(N, i64)>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str(r#"registers and their values, such as {"A": 5}"#)
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            let mut pairs = Vec::new();
            while let Some((name, Whole(value))) = map.next_entry()? {
                pairs.push((name, value));
            }
            Ok(pairs)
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
