//! Reading the entries of a job's lists, in which a number may be a string and an address a label.

use serde::{Deserialize, Deserializer};

use super::fields::{Event, Load, Span};
use super::labels::Labelled;
use super::path::JsonPath;
use crate::address::Address;
use crate::json::{Whole, named};

/// The registers of a `set` or an `expect`, and their values.
pub(super) struct Registers(pub(super) Vec<Labelled<(String, i64)>>);

impl<'de> Deserialize<'de> for Registers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Registers, D::Error> {
        let entry = |name, value: Address<i64>| Labelled::new(value, |value| (name, value));
        named::deserialize_with(deserializer, entry).map(Registers)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"an entry such as {"at": 8192, "cells": [1, 2]}"#)]
struct LoadFields<A> {
    at: A,
    cells: Option<Vec<Whole<i64>>>,
    file: Option<JsonPath>,
}

fn load(at: u64, cells: Option<Vec<Whole<i64>>>, file: Option<JsonPath>) -> Result<Load, &'static str> {
    match (cells, file) {
        (Some(cells), None) => Ok(Load::Cells { at, cells: Whole::unwrap_all(cells) }),
        (None, Some(JsonPath(file))) => Ok(Load::File { at, file }),
        _ => Err("each entry needs either `cells` or `file`"),
    }
}

impl<'de> Deserialize<'de> for Load {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Load, D::Error> {
        let LoadFields { at: Whole(at), cells, file } = LoadFields::deserialize(deserializer)?;
        load(at, cells, file).map_err(serde::de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for Labelled<Load> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Labelled<Load>, D::Error> {
        let LoadFields { at, cells, file } = LoadFields::deserialize(deserializer)?;
        Labelled::new(at, |at| load(at, cells, file)).transpose().map_err(serde::de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for Labelled<Span> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Labelled<Span>, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields, expecting = r#"an entry such as {"at": 12288, "len": 16}"#)]
        struct SpanFields {
            at: Address<u64>,
            len: Whole<u64>,
        }
        let SpanFields { at, len: Whole(len) } = SpanFields::deserialize(deserializer)?;
        Ok(Labelled::new(at, |at| Span { at, len }))
    }
}

impl<'de> Deserialize<'de> for Event {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Event, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields, expecting = r#"an event such as {"step": 500, "irq": 1}"#)]
        struct EventFields {
            step: Whole<u64>,
            input: Option<Whole<i64>>,
            value: Option<Whole<i64>>,
            irq: Option<Whole<i64>>,
        }
        let EventFields { step: Whole(step), input, value, irq } = EventFields::deserialize(deserializer)?;
        match (input, value, irq) {
            (Some(Whole(input)), Some(Whole(value)), None) => Ok(Event::Input { step, input, value }),
            (None, None, Some(Whole(irq))) => Ok(Event::Irq { step, irq }),
            _ => Err(serde::de::Error::custom("each event needs either `input` and `value`, or `irq`")),
        }
    }
}
