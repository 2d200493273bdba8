//! V2MP's instructions: one little-endian word each, with the operation in its top four bits.

use std::fmt;
use std::ops::RangeInclusive;

use crate::Dialect;

/// The bytes in an instruction.
pub const LEN: usize = 2;

/// The register number of LR. R0 and R1 are 0 and 1.
pub const LR: u8 = 2;

/// The register number of the program counter.
pub const PC: u8 = 3;

/// An operation, named as the manual names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant is its mnemonic")]
#[rustfmt::skip]
pub enum Op {
    Nop, Add, Sub, Mul, Div, Asgn, Shft, Bitw, Cbx, Ldst, Stk, Sig,
}

/// What `bitw` computes, in the order of [`field::BITWISE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant is its operation")]
#[rustfmt::skip]
pub enum Bitwise {
    And, Or, Xor, Not,
}

/// What an argument holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FieldKind {
    /// A register number.
    Register,
    /// A switch, selector or mask.
    Choice,
    /// The literal `n`, unsigned.
    Unsigned,
    /// The literal `n`, signed.
    Signed,
    /// The literal `n`, signed if [`field::SIGNED`] is set.
    Either,
}

/// An argument, and its place in the word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    /// What diagnostics call it.
    pub name: &'static str,
    /// Its lowest bit.
    pub shift: u32,
    /// Its width.
    pub bits: u32,
    /// What it holds.
    pub kind: FieldKind,
}

impl Field {
    /// Its bits in the word.
    #[inline]
    pub const fn mask(self) -> u16 {
        ((1 << self.bits) - 1) << self.shift
    }
}

/// The arguments of all instructions.
pub mod field {
    use super::{Field, FieldKind};

    const fn field(name: &'static str, shift: u32, bits: u32, kind: FieldKind) -> Field {
        Field { name, shift, bits, kind }
    }

    /// The source register. It equals [`DEST`] in the literal form.
    pub const SOURCE: Field = field("source register", 10, 2, FieldKind::Register);
    /// The destination register.
    pub const DEST: Field = field("destination register", 8, 2, FieldKind::Register);
    /// The literal of `add` and `sub`.
    pub const BYTE: Field = field("literal", 0, 8, FieldKind::Unsigned);
    /// The literal of `asgn` and the offset of `cbx`.
    pub const SIGNED_BYTE: Field = field("literal", 0, 8, FieldKind::Signed);
    /// The destination of `mul` and `div`.
    pub const PRODUCT: Field = field("destination register", 11, 1, FieldKind::Register);
    /// Whether `mul` or `div` takes its literal, and not the other register.
    pub const LITERAL: Field = field("literal switch", 10, 1, FieldKind::Choice);
    /// Whether `mul` or `div` is signed.
    pub const SIGNED: Field = field("sign switch", 9, 1, FieldKind::Choice);
    /// The literal of `mul` and `div`.
    pub const FACTOR: Field = field("literal", 0, 8, FieldKind::Either);
    /// The literal of `shft`.
    pub const COUNT: Field = field("shift count", 0, 5, FieldKind::Signed);
    /// The operation of `bitw`: and, or, xor, not.
    pub const BITWISE: Field = field("operation", 6, 2, FieldKind::Choice);
    /// Whether `bitw` inverts its literal mask.
    pub const INVERT: Field = field("invert switch", 5, 1, FieldKind::Choice);
    /// The bit of `bitw`'s literal mask.
    pub const BIT: Field = field("bit number", 0, 4, FieldKind::Unsigned);
    /// Whether `cbx` branches to LR.
    pub const TO_LR: Field = field("target switch", 11, 1, FieldKind::Choice);
    /// Whether `cbx` tests C, and not Z.
    pub const ON_CARRY: Field = field("flag switch", 10, 1, FieldKind::Choice);
    /// Whether `ldst` stores.
    pub const STORE: Field = field("store switch", 11, 1, FieldKind::Choice);
    /// The register that `ldst` moves.
    pub const MOVED: Field = field("register", 9, 2, FieldKind::Register);
    /// Whether `stk` pushes.
    pub const PUSH: Field = field("push switch", 11, 1, FieldKind::Choice);
    /// The registers that `stk` moves, a bit each.
    pub const REGISTERS: Field = field("register mask", 0, 4, FieldKind::Choice);
}

/// A row of the instruction table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opcode {
    /// Its name in source.
    pub mnemonic: &'static str,
    /// What it does.
    pub op: Op,
    /// Its arguments, in the order of source.
    pub fields: &'static [Field],
    /// The bits that belong to no argument, and must be 0.
    pub unused: u16,
}

const fn row(mnemonic: &'static str, op: Op, fields: &'static [Field]) -> Opcode {
    let (mut unused, mut index) = (0x0fff, 0);
    while index < fields.len() {
        unused &= !fields[index].mask();
        index += 1;
    }
    Opcode { mnemonic, op, fields, unused }
}

/// Every instruction, by the value of its top four bits.
pub const OPCODES: [Opcode; 12] = {
    use field::*;
    [
        row("nop", Op::Nop, &[]),
        row("add", Op::Add, &[SOURCE, DEST, BYTE]),
        row("sub", Op::Sub, &[SOURCE, DEST, BYTE]),
        row("mul", Op::Mul, &[PRODUCT, LITERAL, SIGNED, FACTOR]),
        row("div", Op::Div, &[PRODUCT, LITERAL, SIGNED, FACTOR]),
        row("asgn", Op::Asgn, &[SOURCE, DEST, SIGNED_BYTE]),
        row("shft", Op::Shft, &[SOURCE, DEST, COUNT]),
        row("bitw", Op::Bitw, &[SOURCE, DEST, BITWISE, INVERT, BIT]),
        row("cbx", Op::Cbx, &[TO_LR, ON_CARRY, SIGNED_BYTE]),
        row("ldst", Op::Ldst, &[STORE, MOVED]),
        row("stk", Op::Stk, &[PUSH, REGISTERS]),
        row("sig", Op::Sig, &[]),
    ]
};

impl Op {
    /// Its row of the table.
    #[inline]
    pub fn opcode(self) -> &'static Opcode {
        &OPCODES[self as usize]
    }
}

/// The bits from this one up decide which bits of a word are reserved.
const FORM_SHIFT: u32 = field::BITWISE.shift;

/// The reserved bits of each form, in each dialect. Only `stk` with an empty mask is reserved in another way.
static RESERVED: [[u16; 1 << (16 - FORM_SHIFT)]; 2] = {
    let mut masks = [[0; _]; 2];
    let mut form = 0;
    while form << FORM_SHIFT >> 12 < OPCODES.len() {
        let insn = Insn { op: OPCODES[form << FORM_SHIFT >> 12].op, word: (form as u16) << FORM_SHIFT };
        masks[Dialect::Manual as usize][form] = insn.reserved_bits(Dialect::Manual);
        masks[Dialect::Original as usize][form] = insn.reserved_bits(Dialect::Original);
        form += 1;
    }
    masks
};

/// An operation with its word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Insn {
    /// What it does.
    pub op: Op,
    word: u16,
}

impl Insn {
    /// An instruction from the low bits of its arguments, given in the order of source.
    pub fn new(op: Op, args: &[i32]) -> Insn {
        let bare = Insn { op, word: (op as u16) << 12 };
        op.opcode().fields.iter().zip(args).fold(bare, |insn, (&field, &value)| insn.with(field, value))
    }

    /// The instruction in this word, unless its top four bits name none. It may still be reserved.
    #[inline]
    pub fn decode(word: u16) -> Option<Insn> {
        use Op::*;
        // A match, which compiles to nothing, where a look into the table would be a load.
        #[rustfmt::skip]
        let op = match word >> 12 {
            0 => Nop, 1 => Add, 2 => Sub, 3 => Mul, 4 => Div, 5 => Asgn, 6 => Shft, 7 => Bitw, 8 => Cbx, 9 => Ldst,
            10 => Stk, 11 => Sig, _ => return None,
        };
        Some(Insn { op, word })
    }

    /// Its word.
    pub fn encode(self) -> u16 {
        self.word
    }

    /// The same with the low bits of `value` in one field.
    pub fn with(self, field: Field, value: i32) -> Insn {
        Insn { word: self.word & !field.mask() | (value as u16) << field.shift & field.mask(), ..self }
    }

    /// The bits of a field.
    #[inline]
    pub const fn get(self, field: Field) -> u8 {
        ((self.word & field.mask()) >> field.shift) as u8
    }

    /// Whether a field is not 0.
    #[inline]
    pub const fn has(self, field: Field) -> bool {
        self.word & field.mask() != 0
    }

    /// A field as a number, sign-extended if it is signed here.
    #[inline]
    pub fn value(self, field: Field) -> i16 {
        let (bits, unused) = (i16::from(self.get(field)), 16 - field.bits);
        if self.is_signed(field) { bits << unused >> unused } else { bits }
    }

    /// The operation of a `bitw`.
    pub fn bitwise(self) -> Bitwise {
        [Bitwise::And, Bitwise::Or, Bitwise::Xor, Bitwise::Not][usize::from(self.get(field::BITWISE))]
    }

    /// The numbers that a field can hold here.
    pub fn range(self, field: Field) -> RangeInclusive<i32> {
        let least = if self.is_signed(field) { -(1 << (field.bits - 1)) } else { 0 };
        least..=least + (1 << field.bits) - 1
    }

    /// Whether an instruction with a source and a destination takes its literal.
    #[inline]
    pub const fn is_literal(self) -> bool {
        self.get(field::SOURCE) == self.get(field::DEST)
    }

    /// Whether it uses a reserved bit or combination.
    #[inline]
    pub fn is_reserved(self, dialect: Dialect) -> bool {
        let must_be_zero = RESERVED[dialect as usize][usize::from(self.word >> FORM_SHIFT)];
        self.word & must_be_zero != 0 || self.word & !field::PUSH.mask() == (Op::Stk as u16) << 12
    }

    /// The bits that its form reserves: all of them if the form itself is reserved.
    const fn reserved_bits(self, dialect: Dialect) -> u16 {
        use field::*;
        let by_form = match self.op {
            Op::Add | Op::Sub | Op::Asgn | Op::Shft if !self.is_literal() => BYTE.mask(),
            Op::Asgn if self.get(DEST) == PC => u16::MAX,
            Op::Mul | Op::Div if !self.has(LITERAL) && matches!(dialect, Dialect::Manual) => FACTOR.mask(),
            Op::Bitw if !self.is_literal() || self.get(BITWISE) == 3 => INVERT.mask() | BIT.mask(),
            Op::Cbx if self.has(TO_LR) => SIGNED_BYTE.mask(),
            _ => 0,
        };
        by_form | OPCODES[self.op as usize].unused
    }

    #[inline]
    fn is_signed(self, field: Field) -> bool {
        field.kind == FieldKind::Signed || field.kind == FieldKind::Either && self.has(field::SIGNED)
    }
}

/// A word that the manual reserves shows as `word`, since an assembler would not give it back.
impl fmt::Display for Insn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_reserved(Dialect::Manual) {
            return write!(f, "word {:#06x}", self.word);
        }
        let opcode = self.op.opcode();
        f.write_str(opcode.mnemonic)?;
        opcode.fields.iter().try_for_each(|&field| write!(f, " {}", self.value(field)))
    }
}
