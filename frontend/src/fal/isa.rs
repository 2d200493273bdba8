//! FAL's instructions. The machine runs a [`Row`] of signals; an [`Insn`] is a row that source can write.

use std::fmt;

pub use super::row::{Action, Function, PC, ROW_CELLS, Row, SIGNALS, SP};

/// The number of the register with this upper-case name.
pub fn register_named(name: &str) -> Option<i32> {
    (SP..32).find(|&number| Operand::register(number).to_string() == name)
}

/// The place of an operand in source, and the signals that it sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    /// A register, as d.
    D,
    /// A register, as both d and x.
    Dx,
    /// A register or number, as x.
    X,
    /// A register or number, as y.
    Y,
    /// `[r]`, `[n]` or `[r, n]`, as x.
    Address,
    /// A number, as the signal `O`.
    Offset,
    /// A number, as the signal `2`.
    WeightX,
    /// A number, as the signal `3`.
    WeightY,
    /// A number, as the signal `F`.
    Function,
    /// A number, as the signal `red`.
    Red,
}

/// A row of the instruction table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opcode {
    /// Its name in source.
    pub mnemonic: &'static str,
    /// Its operands, in the order of source.
    pub slots: &'static [Slot],
    /// The signals that do not depend on them.
    pub fixed: Row,
}

const fn row(mnemonic: &'static str, slots: &'static [Slot], fixed: Row) -> Opcode {
    Opcode { mnemonic, slots, fixed }
}

const fn code(code: i32) -> Row {
    Row { code, ..Row::EMPTY }
}

const fn alu(function: Function) -> Row {
    Row { red: 1, weight_x: 1, weight_y: 1, function: function as i32, ..code(9) }
}

/// Every instruction. Where several give the same row, the plainest comes first.
pub static OPCODES: [Opcode; 35] = {
    use Slot::{Address, D, Dx, Offset, Red, WeightX, WeightY, X, Y};
    const FROM_SP: Row = Row { k: 1, x_reg: SP, weight_x: 1, red: 1, ..Row::EMPTY };
    [
        row("HLT", &[], code(0)),
        row("NOP", &[], code(1)),
        row("STORE", &[Y, Address], code(2)),
        row("LOAD", &[D, Address], code(4)),
        row("HLTG", &[], Row { cyan: 1, a: 1, ..code(6) }),
        row("HLTB", &[], Row { cyan: 1, a: 2, ..code(6) }),
        row("B", &[X], code(7)),
        row("BZ", &[X], Row { condition: 1, ..code(7) }),
        row("BN", &[X], Row { condition: 2, ..code(7) }),
        row("MOV", &[D, X], alu(Function::Sum)),
        row("INC", &[Dx], Row { b: 1, ..alu(Function::Sum) }),
        row("DEC", &[Dx], Row { b: -1, ..alu(Function::Sum) }),
        row("ADD", &[D, X, Y], alu(Function::Sum)),
        row("SUB", &[D, X, Y], Row { weight_y: -1, ..alu(Function::Sum) }),
        row("CMP", &[X, Y], Row { weight_x: 1, weight_y: -1, ..code(9) }),
        row("TST", &[X], Row { weight_x: 1, ..code(9) }),
        row("MUL", &[D, X, Y], alu(Function::Mul)),
        row("DIV", &[D, X, Y], alu(Function::Div)),
        row("POW", &[D, X, Y], alu(Function::Pow)),
        row("MOD", &[D, X, Y], alu(Function::Mod)),
        row("ASR", &[D, X, Y], alu(Function::Asr)),
        row("LSL", &[D, X, Y], alu(Function::Lsl)),
        row("LSR", &[D, X], alu(Function::Lsr)),
        row("ROL", &[D, X], alu(Function::Rol)),
        row("ROR", &[D, X], alu(Function::Ror)),
        row("NOT", &[D, X], alu(Function::Not)),
        row("AND", &[D, X, Y], alu(Function::And)),
        row("OR", &[D, X, Y], alu(Function::Or)),
        row("XOR", &[D, X, Y], alu(Function::Xor)),
        row("ALU", &[D, X, Y, Offset, WeightX, WeightY, Slot::Function, Red], code(9)),
        row("CREG", &[], Row { grey: 1, ..code(12) }),
        row("CRAM", &[], Row { black: 1, ..code(12) }),
        row("CMEM", &[], Row { grey: 1, black: 1, ..code(12) }),
        row("PUSH", &[Y], Row { code: 13, u: SP, offset: -1, ..FROM_SP }),
        row("POP", &[D], Row { code: 16, v: SP, a: 1, ..FROM_SP }),
    ]
};

/// An operand: a register, a number, or in an address both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Operand {
    /// The register's number.
    pub register: Option<i32>,
    /// The number, or 0.
    pub number: i32,
}

impl Operand {
    /// A register alone.
    pub const fn register(register: i32) -> Operand {
        Operand { register: Some(register), number: 0 }
    }

    /// A number alone.
    pub const fn number(number: i32) -> Operand {
        Operand { register: None, number }
    }
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.register {
            None => return write!(f, "{}", self.number),
            Some(PC) => f.write_str("PC")?,
            Some(SP) => f.write_str("SP")?,
            Some(register) => write!(f, "R{register}")?,
        }
        if self.number == 0 { Ok(()) } else { write!(f, ", {}", self.number) }
    }
}

impl Slot {
    /// Whether source can write `operand` here.
    pub fn accepts(self, operand: Operand) -> bool {
        let exists = operand.register.is_none_or(|register| (SP..32).contains(&register));
        let (is_register, is_number) = (operand.register.is_some() && operand.number == 0, operand.register.is_none());
        exists
            && match self {
                Slot::D | Slot::Dx => is_register,
                Slot::X | Slot::Y => is_register || is_number,
                Slot::Address => true,
                Slot::Offset | Slot::WeightX | Slot::WeightY | Slot::Function | Slot::Red => is_number,
            }
    }

    fn write(self, row: &mut Row, operand: Operand) {
        let Operand { register, number } = operand;
        let (switch, register) = (register.is_some().into(), register.unwrap_or(0));
        match self {
            Slot::D => row.u = register,
            Slot::Dx => (row.u, row.k, row.x_reg) = (register, switch, register),
            Slot::X | Slot::Address => (row.k, row.x_reg, row.a) = (switch, register, number),
            Slot::Y => (row.l, row.y_reg, row.b) = (switch, register, number),
            Slot::Offset => row.offset = number,
            Slot::WeightX => row.weight_x = number,
            Slot::WeightY => row.weight_y = number,
            Slot::Function => row.function = number,
            Slot::Red => row.red = number,
        }
    }

    fn read(self, row: &Row) -> Operand {
        match self {
            Slot::D | Slot::Dx => Operand::register(row.u),
            Slot::X | Slot::Address => Operand { register: (row.k != 0).then_some(row.x_reg), number: row.a },
            Slot::Y => Operand { register: (row.l != 0).then_some(row.y_reg), number: row.b },
            Slot::Offset => Operand::number(row.offset),
            Slot::WeightX => Operand::number(row.weight_x),
            Slot::WeightY => Operand::number(row.weight_y),
            Slot::Function => Operand::number(row.function),
            Slot::Red => Operand::number(row.red),
        }
    }
}

/// An instruction as source writes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Insn {
    /// Its row of the table.
    pub opcode: &'static Opcode,
    row: Row,
}

impl Insn {
    /// An instruction from its operands, one that its slot [accepts](Slot::accepts) for each.
    pub fn new(opcode: &'static Opcode, operands: impl IntoIterator<Item = Operand>) -> Insn {
        let mut row = opcode.fixed;
        opcode.slots.iter().zip(operands).for_each(|(slot, operand)| slot.write(&mut row, operand));
        Insn { opcode, row }
    }

    /// The plainest instruction that gives exactly this row, if any does.
    pub fn decode(row: &Row) -> Option<Insn> {
        let same_code = OPCODES.iter().filter(|opcode| opcode.fixed.code == row.code);
        same_code
            .filter(|opcode| opcode.slots.iter().all(|slot| slot.accepts(slot.read(row))))
            .map(|opcode| Insn::new(opcode, opcode.slots.iter().map(|slot| slot.read(row))))
            .find(|insn| insn.row == *row)
    }

    /// Its signals.
    pub fn encode(&self) -> Row {
        self.row
    }

    /// Its operands, in the order of source.
    pub fn operands(&self) -> impl Iterator<Item = (Slot, Operand)> {
        self.opcode.slots.iter().map(|&slot| (slot, slot.read(&self.row)))
    }
}

impl fmt::Display for Insn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.opcode.mnemonic)?;
        self.operands().enumerate().try_for_each(|(index, (slot, operand))| {
            let separator = if index == 0 { " " } else { ", " };
            if slot == Slot::Address { write!(f, "{separator}[{operand}]") } else { write!(f, "{separator}{operand}") }
        })
    }
}
