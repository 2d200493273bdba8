//! How a program memory is built in the game: its entities, where they stand, and the wires between them.
//!
//! Each row has an adder that numbers it, a lamp that shows when it is addressed, a constant combinator with its
//! signals, and a gate that passes them on. Above row 0 is the head: walls and two lamps, which line the paste up with
//! the computer. Upright, with x to the right and y down:
//!
//! ```text
//!  y  x: -4 -3 -2 -1  0  1  2  3
//! -2               L        L       L lamp, W wall
//! -1      W  W              W  W
//!  0      W  adder L  C  gate  W    C constant combinator
//!  1         adder L  C  gate
//! ```

use serde::Serialize;

/// The centre of a tile, counted from the constant combinator of row 0.
pub type Tile = (f64, f64);

pub const WALLS: [Tile; 6] = [(-4.0, -1.0), (-4.0, 0.0), (-3.0, -1.0), (2.0, -1.0), (3.0, 0.0), (3.0, -1.0)];
pub const ADDRESS_LAMP: Tile = (-1.0, -2.0);
pub const OUTPUT_LAMP: Tile = (2.0, -2.0);

// The game's names for entities.
pub const WALL: &str = "stone-wall";
pub const LAMP: &str = "small-lamp";
pub const CONSTANT: &str = "constant-combinator";

// Entities are numbered from 1: the walls, the two lamps of the head, and then the rows.
pub const ADDRESS_LAMP_NUMBER: usize = WALLS.len() + 1;
pub const OUTPUT_LAMP_NUMBER: usize = WALLS.len() + 2;

/// The entities of a row, in the order of their numbers.
#[derive(Clone, Copy)]
pub enum Component {
    Adder,
    Lamp,
    Constant,
    Gate,
}

impl Component {
    pub const ALL: [Component; 4] = [Component::Adder, Component::Lamp, Component::Constant, Component::Gate];

    pub fn number(self, row: usize) -> usize {
        OUTPUT_LAMP_NUMBER + 1 + Component::ALL.len() * row + self as usize
    }

    /// The game's name for it, and the x of its centre.
    pub fn name_and_x(self) -> (&'static str, f64) {
        match self {
            Component::Adder => ("arithmetic-combinator", -2.5),
            Component::Lamp => (LAMP, -1.0),
            Component::Constant => (CONSTANT, 0.0),
            Component::Gate => ("decider-combinator", 1.5),
        }
    }

    fn terminal(self, row: usize, circuit_id: u8) -> Terminal {
        Terminal { entity_id: self.number(row), circuit_id }
    }
}

/// A combinator's input, or the only terminal of a lamp or a constant.
const IN: u8 = 1;
const OUT: u8 = 2;

/// Where a wire ends.
#[derive(Clone, Copy, Serialize)]
pub struct Terminal {
    pub entity_id: usize,
    pub circuit_id: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Colour {
    Green,
    Red,
}

pub type Wire = (Colour, Terminal, Terminal);

/// The wires within a row, and those from it to what is above.
pub fn wires(row: usize) -> impl Iterator<Item = Wire> {
    use Colour::{Green, Red};
    let [adder, lamp, constant, gate] = Component::ALL.map(|component| component.terminal(row, IN));
    let above = |component: Component, side| row.checked_sub(1).map(|above| component.terminal(above, side));
    let head = |entity_id| Terminal { entity_id, circuit_id: IN };
    let chain = above(Component::Adder, OUT).map(|previous| (Red, adder, previous));
    chain.into_iter().chain([
        (Red, adder, lamp),
        (Red, lamp, gate),
        (Red, constant, gate),
        (Green, lamp, above(Component::Lamp, IN).unwrap_or(head(ADDRESS_LAMP_NUMBER))),
        (Green, lamp, gate),
        (Green, Component::Gate.terminal(row, OUT), above(Component::Gate, OUT).unwrap_or(head(OUTPUT_LAMP_NUMBER))),
    ])
}

/// The game's type of a signal that the computer uses.
pub fn signal_type(name: &str) -> &'static str {
    if name.starts_with("signal-") { "virtual" } else { "item" }
}
