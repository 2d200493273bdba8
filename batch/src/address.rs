//! Addresses as users write them: a number, a label, or a sum such as `table+4`.

use std::collections::HashMap;
use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use davit_frontend::kit::{SourceMap, did_you_mean};
use serde::de::{self, IntoDeserializer, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::json::{Whole, excerpt};
use crate::number;

/// A number, or text that becomes one when the program's labels are known.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum Address<T> {
    /// A number.
    Number(T),
    /// A label, or a sum of labels and numbers.
    Label(Box<str>),
}

impl<T: TryFrom<i128>> FromStr for Address<T> {
    type Err = String;

    /// A label may be nearly any text. What is a number, or has no letter, is taken for a number.
    fn from_str(text: &str) -> Result<Address<T>, String> {
        if number::wide(text).is_some() || !text.chars().any(char::is_alphabetic) {
            return number::parse(text).map(Address::Number);
        }
        Ok(Address::Label(text.trim().into()))
    }
}

impl<'de, T: TryFrom<i128>> Deserialize<'de> for Address<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Address<T>, D::Error> {
        deserializer.deserialize_any(AddressVisitor(PhantomData))
    }
}

struct AddressVisitor<T>(PhantomData<T>);

impl<T: TryFrom<i128>> AddressVisitor<T> {
    fn number<'de, E: de::Error>(value: impl IntoDeserializer<'de, E>) -> Result<Address<T>, E> {
        Whole::deserialize(value.into_deserializer()).map(|Whole(number)| Address::Number(number))
    }
}

impl<T: TryFrom<i128>> Visitor<'_> for AddressVisitor<T> {
    type Value = Address<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a whole number or a label")
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Address<T>, E> {
        Self::number(value)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Address<T>, E> {
        Self::number(value)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Address<T>, E> {
        Self::number(value)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Address<T>, E> {
        text.parse().map_err(E::custom)
    }
}

/// The value of terms joined by `+` and `-`, each a number or else a word that `lookup` knows. The error is the first
/// term that is neither.
pub fn sum(text: &str, lookup: impl Fn(&str) -> Option<i64>) -> Result<i128, &str> {
    let term = |word: &str| number::parse::<i64>(word).ok().or_else(|| lookup(word)).map(i128::from);
    // Some machines allow signs in labels.
    if let Some(value) = term(text) {
        return Ok(value);
    }
    let ends = text.match_indices(['+', '-']).map(|(index, _)| index).filter(|&index| index > 0);
    let (mut total, mut start) = (0, 0);
    for end in ends.chain([text.len()]) {
        let signed = &text[start..end];
        let word = signed.strip_prefix(['+', '-']).unwrap_or(signed).trim();
        let value = term(word).ok_or(if word.is_empty() { text } else { word })?;
        total += if signed.starts_with('-') { -value } else { value };
        start = end;
    }
    Ok(total)
}

/// The address of the label that `word` names. Some machines write a label with a mark before it.
pub fn label(word: &str, exact: impl Fn(&str) -> Option<u64>) -> Option<i64> {
    exact(word).or_else(|| exact(word.trim_start_matches([':', '#']))).map(|address| address as i64)
}

/// A program's labels, without its source. The hasher is the standard one because the names are untrusted.
#[derive(Clone, Debug, Default)]
pub struct LabelTable(HashMap<Box<str>, u64>);

impl LabelTable {
    /// The labels of a program. Where a language lets a name repeat, the last counts.
    pub fn of(map: &SourceMap) -> LabelTable {
        LabelTable(map.labels().map(|(name, address)| (name.into(), address)).collect())
    }

    /// The value of a label, a number, or a sum of those.
    pub fn value(&self, text: &str) -> Result<i64, String> {
        let lookup = |word: &str| label(word, |name| self.0.get(name).copied());
        let value = sum(text, lookup).map_err(|word| self.unknown(word))?;
        value.try_into().map_err(|_| format!("`{}` is too large", excerpt(text)))
    }

    /// Roughly the bytes that it takes.
    pub(crate) fn footprint(&self) -> usize {
        self.0.keys().map(|name| name.len() + 48).sum()
    }

    fn unknown(&self, word: &str) -> String {
        let help = match did_you_mean(word, self.0.keys().map(|name| &**name)) {
            Some(guess) => format!("; {guess}"),
            None if self.0.is_empty() => ", which has none".to_owned(),
            None => String::new(),
        };
        format!("`{}` is neither a whole number nor a label of the program{help}", excerpt(word))
    }
}
