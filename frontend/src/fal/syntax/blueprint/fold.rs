//! Reading a JSON list an item at a time. A few kilobytes of a blueprint can inflate to a list too long to hold.

use std::fmt;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::{Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

/// What is kept of a list.
pub trait Fold<'de>: Default {
    type Item: Deserialize<'de>;

    fn add(&mut self, item: Self::Item) -> serde_json::Result<()>;
}

/// Deserialises as a list, and keeps only what `F` does.
#[derive(Default)]
pub struct Folded<F>(pub F);

impl<'de, F: Fold<'de>> Deserialize<'de> for Folded<F> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Folding(PhantomData)).map(Folded)
    }
}

struct Folding<F>(PhantomData<F>);

impl<'de, F: Fold<'de>> Visitor<'de> for Folding<F> {
    type Value = F;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<F, A::Error> {
        let mut kept = F::default();
        while let Some(item) = items.next_element()? {
            kept.add(item).map_err(Error::custom)?;
        }
        Ok(kept)
    }

    /// Lua cannot tell an empty list from an empty table, so the game may write either.
    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<F, A::Error> {
        match entries.next_key::<IgnoredAny>()? {
            None => Ok(F::default()),
            Some(_) => Err(Error::invalid_type(serde::de::Unexpected::Map, &self)),
        }
    }
}
