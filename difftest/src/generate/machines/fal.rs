//! FAL programs.

use std::mem::offset_of;

use davit_batch::job::Job;
use davit_frontend::fal::hardware::PROM;
use davit_frontend::fal::isa::{Action, Function, Insn, OPCODES, Opcode, Operand, PC, ROW_CELLS, Row, SP, Slot};
use davit_ir::{State, Stop};

use crate::generate::draft::{Address, Field, Label};
use crate::generate::recipe::{Counter, Overlay, Recipe, Routine, set_registers};
use crate::generate::writer::Writer;

const AIM: i32 = 20;
const LINK: i32 = 21;
const FIRST_COUNTER: i32 = 27;

const X_NUMBER: Field = Field::absolute(offset_of!(Row, a), 4);
const Y_NUMBER: Field = Field::absolute(offset_of!(Row, b), 4);

/// In the number of a form, the bits that say whether x and y use a register.
const KINDS: u32 = 4;
/// The number of the first form that source cannot write. There is one for each code that does something.
const BY_HAND: u32 = KINDS * OPCODES.len() as u32;
const CODES: [i32; 10] = [1, 2, 3, 4, 6, 7, 9, 12, 13, 16];

pub(super) struct Fal;

fn row_of(mnemonic: &str, operands: &[Operand]) -> Row {
    let opcode = OPCODES.iter().find(|opcode| opcode.mnemonic == mnemonic).expect("a mnemonic of the table");
    Insn::new(opcode, operands.iter().copied()).encode()
}

fn op(w: &mut Writer, mnemonic: &str, operands: &[Operand]) {
    w.bytes(bytemuck::bytes_of(&row_of(mnemonic, operands)));
}

fn linked(w: &mut Writer, mnemonic: &str, operands: &[Operand], field: Field, target: impl Into<Address>) {
    w.linked(bytemuck::bytes_of(&row_of(mnemonic, operands)), field, target);
}

fn dest(w: &mut Writer) -> Operand {
    let any = w.rng.i32(0..32);
    Operand::register(if w.dares() { w.pick(&[SP, PC, any]) } else { w.working_register().into() })
}

fn source(w: &mut Writer) -> Operand {
    match w.rng.u8(..10) {
        0..3 => Operand::number(w.edge(32) as i32),
        3 | 4 => Operand::register(w.pick(&[FIRST_COUNTER, FIRST_COUNTER, FIRST_COUNTER + 1, SP, PC])),
        _ => dest(w),
    }
}

fn operand(w: &mut Writer, slot: Slot) -> Operand {
    match slot {
        Slot::D | Slot::Dx => dest(w),
        Slot::X | Slot::Y => source(w),
        Slot::Address => {
            let register = if w.chance(25) { Some(SP) } else { source(w).register };
            Operand { register, number: if w.chance(10) { w.edge(32) as i32 } else { w.rng.i32(-1..5) } }
        }
        Slot::Function => Operand::number(w.rng.i32(-1..15)),
        Slot::Offset | Slot::WeightX | Slot::WeightY | Slot::Red => Operand::number(factor(w)),
    }
}

fn factor(w: &mut Writer) -> i32 {
    if w.chance(70) { w.rng.i32(-1..3) } else { w.edge(32) as i32 }
}

fn from_table(w: &mut Writer, wanted: impl Fn(&Opcode) -> bool) -> Row {
    let opcode = w.pick_where(&OPCODES, wanted);
    Insn::new(opcode, opcode.slots.iter().map(|&slot| operand(w, slot))).encode()
}

/// Changes signals as only a player filling in a row by hand would, though not the code.
fn mangle(w: &mut Writer, row: Row) -> Row {
    let mut counts = row.counts();
    for _ in 0..w.rng.u8(1..5) {
        let register = w.pick(&[-3, SP, PC, 0, 1, 31, 32]);
        counts[w.rng.usize(1..ROW_CELLS - row.control.len())] = if w.chance(40) { register } else { factor(w) };
    }
    Row::from_counts(counts)
}

fn falls_through(opcode: &Opcode) -> bool {
    !matches!(opcode.fixed.action(), Action::Halt | Action::Exit | Action::Branch)
}

fn form_of(row: &Row) -> Option<u32> {
    let Some(insn) = Insn::decode(row) else {
        return CODES.iter().position(|&code| code == row.code).map(|index| BY_HAND + index as u32);
    };
    let index = OPCODES.iter().position(|opcode| std::ptr::eq(opcode, insn.opcode))?;
    Some(KINDS * index as u32 + (2 * row.k + row.l) as u32)
}

impl Recipe for Fal {
    fn settings(&self, w: &mut Writer, _: u64, job: &mut Job) {
        job.memory = w.chance(70).then(|| w.pick(&[1, 5, 16, 17, 64, 100, 1024]));
    }

    fn inputs(&self, w: &mut Writer, job: &mut Job) -> Vec<Overlay> {
        set_registers(w, job, (0..6).map(|number| format!("R{number}")), |w| w.edge(32));
        set_registers(w, job, ["Z", "N"], |w| w.rng.i64(0..2));
        let top = job.memory.unwrap_or(256) as i64 - 1;
        set_registers(w, job, ["SP"], |w| if w.chance(85) { top } else { w.edge(32) });
        vec![Overlay { at: 0.into(), cells: (0..=top.min(4)).map(|_| w.edge(32)).collect() }]
    }

    fn prologue(&self, w: &mut Writer) {
        if w.chance(40) {
            let top = Operand::number(w.pick(&[15, 16, 63, 255]));
            op(w, "MOV", &[Operand::register(SP), top]);
        }
    }

    fn plain(&self, w: &mut Writer) {
        let (dares, clears) = (w.dares(), w.chance(15));
        let row = from_table(w, |opcode| match opcode.fixed.action() {
            Action::Push | Action::Pop => dares,
            Action::Clear => clears,
            _ => falls_through(opcode),
        });
        w.bytes(bytemuck::bytes_of(&row));
        // The table has only two rows for memory, against twenty for the ALU.
        if w.chance(20) {
            let access = from_table(w, |opcode| opcode.slots.contains(&Slot::Address));
            w.bytes(bytemuck::bytes_of(&access));
        }
    }

    fn wild(&self, w: &mut Writer) {
        let stops = w.chance(15);
        let mut row = from_table(w, |opcode| stops || !matches!(opcode.fixed.action(), Action::Halt | Action::Exit));
        if w.chance(50) {
            row = mangle(w, row);
        }
        if w.chance(8) {
            row.code = w.rng.i32(-1..21);
        }
        if row.action() == Action::Branch && w.chance(80) {
            let target = w.any_label();
            return w.linked(bytemuck::bytes_of(&row), X_NUMBER, target);
        }
        w.bytes(bytemuck::bytes_of(&row));
    }

    fn idiom(&self, w: &mut Writer) {
        let (link, index) = (Operand::register(LINK), source(w));
        if w.chance(25) {
            // A jump over one row or none.
            op(w, "AND", &[link, index, Operand::number(1)]);
            op(w, "ADD", &[link, link, Operand::register(PC)]);
            op(w, "ADD", &[link, link, Operand::number(3)]);
            op(w, "B", &[link]);
            return self.plain(w);
        }
        let code = w.pick(&[2, 4, 9, 9, 12, 13, 16]);
        let row = from_table(w, |opcode| opcode.fixed.code == code);
        let row = mangle(w, row);
        w.bytes(bytemuck::bytes_of(&row));
    }

    fn fault(&self, w: &mut Writer) {
        let mut row = from_table(w, |_| true);
        match w.rng.u8(..4) {
            0 => row.control[w.rng.usize(..5)] = factor(w),
            1 => row = row_of("B", &[source(w)]),
            _ => row.code = w.pick(&[3, 5, 8, 10, 11, 14, 15, 17, 18, 19]),
        }
        w.bytes(bytemuck::bytes_of(&row));
    }

    fn halt(&self, w: &mut Writer) {
        let halt = w.pick(&["HLT", "HLTG", "HLTB"]);
        op(w, halt, &[]);
    }

    fn jump(&self, w: &mut Writer, target: Label) {
        linked(w, "B", &[], X_NUMBER, target);
    }

    fn branch(&self, w: &mut Writer, target: Label) {
        if w.chance(50) {
            let operands = [source(w), source(w)];
            op(w, "CMP", &operands);
        }
        let branch = w.pick(&["BZ", "BN", "BN"]);
        linked(w, branch, &[], X_NUMBER, target);
    }

    fn toss(&self, w: &mut Writer, bit: u8, target: Label) {
        op(w, "AND", &[Operand::register(LINK), Operand::register(FIRST_COUNTER), Operand::number(1 << bit)]);
        linked(w, "BZ", &[], X_NUMBER, target);
    }

    fn set_counter(&self, w: &mut Writer, counter: Counter, rounds: u8) {
        op(w, "MOV", &[Operand::register(FIRST_COUNTER + i32::from(counter)), Operand::number(-i32::from(rounds))]);
    }

    fn count_down(&self, w: &mut Writer, counter: Counter, target: Label) {
        op(w, "INC", &[Operand::register(FIRST_COUNTER + i32::from(counter))]);
        if w.chance(50) {
            return linked(w, "BN", &[], X_NUMBER, target);
        }
        let out = w.label();
        linked(w, "BZ", &[], X_NUMBER, out);
        self.jump(w, target);
        w.place(out);
    }

    fn call(&self, w: &mut Writer, routine: Routine) {
        let back = w.label();
        if w.chance(70) {
            linked(w, "PUSH", &[], Y_NUMBER, back);
        } else {
            op(w, "ADD", &[Operand::register(LINK), Operand::register(PC), Operand::number(3)]);
            op(w, "PUSH", &[Operand::register(LINK)]);
        }
        self.jump(w, routine.entry);
        w.place(back);
    }

    fn ret(&self, w: &mut Writer, _: Routine) {
        op(w, "POP", &[Operand::register(LINK)]);
        op(w, "B", &[Operand::register(LINK)]);
    }

    fn ret_astray(&self, w: &mut Writer, routine: Routine, target: Label) {
        linked(w, "STORE", &[Operand::number(0), Operand { register: Some(SP), number: 1 }], Y_NUMBER, target);
        self.ret(w, routine);
    }

    fn aim(&self, w: &mut Writer, _: Label, target: Label) {
        linked(w, "MOV", &[Operand::register(AIM)], X_NUMBER, target);
    }

    fn jump_as_aimed(&self, w: &mut Writer, _: Label) {
        let branch = w.pick(&["B", "B", "B", "BZ", "BN"]);
        op(w, branch, &[Operand::register(AIM)]);
    }

    fn save(&self, w: &mut Writer) {
        let value = source(w);
        op(w, "PUSH", &[value]);
    }

    fn restore(&self, w: &mut Writer) {
        let register = dest(w);
        op(w, "POP", &[register]);
    }

    fn dialect_difference(&self, state: &State, _: Option<Stop>) -> Option<&'static str> {
        let row = Row::all_in(state.space(PROM)).nth(state.pc() as usize)?;
        Some(match (row.action(), row.alu_function()) {
            (Action::Pop, _) => {
                "`POP SP`: the manual leaves the popped word in `SP`, and the original the old `SP` plus 1."
            }
            (_, Function::Div | Function::Mod) => {
                "`DIV` and `MOD`: the manual rounds down, and the original toward zero."
            }
            _ => "`LSR`, `ROL` and `ROR`: on the original their value is always 0.",
        })
    }

    fn forms(&self) -> Vec<u32> {
        let mut forms: Vec<_> = (BY_HAND..BY_HAND + CODES.len() as u32).collect();
        for (opcode, kinds) in OPCODES.iter().flat_map(|opcode| (0..KINDS).map(move |kinds| (opcode, kinds))) {
            let operands = opcode.slots.iter().map(|slot| match slot {
                Slot::X | Slot::Address if kinds & 2 == 0 => Operand::number(20),
                Slot::Y if kinds & 1 == 0 => Operand::number(20),
                _ if slot.accepts(Operand::register(1)) => Operand::register(1),
                _ => Operand::number(20),
            });
            forms.extend(form_of(&Insn::new(opcode, operands).encode()));
        }
        forms.sort_unstable();
        forms.dedup();
        forms
    }

    fn form(&self, state: &State) -> Option<u32> {
        form_of(bytemuck::cast_slice(state.space(PROM)).get(state.pc() as usize)?)
    }

    fn form_name(&self, form: u32) -> String {
        match form.checked_sub(BY_HAND) {
            Some(index) => format!("code {} filled in by hand", CODES[index as usize]),
            None => format!("{} K={} L={}", OPCODES[(form / KINDS) as usize].mnemonic, form >> 1 & 1, form & 1),
        }
    }
}
