//! The entities and wires of a program memory, as the JSON of a Factorio 0.15 blueprint.
//!
//! Each row has an adder that numbers it, a lamp that shows when it is addressed, a constant combinator with its
//! signals, and a gate that passes them on. The walls and the two head lamps line the paste up with the computer.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::fal::isa::{Row, SIGNALS};

const WALLS: [(i32, i32); 6] = [(-4, -1), (-4, 0), (-3, -1), (2, -1), (3, 0), (3, -1)];
const ADDRESS_LAMP: usize = WALLS.len() + 1;
const OUTPUT_LAMP: usize = WALLS.len() + 2;

/// A combinator's input, or the only point of a lamp or a constant.
const IN: u8 = 1;
const OUT: u8 = 2;
const RED: &str = "red";
const GREEN: &str = "green";

/// The entities of a row, in the order of their numbers.
#[derive(Clone, Copy)]
enum Part {
    Adder,
    Lamp,
    Constant,
    Gate,
}

impl Part {
    const ALL: [Part; 4] = [Part::Adder, Part::Lamp, Part::Constant, Part::Gate];

    fn number(self, row: usize) -> usize {
        OUTPUT_LAMP + 1 + Part::ALL.len() * row + self as usize
    }

    fn point(self, row: usize, circuit_id: u8) -> Point {
        Point { entity_id: self.number(row), circuit_id }
    }
}

#[derive(Clone, Copy, Serialize)]
struct Point {
    entity_id: usize,
    circuit_id: u8,
}

type Wire = (&'static str, Point, Point);

/// The wires within a row, and those from it to what is above.
fn wires(row: usize) -> impl Iterator<Item = Wire> {
    let [adder, lamp, constant, gate] = Part::ALL.map(|part| part.point(row, IN));
    let above = |part: Part, point| row.checked_sub(1).map(|above| part.point(above, point));
    let head = |entity_id| Point { entity_id, circuit_id: IN };
    let chain = above(Part::Adder, OUT).map(|previous| (RED, adder, previous));
    chain.into_iter().chain([
        (RED, adder, lamp),
        (RED, lamp, gate),
        (RED, constant, gate),
        (GREEN, lamp, above(Part::Lamp, IN).unwrap_or(head(ADDRESS_LAMP))),
        (GREEN, lamp, gate),
        (GREEN, Part::Gate.point(row, OUT), above(Part::Gate, OUT).unwrap_or(head(OUTPUT_LAMP))),
    ])
}

#[derive(Serialize)]
struct Position {
    x: serde_json::Number,
    y: i64,
}

#[derive(Serialize)]
struct Entity {
    entity_number: usize,
    name: &'static str,
    position: Position,
    #[serde(skip_serializing_if = "Option::is_none")]
    direction: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    control_behavior: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    connections: BTreeMap<u8, BTreeMap<&'static str, Vec<Point>>>,
}

impl Entity {
    fn new(entity_number: usize, name: &'static str, x: f64, y: i64) -> Entity {
        let x = serde_json::Number::from_f64(x).filter(|_| x.fract() != 0.0).unwrap_or((x as i64).into());
        let (direction, control_behavior, connections) = Default::default();
        Entity { entity_number, name, position: Position { x, y }, direction, control_behavior, connections }
    }

    /// Lists those of `wires` that have an end here.
    fn wired(mut self, wires: impl Iterator<Item = Wire>) -> Entity {
        for (colour, here, there) in wires.flat_map(|(colour, a, b)| [(colour, a, b), (colour, b, a)]) {
            if here.entity_id == self.entity_number {
                self.connections.entry(here.circuit_id).or_default().entry(colour).or_default().push(there);
            }
        }
        self
    }
}

#[derive(Serialize)]
struct Signal {
    r#type: &'static str,
    name: &'static str,
}

fn signal(name: &'static str) -> Signal {
    Signal { r#type: if name.starts_with("signal-") { "virtual" } else { "item" }, name }
}

fn raw(value: &impl Serialize) -> Option<Box<RawValue>> {
    serde_json::value::to_raw_value(value).ok()
}

fn filters(row: Row) -> Option<Box<RawValue>> {
    #[derive(Serialize)]
    struct Filter {
        signal: Signal,
        count: i32,
        index: usize,
    }
    let held = SIGNALS.into_iter().zip(row.counts()).filter(|&(_, count)| count != 0);
    let filters = held.zip(1..).map(|((name, count), index)| Filter { signal: signal(name), count, index });
    raw(&BTreeMap::from([("filters", filters.collect::<Vec<_>>())]))
}

/// Written one at a time, since the JSON of a long program is far larger than its compressed form.
struct Entities<Rows>(Rows);

impl<Rows: ExactSizeIterator<Item = Row> + Clone> Serialize for Entities<Rows> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (index, address, everything) = (signal("iron-ore"), signal("iron-plate"), signal("signal-everything"));
        let adder = raw(&json!({"arithmetic_conditions": {
            "first_signal": index, "constant": 1, "operation": "+", "output_signal": index,
        }}));
        let lamp = raw(&json!({"circuit_condition": {
            "first_signal": index, "second_signal": address, "comparator": "=",
        }}));
        let gate = raw(&json!({"decider_conditions": {
            "first_signal": index, "second_signal": address, "comparator": "=",
            "output_signal": everything, "copy_count_from_input": true,
        }}));

        // The wires that can reach a row's entities are its own and those of the row below.
        let near = |row: usize| (row..self.0.len().min(row + 2)).flat_map(wires);
        let entity = |part: Part, y: usize, row: Row| {
            let (name, x, direction, control_behavior) = match part {
                Part::Adder => ("arithmetic-combinator", -2.5, Some(6), adder.clone()),
                Part::Lamp => ("small-lamp", -1.0, None, lamp.clone()),
                Part::Constant => ("constant-combinator", 0.0, Some(2), filters(row)),
                Part::Gate => ("decider-combinator", 1.5, Some(2), gate.clone()),
            };
            Entity { direction, control_behavior, ..Entity::new(part.number(y), name, x, y as i64) }.wired(near(y))
        };
        let walls = (1..).zip(WALLS).map(|(number, (x, y))| Entity::new(number, "stone-wall", x.into(), y.into()));
        let heads = [(ADDRESS_LAMP, -1.0), (OUTPUT_LAMP, 2.0)];
        let heads = heads.map(|(number, x)| Entity::new(number, "small-lamp", x, -2).wired(near(0)));
        let rows = self.0.clone().enumerate().flat_map(|(y, row)| Part::ALL.map(|part| entity(part, y, row)));
        serializer.collect_seq(walls.chain(heads).chain(rows))
    }
}

/// The whole JSON document.
pub fn blueprint(rows: impl ExactSizeIterator<Item = Row> + Clone) -> impl Serialize {
    #[derive(Serialize)]
    struct Blueprint<E> {
        label: &'static str,
        item: &'static str,
        version: u64,
        icons: Vec<Value>,
        entities: E,
    }
    let icons = ["signal-P", "signal-R", "signal-O", "signal-M"].into_iter().zip(1..);
    let icons = icons.map(|(name, index)| json!({"signal": signal(name), "index": index})).collect();
    let (label, item, version) = ("Program - PROM", "blueprint", 64_427_130_880);
    BTreeMap::from([("blueprint", Blueprint { label, item, version, icons, entities: Entities(rows) })])
}
