//! Breakpoints and watchpoints.

use std::collections::BTreeMap;
use std::ops::Range;

use davit_ir::{Layout, Reg, State};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Point {
    /// Stops before the instruction at any of these addresses: a line of a macro has several.
    Break(Vec<u64>),
    /// Stops after any of these cells changes.
    Memory(Range<usize>),
    /// Stops after this register changes.
    Register(Reg),
}

impl Point {
    /// What a watchpoint watches.
    fn values(&self, state: &State) -> Vec<i64> {
        match self {
            Point::Break(_) => Vec::new(),
            Point::Memory(cells) => cells.clone().map(|cell| state.cell(Layout::MEMORY, cell)).collect(),
            Point::Register(reg) => vec![state.reg(*reg)],
        }
    }

    fn still_has(&self, values: &[i64], state: &State) -> bool {
        match self {
            Point::Break(_) => true,
            Point::Memory(cells) => {
                cells.clone().map(|cell| state.cell(Layout::MEMORY, cell)).eq(values.iter().copied())
            }
            Point::Register(reg) => values == [state.reg(*reg)],
        }
    }
}

/// Points by number. A number is never used again.
#[derive(Debug, Default)]
pub struct Stops {
    points: BTreeMap<u64, Point>,
    last_number: u64,
}

impl Stops {
    pub fn add(&mut self, point: Point) -> u64 {
        self.last_number += 1;
        self.points.insert(self.last_number, point);
        self.last_number
    }

    pub fn remove(&mut self, number: u64) {
        self.points.remove(&number);
    }

    pub fn all(&self) -> &BTreeMap<u64, Point> {
        &self.points
    }

    /// The number of a breakpoint at `pc`.
    pub fn breakpoint_at(&self, pc: u64) -> Option<u64> {
        let is_here = |point: &Point| matches!(point, Point::Break(addresses) if addresses.contains(&pc));
        self.points.iter().find(|(_, point)| is_here(point)).map(|(&number, _)| number)
    }

    /// The addresses and the cells that an engine must stop for.
    pub fn for_engine(&self) -> (Vec<u64>, Vec<usize>) {
        let (mut addresses, mut watched) = (Vec::new(), Vec::new());
        for point in self.points.values() {
            match point {
                Point::Break(more) => addresses.extend(more),
                Point::Memory(cells) => watched.extend(cells.clone()),
                Point::Register(_) => {}
            }
        }
        (addresses, watched)
    }

    /// Whether there is a point that engines cannot stop for, so that every step must be looked at.
    pub fn needs_single_steps(&self) -> bool {
        self.points.values().any(|point| matches!(point, Point::Register(_)))
    }

    /// Notes the values that are watched.
    pub fn arm(&self, state: &State) -> Armed<'_> {
        Armed { stops: self, values: self.points.values().map(|point| point.values(state)).collect() }
    }
}

pub struct Armed<'a> {
    stops: &'a Stops,
    values: Vec<Vec<i64>>,
}

impl Armed<'_> {
    /// The number of a point that stops a guest which has moved on to `state`. A watchpoint comes first.
    pub fn hit(&self, state: &State) -> Option<u64> {
        let changed = self.stops.points.iter().zip(&self.values).find(|((_, point), old)| !point.still_has(old, state));
        changed.map(|((&number, _), _)| number).or_else(|| self.stops.breakpoint_at(state.pc()))
    }
}
