//! V2MP programs.

use davit_batch::job::Job;
use davit_frontend::Dialect;
use davit_frontend::v2mp::hardware::CODE;
use davit_frontend::v2mp::isa::{FieldKind, Insn, LEN, LR, OPCODES, Op, PC, field};
use davit_ir::{Fault, State, Stop};

use crate::generate::draft::{Address, Field, Label};
use crate::generate::recipe::{Counter, Overlay, Recipe, Routine, set_registers};
use crate::generate::writer::Writer;

/// Addresses in the data segment: a word for each counter, then these.
const AIM: i32 = 10;
const VARIABLES: i32 = 12;
/// Where the original dialect's programs keep three words of code.
const STUB: i32 = 20;
const DATA_LEN: u64 = 26;

const LOW_BYTE: Field = Field::absolute(0, 1);
const HIGH_BYTE: Field = Field { encode: |_, target| target >> 8, ..LOW_BYTE };
const DISTANCE: Field = Field { encode: |here, target| (target - here) / 2 - 1, ..LOW_BYTE };
const DISTANCE_BACK: Field = Field { encode: |here, target| (here - target) / 2 + 1, ..LOW_BYTE };

const R_LR: i32 = LR as i32;
const R_PC: i32 = PC as i32;

pub(super) struct V2mp;

fn emit(w: &mut Writer, insn: Insn) {
    w.bytes(&insn.encode().to_le_bytes());
}

fn op(w: &mut Writer, op: Op, args: &[i32]) {
    emit(w, Insn::new(op, args));
}

fn linked(w: &mut Writer, op: Op, args: &[i32], field: Field, target: impl Into<Address>) {
    w.linked(&Insn::new(op, args).encode().to_le_bytes(), field, target);
}

fn constant(w: &mut Writer, register: i32, value: impl Into<Address> + Copy) {
    linked(w, Op::Asgn, &[register, register], HIGH_BYTE, value);
    op(w, Op::Shft, &[register, register, 8]);
    linked(w, Op::Add, &[register, register], LOW_BYTE, value);
}

/// Saves the address after the next instruction.
fn link(w: &mut Writer) {
    op(w, Op::Asgn, &[R_PC, R_LR]);
    op(w, Op::Add, &[R_LR, R_LR, 2 * LEN as i32]);
}

fn access(w: &mut Writer, store: bool, register: i32, address: i32) {
    op(w, Op::Asgn, &[R_LR, R_LR, address]);
    op(w, Op::Ldst, &[store.into(), register]);
}

/// The instruction with its literal and whatever else its form reserves at 0.
fn without_literal(insn: Insn) -> Insn {
    let literals =
        insn.op.opcode().fields.iter().filter(|field| !matches!(field.kind, FieldKind::Register | FieldKind::Choice));
    literals.fold(insn, |insn, &field| insn.with(field, 0))
}

/// An instruction that is not reserved, with any arguments.
fn from_table(w: &mut Writer, wanted: impl Fn(Insn) -> bool) -> Insn {
    loop {
        let opcode = w.pick(&OPCODES);
        for _ in 0..8 {
            let mut insn = Insn::new(opcode.op, &[]);
            for &field in opcode.fields {
                let literal = !matches!(field.kind, FieldKind::Register | FieldKind::Choice);
                insn = insn.with(field, if literal { w.edge(field.bits) as i32 } else { w.rng.i32(..) });
            }
            if opcode.fields.contains(&field::SOURCE) && w.chance(30) {
                insn = insn.with(field::SOURCE, insn.get(field::DEST).into());
            }
            let allowed = [insn, without_literal(insn)].into_iter().find(|insn| !insn.is_reserved(w.dialect));
            if let Some(insn) = allowed.filter(|&insn| wanted(insn)) {
                return insn;
            }
        }
    }
}

/// Whether it only computes in registers other than the program counter.
fn computes(insn: Insn) -> bool {
    match insn.op {
        Op::Mul | Op::Div => true,
        Op::Add | Op::Sub | Op::Asgn | Op::Shft | Op::Bitw => insn.get(field::DEST) != PC,
        Op::Nop | Op::Cbx | Op::Ldst | Op::Stk | Op::Sig => false,
    }
}

fn form_of(word: u16) -> Option<u32> {
    let insn = Insn::decode(word).filter(|insn| !insn.is_reserved(Dialect::Manual))?;
    Some(without_literal(insn).encode().into())
}

impl Recipe for V2mp {
    fn settings(&self, w: &mut Writer, _: u64, job: &mut Job) {
        job.memory =
            w.chance(90).then(|| if w.chance(5) { 2 * w.rng.u64(..8) } else { DATA_LEN + 2 * w.magnitude(8) - 2 });
        job.stack = w.chance(90).then(|| if w.chance(10) { 2 * w.rng.u64(..4) } else { 12 + 2 * w.magnitude(8) });
    }

    fn inputs(&self, w: &mut Writer, job: &mut Job) -> Vec<Overlay> {
        set_registers(w, job, ["R0", "R1", "LR"], |w| w.edge(16));
        set_registers(w, job, ["Z", "C"], |w| w.rng.i64(0..2));
        let words = job.stack.unwrap_or(65534) as i64 / 2;
        set_registers(w, job, ["SP"], |w| {
            2 * if w.chance(15) { w.pick(&[1, 3, words - 3, words]).clamp(0, words) } else { 0 }
        });
        let variables = [(); 4].map(|()| w.edge(16) as u16);
        let stub = [from_table(w, computes), Insn::new(Op::Add, &[1, 1, 1]), Insn::new(Op::Stk, &[0, 1 << PC])];
        let words = variables.into_iter().chain(stub.map(Insn::encode));
        vec![Overlay {
            at: i64::from(VARIABLES).into(),
            cells: words.flat_map(u16::to_le_bytes).map(i64::from).collect(),
        }]
    }

    fn plain(&self, w: &mut Writer) {
        let (register, variable, store) = (w.rng.i32(0..3), VARIABLES + 2 * w.rng.i32(0..4), w.chance(50));
        match w.rng.u8(..12) {
            0 | 1 => access(w, store, register, variable),
            2 => access(w, false, register, 0),
            3 => {
                op(w, Op::Asgn, &[R_LR, R_LR, 6]);
                op(w, Op::Bitw, &[register % 2, R_LR, 0]);
                op(w, Op::Add, &[R_LR, R_LR, VARIABLES]);
                op(w, Op::Ldst, &[store.into(), register]);
            }
            4 => {
                let value = w.edge(16);
                constant(w, register, value);
            }
            _ => {
                // Registers are often 0, so most divisions would end the run.
                let divides = w.chance(30);
                let insn = from_table(w, |insn| computes(insn) && (divides || insn.op != Op::Div));
                emit(w, insn);
            }
        }
    }

    fn wild(&self, w: &mut Writer) {
        let insn = from_table(w, |_| true);
        let flipped = if w.chance(8) { 1 << w.rng.u8(..16) } else { 0 };
        if insn.op == Op::Cbx && !insn.has(field::TO_LR) && w.chance(80) {
            let target = w.any_label();
            return w.linked(&insn.encode().to_le_bytes(), DISTANCE, target);
        }
        w.bytes(&(insn.encode() ^ flipped).to_le_bytes());
    }

    fn idiom(&self, w: &mut Writer) {
        let (register, mask) = (w.rng.i32(0..2), w.rng.i32(1..8));
        match w.rng.u8(..4) {
            // A jump over one word or none.
            0 => {
                op(w, Op::Bitw, &[register, register, 0, 0, 0]);
                op(w, Op::Add, &[register, R_PC]);
                let insn = from_table(w, computes);
                emit(w, insn);
            }
            1 => {
                op(w, Op::Stk, &[1, mask]);
                self.plain(w);
                let reversed = (mask & 1) << 2 | mask & 2 | mask >> 2;
                op(w, Op::Stk, &[0, reversed]);
            }
            // A flag that outlives instructions which keep it.
            2 => {
                op(w, Op::Nop, &[]);
                op(w, Op::Cbx, &[0, register, 0]);
            }
            // The original reaches its stack through addresses past the data.
            _ if w.dialect == Dialect::Original => {
                self.save(w);
                let (store, address) = (w.chance(50), DATA_LEN as i32 + 2 * w.rng.i32(0..6));
                access(w, store, register, address);
                self.restore(w);
            }
            _ => self.plain(w),
        }
    }

    fn fault(&self, w: &mut Writer) {
        let (store, address) = (w.chance(50), w.pick(&[1, -1, -2]));
        match w.rng.u8(..8) {
            0 | 1 => access(w, store, 0, address),
            2 => op(w, Op::Stk, &[store.into(), 15]),
            3 => op(w, Op::Div, &[0, 1, 0, 0]),
            4 => op(w, Op::Sig, &[]),
            5 => op(w, Op::Asgn, &[0, R_PC]),
            6 => op(w, Op::Add, &[0, 1, 1]),
            _ => w.bytes(&[0, 0xc0]),
        }
    }

    fn halt(&self, w: &mut Writer) {
        op(w, Op::Asgn, &[0, 0, 0]);
        op(w, Op::Sig, &[]);
    }

    fn jump(&self, w: &mut Writer, target: Label) {
        if w.chance(15) {
            constant(w, R_LR, target);
            op(w, Op::Asgn, &[R_LR, R_PC]);
        } else if w.is_placed(target) {
            linked(w, Op::Sub, &[R_PC, R_PC], DISTANCE_BACK, target);
        } else {
            linked(w, Op::Add, &[R_PC, R_PC], DISTANCE, target);
        }
    }

    fn branch(&self, w: &mut Writer, target: Label) {
        let (to_lr, flag) = (w.chance(15), w.rng.i32(0..2));
        if to_lr {
            constant(w, R_LR, target);
            op(w, Op::Sub, &[0, 1]);
            return op(w, Op::Cbx, &[1, flag]);
        }
        self.plain(w);
        linked(w, Op::Cbx, &[0, flag], DISTANCE, target);
    }

    fn toss(&self, w: &mut Writer, bit: u8, target: Label) {
        access(w, false, R_LR, 0);
        op(w, Op::Bitw, &[R_LR, R_LR, 0, 0, bit.into()]);
        linked(w, Op::Cbx, &[0, 0], DISTANCE, target);
    }

    fn set_counter(&self, w: &mut Writer, counter: Counter, rounds: u8) {
        op(w, Op::Asgn, &[1, 1, rounds.min(127).into()]);
        access(w, true, 1, 2 * i32::from(counter));
    }

    fn count_down(&self, w: &mut Writer, counter: Counter, target: Label) {
        // With three registers, the count would otherwise wipe out a third of what the program has computed.
        let keeps = w.chance(50);
        if keeps {
            op(w, Op::Stk, &[1, 2]);
        }
        access(w, false, 1, 2 * i32::from(counter));
        op(w, Op::Sub, &[1, 1, 1]);
        op(w, Op::Ldst, &[1, 1]);
        if keeps {
            op(w, Op::Stk, &[0, 2]);
        }
        op(w, Op::Cbx, &[0, 0, 0]);
        linked(w, Op::Cbx, &[0, 0], DISTANCE, target);
    }

    fn call(&self, w: &mut Writer, routine: Routine) {
        if w.chance(15) {
            return self.call_far(w, routine);
        }
        link(w);
        let (operation, distance) =
            if w.is_placed(routine.entry) { (Op::Sub, DISTANCE_BACK) } else { (Op::Add, DISTANCE) };
        linked(w, operation, &[R_PC, R_PC], distance, routine.entry);
    }

    fn call_far(&self, w: &mut Writer, routine: Routine) {
        constant(w, 1, routine.entry);
        link(w);
        op(w, Op::Asgn, &[1, R_PC]);
    }

    fn enter(&self, w: &mut Writer, routine: Routine) {
        op(w, Op::Stk, &[1, 1 << LR | i32::from(routine.frame)]);
    }

    fn ret(&self, w: &mut Writer, routine: Routine) {
        op(w, Op::Stk, &[0, 1 << PC | i32::from(routine.frame)]);
    }

    fn ret_astray(&self, w: &mut Writer, routine: Routine, target: Label) {
        op(w, Op::Stk, &[0, 1 << LR]);
        if w.chance(50) {
            constant(w, R_LR, target)
        } else {
            op(w, Op::Add, &[R_LR, R_LR, LEN as i32])
        }
        op(w, Op::Stk, &[1, 1 << LR]);
        self.ret(w, routine);
    }

    fn aim(&self, w: &mut Writer, _: Label, target: Label) {
        constant(w, 1, target);
        access(w, true, 1, AIM);
    }

    fn jump_as_aimed(&self, w: &mut Writer, _: Label) {
        access(w, false, R_PC, AIM);
    }

    fn save(&self, w: &mut Writer) {
        let mask = 1 << w.rng.u8(..4);
        op(w, Op::Stk, &[1, mask]);
    }

    fn restore(&self, w: &mut Writer) {
        let mask = 1 << w.rng.u8(..3);
        op(w, Op::Stk, &[0, mask]);
    }

    /// Only the original can change code, and only code in the data segment: this patches the stub and calls it.
    fn patch(&self, w: &mut Writer, _: Option<Label>) {
        if w.dialect == Dialect::Manual {
            return self.idiom(w);
        }
        if w.chance(70) {
            let literal = Insn::new(w.pick(&[Op::Add, Op::Sub, Op::Asgn]), &[0, 0]);
            access(w, false, 0, 0);
            constant(w, 1, i64::from(literal.encode()));
            op(w, Op::Add, &[0, 1]);
            access(w, true, 1, STUB);
        }
        let (back, odd) = (w.label(), w.dares());
        constant(w, R_LR, back);
        op(w, Op::Stk, &[1, 1 << LR]);
        constant(w, R_LR, Label::END.plus(i64::from(STUB) - i64::from(odd)));
        op(w, Op::Asgn, &[R_LR, R_PC]);
        w.place(back);
    }

    fn dialect_difference(&self, state: &State, stop: Option<Stop>) -> Option<&'static str> {
        let pc = state.pc() as usize;
        Some(match stop {
            _ if !pc.is_multiple_of(2) => {
                "Fetch at an odd address: the manual faults, and the original runs the two bytes there."
            }
            _ if pc >= state.space(CODE).len() => {
                "Fetch past the image: the manual faults, and the original runs the data and stack segments as code."
            }
            Some(Stop::Fault(Fault::BadAddress)) => {
                "`ldst` past the data segment: the manual faults, and the original reaches the stack segment."
            }
            Some(_) => {
                "`mul` or `div` by a register with a literal other than 0: the manual faults, and the original ignores it."
            }
            None => "`add` or `sub` to the PC of 0x8000 or more: the original computes `C` from 16 bits, not 17.",
        })
    }

    fn forms(&self) -> Vec<u32> {
        (0..=u16::MAX).filter(|&word| form_of(word) == Some(word.into())).map(u32::from).collect()
    }

    fn form(&self, state: &State) -> Option<u32> {
        let pc = Some(state.pc() as usize).filter(|pc| pc.is_multiple_of(LEN))?;
        form_of(u16::from_le_bytes(*state.space(CODE).get(pc..)?.first_chunk()?))
    }

    fn form_name(&self, form: u32) -> String {
        Insn::decode(form as u16).map(|insn| insn.to_string()).unwrap_or_default()
    }
}
