//! A user's own data, which a result repeats from its job.

use std::fmt;
use std::sync::Arc;

use davit_frontend::kit::limits::Size;
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};
use serde_json::value::RawValue;

use crate::json::reason;

const LONGEST: Size = Size(1 << 20);
const DEEPEST: usize = 32;

/// Any JSON object. `parse` reads it and `to_string` writes it, with its order and the spelling of its numbers kept.
#[derive(Clone, Debug)]
pub struct Meta(Arc<RawValue>);

impl Meta {
    /// Its JSON, on one line.
    pub fn as_json(&self) -> &str {
        self.0.get()
    }

    pub(crate) fn raw(&self) -> &RawValue {
        &self.0
    }

    /// From text that is known to be JSON.
    pub(crate) fn of_json(json: &str) -> Result<Meta, String> {
        if !json.starts_with('{') {
            return Err(r#"it must be an object, such as {"student": "17"}"#.to_owned());
        }
        let compact = compact(json)?;
        // Skipping over JSON lets through what reading it refuses, such as half of a surrogate pair.
        serde_json::from_str::<Tree>(&compact).map_err(|error| reason(&error))?;
        RawValue::from_string(compact).map(|raw| Meta(raw.into())).map_err(|error| reason(&error))
    }
}

/// The JSON without its blanks, if it is within the limits.
fn compact(json: &str) -> Result<String, String> {
    let (mut compact, mut depth) = (String::with_capacity(json.len().min(LONGEST.0)), 0);
    let (mut in_string, mut is_escaped) = (false, false);
    for c in json.chars() {
        in_string ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        match c {
            _ if in_string => {}
            ' ' | '\t' | '\r' | '\n' => continue,
            '{' | '[' if depth == DEEPEST => return Err(format!("it is nested deeper than the limit of {DEEPEST}")),
            '{' | '[' => depth += 1,
            '}' | ']' => depth -= 1,
            _ => {}
        }
        compact.push(c);
        if compact.len() > LONGEST.0 {
            return Err(format!("it is longer than the limit of {LONGEST}"));
        }
    }
    Ok(compact)
}

impl PartialEq for Meta {
    fn eq(&self, other: &Meta) -> bool {
        self.as_json() == other.as_json()
    }
}

impl Eq for Meta {}

impl fmt::Display for Meta {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_json())
    }
}

impl Serialize for Meta {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<Tree>(self.as_json()).map_err(ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Meta {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Meta, D::Error> {
        let json = serde_json::to_string(&Tree::deserialize(deserializer)?).map_err(de::Error::custom)?;
        Meta::of_json(&json).map_err(de::Error::custom)
    }
}

/// A JSON value. Unlike serde_json's own, it keeps the order of an object's members.
enum Tree {
    Scalar(serde_json::Value),
    List(Vec<Tree>),
    Object(Vec<(String, Tree)>),
}

impl Serialize for Tree {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Tree::Scalar(value) => value.serialize(serializer),
            Tree::List(items) => items.serialize(serializer),
            Tree::Object(members) => serializer.collect_map(members.iter().map(|(name, value)| (name, value))),
        }
    }
}

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Tree, D::Error> {
        deserializer.deserialize_any(TreeVisitor)
    }
}

struct TreeVisitor;

macro_rules! scalars {
    ($($method:ident($type:ty))*) => {$(
        fn $method<E>(self, value: $type) -> Result<Tree, E> {
            Ok(Tree::Scalar(value.into()))
        }
    )*};
}

impl<'de> Visitor<'de> for TreeVisitor {
    type Value = Tree;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    scalars!(visit_bool(bool) visit_i64(i64) visit_u64(u64) visit_f64(f64) visit_str(&str));

    fn visit_unit<E>(self) -> Result<Tree, E> {
        Ok(Tree::Scalar(serde_json::Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Tree, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Tree::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Tree, A::Error> {
        std::iter::from_fn(|| members.next_entry().transpose()).collect::<Result<_, _>>().map(Tree::Object)
    }
}
