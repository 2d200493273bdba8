//! Consolite programs.

use davit_batch::job::{Event, Job};
use davit_frontend::consolite::hardware::MEMORY;
use davit_frontend::consolite::isa::{Form, IMM_OFFSET, Insn, OPCODES, Op, REGISTER_NAMES, TARGET_OFFSET};
use davit_ir::{Reg, State, Stop};

use crate::generate::draft::{Address, Field, Label};
use crate::generate::recipe::{Counter, Overlay, Recipe, Routine, event_steps, set_registers};
use crate::generate::writer::Writer;

const SP: u8 = 0;
const FP: u8 = 1;
const FIRST_WORKING: u8 = 2;
const AIM: u8 = 8;
const POINTER: u8 = 9;
const SCRATCH: u8 = 10;
const FIRST_COUNTER: u8 = 11;

/// The last instruction of memory.
const TOP: i64 = 0xfffc;

pub(super) struct Consolite;

fn op(w: &mut Writer, op: Op, x: u8, y: u8) {
    w.bytes(&Insn::new(op, x, y, 0).encode());
}

fn with_word(w: &mut Writer, op: Op, x: u8, word: impl Into<Address>) {
    let at = if op.opcode().form == Form::Target { TARGET_OFFSET } else { IMM_OFFSET };
    let field = Field { at, width: 2, encode: |_, word| (word as u16).swap_bytes().into() };
    w.linked(&Insn::new(op, x, 0, 0).encode(), field, word);
}

fn with_constant(w: &mut Writer, operation: Op, x: u8, constant: impl Into<Address>) {
    with_word(w, Op::Movi, SCRATCH, constant);
    op(w, operation, x, SCRATCH);
}

fn dest(w: &mut Writer) -> u8 {
    if w.dares() { w.rng.u8(..16) } else { FIRST_WORKING + w.working_register() }
}

fn source(w: &mut Writer) -> u8 {
    if w.chance(25) { w.pick(&[SP, POINTER, FIRST_COUNTER, FIRST_COUNTER, FIRST_COUNTER + 1]) } else { dest(w) }
}

fn variable(w: &mut Writer) -> Address {
    match w.rng.u8(..10) {
        _ if w.dares() => w.edge(16).into(),
        0 => Label::DATA.plus(w.rng.i64(1..7)),
        1 => Label::END.plus(w.rng.i64(0..8)),
        _ => Label::DATA.plus(2 * w.rng.i64(0..4)),
    }
}

/// A register that holds an address.
fn pointer(w: &mut Writer) -> u8 {
    match w.rng.u8(..5) {
        0 => return if w.chance(50) { source(w) } else { SP },
        1 => {
            let address = variable(w);
            with_word(w, Op::Movi, POINTER, address);
        }
        2 => {
            let offset = w.rng.i64(-3..7);
            op(w, Op::Mov, POINTER, SP);
            with_constant(w, Op::Sub, POINTER, offset);
        }
        _ => {
            let (index, mask) = (source(w), w.pick(&[6, 7, 0xff]));
            with_word(w, Op::Movi, POINTER, mask);
            op(w, Op::And, POINTER, index);
            with_constant(w, Op::Add, POINTER, Label::DATA);
        }
    }
    POINTER
}

/// An operation on a register and a register or constant.
fn binary(w: &mut Writer, operation: Op) {
    let (x, y, constant) = (dest(w), source(w), w.edge(16));
    if w.chance(35) { with_constant(w, operation, x, constant) } else { op(w, operation, x, y) }
}

fn any_bytes(w: &mut Writer) -> [u8; 4] {
    let mut bytes = w.rng.u32(..).to_le_bytes();
    if w.chance(97) {
        bytes[0] = w.pick(&OPCODES).code;
    }
    bytes
}

fn is_conditional(op: Op) -> bool {
    op.opcode().code > Op::Jmpi.opcode().code
}

impl Recipe for Consolite {
    fn settings(&self, w: &mut Writer, _: u64, job: &mut Job) {
        job.steps_per_ms = w.chance(80).then(|| w.pick(&[1, 2, 3, 7, 16, 100, 1000, u64::MAX]));
    }

    fn inputs(&self, w: &mut Writer, job: &mut Job) -> Vec<Overlay> {
        set_registers(w, job, &REGISTER_NAMES[..8], |w| w.edge(16) & 0xffff);
        set_registers(w, job, ["OF", "CF", "ZF", "SF"], |w| w.rng.i64(0..2));
        job.seed = w.chance(50).then(|| w.rng.u64(..));
        for step in event_steps(w) {
            let event = Event::Input { step, input: w.pick(&[0, 0, 1, 2, 0xffff]), value: w.edge(16) & 0xffff };
            job.events.get_or_insert_default().push(event);
        }
        let places = [(w.any_label().into(), 12), (w.any_label().plus(3), 12), (Address::from(TOP), 30)];
        let overlay = |w: &mut Writer, (at, percent): (Address, u32)| {
            let len = if at.offset == 3 { 1 } else { 4 };
            w.chance(percent)
                .then(|| Overlay { at, cells: any_bytes(w)[..len].iter().map(|&byte| byte.into()).collect() })
        };
        places.into_iter().filter_map(|place| overlay(w, place)).collect()
    }

    fn prologue(&self, w: &mut Writer) {
        match w.rng.u8(..10) {
            0 => {}
            1 => {
                let stack = w.pick(&[0xfff8, 0xfffb, 0xfffd, 0x8001]);
                with_word(w, Op::Movi, SP, stack);
            }
            _ => with_word(w, Op::Movi, SP, Label::END),
        }
    }

    fn variables(&self, w: &mut Writer) {
        for _ in 0..2 {
            let words = [w.edge(16), w.edge(16)].map(|word| (word as u16).to_be_bytes());
            w.bytes(words.as_flattened());
        }
    }

    fn plain(&self, w: &mut Writer) {
        let moves_sp = w.dares();
        let opcode = w.pick_where(&OPCODES, |opcode| match opcode.op {
            Op::Push | Op::Pop => moves_sp,
            Op::Ret | Op::Jmp => false,
            _ => opcode.form != Form::Target,
        });
        let x = dest(w);
        match opcode.op {
            Op::Load | Op::Stor => {
                let address = pointer(w);
                op(w, opcode.op, x, address);
            }
            Op::Loadi | Op::Stori => {
                let address = variable(w);
                with_word(w, opcode.op, x, address);
            }
            Op::Movi => self.patchable(w),
            _ if opcode.form == Form::RegReg => binary(w, opcode.op),
            _ => op(w, opcode.op, x, 0),
        }
    }

    fn wild(&self, w: &mut Writer) {
        let bytes = any_bytes(w);
        match Insn::decode(bytes) {
            Some(insn) if insn.number().is_some() && insn.op != Op::Ret && w.chance(80) => {
                let target = w.any_label().plus(w.rng.i64(0..4));
                with_word(w, insn.op, insn.x(), target);
            }
            _ => w.bytes(&bytes),
        }
    }

    fn idiom(&self, w: &mut Writer) {
        let (x, y, small) = (dest(w), source(w), w.rng.i64(0..4));
        match w.rng.u8(..8) {
            // Waiting for the clock or an input.
            kind @ (0 | 1) => {
                op(w, Op::Timerst, 0, 0);
                let head = w.here();
                if kind == 0 {
                    op(w, Op::Time, x, 0)
                } else {
                    with_constant(w, Op::Input, x, small)
                }
                with_constant(w, Op::Cmp, x, small);
                let condition = w.pick(&[Op::Jb, Op::Jl, Op::Jbe, Op::Jne]);
                with_word(w, condition, 0, head);
            }
            // A compiler's frame, with a local written through one pointer and read through another.
            2 | 3 => {
                op(w, Op::Push, FP, 0);
                op(w, Op::Mov, FP, SP);
                op(w, Op::Push, y, 0);
                self.plain(w);
                op(w, Op::Mov, POINTER, FP);
                with_constant(w, Op::Add, POINTER, small.max(1));
                let access = w.pick(&[Op::Load, Op::Stor]);
                op(w, access, x, POINTER);
                self.restore(w);
                op(w, Op::Mov, SP, FP);
                op(w, Op::Pop, FP, 0);
            }
            // A jump into a table of instructions.
            4 | 5 => {
                let table = w.label();
                with_word(w, Op::Movi, POINTER, 4 + small);
                op(w, Op::And, POINTER, y);
                with_constant(w, Op::Add, POINTER, table);
                op(w, Op::Jmp, POINTER, 0);
                w.place(table);
                op(w, Op::Xor, x, y);
            }
            // A store that may land anywhere.
            6 => op(w, Op::Stor, x, y),
            _ => {
                op(w, Op::Color, y, 0);
                binary(w, Op::Pixel);
            }
        }
    }

    fn fault(&self, w: &mut Writer) {
        if w.chance(25) {
            return with_word(w, Op::Jmpi, 0, TOP);
        }
        binary(w, Op::Sub);
        let unknown = w.pick(&[0x1d, 0x2f, 0x40, 0xff]);
        w.bytes(&[unknown, 0, 0, 0]);
    }

    fn halt(&self, w: &mut Writer) {
        let own = w.here().plus(w.pick(&[0, 0, 0, 3]));
        with_word(w, Op::Jmpi, 0, own);
    }

    fn jump(&self, w: &mut Writer, target: Label) {
        with_word(w, Op::Jmpi, 0, target);
    }

    fn branch(&self, w: &mut Writer, target: Label) {
        if w.chance(50) {
            binary(w, Op::Cmp)
        } else {
            self.plain(w)
        }
        let condition = w.pick_where(&OPCODES, |opcode| is_conditional(opcode.op)).op;
        with_word(w, condition, 0, target);
    }

    fn toss(&self, w: &mut Writer, bit: u8, target: Label) {
        with_constant(w, Op::Tst, FIRST_COUNTER, 1 << bit);
        with_word(w, Op::Jne, 0, target);
    }

    fn set_counter(&self, w: &mut Writer, counter: Counter, rounds: u8) {
        with_word(w, Op::Movi, FIRST_COUNTER + counter, i64::from(rounds));
    }

    fn count_down(&self, w: &mut Writer, counter: Counter, target: Label) {
        with_constant(w, Op::Sub, FIRST_COUNTER + counter, 1);
        let condition = w.pick(&[Op::Jne, Op::Jne, Op::Ja, Op::Jae, Op::Jg, Op::Jns]);
        with_word(w, condition, 0, target);
    }

    fn call(&self, w: &mut Writer, routine: Routine) {
        for _ in 0..routine.frame / 2 {
            self.save(w);
        }
        with_word(w, Op::Call, 0, routine.entry);
    }

    fn ret(&self, w: &mut Writer, routine: Routine) {
        w.bytes(&Insn::new(Op::Ret, 0, 0, u16::from(routine.frame / 2 * 2)).encode());
    }

    fn ret_astray(&self, w: &mut Writer, routine: Routine, target: Label) {
        if w.chance(50) {
            with_word(w, Op::Movi, POINTER, target.plus(-4));
        } else {
            op(w, Op::Load, POINTER, SP);
            with_constant(w, Op::Add, POINTER, 4);
        }
        // Through another register, the store looks unrelated to the stack.
        op(w, Op::Mov, SCRATCH, SP);
        let top = w.pick(&[SP, SCRATCH]);
        op(w, Op::Stor, POINTER, top);
        self.ret(w, routine);
    }

    fn aim(&self, w: &mut Writer, site: Label, target: Label) {
        with_word(w, Op::Movi, AIM, target);
        if site.0.is_multiple_of(2) {
            with_word(w, Op::Stori, AIM, site.plus(TARGET_OFFSET as i64));
        }
    }

    fn jump_as_aimed(&self, w: &mut Writer, site: Label) {
        if site.0.is_multiple_of(2) { self.jump(w, site) } else { op(w, Op::Jmp, AIM, 0) }
    }

    fn save(&self, w: &mut Writer) {
        let x = source(w);
        op(w, Op::Push, x, 0);
    }

    fn restore(&self, w: &mut Writer) {
        let x = dest(w);
        op(w, Op::Pop, x, 0);
    }

    fn patchable(&self, w: &mut Writer) {
        let (x, constant) = (dest(w), w.edge(16));
        let operation = w.pick(&[Op::Movi, Op::Movi, Op::Movi, Op::Loadi]);
        with_word(w, operation, x, constant);
    }

    fn patch(&self, w: &mut Writer, site: Option<Label>) {
        let offset = if w.chance(70) { IMM_OFFSET as i64 } else { w.rng.i64(-1..4) };
        let mut value = source(w);
        if offset == 0 {
            let [code, operand, ..] = any_bytes(w);
            value = SCRATCH;
            with_word(w, Op::Movi, value, i64::from(u16::from_be_bytes([code, operand])));
        }
        let address = site.unwrap_or_else(|| w.here()).plus(offset);
        if site.is_none() || w.chance(60) {
            return with_word(w, Op::Stori, value, address);
        }
        with_word(w, Op::Movi, POINTER, address);
        op(w, Op::Stor, value, POINTER);
    }

    fn dialect_difference(&self, state: &State, _: Option<Stop>) -> Option<&'static str> {
        let bytes = state.space(MEMORY)[state.pc() as usize..].first_chunk();
        Some(match bytes.and_then(|&bytes| Insn::decode(bytes)) {
            None => "Unknown opcode: the manual faults, and the original runs it as `NOP`.",
            Some(insn) if state.reg(Reg(insn.y())) >= 32 => {
                "Shift count: the manual uses all 16 bits of it, and the original only the low five."
            }
            Some(insn) if insn.op == Op::Shl => "`CF` of `SHL`: the original does not notice bits that pass bit 31.",
            Some(_) => "`ZF` and `SF` of `SHRA`: the original sets them from what `SHRL` would have given.",
        })
    }

    fn forms(&self) -> Vec<u32> {
        (0..OPCODES.len() as u32).collect()
    }

    fn form(&self, state: &State) -> Option<u32> {
        Some(Op::decode(state.space(MEMORY)[state.pc() as usize])? as u32)
    }

    fn form_name(&self, form: u32) -> String {
        OPCODES[form as usize].mnemonic.to_owned()
    }
}
