//! Single FAL rows.

use std::mem::offset_of;

use davit_batch::job::Job;
use davit_frontend::fal::hardware::{GENERAL_REGISTERS, PROM};
use davit_frontend::fal::isa::{Action, Insn, OPCODES, Operand, PC, ROW_CELLS, Row, SP, Slot};
use davit_ir::SpaceId;

use super::{Isa, extreme, flag, pad, set_all};
use crate::generate::Overlay;
use crate::generate::draft::{Field, Label};
use crate::generate::writer::Writer;

/// Small, so that all of it can be filled and its ends are often met.
const MEMORY: i64 = 8;

pub(super) struct Fal;

fn register(w: &mut Writer) -> i32 {
    let any = w.rng.i32(0..GENERAL_REGISTERS as i32);
    w.pick(&[any, any, any, any, 0, 1, SP, PC])
}

fn small_or_edge(w: &mut Writer) -> i32 {
    if w.chance(70) { w.rng.i32(-1..3) } else { extreme(w, 32) as i32 }
}

fn operand(w: &mut Writer, slot: Slot, like: Operand) -> Operand {
    match (slot, like.register) {
        (Slot::Address, Some(_)) => Operand { register: Some(register(w)), number: small_or_edge(w) },
        (Slot::Address, None) if w.chance(70) => Operand::number(w.rng.i32(-1..=MEMORY as i32)),
        (_, Some(_)) => Operand::register(register(w)),
        (Slot::X | Slot::Y | Slot::Address, None) => Operand::number(extreme(w, 32) as i32),
        (Slot::Function, None) => Operand::number(w.rng.i32(-1..15)),
        (_, None) => Operand::number(small_or_edge(w)),
    }
}

/// A row with this code whose other signals a player might have filled in.
fn by_hand(w: &mut Writer, code: i32) -> Row {
    let mut counts = [0; ROW_CELLS];
    for count in &mut counts[..ROW_CELLS - Row::EMPTY.control.len()] {
        *count = if w.chance(70) { small_or_edge(w) } else { 0 };
    }
    Row { code, function: w.rng.i32(-1..15), ..Row::from_counts(counts) }
}

impl Isa for Fal {
    fn samples(&self) -> Vec<Vec<u8>> {
        let (register, number) = (Operand::register(1), Operand::number(20));
        let kinds = [[register, register], [register, number], [number, register], [number, number]];
        let written = OPCODES.iter().flat_map(|opcode| {
            kinds.map(|[x, y]| {
                let operands = opcode.slots.iter().map(|slot| match slot {
                    Slot::X | Slot::Address => x,
                    Slot::Y => y,
                    _ if slot.accepts(register) => register,
                    _ => number,
                });
                Insn::new(opcode, operands).encode()
            })
        });
        let by_hand = (0..20).map(|code| Row { code, k: 2, ..Row::EMPTY });
        written.chain(by_hand).map(|row| bytemuck::bytes_of(&row).to_vec()).collect()
    }

    fn write(&self, w: &mut Writer, sample: &[u8], job: &mut Job) -> (Label, Vec<Overlay>) {
        let sample: Row = bytemuck::pod_read_unaligned(sample);
        let row = match Insn::decode(&sample) {
            Some(like) => Insn::new(like.opcode, like.operands().map(|(slot, it)| operand(w, slot, it))).encode(),
            None => by_hand(w, sample.code),
        };
        pad(w, bytemuck::bytes_of(&Row { code: 1, ..Row::EMPTY }));
        let site = w.here();
        w.bytes(bytemuck::bytes_of(&row));

        let is_address = matches!(row.action(), Action::Load | Action::Store | Action::Push | Action::Pop);
        let value = |w: &mut Writer| if is_address && w.chance(70) { w.rng.i64(-1..=MEMORY) } else { extreme(w, 32) };
        let used = |number| row.action() == Action::Clear || [row.x_reg, row.y_reg, row.u, row.v].contains(&number);
        let names = (0..GENERAL_REGISTERS as i32).filter(|&number| used(number)).chain([SP]).map(Operand::register);
        set_all(w, job, names, value);
        set_all(w, job, ["Z", "N"], flag);
        job.memory = Some(MEMORY as u64);
        (site, vec![Overlay { at: 0.into(), cells: (0..MEMORY).map(|_| extreme(w, 32)).collect() }])
    }

    fn code(&self) -> SpaceId {
        PROM
    }

    fn targets(&self, instruction: &[u8], _: i64) -> Vec<(Field, i64)> {
        let branches = Row::all_in(instruction).filter(|row| row.action() == Action::Branch && row.k == 0);
        branches.map(|row| (Field::absolute(offset_of!(Row, a), 4), row.a.into())).collect()
    }
}
