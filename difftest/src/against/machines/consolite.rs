//! Single Consolite instructions.

use davit_batch::job::{Event, Job};
use davit_frontend::consolite::isa::{Form, IMM_OFFSET, Insn, LEN, OPCODES, Op, REGISTER_NAMES, TARGET_OFFSET};

use super::{Isa, extreme, flag, pad, set_all};
use crate::generate::Overlay;
use crate::generate::draft::{Field, Label};
use crate::generate::writer::Writer;

pub(super) struct Consolite;

fn decode(bytes: &[u8]) -> Option<Insn> {
    Insn::decode(*bytes.first_chunk()?)
}

impl Isa for Consolite {
    fn samples(&self) -> Vec<Vec<u8>> {
        OPCODES.iter().map(|opcode| vec![opcode.code, 0, 0, 0]).collect()
    }

    fn write(&self, w: &mut Writer, sample: &[u8], job: &mut Job) -> (Label, Vec<Overlay>) {
        let op = decode(sample).map_or(Op::Nop, |insn| insn.op);
        let (x, other, number) = (w.rng.u8(..16), w.rng.u8(..16), extreme(w, 16) as u16);
        let y = if w.chance(10) { x } else { other };
        let mut bytes = Insn::new(op, x, y, number).encode();
        if w.chance(10) {
            let used = Insn::new(op, 15, 15, u16::MAX).encode();
            (1..LEN).for_each(|index| bytes[index] |= w.rng.u8(..) & !used[index]);
        }
        // Any other instruction would clear the flags.
        if !op.is_conditional_jump() {
            pad(w, &Insn::NOP.encode());
        }
        let site = w.here();
        w.bytes(&bytes);

        let values = set_all(w, job, REGISTER_NAMES, |w| extreme(w, 16) & 0xffff);
        set_all(w, job, ["COLOR"], |w| w.rng.i64(0..256));
        set_all(w, job, ["OF", "CF", "ZF", "SF"], flag);
        let address = match op {
            Op::Load | Op::Stor => Some(values[usize::from(y)]),
            Op::Loadi | Op::Stori => Some(number.into()),
            Op::Pop | Op::Ret => Some(values[0]),
            _ => None,
        };
        job.seed = (op == Op::Rnd).then(|| w.rng.u64(..));
        job.steps_per_ms = (op == Op::Time).then(|| w.rng.u64(1..4));
        if op == Op::Input {
            job.events =
                Some(vec![Event::Input { step: 0, input: values[usize::from(y)], value: extreme(w, 16) & 0xffff }]);
        }
        let word = address.into_iter().flat_map(|at| [at, (at + 1) & 0xffff]);
        let beyond_code = word.filter(|&at| at >= (LEN * w.items.len()) as i64).collect::<Vec<_>>();
        (site, beyond_code.into_iter().map(|at| Overlay { at: at.into(), cells: vec![extreme(w, 8) & 0xff] }).collect())
    }

    fn canonical(&self, instruction: &[u8]) -> Option<Vec<u8>> {
        let insn = decode(instruction)?;
        Some(Insn::new(insn.op, insn.x(), insn.y(), insn.number().unwrap_or(0)).encode().to_vec())
    }

    fn targets(&self, instruction: &[u8], _: i64) -> Vec<(Field, i64)> {
        let field = |at| Field { at, width: 2, encode: |_, word| (word as u16).swap_bytes().into() };
        match decode(instruction) {
            Some(insn) if insn.op.opcode().form == Form::Target => vec![(field(TARGET_OFFSET), insn.target().into())],
            Some(insn) if matches!(insn.op, Op::Loadi | Op::Stori) => vec![(field(IMM_OFFSET), insn.imm().into())],
            _ => Vec::new(),
        }
    }
}
