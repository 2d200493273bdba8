//! Shorthand programs.

use davit_batch::job::Job;
use davit_frontend::Dialect;
use davit_frontend::shorthand::hardware::{MEMORY, MEMORY_LEN};
use davit_frontend::shorthand::isa::{Form, Insn, K_OFFSET, OPCODES, Op, nibbles};
use davit_ir::{State, Stop};

use crate::generate::draft::{Address, Field, Label};
use crate::generate::recipe::{Counter, LEVELS, Overlay, Recipe, Routine, set_registers};
use crate::generate::writer::Writer;

/// Counters are high in the window, where a subroutine's own registers rarely reach.
const FIRST_COUNTER: u8 = 8;
const VALUE: u8 = 5;
const LOW: u8 = 6;
const HIGH: u8 = 7;

const LOW_BYTE: Field = Field::absolute(K_OFFSET, 1);
const HIGH_BYTE: Field = Field { encode: |_, target| target >> 8, ..LOW_BYTE };
const OFFSET: Field = Field { encode: |here, target| target - here, ..LOW_BYTE };

pub(super) struct Shorthand;

fn op(w: &mut Writer, op: Op, a: u8, x: u8, y: u8) {
    w.bytes(Insn::new(op, a, nibbles(x, y), 0).encode());
}

fn constant(w: &mut Writer, a: u8, field: Field, value: impl Into<Address>) {
    w.linked(Insn::new(Op::Lc, a, 0, 0).encode(), field, value);
}

fn transfer(w: &mut Writer, insn: Insn, target: impl Into<Address>) {
    w.linked(insn.encode(), if insn.op == Op::Js { Field::absolute(K_OFFSET, 2) } else { OFFSET }, target);
}

fn compare(w: &mut Writer, op: Op, p: u8, q: u8, target: Label) {
    transfer(w, Insn::new(op, 0, 0, nibbles(p, q)), target);
}

fn point_at(w: &mut Writer, address: Address) {
    constant(w, LOW, LOW_BYTE, address);
    constant(w, HIGH, HIGH_BYTE, address);
}

fn dest(w: &mut Writer) -> u8 {
    if w.dares() { w.rng.u8(..16) } else { w.working_register() }
}

fn source(w: &mut Writer) -> u8 {
    match w.rng.u8(..10) {
        0 | 1 => FIRST_COUNTER + w.rng.u8(..2),
        2 => w.rng.u8(..16),
        3 | 4 => {
            let value = w.edge(8);
            constant(w, VALUE, LOW_BYTE, value);
            VALUE
        }
        _ => dest(w),
    }
}

impl Recipe for Shorthand {
    fn settings(&self, w: &mut Writer, len: u64, job: &mut Job) {
        let highest = MEMORY_LEN as u64 - len;
        let anywhere = w.rng.u64(..=highest);
        job.base = w.chance(40).then(|| w.pick(&[highest, highest, highest - 1, anywhere, 0xf0]));
    }

    fn inputs(&self, w: &mut Writer, job: &mut Job) -> Vec<Overlay> {
        set_registers(w, job, (0..8).map(|number| format!("r{number}")), |w| w.edge(8) & 0xff);
        set_registers(w, job, ["C"], |w| w.rng.i64(0..2));
        let places = [w.any_label().into(), w.any_label().plus(1), Address::from(0xffff)];
        let overlay = |w: &mut Writer, at| w.chance(12).then(|| Overlay { at, cells: vec![w.rng.i64(0..256)] });
        places.into_iter().filter_map(|at| overlay(w, at)).collect()
    }

    fn variables(&self, w: &mut Writer) {
        let bytes = [(); 4].map(|()| w.edge(8) as u8);
        w.bytes(&bytes);
    }

    fn plain(&self, w: &mut Writer) {
        use Form::{Branch, Call, Compare, Return, ShortCall};
        let opcode = w.pick_where(&OPCODES, |row| !matches!(row.form, Compare | Branch | Call | ShortCall | Return));
        let a = dest(w);
        match opcode.form {
            Form::Constant => self.patchable(w),
            Form::Three => {
                let (x, y) = (source(w), source(w));
                op(w, opcode.op, a, x, y);
            }
            Form::Two => {
                let y = source(w);
                op(w, opcode.op, 0, a, y);
            }
            Form::Memory => {
                let (variable, low) = (Label::DATA.plus(w.rng.i64(0..4)), dest(w));
                match w.rng.u8(..4) {
                    _ if w.dares() => op(w, opcode.op, a, low, low + 1),
                    0 | 1 => {
                        point_at(w, variable);
                        op(w, opcode.op, a, LOW, HIGH);
                    }
                    _ => {
                        constant(w, HIGH, HIGH_BYTE, Label::END.plus(0x100));
                        op(w, opcode.op, a, low, HIGH);
                    }
                }
            }
            Form::Number => {
                let number = w.pick(&[1, 1, 1, 1, 2, 14, 15]);
                op(w, Op::Sys, number, 0, 0);
            }
            _ => {
                let (x, y) = (dest(w), w.rng.u8(..16));
                op(w, opcode.op, a, x, y);
            }
        }
    }

    fn wild(&self, w: &mut Writer) {
        let insn = Insn::decode([(); 3].map(|()| w.rng.u8(..)));
        if insn.target(0).is_some() && w.chance(80) {
            let target = w.any_label().plus(w.pick(&[0, 0, 0, 1]));
            return transfer(w, insn, target);
        }
        w.bytes(insn.encode());
    }

    /// Arithmetic on two bytes.
    fn idiom(&self, w: &mut Writer) {
        let (low, high, y) = (dest(w), dest(w), source(w));
        let (first, second) = w.pick(&[(Op::Add, Op::Adc), (Op::Sub, Op::Sbc), (Op::Add, Op::Sbc)]);
        op(w, first, low, low, y);
        op(w, second, high, 0, 0);
        if w.chance(30) {
            op(w, second, low, 0, 0);
        }
    }

    fn fault(&self, w: &mut Writer) {
        let count = w.pick(&[0, 1, 14, 15]);
        if w.chance(50) {
            return op(w, Op::Ret, count, 0, 0);
        }
        let own = w.here();
        self.plain(w);
        transfer(w, Insn::new(Op::Jss, count, 0, 0), own);
    }

    fn halt(&self, w: &mut Writer) {
        op(w, Op::Sys, 0, 0, 0);
    }

    fn jump(&self, w: &mut Writer, target: Label) {
        if w.dialect == Dialect::Original && w.is_placed(target) && !w.dares() {
            return compare(w, Op::Beq, 0, 0, target);
        }
        transfer(w, Insn::new(Op::B, 0, 0, 0), target);
    }

    fn branch(&self, w: &mut Writer, target: Label) {
        let (condition, p, q) = (w.pick_where(&OPCODES, |row| row.form == Form::Compare).op, source(w), source(w));
        compare(w, condition, p, q, target);
    }

    fn toss(&self, w: &mut Writer, bit: u8, target: Label) {
        constant(w, LOW, LOW_BYTE, 1 << bit);
        op(w, Op::And, HIGH, LOW, FIRST_COUNTER);
        compare(w, Op::Beq, LOW, HIGH, target);
    }

    fn set_counter(&self, w: &mut Writer, counter: Counter, rounds: u8) {
        constant(w, FIRST_COUNTER + counter, LOW_BYTE, i64::from(rounds) + 1);
    }

    fn count_down(&self, w: &mut Writer, counter: Counter, target: Label) {
        let (counter, condition) = (FIRST_COUNTER + counter, w.pick(&[Op::Bne, Op::Bgt, Op::Bge]));
        constant(w, LOW, LOW_BYTE, 1);
        op(w, Op::Sub, counter, counter, LOW);
        compare(w, condition, counter, LOW, target);
    }

    fn call(&self, w: &mut Writer, routine: Routine) {
        let call = if w.chance(65) { Op::Js } else { Op::Jss };
        transfer(w, Insn::new(call, routine.frame, 0, 0), routine.entry);
    }

    fn call_far(&self, w: &mut Writer, routine: Routine) {
        transfer(w, Insn::new(Op::Js, routine.frame, 0, 0), routine.entry);
    }

    fn enter(&self, w: &mut Writer, routine: Routine) {
        let levels = FIRST_COUNTER + LEVELS;
        if routine.frame > 0 {
            op(w, Op::Cpy, levels, levels + routine.frame, 0);
        }
    }

    fn ret(&self, w: &mut Writer, routine: Routine) {
        op(w, Op::Ret, routine.frame, 0, 0);
    }

    /// No instruction can reach a return address, but a return can leave its caller with another window.
    fn ret_astray(&self, w: &mut Writer, routine: Routine, target: Label) {
        let count = w.rng.u8(..routine.frame + 2);
        if count == routine.frame { self.jump(w, target) } else { op(w, Op::Ret, count, 0, 0) }
    }

    fn aim(&self, w: &mut Writer, site: Label, target: Label) {
        // The offset is the difference of two addresses, and a field links only one.
        constant(w, VALUE, LOW_BYTE, target);
        constant(w, LOW, LOW_BYTE, site);
        op(w, Op::Sub, VALUE, VALUE, LOW);
        point_at(w, site.plus(K_OFFSET as i64));
        op(w, Op::St, VALUE, LOW, HIGH);
    }

    fn jump_as_aimed(&self, w: &mut Writer, site: Label) {
        let jump = w.pick(&[Op::B, Op::B, Op::Bge, Op::Jss]);
        transfer(w, Insn::new(jump, 0, 0, 0), site);
    }

    /// There is no data stack, so this goes through a variable.
    fn save(&self, w: &mut Writer) {
        let a = source(w);
        point_at(w, Label::DATA.into());
        op(w, Op::St, a, LOW, HIGH);
    }

    fn restore(&self, w: &mut Writer) {
        let a = dest(w);
        op(w, Op::Ld, a, LOW, HIGH);
    }

    fn patchable(&self, w: &mut Writer) {
        let (operation, a, k) = (w.pick(&[Op::Lc, Op::Lc, Op::Lc, Op::Add, Op::Cpy]), dest(w), w.edge(8));
        w.bytes(Insn::new(operation, a, k as u8, 0).encode());
    }

    fn patch(&self, w: &mut Writer, site: Option<Label>) {
        let (own, offset, value) = (w.label(), w.pick(&[1, 1, 1, 1, 0, 2]), source(w));
        point_at(w, site.unwrap_or(own).plus(offset));
        w.place(own);
        op(w, Op::St, value, LOW, HIGH);
    }

    fn dialect_difference(&self, _: &State, _: Option<Stop>) -> Option<&'static str> {
        Some("Backward `b`: the original takes the offset as unsigned, and lands 256 bytes past the label.")
    }

    fn forms(&self) -> Vec<u32> {
        (0..256).collect()
    }

    fn form(&self, state: &State) -> Option<u32> {
        Some(state.space(MEMORY)[state.pc() as usize].into())
    }

    fn form_name(&self, form: u32) -> String {
        format!("{form:#04x} {}", Op::decode(form as u8).opcode().mnemonic)
    }
}
