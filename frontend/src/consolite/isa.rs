//! Consolite's instructions: four bytes each, of which the first alone names the operation.

use std::fmt;

/// The bytes in an instruction.
pub const LEN: usize = 4;

/// Where the big-endian word of a [`Form::RegImm`] starts in its instruction.
pub const IMM_OFFSET: usize = 2;

/// Where the big-endian word of a [`Form::Target`] starts in its instruction.
pub const TARGET_OFFSET: usize = 1;

/// The registers that an operand can name, by number.
pub const REGISTER_NAMES: [&str; 16] =
    ["SP", "FP", "A", "B", "C", "D", "E", "F", "G", "H", "I", "J", "K", "L", "M", "N"];

/// The number of the register with this name: one of [`REGISTER_NAMES`], or `R0` to `R15`.
pub fn register_named(name: &str) -> Option<u8> {
    let numbered = || (0..16).find(|number| name.strip_prefix('R') == Some(&number.to_string()));
    REGISTER_NAMES.iter().position(|&known| known == name).map(|number| number as u8).or_else(numbered)
}

/// An operation, named as the manual names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant is its mnemonic")]
#[rustfmt::skip]
pub enum Op {
    Nop, Input, Call, Ret, Load, Loadi, Mov, Movi, Push, Pop, Add, Sub, Mul, Div, And, Or, Xor, Shl, Shra, Shrl,
    Cmp, Tst, Color, Pixel, Stor, Stori, Time, Timerst, Rnd, Jmp, Jmpi,
    Jeq, Jne, Jg, Jge, Ja, Jae, Jl, Jle, Jb, Jbe, Jo, Jno, Js, Jns,
}

/// The operands that an operation takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// None.
    Bare,
    /// [`Insn::x`].
    Reg,
    /// [`Insn::x`] and [`Insn::y`].
    RegReg,
    /// [`Insn::x`] and [`Insn::imm`].
    RegImm,
    /// [`Insn::target`].
    Target,
    /// [`Insn::count`], which source may leave out.
    Count,
}

/// A row of the instruction table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opcode {
    /// The instruction's first byte.
    pub code: u8,
    /// Its name in source.
    pub mnemonic: &'static str,
    /// What it does.
    pub op: Op,
    /// Its operands.
    pub form: Form,
}

const fn row(code: u8, mnemonic: &'static str, op: Op, form: Form) -> Opcode {
    Opcode { code, mnemonic, op, form }
}

/// Every instruction, in the order of [`Op`].
pub static OPCODES: [Opcode; 45] = [
    row(0x00, "NOP", Op::Nop, Form::Bare),
    row(0x01, "INPUT", Op::Input, Form::RegReg),
    row(0x02, "CALL", Op::Call, Form::Target),
    row(0x03, "RET", Op::Ret, Form::Count),
    row(0x04, "LOAD", Op::Load, Form::RegReg),
    row(0x05, "LOADI", Op::Loadi, Form::RegImm),
    row(0x06, "MOV", Op::Mov, Form::RegReg),
    row(0x07, "MOVI", Op::Movi, Form::RegImm),
    row(0x08, "PUSH", Op::Push, Form::Reg),
    row(0x09, "POP", Op::Pop, Form::Reg),
    row(0x0a, "ADD", Op::Add, Form::RegReg),
    row(0x0b, "SUB", Op::Sub, Form::RegReg),
    row(0x0c, "MUL", Op::Mul, Form::RegReg),
    row(0x0d, "DIV", Op::Div, Form::RegReg),
    row(0x0e, "AND", Op::And, Form::RegReg),
    row(0x0f, "OR", Op::Or, Form::RegReg),
    row(0x10, "XOR", Op::Xor, Form::RegReg),
    row(0x11, "SHL", Op::Shl, Form::RegReg),
    row(0x12, "SHRA", Op::Shra, Form::RegReg),
    row(0x13, "SHRL", Op::Shrl, Form::RegReg),
    row(0x14, "CMP", Op::Cmp, Form::RegReg),
    row(0x15, "TST", Op::Tst, Form::RegReg),
    row(0x16, "COLOR", Op::Color, Form::Reg),
    row(0x17, "PIXEL", Op::Pixel, Form::RegReg),
    row(0x18, "STOR", Op::Stor, Form::RegReg),
    row(0x19, "STORI", Op::Stori, Form::RegImm),
    row(0x1a, "TIME", Op::Time, Form::Reg),
    row(0x1b, "TIMERST", Op::Timerst, Form::Bare),
    row(0x1c, "RND", Op::Rnd, Form::Reg),
    row(0x30, "JMP", Op::Jmp, Form::Reg),
    row(0x31, "JMPI", Op::Jmpi, Form::Target),
    row(0x32, "JEQ", Op::Jeq, Form::Target),
    row(0x33, "JNE", Op::Jne, Form::Target),
    row(0x34, "JG", Op::Jg, Form::Target),
    row(0x35, "JGE", Op::Jge, Form::Target),
    row(0x36, "JA", Op::Ja, Form::Target),
    row(0x37, "JAE", Op::Jae, Form::Target),
    row(0x38, "JL", Op::Jl, Form::Target),
    row(0x39, "JLE", Op::Jle, Form::Target),
    row(0x3a, "JB", Op::Jb, Form::Target),
    row(0x3b, "JBE", Op::Jbe, Form::Target),
    row(0x3c, "JO", Op::Jo, Form::Target),
    row(0x3d, "JNO", Op::Jno, Form::Target),
    row(0x3e, "JS", Op::Js, Form::Target),
    row(0x3f, "JNS", Op::Jns, Form::Target),
];

static OP_OF_CODE: [Option<Op>; 256] = {
    let mut ops = [None; 256];
    let mut index = 0;
    while index < OPCODES.len() {
        assert!(OPCODES[index].op as usize == index);
        ops[OPCODES[index].code as usize] = Some(OPCODES[index].op);
        index += 1;
    }
    ops
};

impl Op {
    /// The operation of an instruction that starts with this byte, if it has one.
    #[inline]
    pub fn decode(code: u8) -> Option<Op> {
        OP_OF_CODE[usize::from(code)]
    }

    /// Its row of the table.
    #[inline]
    pub fn opcode(self) -> &'static Opcode {
        &OPCODES[self as usize]
    }

    /// Whether it is one of `JEQ` to `JNS`, which end the table.
    pub fn is_conditional_jump(self) -> bool {
        self as u8 >= Op::Jeq as u8
    }
}

/// An operation with its operand bytes. Its [`Form`] says which of the accessors mean something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Insn {
    /// What it does.
    pub op: Op,
    /// All four bytes, the first in the low bits.
    bits: u32,
}

impl Insn {
    /// Four zero bytes.
    pub const NOP: Insn = Insn { op: Op::Nop, bits: 0 };

    /// An instruction whose unused bits are 0. `number` is its immediate, target or count.
    pub fn new(op: Op, x: u8, y: u8, number: u16) -> Insn {
        let Opcode { code, form, .. } = *op.opcode();
        let [high, low] = number.to_be_bytes();
        let bytes = match form {
            Form::Bare => [code, 0, 0, 0],
            Form::Reg => [code, x & 15, 0, 0],
            Form::RegReg => [code, x & 15, y & 15, 0],
            Form::RegImm => [code, x & 15, high, low],
            Form::Target => [code, high, low, 0],
            Form::Count => [code, low, 0, 0],
        };
        Insn { op, bits: u32::from_le_bytes(bytes) }
    }

    /// The instruction in these bytes, unless its opcode is unknown.
    #[inline]
    pub fn decode(bytes: [u8; LEN]) -> Option<Insn> {
        Some(Insn { op: Op::decode(bytes[0])?, bits: u32::from_le_bytes(bytes) })
    }

    /// Its bytes, unused bits included.
    pub fn encode(self) -> [u8; LEN] {
        self.bits.to_le_bytes()
    }

    /// The first register.
    #[inline]
    pub fn x(self) -> u8 {
        (self.bits >> 8) as u8 & 15
    }

    /// The second register.
    #[inline]
    pub fn y(self) -> u8 {
        (self.bits >> 16) as u8 & 15
    }

    /// The immediate or absolute address.
    #[inline]
    pub fn imm(self) -> u16 {
        ((self.bits >> (8 * IMM_OFFSET)) as u16).swap_bytes()
    }

    /// The target as written, which need not be aligned.
    #[inline]
    pub fn target(self) -> u16 {
        ((self.bits >> (8 * TARGET_OFFSET)) as u16).swap_bytes()
    }

    /// The extra bytes that `RET` pops.
    #[inline]
    pub fn count(self) -> u8 {
        (self.bits >> 8) as u8
    }

    /// The immediate, target or count, if the form has one.
    pub fn number(self) -> Option<u16> {
        match self.op.opcode().form {
            Form::Bare | Form::Reg | Form::RegReg => None,
            Form::RegImm => Some(self.imm()),
            Form::Target => Some(self.target()),
            Form::Count => Some(self.count().into()),
        }
    }

    /// Whether its text assembles to the same bytes, which needs its unused bits to be 0.
    pub fn is_canonical(self) -> bool {
        self == Insn::new(self.op, self.x(), self.y(), self.number().unwrap_or(0))
    }
}

impl fmt::Display for Insn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Opcode { mnemonic, form, .. } = *self.op.opcode();
        let [x, y] = [self.x(), self.y()].map(|number| REGISTER_NAMES[usize::from(number)]);
        match form {
            Form::Reg => write!(f, "{mnemonic} {x}"),
            Form::RegReg => write!(f, "{mnemonic} {x} {y}"),
            Form::RegImm => write!(f, "{mnemonic} {x} {:#x}", self.imm()),
            Form::Target => write!(f, "{mnemonic} {:#x}", self.target()),
            Form::Count if self.count() != 0 => write!(f, "{mnemonic} {:#x}", self.count()),
            Form::Bare | Form::Count => f.write_str(mnemonic),
        }
    }
}
