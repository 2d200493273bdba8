//! Single Shorthand instructions.

use davit_batch::job::Job;
use davit_frontend::shorthand::hardware::{MEMORY_LEN, WINDOW_LEN};
use davit_frontend::shorthand::isa::{Form, Insn, K_OFFSET, MAX_LEN, Op};

use super::{Isa, extreme, flag, set_all};
use crate::generate::Overlay;
use crate::generate::draft::{Field, Label};
use crate::generate::writer::Writer;

pub(super) struct Shorthand;

impl Isa for Shorthand {
    fn samples(&self) -> Vec<Vec<u8>> {
        (0..=u8::MAX).map(|first| vec![first, 0, 0]).collect()
    }

    fn write(&self, w: &mut Writer, sample: &[u8], job: &mut Job) -> (Label, Vec<Overlay>) {
        let k = if w.chance(30) { extreme(w, 8) as u8 } else { w.rng.u8(..) };
        let insn = Insn::decode([sample[0], k, w.rng.u8(..)]);
        let mut len = insn.op.size() as u64;
        // A call of the next instruction moves the window, and gives `ret` somewhere to go.
        if w.chance(if insn.op == Op::Ret { 85 } else { 10 }) {
            let count = if w.chance(60) { insn.a() } else { w.rng.u8(..16) };
            let call = Insn::new(Op::Jss, count, Op::Jss.size() as u8, 0);
            w.bytes(call.encode());
            len += call.encode().len() as u64;
        }
        let site = w.here();
        w.bytes(insn.encode());

        let highest = MEMORY_LEN as u64 - len;
        let anywhere = w.rng.u64(..=highest);
        job.base = w.chance(50).then(|| w.pick(&[highest, anywhere]));
        let values = set_all(w, job, (0..WINDOW_LEN).map(|number| format!("r{number}")), |w| extreme(w, 8) & 0xff);
        set_all(w, job, ["C"], flag);
        let address = 256 * values[usize::from(insn.y())] + values[usize::from(insn.x())];
        let code = job.base.unwrap_or(0)..job.base.unwrap_or(0) + len;
        let is_loaded = insn.op.opcode().form == Form::Memory && !code.contains(&(address as u64));
        (site, Vec::from_iter(is_loaded.then(|| Overlay { at: address.into(), cells: vec![extreme(w, 8) & 0xff] })))
    }

    fn targets(&self, instruction: &[u8], pc: i64) -> Vec<(Field, i64)> {
        let insn = Insn::decode(std::array::from_fn::<_, MAX_LEN, _>(|at| instruction.get(at).copied().unwrap_or(0)));
        let field = match insn.op {
            Op::Js => Field::absolute(K_OFFSET, 2),
            _ => Field { at: K_OFFSET, width: 1, encode: |here, target| target - here },
        };
        Vec::from_iter(insn.target(pc as u16).map(|target| (field, target.into())))
    }
}
