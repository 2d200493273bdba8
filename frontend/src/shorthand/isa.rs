//! Shorthand's instructions: one to three bytes, of which the first alone gives the operation and the length.
//!
//! The bytes are `a << 4 | opcode`, then `k` (which is also `y << 4 | x`), then `q << 4 | p`.

use std::fmt;

/// The most bytes in an instruction.
pub const MAX_LEN: usize = 3;

/// Where `k`, or the little-endian address of `js`, starts in its instruction.
pub const K_OFFSET: usize = 1;

/// An operation, named as the manual names it. `Never` is the three-byte branch that is never taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant is its mnemonic")]
#[rustfmt::skip]
pub enum Op {
    Lc, Cpy, Add, Sub, And, Or, Xor, Ld, St, Not, Blt, Beq, Ble, Bgt, Bne, Bge, B, Never, Adc, Sbc, Js, Jss, Ret, Sys,
}

/// The operands that an operation takes, in the order of source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// Register `a` and the constant `k`.
    Constant,
    /// Registers `a` and `x`, and the shift `y`.
    Shift,
    /// Registers `a`, `x` and `y`.
    Three,
    /// Register `a`, and the registers `x` and `y` that hold an address.
    Memory,
    /// Registers `x` and `y`.
    Two,
    /// Registers `p` and `q`, and the offset `k`.
    Compare,
    /// The offset `k`.
    Branch,
    /// Two bytes that mean nothing. Source cannot write it.
    Unused,
    /// Register `a`.
    One,
    /// An address, and the count `a`.
    Call,
    /// The offset `k`, and the count `a`.
    ShortCall,
    /// The count `a`.
    Return,
    /// The number `a`.
    Number,
}

impl Form {
    /// The bytes in an instruction of this form.
    #[inline]
    pub const fn size(self) -> usize {
        match self {
            Form::One | Form::Return | Form::Number => 1,
            Form::Constant | Form::Shift | Form::Three | Form::Memory | Form::Two | Form::Branch | Form::ShortCall => 2,
            Form::Compare | Form::Unused | Form::Call => 3,
        }
    }
}

/// A row of the instruction table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opcode {
    /// The first byte, with `a` at 0 where it is an operand.
    pub code: u8,
    /// The bits of the first byte that are an operand.
    pub free: u8,
    /// Its name in source. Empty for [`Op::Never`].
    pub mnemonic: &'static str,
    /// What it does.
    pub op: Op,
    /// Its operands.
    pub form: Form,
}

const fn row(code: u8, free: u8, mnemonic: &'static str, op: Op, form: Form) -> Opcode {
    Opcode { code, free, mnemonic, op, form }
}

/// Every instruction, in the order of [`Op`].
pub static OPCODES: [Opcode; 24] = [
    row(0x00, 0xf0, "lc", Op::Lc, Form::Constant),
    row(0x01, 0xf0, "cpy", Op::Cpy, Form::Shift),
    row(0x02, 0xf0, "add", Op::Add, Form::Three),
    row(0x03, 0xf0, "sub", Op::Sub, Form::Three),
    row(0x04, 0xf0, "and", Op::And, Form::Three),
    row(0x05, 0xf0, "or", Op::Or, Form::Three),
    row(0x06, 0xf0, "xor", Op::Xor, Form::Three),
    row(0x07, 0xf0, "ld", Op::Ld, Form::Memory),
    row(0x08, 0xf0, "st", Op::St, Form::Memory),
    row(0x09, 0x00, "not", Op::Not, Form::Two),
    row(0x19, 0x00, "blt", Op::Blt, Form::Compare),
    row(0x29, 0x00, "beq", Op::Beq, Form::Compare),
    row(0x39, 0x00, "ble", Op::Ble, Form::Compare),
    row(0x49, 0x00, "bgt", Op::Bgt, Form::Compare),
    row(0x59, 0x00, "bne", Op::Bne, Form::Compare),
    row(0x69, 0x00, "bge", Op::Bge, Form::Compare),
    row(0x79, 0x00, "b", Op::B, Form::Branch),
    row(0x89, 0x70, "", Op::Never, Form::Unused),
    row(0x0a, 0xf0, "adc", Op::Adc, Form::One),
    row(0x0b, 0xf0, "sbc", Op::Sbc, Form::One),
    row(0x0c, 0xf0, "js", Op::Js, Form::Call),
    row(0x0d, 0xf0, "jss", Op::Jss, Form::ShortCall),
    row(0x0e, 0xf0, "ret", Op::Ret, Form::Return),
    row(0x0f, 0xf0, "sys", Op::Sys, Form::Number),
];

static OP_OF_BYTE: [Op; 256] = {
    let mut ops = [Op::Never; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut index = 0;
        while byte as u8 & !OPCODES[index].free != OPCODES[index].code {
            index += 1;
        }
        assert!(OPCODES[index].op as usize == index);
        ops[byte] = OPCODES[index].op;
        byte += 1;
    }
    ops
};

impl Op {
    /// The operation of an instruction that starts with this byte. Every byte has one.
    #[inline]
    pub fn decode(first: u8) -> Op {
        OP_OF_BYTE[usize::from(first)]
    }

    /// Its row of the table.
    #[inline]
    pub fn opcode(self) -> &'static Opcode {
        &OPCODES[self as usize]
    }

    /// The bytes in its instructions.
    #[inline]
    pub fn size(self) -> usize {
        self.opcode().form.size()
    }
}

/// An operation with its bytes. Its [`Form`] says which of the accessors mean something.
#[derive(Clone, Copy, Debug)]
pub struct Insn {
    /// What it does.
    pub op: Op,
    bytes: [u8; MAX_LEN],
}

/// A byte from its two halves: `k` from `x` and `y`, or the third byte from `p` and `q`.
pub const fn nibbles(low: u8, high: u8) -> u8 {
    high << 4 | low & 15
}

impl Insn {
    /// An instruction from its fields. Those that its form lacks are ignored.
    pub fn new(op: Op, a: u8, k: u8, third: u8) -> Insn {
        let opcode = op.opcode();
        Insn { op, bytes: [opcode.code | (a << 4 & opcode.free), k, third] }
    }

    /// The instruction that starts these bytes. Those past its end are ignored.
    #[inline]
    pub fn decode(bytes: [u8; MAX_LEN]) -> Insn {
        Insn { op: Op::decode(bytes[0]), bytes }
    }

    /// Its bytes.
    pub fn encode(&self) -> &[u8] {
        &self.bytes[..self.op.size()]
    }

    /// The register, count or number in the first byte.
    #[inline]
    pub fn a(self) -> u8 {
        self.bytes[0] >> 4
    }

    /// The constant or offset.
    #[inline]
    pub fn k(self) -> u8 {
        self.bytes[K_OFFSET]
    }

    /// The low half of `k`.
    #[inline]
    pub fn x(self) -> u8 {
        self.k() & 15
    }

    /// The high half of `k`.
    #[inline]
    pub fn y(self) -> u8 {
        self.k() >> 4
    }

    /// The first register that a branch compares.
    #[inline]
    pub fn p(self) -> u8 {
        self.bytes[2] & 15
    }

    /// The second register that a branch compares.
    #[inline]
    pub fn q(self) -> u8 {
        self.bytes[2] >> 4
    }

    /// The address that `js` calls.
    #[inline]
    pub fn address(self) -> u16 {
        u16::from_le_bytes([self.bytes[K_OFFSET], self.bytes[K_OFFSET + 1]])
    }

    /// The address that source names as the target of this instruction at `pc`, if it has one.
    pub fn target(self, pc: u16) -> Option<u16> {
        match self.op.opcode().form {
            Form::Compare | Form::Branch | Form::ShortCall => Some(pc.wrapping_add_signed((self.k() as i8).into())),
            Form::Call => Some(self.address()),
            _ => None,
        }
    }

    /// Its text, with `target` standing for its target if it has one.
    pub fn text(self, target: impl fmt::Display) -> String {
        let Opcode { mnemonic, form, .. } = *self.op.opcode();
        let (a, k, x, y) = (self.a(), self.k(), self.x(), self.y());
        match form {
            Form::Constant => format!("{mnemonic} r{a} {k}"),
            Form::Shift if y > 8 => format!("{mnemonic} r{a} r{x} -{}", 16 - y),
            Form::Shift => format!("{mnemonic} r{a} r{x} {y}"),
            Form::Three | Form::Memory => format!("{mnemonic} r{a} r{x} r{y}"),
            Form::Two => format!("{mnemonic} r{x} r{y}"),
            Form::Compare => format!("{mnemonic} r{} r{} {target}", self.p(), self.q()),
            Form::Branch | Form::Call | Form::ShortCall => format!("{mnemonic} {target}"),
            Form::Unused => format!(".byte {} {k} {}", self.bytes[0], self.bytes[2]),
            Form::One => format!("{mnemonic} r{a}"),
            Form::Return => mnemonic.to_owned(),
            Form::Number => format!("{mnemonic} {a}"),
        }
    }

    /// Its text, followed by a comment that gives its count, which source leaves to the labels.
    pub fn text_with_count(self, target: impl fmt::Display) -> String {
        match self.op.opcode().form {
            Form::Call | Form::ShortCall | Form::Return => format!("{} ; count {}", self.text(target), self.a()),
            _ => self.text(target),
        }
    }
}

/// Source has no numeric targets, so they show as `0x120` or `.-6`.
impl fmt::Display for Insn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&match self.op {
            Op::Js => self.text_with_count(format_args!("{:#x}", self.address())),
            _ => self.text_with_count(format_args!(".{:+}", self.k() as i8)),
        })
    }
}
