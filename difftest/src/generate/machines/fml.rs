//! FML programs.

use davit_batch::job::{Event, Job};
use davit_frontend::Dialect;
use davit_frontend::fml::hardware::MEMORY;
use davit_frontend::fml::isa::{Form, Insn, Mode, OPCODES, Op, Opcode};
use davit_ir::{State, Stop};

use crate::generate::draft::{Address, Field, Item, Label};
use crate::generate::recipe::{Counter, Overlay, Recipe, Routine, event_steps, set_registers};
use crate::generate::writer::Writer;

const CELL: usize = size_of::<i64>();

/// The cells at [`Label::DATA`] that the program computes with. Its other variables follow the image.
const VARIABLES: i64 = 4;
const AIM: i64 = 5;
const HIDDEN_VARIABLES: u64 = 6;

type Operand = (Mode, Address);

const fn bare(mode: Mode) -> Operand {
    (mode, Address { label: Label::ZERO, offset: 0 })
}

const NONE: Operand = bare(Mode::Absent);
const STACK: Operand = bare(Mode::Stack);

pub(super) struct Fml;

fn number(value: impl Into<Address>) -> Operand {
    (Mode::Immediate, value.into())
}

fn hidden(index: impl Into<i64>) -> Operand {
    (Mode::At, Label::END.plus(index.into()))
}

fn op(w: &mut Writer, op: Op, a: Operand, b: Operand) {
    let form = Form::new(op, a.0, b.0).expect("modes that the operation takes");
    let bytes = Insn { form, args: [0; 2] }.encode().flat_map(i64::to_le_bytes).collect();
    let arguments = [a, b].into_iter().zip(form.argument_offsets()).filter(|((mode, _), _)| mode.cells() == 1);
    let links = arguments.map(|((_, value), offset)| (Field::absolute(usize::from(offset) * CELL, CELL), value));
    w.items.push(Item::Bytes(bytes, links.collect()));
}

/// Mostly small, since a large number soon overflows and ends the run.
fn value(w: &mut Writer) -> i64 {
    let bits = w.pick(&[4, 4, 8, 8, 16, 32, 64]);
    w.edge(bits)
}

fn variable(w: &mut Writer) -> Address {
    if w.dares() { Label::END.plus(value(w)) } else { Label::DATA.plus(w.rng.i64(0..VARIABLES)) }
}

/// Any form of an operation, by its cell.
fn any_form(w: &mut Writer, wanted: impl Fn(&Opcode) -> bool) -> (i64, Form) {
    let opcode = w.pick_where(&OPCODES, wanted);
    loop {
        let cell = opcode.code + i64::from(w.pick(opcode.a).0 + 10 * w.pick(opcode.b).0);
        if let Some(form) = Form::decode(cell) {
            return (cell, form);
        }
    }
}

/// An operand in `mode`, after whatever makes it safe to use.
fn operand(w: &mut Writer, mode: Mode, is_read: bool) -> Operand {
    match mode {
        Mode::Immediate => return number(value(w)),
        Mode::At if is_read && w.chance(25) => return hidden(0),
        Mode::At => return (mode, variable(w)),
        _ if w.dares() => {}
        Mode::Stack if is_read => push(w),
        Mode::AtX | Mode::AtY => {
            let (register, address) = (bare(if mode == Mode::AtX { Mode::X } else { Mode::Y }), variable(w));
            if w.chance(70) {
                op(w, Op::Mov, number(address), register);
            } else {
                op(w, Op::And, register, number(VARIABLES - 1));
                op(w, Op::Add, STACK, number(Label::DATA));
                op(w, Op::Mov, STACK, register);
            }
        }
        _ => {}
    }
    bare(mode)
}

fn source(w: &mut Writer) -> Operand {
    let mode = w.pick(&[Mode::X, Mode::Y, Mode::At, Mode::At, Mode::Immediate]);
    operand(w, mode, true)
}

fn pushes(op: Op) -> bool {
    op == Op::Sem || (Op::Add.opcode().code..=Op::Not.opcode().code).contains(&op.opcode().code)
}

/// Writes any form of a wanted operation, and says which.
fn instruction(w: &mut Writer, wanted: impl Fn(Op) -> bool) -> Form {
    let (_, form) = any_form(w, |opcode| wanted(opcode.op));
    // Pushes come first, since they may change the register that the other operand points through.
    let early = (form.a == Mode::Stack).then(|| operand(w, form.a, true));
    let b = operand(w, form.b, form.op != Op::Mov);
    let a = early.unwrap_or_else(|| operand(w, form.a, true));
    op(w, form.op, a, b);
    form
}

fn push(w: &mut Writer) {
    if w.chance(40) {
        instruction(w, pushes);
    } else {
        let value = source(w);
        op(w, Op::Mov, value, STACK);
    }
}

/// Jumps if the test that `test` writes holds in the manual dialect, or fails in the original.
fn jump_on(w: &mut Writer, target: Label, test: impl FnOnce(&mut Writer)) {
    // The original skips one cell, which for `JMP label` would run the label as code.
    if w.dares() || w.dialect == Dialect::Manual && w.chance(85) {
        test(w);
        return op(w, Op::Jmp, number(target), NONE);
    }
    op(w, Op::Mov, number(target), STACK);
    test(w);
    op(w, Op::Jmp, STACK, NONE);
    op(w, Op::Pop, NONE, NONE);
}

fn is_test(op: Op) -> bool {
    matches!(op, Op::Beq | Op::Ble | Op::Bgr)
}

impl Recipe for Fml {
    fn settings(&self, w: &mut Writer, len: u64, job: &mut Job) {
        job.base = w.chance(30).then(|| w.magnitude(7));
        let spare = if w.chance(4) { w.rng.u64(..2) } else { HIDDEN_VARIABLES + w.magnitude(8) - 1 };
        job.memory = w.chance(99).then(|| job.base.unwrap_or(0) + len + spare);
        job.stack = w.chance(99).then(|| if w.chance(10) { w.rng.u64(..4) } else { 4 + w.magnitude(9) });
    }

    fn inputs(&self, w: &mut Writer, job: &mut Job) -> Vec<Overlay> {
        set_registers(w, job, ["x", "y"], value);
        let base = job.base.unwrap_or(0) as i64;
        set_registers(w, job, ["q1", "q2"], |w| base + w.pick(&[0, 0, 0, 2, 2, 3, -1]));
        for step in event_steps(w) {
            job.events.get_or_insert_default().push(Event::Irq { step, irq: w.rng.i64(1..=2) });
        }
        let cells = [(w.any_label().into(), any_form(w, |_| true).0), (w.any_label().plus(1), value(w))];
        cells.into_iter().filter(|_| w.chance(12)).map(|(at, cell)| Overlay { at, cells: vec![cell] }).collect()
    }

    /// Sets up a handler for interrupts.
    fn prologue(&self, w: &mut Writer) {
        if w.chance(30) {
            let (start, vector) = (w.label(), bare(w.pick(&[Mode::Q1, Mode::Q2])));
            self.jump(w, start);
            let handler = w.here();
            self.plain(w);
            op(w, Op::Ret, NONE, NONE);
            w.place(start);
            op(w, Op::Mov, number(handler), vector);
        }
    }

    fn variables(&self, w: &mut Writer) {
        for _ in 0..VARIABLES {
            let cell = value(w);
            w.bytes(&cell.to_le_bytes());
        }
    }

    fn plain(&self, w: &mut Writer) {
        let form = instruction(w, |op| pushes(op) || matches!(op, Op::Mov | Op::Inc | Op::Dec));
        if (pushes(form.op) || form.b == Mode::Stack) && !w.dares() {
            self.restore(w);
        }
    }

    fn wild(&self, w: &mut Writer) {
        let (cell, form) = any_form(w, |_| true);
        if w.chance(5) || cell != form.encode() {
            let cell =
                if cell != form.encode() { cell } else { w.pick(&[-1, 386, 190, 800, 300_001, cell + (1 << 32)]) };
            return w.bytes(&cell.to_le_bytes());
        }
        let [a, b] =
            [form.a, form.b].map(|mode| (mode, if w.chance(70) { w.any_label().into() } else { value(w).into() }));
        if [form.a, form.b].contains(&Mode::Stack) && w.chance(70) {
            push(w);
        }
        op(w, form.op, a, b);
    }

    fn idiom(&self, w: &mut Writer) {
        match w.rng.u8(..4) {
            // A skip over something other than a jump.
            0 | 1 => {
                instruction(w, is_test);
                let (value, register) = (source(w), bare(w.pick(&[Mode::X, Mode::Y])));
                op(w, Op::Mov, value, register);
            }
            // A stack whose height depends on the path taken.
            2 => {
                op(w, Op::Sem, NONE, NONE);
                op(w, Op::Beq, STACK, number(i64::from(w.dialect == Dialect::Original)));
                op(w, Op::Pop, NONE, NONE);
            }
            _ => push(w),
        }
    }

    fn fault(&self, w: &mut Writer) {
        let (operation, a, b) = w.pick(&[
            (Op::Div, i64::MIN, -1),
            (Op::Div, -1, i64::MIN),
            (Op::Mod, 0, 0),
            (Op::Mul, 1 << 32, 1 << 31),
            (Op::Add, i64::MAX, 1),
            (Op::Sub, i64::MIN, 1),
        ]);
        match w.rng.u8(..6) {
            0 => op(w, Op::Add, STACK, hidden(1 << 20)),
            1 => op(w, Op::Mov, bare(Mode::X), (Mode::At, (-1).into())),
            2 => op(w, Op::Ret, NONE, NONE),
            3 => self.jump(w, Label::END),
            _ => {
                op(w, Op::Mov, number(a), STACK);
                op(w, operation, STACK, number(b));
            }
        }
    }

    fn halt(&self, w: &mut Writer) {
        op(w, Op::Hlt, NONE, NONE);
    }

    fn jump(&self, w: &mut Writer, target: Label) {
        op(w, Op::Jmp, number(target), NONE);
    }

    fn branch(&self, w: &mut Writer, target: Label) {
        jump_on(w, target, |w| _ = instruction(w, is_test));
    }

    fn toss(&self, w: &mut Writer, bit: u8, target: Label) {
        jump_on(w, target, |w| {
            op(w, Op::And, hidden(0), number(1 << bit));
            op(w, Op::Beq, STACK, number(0));
        });
    }

    fn set_counter(&self, w: &mut Writer, counter: Counter, rounds: u8) {
        op(w, Op::Mov, number(i64::from(rounds)), hidden(counter));
    }

    fn count_down(&self, w: &mut Writer, counter: Counter, target: Label) {
        op(w, Op::Add, hidden(counter), number(-1));
        op(w, Op::Mov, STACK, hidden(counter));
        let test = if w.dialect == Dialect::Manual { Op::Bgr } else { Op::Beq };
        jump_on(w, target, |w| op(w, test, hidden(counter), number(0)));
    }

    fn call(&self, w: &mut Writer, routine: Routine) {
        let target = w.pick(&[number(routine.entry), number(routine.entry), STACK, bare(Mode::Y), hidden(AIM)]);
        if target.0 != Mode::Immediate {
            op(w, Op::Mov, number(routine.entry), target);
        }
        op(w, Op::Jsr, target, NONE);
    }

    fn ret(&self, w: &mut Writer, _: Routine) {
        op(w, Op::Ret, NONE, NONE);
    }

    /// No instruction can reach a return address, but one can be left behind for a later `RET`.
    fn ret_astray(&self, w: &mut Writer, _: Routine, target: Label) {
        self.jump(w, target);
    }

    fn aim(&self, w: &mut Writer, site: Label, target: Label) {
        op(w, Op::Mov, number(target), if site.0.is_multiple_of(2) { (Mode::At, site.plus(1)) } else { hidden(AIM) });
    }

    fn jump_as_aimed(&self, w: &mut Writer, site: Label) {
        op(w, Op::Jmp, if site.0.is_multiple_of(2) { number(site) } else { hidden(AIM) }, NONE);
    }

    fn save(&self, w: &mut Writer) {
        push(w);
    }

    fn restore(&self, w: &mut Writer) {
        match w.pick(&[Mode::X, Mode::X, Mode::Y, Mode::Y, Mode::At, Mode::At, Mode::Absent]) {
            Mode::Absent => op(w, Op::Pop, NONE, NONE),
            mode => {
                let destination = operand(w, mode, false);
                op(w, Op::Mov, STACK, destination);
            }
        }
    }

    fn patchable(&self, w: &mut Writer) {
        let (value, register) = (source(w), bare(w.pick(&[Mode::X, Mode::Y])));
        let constant = number(w.edge(8));
        let first = if w.chance(15) { value } else { constant };
        op(w, Op::Mov, first, register);
    }

    fn patch(&self, w: &mut Writer, site: Option<Label>) {
        let offset = w.pick(&[1, 1, 1, 0, 2]);
        let value = if offset == 0 { number(any_form(w, |_| true).0) } else { source(w) };
        let address = site.unwrap_or_else(|| w.here()).plus(offset);
        if site.is_none() || w.chance(60) {
            return op(w, Op::Mov, value, (Mode::At, address));
        }
        op(w, Op::Mov, number(address), bare(Mode::Y));
        op(w, Op::Mov, value, bare(Mode::AtY));
    }

    fn dialect_difference(&self, state: &State, _: Option<Stop>) -> Option<&'static str> {
        Some(match Form::decode(state.cell(MEMORY, state.pc() as usize))?.op {
            Op::Sub | Op::Div | Op::Mod => {
                "`SUB`, `DIV` and `MOD`: the original takes the operands the other way round."
            }
            _ => "Skipping: the manual skips an instruction if the test fails, and the original one cell if it holds.",
        })
    }

    fn forms(&self) -> Vec<u32> {
        Form::all().map(|(cell, _)| cell as u32).collect()
    }

    fn form(&self, state: &State) -> Option<u32> {
        let cell = *bytemuck::cast_slice::<u8, i64>(state.space(MEMORY)).get(state.pc() as usize)?;
        Form::decode(cell).map(|_| cell as u32)
    }

    fn form_name(&self, form: u32) -> String {
        Insn::decode(&[form.into(), 1, 2]).map(|insn| format!("{form} {insn}")).unwrap_or_default()
    }
}
