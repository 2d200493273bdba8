//! What testing an emulator needs to know of each machine.

mod consolite;
mod fal;
mod fml;
mod shorthand;
mod v2mp;

use davit_batch::job::Job;
use davit_frontend::Machine;
use davit_ir::{Layout, SpaceId};

use crate::generate::Overlay;
use crate::generate::draft::{Field, Label};
use crate::generate::writer::Writer;

/// How to try single instructions of one machine, and how to take its programs apart.
pub(super) trait Isa: Sync {
    /// At least one instruction of each form.
    fn samples(&self) -> Vec<Vec<u8>>;

    /// Writes an instruction like `sample` with other operands, after whatever must run first, and gives `job` a state
    /// in which it does something. Gives the label of that instruction, and what to load.
    fn write(&self, w: &mut Writer, sample: &[u8], job: &mut Job) -> (Label, Vec<Overlay>);

    /// The fields of the instruction at `pc` that name addresses of code, with those addresses.
    fn targets(&self, instruction: &[u8], pc: i64) -> Vec<(Field, i64)>;

    /// The same instruction with the bits that it ignores at 0, so that source can write it.
    fn canonical(&self, _instruction: &[u8]) -> Option<Vec<u8>> {
        None
    }

    /// The space that holds the image.
    fn code(&self) -> SpaceId {
        Layout::MEMORY
    }

    /// An instruction that pushes `value` and does nothing else, where there is one.
    fn push(&self, _value: i64) -> Option<Vec<u8>> {
        None
    }
}

pub(super) fn isa(machine: Machine) -> &'static dyn Isa {
    match machine {
        Machine::Consolite => &consolite::Consolite,
        Machine::Shorthand => &shorthand::Shorthand,
        Machine::Fal => &fal::Fal,
        Machine::Fml => &fml::Fml,
        Machine::V2mp => &v2mp::V2mp,
    }
}

/// Sets each of these registers to what `value` gives, and gives the values.
fn set_all<N: ToString>(
    w: &mut Writer,
    job: &mut Job,
    names: impl IntoIterator<Item = N>,
    value: impl Fn(&mut Writer) -> i64,
) -> Vec<i64> {
    let entries: Vec<_> = names.into_iter().map(|name| (name.to_string(), value(w))).collect();
    job.set.get_or_insert_default().extend(entries.iter().cloned());
    entries.into_iter().map(|(_, value)| value).collect()
}

/// A signed number of `bits` bits. One instruction has no others to compute its operands, so the ends of the range and
/// exact powers of two come more often than in a program.
fn extreme(w: &mut Writer, bits: u32) -> i64 {
    let least = -1 << (bits - 1);
    match w.rng.u8(..8) {
        0 | 1 => w.pick(&[least, least, least + 1, !least, !least, !least - 1, -1]),
        2 if bits > 1 => 1 << w.rng.u32(..bits - 1),
        _ => w.edge(bits),
    }
}

fn flag(w: &mut Writer) -> i64 {
    w.rng.i64(0..2)
}

/// Now and then a few of `nop`, so that the instruction after them is not always at address 0.
fn pad(w: &mut Writer, nop: &[u8]) {
    for _ in 0..w.pick(&[0, 0, 0, 1, 2, 3]) {
        w.bytes(nop);
    }
}
