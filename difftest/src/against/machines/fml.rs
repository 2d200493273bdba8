//! Single FML instructions.

use davit_batch::job::Job;
use davit_frontend::fml::isa::{Form, Insn, Mode, Op};

use super::{Isa, extreme, set_all};
use crate::generate::Overlay;
use crate::generate::draft::{Field, Label};
use crate::generate::writer::Writer;

const CELL: usize = size_of::<i64>();

/// Where the cells that operands name start, counted from the base. No program here is that long.
const DATA: i64 = 16;
const DATA_LEN: i64 = 4;

pub(super) struct Fml;

fn bytes_of(cells: impl IntoIterator<Item = i64>) -> Vec<u8> {
    cells.into_iter().flat_map(i64::to_le_bytes).collect()
}

fn cells_of(bytes: &[u8]) -> Vec<i64> {
    bytes.as_chunks().0.iter().map(|&cell| i64::from_le_bytes(cell)).collect()
}

fn encode(op: Op, a: Mode, b: Mode, args: [i64; 2]) -> Option<Vec<u8>> {
    Some(bytes_of(Insn { form: Form::new(op, a, b)?, args }.encode()))
}

fn value(w: &mut Writer) -> i64 {
    let bits = w.pick(&[4, 8, 32, 64, 64, 64, 64]);
    extreme(w, bits)
}

/// Mostly of the data, and otherwise just past the end of memory or anywhere.
fn address(w: &mut Writer, base: i64) -> i64 {
    match w.rng.u8(..16) {
        0 => extreme(w, 64),
        1 => base + DATA + DATA_LEN,
        _ => base + DATA + w.rng.i64(0..DATA_LEN),
    }
}

impl Isa for Fml {
    fn samples(&self) -> Vec<Vec<u8>> {
        Form::all().map(|(cell, _)| bytes_of([cell, 0, 0])).collect()
    }

    fn write(&self, w: &mut Writer, sample: &[u8], job: &mut Job) -> (Label, Vec<Overlay>) {
        let cell = cells_of(sample)[0];
        let form = Form::decode(cell).expect("samples are valid");
        let base = w.pick(&[0, 0, 1, 100]);
        let operands = [form.a, form.b];
        let pops = usize::from(form.a == Mode::Stack || form.op == Op::Pop)
            + usize::from(form.b == Mode::Stack && form.op != Op::Mov);
        let pushes = w.pick(&[pops.saturating_sub(1), pops, pops, pops, pops, pops, pops + 1, pops + 1]);
        if form.op == Op::Ret && w.chance(85) {
            let next = w.label();
            let call = encode(Op::Jsr, Mode::Immediate, Mode::Absent, [0; 2]).unwrap_or_default();
            w.linked(&call, Field::absolute(CELL, CELL), next);
            w.bytes(&bytes_of([0]));
            w.place(next);
        }
        for _ in 0..pushes {
            let push = self.push(value(w));
            w.bytes(&push.unwrap_or_default());
        }
        let site = w.here();
        let arguments = operands.into_iter().filter(|mode| mode.cells() == 1);
        let arguments: Vec<_> =
            arguments.map(|mode| if mode == Mode::At { address(w, base) } else { value(w) }).collect();
        w.bytes(&bytes_of([cell].into_iter().chain(arguments)));
        if matches!(form.op, Op::Beq | Op::Ble | Op::Bgr) {
            // How far a skip goes depends on what it passes.
            let (a, b) = (w.pick(&[Mode::X, Mode::Immediate]), w.pick(&[Mode::Y, Mode::At]));
            w.bytes(&encode(Op::Mov, a, b, [1, base + DATA]).unwrap_or_default());
        }

        for (name, through) in [("x", Mode::AtX), ("y", Mode::AtY)] {
            set_all(w, job, [name], |w| if operands.contains(&through) { address(w, base) } else { value(w) });
        }
        set_all(w, job, ["q1", "q2"], value);
        job.base = (base != 0).then_some(base as u64);
        job.memory = Some((base + DATA + DATA_LEN) as u64);
        job.stack = Some(if w.chance(10) { pushes as u64 } else { 8 });
        (site, vec![Overlay { at: (base + DATA).into(), cells: (0..DATA_LEN).map(|_| value(w)).collect() }])
    }

    fn targets(&self, instruction: &[u8], _: i64) -> Vec<(Field, i64)> {
        let Some(Insn { form, args }) = Insn::decode(&cells_of(instruction)) else { return Vec::new() };
        let is_address = |mode| mode == Mode::At || mode == Mode::Immediate && matches!(form.op, Op::Jmp | Op::Jsr);
        let operands = [form.a, form.b].into_iter().zip(form.argument_offsets()).zip(args);
        let addresses = operands.filter(|&((mode, _), _)| is_address(mode));
        addresses.map(|((_, offset), address)| (Field::absolute(usize::from(offset) * CELL, CELL), address)).collect()
    }

    fn push(&self, value: i64) -> Option<Vec<u8>> {
        encode(Op::Mov, Mode::Immediate, Mode::Stack, [value, 0])
    }
}
