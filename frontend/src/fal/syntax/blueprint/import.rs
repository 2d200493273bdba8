//! Finding the constant combinators in the JSON of a blueprint, with their signals.
//!
//! The version of the game shows in the shape of each combinator. The stamp is not read, since tools get it wrong.

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::{Deserializer, Error, IgnoredAny};
use serde_json::value::RawValue;

use super::circuit::{self, signal_type};
use super::fold::{Fold, Folded};
use crate::fal::isa::{ROW_CELLS, Row, SIGNALS};
use crate::kit::ImageError;
use crate::kit::text::quoted;

/// The most rows in a program. The blueprint of that many is within the limit for an inflated file.
pub const ROWS: usize = 250_000;

/// The most lamps and walls in a blueprint. A program memory has about one for each row.
const LANDMARKS: usize = 2 * ROWS;

/// The entities of a blueprint that matter to its program, in no order.
#[derive(Default)]
pub struct Site {
    pub combinators: Vec<Combinator>,
    pub lamps: Vec<Centre>,
    pub walls: Vec<Centre>,
}

/// A constant combinator.
pub struct Combinator {
    pub centre: Centre,
    pub faces_west: bool,
    pub row: Row,
    /// Whether the game would multiply some of its counts.
    is_multiplied: bool,
}

/// Where an entity stands.
#[derive(Clone, Copy, Deserialize)]
pub struct Centre {
    pub x: f64,
    pub y: f64,
}

pub fn site(json: &[u8]) -> Result<Site, ImageError> {
    let document: Document =
        serde_json::from_slice(json).map_err(|error| ImageError::caused("its JSON is wrong", error))?;
    let Some(EntityList { entities: Folded(site) }) = document.blueprint else {
        let what = if document.blueprint_book.is_some() { "a book of blueprints" } else { "no blueprint" };
        return Err(ImageError::Malformed(format!("it holds {what}; export the program's own blueprint")));
    };
    if site.combinators.len() > ROWS {
        return Err(ImageError::TooLong { limit: ROWS, cells: "rows" });
    }
    if site.lamps.len() + site.walls.len() > LANDMARKS {
        return Err(ImageError::TooLong { limit: LANDMARKS, cells: "lamps and walls" });
    }
    if let Some(Combinator { centre: Centre { x, y }, .. }) = site.combinators.iter().find(|it| it.is_multiplied) {
        let what = "a section has a multiplier other than 1, and how the game rounds its counts is not known";
        return Err(ImageError::caused(what, format_args!("it is in the combinator at ({x}, {y})")));
    }
    Ok(site)
}

#[derive(Deserialize)]
struct Document {
    blueprint: Option<EntityList>,
    blueprint_book: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct EntityList {
    #[serde(default)]
    entities: Folded<Site>,
}

/// Other kinds of entity use the same keys in other ways, so their values are parsed only once the name is known.
#[derive(Deserialize)]
pub struct AnyEntity<'a> {
    #[serde(borrow)]
    name: Cow<'a, str>,
    position: Option<&'a RawValue>,
    direction: Option<&'a RawValue>,
    control_behavior: Option<&'a RawValue>,
}

impl AnyEntity<'_> {
    fn centre(&self) -> serde_json::Result<Centre> {
        serde_json::from_str(self.position.ok_or_else(|| Error::missing_field("position"))?.get())
    }

    fn combinator(&self) -> serde_json::Result<Combinator> {
        let Behaviour { is_on, filters: Folded(OldFilters(mut counts)), sections } =
            serde_json::from_str(self.control_behavior.map_or("{}", RawValue::get))?;
        let Folded(sections) = sections.unwrap_or_default().sections;
        counts.add_all(&sections.counts);
        let is_on = is_on != Some(false);
        // West is 6 until 2.0, and then 12. A combinator faces only four ways, so neither number has a second meaning.
        let direction = self.direction.and_then(|number| number.get().parse::<f64>().ok());
        Ok(Combinator {
            centre: self.centre()?,
            faces_west: matches!(direction, Some(6.0 | 12.0)),
            row: if is_on { Row::from_counts(counts.0) } else { Row::EMPTY },
            is_multiplied: is_on && sections.is_multiplied,
        })
    }
}

/// Keeps one entity more than each limit allows, which is enough to tell that it was passed.
impl<'de> Fold<'de> for Site {
    type Item = AnyEntity<'de>;

    fn add(&mut self, entity: AnyEntity) -> serde_json::Result<()> {
        let has_room = self.lamps.len() + self.walls.len() <= LANDMARKS;
        match &*entity.name {
            circuit::CONSTANT if self.combinators.len() <= ROWS => self.combinators.push(entity.combinator()?),
            circuit::LAMP if has_room => self.lamps.extend(entity.centre().ok()),
            circuit::WALL if has_room => self.walls.extend(entity.centre().ok()),
            _ => {}
        }
        Ok(())
    }
}

/// The settings of a constant combinator. It has `filters` until 2.0, and then `sections`.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Behaviour {
    is_on: Option<bool>,
    filters: Folded<OldFilters>,
    sections: Option<SectionList>,
}

/// The count of each of [`SIGNALS`]. Counts of one signal add up, and other signals are ignored.
#[derive(Default)]
struct SignalCounts([i32; ROW_CELLS]);

impl SignalCounts {
    fn add(&mut self, name: &str, count: i32) {
        if let Some(index) = SIGNALS.iter().position(|&known| known == name) {
            self.0[index] = self.0[index].wrapping_add(count);
        }
    }

    fn add_all(&mut self, other: &SignalCounts) {
        for (sum, &count) in self.0.iter_mut().zip(&other.0) {
            *sum = sum.wrapping_add(count);
        }
    }
}

/// Reads a count, which a tool that has only floating-point numbers writes as `9.0`.
fn count<'de, D: Deserializer<'de>>(deserializer: D) -> Result<i32, D::Error> {
    match f64::deserialize(deserializer)? {
        number if f64::from(number as i32) == number => Ok(number as i32),
        number => Err(Error::custom(format_args!("the count {number:?} is not a signed whole number of 32 bits"))),
    }
}

#[derive(Deserialize)]
struct OldFilter<'a> {
    #[serde(borrow)]
    signal: SignalName<'a>,
    #[serde(deserialize_with = "count")]
    count: i32,
}

#[derive(Deserialize)]
struct SignalName<'a> {
    #[serde(borrow)]
    name: Cow<'a, str>,
}

#[derive(Default)]
struct OldFilters(SignalCounts);

impl<'de> Fold<'de> for OldFilters {
    type Item = OldFilter<'de>;

    fn add(&mut self, filter: OldFilter) -> serde_json::Result<()> {
        self.0.add(&filter.signal.name, filter.count);
        Ok(())
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct SectionList {
    sections: Folded<ActiveSections>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Section {
    filters: Folded<SectionFilters>,
    active: Option<bool>,
    multiplier: Option<f64>,
}

#[derive(Default)]
struct ActiveSections {
    counts: SignalCounts,
    is_multiplied: bool,
}

impl Fold<'_> for ActiveSections {
    type Item = Section;

    fn add(&mut self, section: Section) -> serde_json::Result<()> {
        if section.active != Some(false) {
            let Folded(SectionFilters(counts)) = section.filters;
            self.counts.add_all(&counts);
            self.is_multiplied |= section.multiplier.is_some_and(|factor| factor != 1.0);
        }
        Ok(())
    }
}

/// A slot of a section. An empty one has no name.
#[derive(Deserialize)]
struct SectionFilter {
    r#type: Option<String>,
    name: Option<String>,
    quality: Option<String>,
    #[serde(default, deserialize_with = "count")]
    count: i32,
}

#[derive(Default)]
struct SectionFilters(SignalCounts);

impl Fold<'_> for SectionFilters {
    type Item = SectionFilter;

    /// In 2.0 a rare copper plate, and the recipe for one, are other signals than the plain item.
    fn add(&mut self, filter: SectionFilter) -> serde_json::Result<()> {
        if let Some(name) = filter.name
            && filter.r#type.is_none_or(|given| given == signal_type(&name))
            && filter.quality.as_deref().map_or(Ok(true), is_normal)?
        {
            self.0.add(&name, filter.count);
        }
        Ok(())
    }
}

/// Mods add qualities, so any name may be one. What can only be a slip is refused, or its signal would be lost.
fn is_normal(quality: &str) -> serde_json::Result<bool> {
    let is_name = quality.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    match quality {
        "normal" => Ok(true),
        _ if is_name && !quality.eq_ignore_ascii_case("normal") => Ok(false),
        _ => Err(Error::custom(format_args!("{} is not the name of a quality", quoted(quality)))),
    }
}
