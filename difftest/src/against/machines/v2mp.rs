//! Single V2MP instructions.

use davit_batch::job::Job;
use davit_frontend::Dialect;
use davit_frontend::v2mp::hardware::CODE;
use davit_frontend::v2mp::isa::{Bitwise, FieldKind, Insn, Op, PC, field};
use davit_ir::SpaceId;

use super::{Isa, extreme, flag, pad, set_all};
use crate::generate::draft::{Field, Label};
use crate::generate::writer::Writer;
use crate::generate::{Overlay, recipe};

/// Small, so that all of it can be filled and its end is often met.
const MEMORY: i64 = 8;

pub(super) struct V2mp;

fn decode(bytes: &[u8]) -> Option<Insn> {
    Insn::decode(u16::from_le_bytes(*bytes.first_chunk()?))
}

fn emit(w: &mut Writer, op: Op, args: &[i32]) {
    w.bytes(&Insn::new(op, args).encode().to_le_bytes());
}

impl Isa for V2mp {
    fn samples(&self) -> Vec<Vec<u8>> {
        let words = recipe(davit_frontend::Machine::V2mp).forms().into_iter();
        words.map(|word| (word as u16).to_le_bytes().to_vec()).collect()
    }

    fn write(&self, w: &mut Writer, sample: &[u8], job: &mut Job) -> (Label, Vec<Overlay>) {
        let mut insn = decode(sample).expect("samples are valid");
        for &field in insn.op.opcode().fields {
            let varied = insn.with(field, extreme(w, field.bits) as i32);
            if !matches!(field.kind, FieldKind::Register | FieldKind::Choice) && !varied.is_reserved(Dialect::Manual) {
                insn = varied;
            }
        }
        if insn.op == Op::Stk && !insn.has(field::PUSH) && w.chance(85) {
            // Words to pop, which are not what the registers hold.
            emit(w, Op::Stk, &[1, 15]);
            let register = w.rng.i32(0..3);
            emit(w, Op::Bitw, &[register, register, Bitwise::Not as i32]);
        } else {
            pad(w, &[0, 0]);
        }
        let site = w.here();
        w.bytes(&insn.encode().to_le_bytes());

        let word = |w: &mut Writer| extreme(w, 16) & 0xffff;
        set_all(w, job, ["R0"], |w| if insn.op == Op::Sig && w.chance(70) { 0 } else { word(w) });
        set_all(w, job, ["R1"], word);
        set_all(w, job, ["LR"], |w| {
            if insn.op == Op::Ldst && w.chance(80) { 2 * w.rng.i64(0..=MEMORY / 2) } else { word(w) }
        });
        set_all(w, job, ["Z", "C"], flag);
        set_all(w, job, ["SP"], |w| w.pick(&[0, 0, 0, 2, 4]));
        (job.memory, job.stack) = (Some(MEMORY as u64), Some(w.pick(&[4, 8, 12, 16])));
        (site, vec![Overlay { at: 0.into(), cells: (0..MEMORY).map(|_| extreme(w, 8) & 0xff).collect() }])
    }

    fn code(&self) -> SpaceId {
        CODE
    }

    fn targets(&self, instruction: &[u8], pc: i64) -> Vec<(Field, i64)> {
        let Some(insn) = decode(instruction) else { return Vec::new() };
        let forward = Field { at: 0, width: 1, encode: |here, target| (target - here) / 2 - 1 };
        let backward = Field { encode: |here, target| (here - target) / 2 + 1, ..forward };
        let moves_pc = insn.is_literal() && insn.get(field::DEST) == PC;
        let (field, words) = match insn.op {
            Op::Cbx if !insn.has(field::TO_LR) => (forward, insn.value(field::SIGNED_BYTE)),
            Op::Add if moves_pc => (forward, insn.value(field::BYTE)),
            Op::Sub if moves_pc => (backward, -insn.value(field::BYTE)),
            _ => return Vec::new(),
        };
        vec![(field, pc + 2 + 2 * i64::from(words))]
    }
}
