//! Single-step test vectors: the whole state before and after one instruction.

use std::collections::BTreeSet;

use davit_frontend::{Dialect, Machine};
use davit_ir::{Layout, SpaceId, State, Stop};
use fastrand::Rng;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::forms::{Form, forms};
use super::machines::isa;
use super::selection::Selection;
use crate::generate::case_rng;

/// One instruction, with the state before and after it.
#[derive(Debug, Serialize)]
pub struct Vector {
    name: String,
    machine: &'static str,
    dialect: Dialect,
    instruction: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stack: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    steps_per_ms: Option<u64>,
    initial: ListedState,
    #[serde(rename = "final")]
    after: ListedState,
}

#[derive(Debug)]
struct ListedState {
    /// How the step ended, and what it printed.
    end: Option<(Stop, String)>,
    steps: u64,
    pc: i64,
    /// Wide enough for both signed and unsigned 64 bits.
    regs: Vec<(&'static str, i128)>,
    spaces: Vec<(&'static str, Vec<(usize, i64)>)>,
}

/// For each chosen form, a name for its file and `count` vectors. Each depends only on the seed, its form and its place.
pub fn vectors(
    machine: Machine,
    dialect: Dialect,
    seed: u64,
    count: u64,
    selection: &Selection,
) -> impl Iterator<Item = (String, impl Iterator<Item = Vector>)> {
    forms(machine).iter().filter(|form| selection.has_mnemonic(&form.mnemonic)).map(move |form| {
        let words = form.name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut rng = case_rng(seed, form.number.into());
        let each = (0..count).map(move |index| vector(machine, dialect, form, index, &mut rng));
        (words.collect::<Vec<_>>().join("-"), each)
    })
}

fn vector(machine: Machine, dialect: Dialect, form: &Form, index: u64, rng: &mut Rng) -> Vector {
    let (_, case) = form.specimen(machine, dialect, rng);
    let mut side = case.start();
    side.run_to(case.limit() - 1);
    side.take_events();
    let (before, config) = (side.guest.state().clone(), side.guest.module().config);
    let instruction = side.guest.instruction(before.pc()).map(|(text, _)| text).unwrap_or_default();
    let stop = side.guest.run_to(case.limit());
    let after = side.guest.state();
    let printed = after.output().iter().copied().map(char::from).collect();

    let mut listed = [ListedState::new(&before, None), ListedState::new(after, Some((stop, printed)))];
    for space in after.layout().space_ids() {
        let cells: BTreeSet<usize> =
            [&before, after].into_iter().flat_map(|state| listed_cells(machine, state, space)).collect();
        for (listing, state) in listed.iter_mut().zip([&before, after]) {
            let held = cells.iter().filter(|cell| state.extent(space).iter().any(|range| range.contains(cell)));
            let name = state.layout().space(space).name;
            listing.spaces.push((name, held.map(|&cell| (cell, state.cell(space, cell))).collect()));
        }
    }
    let [initial, after] = listed;
    Vector {
        name: format!("{} #{index}", form.name),
        machine: machine.name(),
        dialect,
        instruction,
        memory: config.memory,
        stack: config.stack,
        steps_per_ms: machine.hardware().clock(&config),
        initial,
        after,
    }
}

/// The cells that are not 0, and all of an image that has a space of its own, since its length matters.
fn listed_cells(machine: Machine, state: &State, space: SpaceId) -> Vec<usize> {
    const CHUNK: usize = 256;
    let width = state.layout().space(space).cell.bytes();
    if space == isa(machine).code() && space != Layout::MEMORY {
        return (0..state.layout().space(space).len).collect();
    }
    let mut cells = Vec::new();
    for range in state.extent(space) {
        for start in range.clone().step_by(CHUNK) {
            let chunk = start..range.end.min(start + CHUNK);
            // Nearly all of a large space is zeros, which a fold passes quickly.
            if state.space(space)[chunk.start * width..chunk.end * width].iter().fold(0, |any, byte| any | byte) != 0 {
                cells.extend(chunk.filter(|&cell| state.cell(space, cell) != 0));
            }
        }
    }
    cells
}

impl ListedState {
    fn new(state: &State, end: Option<(Stop, String)>) -> ListedState {
        let regs = state.layout().registers.iter().zip(state.header().regs).map(|(register, bits)| {
            (register.name, if register.signed { register.ty.signed(bits).into() } else { bits.into() })
        });
        ListedState { end, steps: state.steps(), pc: state.pc() as i64, regs: regs.collect(), spaces: Vec::new() }
    }
}

impl Serialize for ListedState {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        match self.end {
            Some((Stop::Halted(code), _)) => {
                map.serialize_entry("status", "halted")?;
                map.serialize_entry("exit_code", &code)?;
            }
            Some((Stop::Fault(fault), _)) => {
                map.serialize_entry("status", "fault")?;
                map.serialize_entry("fault", &fault)?;
            }
            Some(_) => map.serialize_entry("status", "limit")?,
            None => {}
        }
        map.serialize_entry("steps", &self.steps)?;
        map.serialize_entry("pc", &self.pc)?;
        map.serialize_entry("regs", &InOrder(&self.regs))?;
        map.serialize_entry("cells", &InOrder(&self.spaces))?;
        if let Some((_, output)) = &self.end {
            map.serialize_entry("output", output)?;
        }
        map.end()
    }
}

/// An object whose members stay in their order.
struct InOrder<'a, T>(&'a [(&'static str, T)]);

impl<T: Serialize> Serialize for InOrder<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}
