//! A program memory as the JSON of a blueprint, in the form that each version of the game has for it.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Number, Value, json};

use super::circuit::{self, Colour, Component, Terminal, Tile, Wire, signal_type, wires};
use crate::fal::isa::{Row, SIGNALS};

/// A version of the game.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Factorio {
    /// What the original assembler writes for.
    V0_15,
    V1_1,
    V2_0,
}

impl Factorio {
    /// The four parts of the version, in 16 bits each.
    fn stamp(self) -> u64 {
        match self {
            Factorio::V0_15 => 15 << 32 | 40 << 16,
            Factorio::V1_1 => 1 << 48 | 1 << 32,
            Factorio::V2_0 => 2 << 48,
        }
    }

    /// Since 1.1 a whole number is the corner of a tile, and not its centre.
    fn coordinate(self, centre: f64) -> Number {
        let value = if self == Factorio::V0_15 { centre } else { centre + 0.5 };
        Number::from_f64(value).filter(|_| value.fract() != 0.0).unwrap_or((value as i64).into())
    }

    /// Clockwise from north, in eighths of a turn until 2.0, and then in sixteenths.
    fn direction(self, component: Component) -> Option<u8> {
        let quarter = if self == Factorio::V2_0 { 4 } else { 2 };
        match component {
            Component::Adder => Some(3 * quarter),
            Component::Lamp => None,
            Component::Constant | Component::Gate => Some(quarter),
        }
    }

    /// The `control_behavior` of the adder, the lamp and the gate, which is the same in every row.
    fn fixed_behaviours(self) -> [Option<Box<RawValue>>; 3] {
        let (index, address, everything) = (signal("iron-ore"), signal("iron-plate"), signal("signal-everything"));
        let one = if self == Factorio::V0_15 { "constant" } else { "second_constant" };
        let adder = json!({"first_signal": index, one: 1, "operation": "+", "output_signal": index});
        let is_addressed = json!({"first_signal": index, "second_signal": address, "comparator": "="});
        let mut lamp = json!({"circuit_condition": is_addressed});
        let mut gate = is_addressed;
        if self == Factorio::V2_0 {
            lamp["circuit_enabled"] = true.into();
            gate = json!({"conditions": [gate], "outputs": [{"signal": everything, "copy_count_from_input": true}]});
        } else {
            gate["output_signal"] = json!(everything);
            gate["copy_count_from_input"] = true.into();
        }
        [json!({"arithmetic_conditions": adder}), lamp, json!({"decider_conditions": gate})].map(|value| raw(&value))
    }

    /// The `control_behavior` of the constant combinator that holds `row`.
    fn constant_behaviour(self, row: Row) -> Option<Box<RawValue>> {
        #[derive(Serialize)]
        struct OldFilter {
            signal: Signal,
            count: i32,
            index: usize,
        }
        let held = SIGNALS.into_iter().zip(row.counts()).filter(|&(_, count)| count != 0).zip(1..);
        if self != Factorio::V2_0 {
            let filters = held.map(|((name, count), index)| OldFilter { signal: signal(name), count, index });
            return raw(&BTreeMap::from([("filters", filters.collect::<Vec<_>>())]));
        }
        let filters = held.map(|((name, count), index)| {
            json!({
                "index": index, "type": signal_type(name), "name": name,
                "quality": "normal", "comparator": "=", "count": count,
            })
        });
        raw(&json!({"sections": {"sections": [{"index": 1, "filters": filters.collect::<Value>()}]}}))
    }

    /// An entity that faces no way and does nothing. Until 2.0 it lists those of `wires` that end at it.
    fn entity(self, number: usize, name: &'static str, (x, y): Tile, wires: impl Iterator<Item = Wire>) -> Entity {
        let mut connections = Connections::new();
        if self != Factorio::V2_0 {
            for (colour, here, there) in wires.flat_map(|(colour, a, b)| [(colour, a, b), (colour, b, a)]) {
                if here.entity_id == number {
                    connections.entry(here.circuit_id).or_default().entry(colour).or_default().push(there);
                }
            }
        }
        let position = Position { x: self.coordinate(x), y: self.coordinate(y) };
        Entity { entity_number: number, name, position, direction: None, control_behavior: None, connections }
    }
}

#[derive(Serialize)]
struct Position {
    x: Number,
    y: Number,
}

/// The far ends of an entity's wires, by its own terminal and their colour.
type Connections = BTreeMap<u8, BTreeMap<Colour, Vec<Terminal>>>;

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
    connections: Connections,
}

#[derive(Serialize)]
struct Signal {
    r#type: &'static str,
    name: &'static str,
}

fn signal(name: &'static str) -> Signal {
    Signal { r#type: signal_type(name), name }
}

fn raw(value: &impl Serialize) -> Option<Box<RawValue>> {
    serde_json::value::to_raw_value(value).ok()
}

/// Every entity. They are made as they are written, since the JSON of a long program is far larger than its string.
struct Entities<Rows>(Rows, Factorio);

impl<Rows: ExactSizeIterator<Item = Row> + Clone> Serialize for Entities<Rows> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let &Entities(ref rows, version) = self;
        let [adder, lamp, gate] = version.fixed_behaviours();
        // The wires that can reach a row's entities are its own and those of the row below.
        let near = |y: usize| (y..rows.len().min(y + 2)).flat_map(wires);
        let of_row = |component: Component, y: usize, row: Row| {
            let (name, x) = component.name_and_x();
            let control_behavior = match component {
                Component::Adder => adder.clone(),
                Component::Lamp => lamp.clone(),
                Component::Constant => version.constant_behaviour(row),
                Component::Gate => gate.clone(),
            };
            let plain = version.entity(component.number(y), name, (x, y as f64), near(y));
            Entity { direction: version.direction(component), control_behavior, ..plain }
        };
        let walls = (1..).zip(circuit::WALLS).map(|(number, tile)| (number, circuit::WALL, tile));
        let lamps = [
            (circuit::ADDRESS_LAMP_NUMBER, circuit::LAMP, circuit::ADDRESS_LAMP),
            (circuit::OUTPUT_LAMP_NUMBER, circuit::LAMP, circuit::OUTPUT_LAMP),
        ];
        let head = walls.chain(lamps).map(|(number, name, tile)| version.entity(number, name, tile, near(0)));
        let body = rows.clone().enumerate().flat_map(|(y, row)| Component::ALL.map(|it| of_row(it, y, row)));
        serializer.collect_seq(head.chain(body))
    }
}

/// The one list in which 2.0 has the wires of so many rows, each as `[entity, connector, entity, connector]`.
struct WireList(usize);

impl Serialize for WireList {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // Connectors 1 and 2 are the red and the green input, and 3 and 4 the outputs.
        let connector = |colour, end: Terminal| usize::from(2 * end.circuit_id - u8::from(colour == Colour::Red));
        let numbers = |(colour, a, b): Wire| [a.entity_id, connector(colour, a), b.entity_id, connector(colour, b)];
        serializer.collect_seq((0..self.0).flat_map(wires).map(numbers))
    }
}

/// The whole JSON document.
pub fn document(rows: impl ExactSizeIterator<Item = Row> + Clone, version: Factorio) -> impl Serialize {
    #[derive(Serialize)]
    struct Blueprint<E> {
        label: &'static str,
        item: &'static str,
        version: u64,
        icons: Vec<Value>,
        entities: E,
        #[serde(skip_serializing_if = "Option::is_none")]
        wires: Option<WireList>,
    }
    let icons = ["signal-P", "signal-R", "signal-O", "signal-M"].into_iter().zip(1..);
    let blueprint = Blueprint {
        label: "Program - PROM",
        item: "blueprint",
        version: version.stamp(),
        icons: icons.map(|(name, index)| json!({"signal": signal(name), "index": index})).collect(),
        wires: (version == Factorio::V2_0).then_some(WireList(rows.len())),
        entities: Entities(rows, version),
    };
    BTreeMap::from([("blueprint", blueprint)])
}
