//! FML's instructions: a cell `code + 10 W + R`, then an argument cell for each operand that needs one.

use std::fmt;

/// An operation, named as the manual names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant is its mnemonic")]
#[rustfmt::skip]
pub enum Op {
    Mov, Inc, Dec, Add, Sub, Mul, Div, Mod, Eql, Les, Grt, Brl, Brr, And, Orr, Xor, Not,
    Jmp, Beq, Ble, Bgr, Jsr, Ret, Hlt, Sem, Pop,
}

/// Where an operand is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// `x`.
    X,
    /// `y`.
    Y,
    /// `s`: reading pops and writing pushes.
    Stack,
    /// `$x`.
    AtX,
    /// `$y`.
    AtY,
    /// The cell whose address is in an argument cell.
    At,
    /// The number in an argument cell.
    Immediate,
    /// `q1`.
    Q1,
    /// `q2`.
    Q2,
    /// The operation has no such operand.
    Absent,
}

impl Mode {
    /// The argument cells that it takes: 0 or 1.
    #[inline]
    pub const fn cells(self) -> u8 {
        matches!(self, Mode::At | Mode::Immediate) as u8
    }

    /// How source writes it, unless it has an argument.
    pub const fn name(self) -> Option<&'static str> {
        match self {
            Mode::X => Some("x"),
            Mode::Y => Some("y"),
            Mode::Stack => Some("s"),
            Mode::AtX => Some("$x"),
            Mode::AtY => Some("$y"),
            Mode::Q1 => Some("q1"),
            Mode::Q2 => Some("q2"),
            Mode::At | Mode::Immediate | Mode::Absent => None,
        }
    }
}

/// The mode that each digit stands for in one operand position. Other digits are invalid there.
pub type Digits = &'static [(u8, Mode)];

const NONE: Digits = &[(0, Mode::Absent)];
const REGISTER: Digits = &[(0, Mode::X), (1, Mode::Y)];
#[rustfmt::skip]
const FIRST: Digits = &[
    (0, Mode::X), (1, Mode::Y), (2, Mode::Stack), (3, Mode::AtX), (4, Mode::AtY), (5, Mode::At), (6, Mode::Immediate),
];
#[rustfmt::skip]
const SECOND: Digits = &[
    (0, Mode::X), (1, Mode::Y), (2, Mode::Stack), (3, Mode::AtX), (4, Mode::AtY), (5, Mode::At), (8, Mode::Immediate),
];
#[rustfmt::skip]
const DESTINATION: Digits = &[
    (0, Mode::X), (1, Mode::Y), (2, Mode::Stack), (3, Mode::AtX), (4, Mode::AtY), (5, Mode::At), (6, Mode::Q1),
    (7, Mode::Q2),
];
#[rustfmt::skip]
const IGNORED: Digits = &[
    (0, Mode::Absent), (1, Mode::Absent), (2, Mode::Absent), (3, Mode::Absent), (4, Mode::Absent), (5, Mode::Absent),
    (6, Mode::Absent), (7, Mode::Absent), (8, Mode::Absent),
];

/// A row of the instruction table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opcode {
    /// The cell when both mode digits are 0.
    pub code: i64,
    /// Its name in source. `NOP` is another name for `MOV x x`.
    pub mnemonic: &'static str,
    /// What it does.
    pub op: Op,
    /// The modes of the first operand, in the units digit.
    pub a: Digits,
    /// The modes of the second operand, in the tens digit.
    pub b: Digits,
}

impl Opcode {
    /// How many operands source gives it.
    pub fn operands(&self) -> usize {
        [self.a, self.b].iter().filter(|digits| digits[0].1 != Mode::Absent).count()
    }
}

const fn row(code: i64, mnemonic: &'static str, op: Op, a: Digits, b: Digits) -> Opcode {
    Opcode { code, mnemonic, op, a, b }
}

/// Every instruction, in the order of [`Op`]. No instruction takes two immediates.
pub static OPCODES: [Opcode; 26] = [
    row(0, "MOV", Op::Mov, FIRST, DESTINATION),
    row(100, "INC", Op::Inc, REGISTER, IGNORED),
    row(200, "DEC", Op::Dec, REGISTER, IGNORED),
    row(300, "ADD", Op::Add, FIRST, SECOND),
    row(400, "SUB", Op::Sub, FIRST, SECOND),
    row(500, "MUL", Op::Mul, FIRST, SECOND),
    row(600, "DIV", Op::Div, FIRST, SECOND),
    row(700, "MOD", Op::Mod, FIRST, SECOND),
    row(1000, "EQL", Op::Eql, FIRST, SECOND),
    row(2000, "LES", Op::Les, FIRST, SECOND),
    row(3000, "GRT", Op::Grt, FIRST, SECOND),
    row(4000, "BRL", Op::Brl, FIRST, NONE),
    row(5000, "BRR", Op::Brr, FIRST, NONE),
    row(6000, "AND", Op::And, FIRST, SECOND),
    row(7000, "ORR", Op::Orr, FIRST, SECOND),
    row(8000, "XOR", Op::Xor, FIRST, SECOND),
    row(9000, "NOT", Op::Not, FIRST, NONE),
    row(10_000, "JMP", Op::Jmp, FIRST, NONE),
    row(20_000, "BEQ", Op::Beq, FIRST, SECOND),
    row(30_000, "BLE", Op::Ble, FIRST, SECOND),
    row(40_000, "BGR", Op::Bgr, FIRST, SECOND),
    row(50_000, "JSR", Op::Jsr, FIRST, NONE),
    row(60_000, "RET", Op::Ret, NONE, NONE),
    row(100_000, "HLT", Op::Hlt, NONE, NONE),
    row(200_000, "SEM", Op::Sem, NONE, NONE),
    row(300_000, "POP", Op::Pop, NONE, NONE),
];

impl Op {
    /// Its row of the table.
    #[inline]
    pub fn opcode(self) -> &'static Opcode {
        &OPCODES[self as usize]
    }
}

/// All that an instruction's first cell says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(align(4))]
pub struct Form {
    /// What it does.
    pub op: Op,
    /// Where the first operand is.
    pub a: Mode,
    /// Where the second operand is.
    pub b: Mode,
    /// The cells in the whole instruction, 1 to 3.
    pub len: u8,
}

/// Decoding takes two small tables, because one indexed by the whole cell would take a megabyte.
struct Decoder {
    /// For each value of `cell / 100`, an index into `forms`, or one past its end.
    rows: [u8; 3001],
    /// The forms of each operation by `cell % 100`.
    forms: [[Option<Form>; 100]; OPCODES.len()],
}

static DECODER: Decoder = {
    let mut decoder = Decoder { rows: [u8::MAX; _], forms: [[None; 100]; _] };
    let mut index = 0;
    while index < OPCODES.len() {
        let Opcode { code, op, a: firsts, b: seconds, .. } = OPCODES[index];
        assert!(op as usize == index);
        decoder.rows[code as usize / 100] = index as u8;
        let mut pair = 0;
        while pair < firsts.len() * seconds.len() {
            let ((r, a), (w, b)) = (firsts[pair % firsts.len()], seconds[pair / firsts.len()]);
            if !matches!((a, b), (Mode::Immediate, Mode::Immediate)) {
                decoder.forms[index][(10 * w + r) as usize] = Some(Form { op, a, b, len: 1 + a.cells() + b.cells() });
            }
            pair += 1;
        }
        index += 1;
    }
    decoder
};

impl Form {
    /// The form with these modes, if the operation allows them.
    pub fn new(op: Op, a: Mode, b: Mode) -> Option<Form> {
        DECODER.forms[op as usize].iter().flatten().copied().find(|form| (form.a, form.b) == (a, b))
    }

    /// The form of an instruction that starts with this cell, if it is valid.
    #[inline]
    pub fn decode(cell: i64) -> Option<Form> {
        // The commonest operations come first and have codes a hundred apart, so their cells index `forms` directly.
        if let Some(&form) = DECODER.forms[..=Op::Mod as usize].as_flattened().get(cell as usize) {
            return form;
        }
        let cell = u32::try_from(cell).ok()? as usize;
        DECODER.forms.get(usize::from(*DECODER.rows.get(cell / 100)?))?[cell % 100]
    }

    /// Its cell, as an assembler writes it: an ignored digit is 0.
    pub fn encode(self) -> i64 {
        let digits = DECODER.forms[self.op as usize].iter().take_while(|&&form| form != Some(self)).count();
        self.op.opcode().code + digits as i64
    }

    /// Every valid first cell, with its form.
    pub fn all() -> impl Iterator<Item = (i64, Form)> {
        let cells = OPCODES.iter().flat_map(|opcode| opcode.code..opcode.code + 100);
        cells.filter_map(|cell| Some((cell, Form::decode(cell)?)))
    }

    /// How far from the first cell the argument cell of each operand is, if it has one.
    #[inline]
    pub const fn argument_offsets(self) -> [u8; 2] {
        [1, 1 + self.a.cells()]
    }
}

/// A form with its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Insn {
    /// What its first cell says.
    pub form: Form,
    /// The argument of each operand, or 0 where it has none.
    pub args: [i64; 2],
}

impl Insn {
    /// The instruction that starts these cells, if it is valid and all there.
    pub fn decode(cells: &[i64]) -> Option<Insn> {
        let form = Form::decode(*cells.first()?)?;
        let arg =
            |mode: Mode, offset: u8| if mode.cells() == 0 { Some(0) } else { cells.get(usize::from(offset)).copied() };
        let [a, b] = form.argument_offsets();
        Some(Insn { form, args: [arg(form.a, a)?, arg(form.b, b)?] })
    }

    /// Its cells.
    pub fn encode(self) -> impl Iterator<Item = i64> {
        let args = self.operands().filter(|(mode, _)| mode.cells() == 1).map(|(_, arg)| arg);
        std::iter::once(self.form.encode()).chain(args)
    }

    /// The mode and argument of each operand that it has.
    pub fn operands(self) -> impl Iterator<Item = (Mode, i64)> {
        [self.form.a, self.form.b].into_iter().zip(self.args).filter(|&(mode, _)| mode != Mode::Absent)
    }
}

impl fmt::Display for Insn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.form.encode() == 0 {
            return f.write_str("NOP");
        }
        f.write_str(self.form.op.opcode().mnemonic)?;
        self.operands().try_for_each(|(mode, arg)| match mode.name() {
            Some(name) => write!(f, " {name}"),
            None if mode == Mode::At => write!(f, " ${arg}"),
            None => write!(f, " {arg}"),
        })
    }
}
