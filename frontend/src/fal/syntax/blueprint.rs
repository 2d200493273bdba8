//! Blueprint strings: the character `0`, then base64 of a zlib stream of JSON.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, BufWriter, Read};
use std::marker::PhantomData;

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, GeneralPurposeConfig, STANDARD};
use flate2::Compression;
use flate2::bufread::ZlibDecoder;
use flate2::write::ZlibEncoder;
use serde::Deserialize;
use serde::de::{Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::wiring;
use crate::fal::isa::{ROW_CELLS, Row, SIGNALS};
use crate::kit::text::{self, is_blank};
use crate::kit::{ImageError, limits};

/// The most rows in a program. The blueprint of that many is within [`limits::INFLATED`].
pub const ROWS: usize = 250_000;

pub fn write(rows: impl ExactSizeIterator<Item = Row> + Clone) -> Vec<u8> {
    let compress = || -> io::Result<Vec<u8>> {
        let mut json = BufWriter::with_capacity(1 << 16, ZlibEncoder::new(Vec::new(), Compression::default()));
        serde_json::to_writer(&mut json, &wiring::blueprint(rows))?;
        json.into_inner()?.finish()
    };
    format!("0{}\n", STANDARD.encode(compress().expect("writing to memory cannot fail"))).into_bytes()
}

/// Nearly every zlib stream starts with the byte 0x78, whose base64 is `e`.
pub fn starts_like_one(file: &[u8]) -> bool {
    let start = text::decode(&file[..file.len().min(256)]);
    let start = start.trim_start_matches(is_blank).as_bytes();
    let is_base64 = |byte: &u8| byte.is_ascii_alphanumeric() || b"+/".contains(byte);
    start.starts_with(b"0e") && start.get(..8).is_some_and(|first| first.iter().all(is_base64))
}

pub fn read(file: &[u8]) -> Result<Vec<Row>, ImageError> {
    let json = inflate(&compressed(file)?)?;
    let document: Document = serde_json::from_slice(&json).map_err(|error| malformed("its JSON is wrong", error))?;
    let Some(Blueprint { entities: Folded(Constants(mut constants)) }) = document.blueprint else {
        let what = if document.blueprint_book.is_some() { "a book of blueprints" } else { "no blueprint" };
        return Err(ImageError::Malformed(format!("it holds {what}; export the program's own blueprint")));
    };
    if constants.len() > ROWS {
        return Err(ImageError::TooLong { limit: ROWS, cells: "rows" });
    }
    if constants.is_empty() {
        return Err(ImageError::Malformed("it has no constant combinators, and so no program".to_owned()));
    }
    constants.sort_by(|(a, _), (b, _)| a.y.total_cmp(&b.y));
    if let Some([(a, _), (b, _)]) = constants.array_windows().find(|[(a, _), (b, _)]| a.x != b.x || a.y == b.y) {
        let places = format_args!("there are two at ({}, {}) and ({}, {})", a.x, a.y, b.x, b.y);
        return Err(malformed("its constant combinators are not in one column", places));
    }
    Ok(constants.into_iter().map(|(_, row)| row).collect())
}

fn malformed(what: &str, cause: impl fmt::Display) -> ImageError {
    // The cause may quote the file at any length.
    ImageError::Malformed(format!("{what}: {:.200}", cause.to_string()))
}

/// Mail and chat programs wrap long lines and drop the padding, so both are forgiven.
fn compressed(file: &[u8]) -> Result<Vec<u8>, ImageError> {
    let mut text = text::decode(file).into_owned();
    text.retain(|c| !is_blank(c) && c != '\u{1a}');
    let Some(digits) = text.strip_prefix('0') else {
        return Err(ImageError::Malformed("a blueprint string starts with `0`".to_owned()));
    };
    let config = GeneralPurposeConfig::new().with_decode_padding_mode(base64::engine::DecodePaddingMode::Indifferent);
    let decoded = GeneralPurpose::new(&base64::alphabet::STANDARD, config).decode(digits);
    decoded.map_err(|error| malformed("it is cut short or is not base64", error))
}

/// Measures first, so that a bomb takes no memory.
fn inflate(compressed: &[u8]) -> Result<Vec<u8>, ImageError> {
    let damaged = |error| malformed("it is cut short or damaged", error);
    let mut limited = ZlibDecoder::new(compressed).take(limits::INFLATED.0 as u64 + 1);
    let size = io::copy(&mut limited, &mut io::sink()).map_err(damaged)? as usize;
    if size > limits::INFLATED.0 {
        return Err(ImageError::Inflated(limits::INFLATED));
    }
    let mut json = vec![0; size];
    ZlibDecoder::new(compressed).read_exact(&mut json).map_err(damaged)?;
    Ok(json)
}

#[derive(Deserialize)]
struct Document {
    blueprint: Option<Blueprint>,
    blueprint_book: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Blueprint {
    #[serde(default)]
    entities: Folded<Constants>,
}

/// Other kinds of entity use the same keys in other ways, so these are read only for constant combinators.
#[derive(Deserialize)]
struct Entity<'a> {
    #[serde(borrow)]
    name: Cow<'a, str>,
    position: Option<&'a RawValue>,
    control_behavior: Option<&'a RawValue>,
}

#[derive(Deserialize)]
struct Position {
    x: f64,
    y: f64,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Behaviour {
    filters: Folded<Counts>,
    is_on: Option<bool>,
    sections: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Filter<'a> {
    #[serde(borrow)]
    signal: Signal<'a>,
    count: i32,
}

#[derive(Deserialize)]
struct Signal<'a> {
    #[serde(borrow)]
    name: Cow<'a, str>,
}

/// What is kept of a JSON list. The list itself may be too long to hold.
trait Fold<'de>: Default {
    type Item: Deserialize<'de>;

    fn add(&mut self, item: Self::Item) -> serde_json::Result<()>;
}

#[derive(Default)]
struct Constants(Vec<(Position, Row)>);

impl<'de> Fold<'de> for Constants {
    type Item = Entity<'de>;

    fn add(&mut self, entity: Entity) -> serde_json::Result<()> {
        if entity.name != "constant-combinator" || self.0.len() > ROWS {
            return Ok(());
        }
        let position = serde_json::from_str(entity.position.ok_or_else(|| Error::missing_field("position"))?.get())?;
        let behaviour: Behaviour = serde_json::from_str(entity.control_behavior.map_or("{}", RawValue::get))?;
        if behaviour.sections.is_some() {
            return Err(Error::custom("its combinators are in the format of Factorio 2, which davit does not read"));
        }
        let row = if behaviour.is_on == Some(false) { Row::EMPTY } else { Row::from_counts(behaviour.filters.0.0) };
        self.0.push((position, row));
        Ok(())
    }
}

#[derive(Default)]
struct Counts([i32; ROW_CELLS]);

impl<'de> Fold<'de> for Counts {
    type Item = Filter<'de>;

    fn add(&mut self, filter: Filter) -> serde_json::Result<()> {
        if let Some(index) = SIGNALS.iter().position(|&name| name == filter.signal.name) {
            self.0[index] = self.0[index].wrapping_add(filter.count);
        }
        Ok(())
    }
}

#[derive(Default)]
struct Folded<F>(F);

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
