//! FAL's rows in the IR. Any row is lifted as the circuit runs it, and folding removes the weights of 0 and 1.

#![deny(clippy::wildcard_enum_match_arm)]

use davit_ir::{BinOp, Builder, Cond, Fault, Next, Reg, Rounding, Ty, Value};

use super::hardware::{self, GENERAL_REGISTERS, MEMORY, N, PROM, Z};
use super::isa::{Action, Function, PC, ROW_CELLS, Row, SP};
use crate::{Config, Dialect};

pub(crate) fn lift(b: &mut Builder<'_>, config: &Config) -> Next {
    if b.pc() >= (b.layout().space(PROM).len / ROW_CELLS) as u64 {
        return b.halt(0);
    }
    let first_cell = b.pc() * ROW_CELLS as u64;
    let row = Row::from_counts(std::array::from_fn(|cell| b.fetch(PROM, first_cell + cell as u64) as i32));
    let (x, y) = (operand(b, row.k, row.x_reg, row.a), operand(b, row.l, row.y_reg, row.b));
    let next = b.pc() + 1;
    match row.action() {
        Action::Nop => {}
        Action::Store => store(b, x, y),
        Action::StoreAndHalt => {
            let (address, value) = (number(b, row.a), number(b, row.b));
            store(b, address, value);
            return b.halt(0);
        }
        Action::Load => {
            let (word, _) = load(b, x);
            write(b, row.u, word);
        }
        Action::Exit => return b.halt(i64::from(row.a == 2)),
        Action::Branch => {
            let target = b.sign_extend(Ty::I64, x);
            let flag = match row.condition {
                0 => return b.jump(target),
                1 => b.get(Z),
                2 => b.get(N),
                _ => return b.halt(0),
            };
            return b.branch(flag, target, next);
        }
        Action::Alu => {
            let value = function(b, &row, x, y, config.dialect);
            let result = b.add(value, i64::from(row.offset));
            set_flags(b, result);
            put(b, &row, row.u, result);
        }
        Action::Clear => clear(b, &row),
        Action::Push => {
            store(b, x, y);
            let pointer = moved_pointer(b, &row, x);
            put(b, &row, row.u, pointer);
        }
        Action::Pop => pop(b, &row, x, y, config.dialect),
        Action::Bad => return b.fault(Fault::BadInstruction),
        Action::Halt => return b.halt(0),
    }
    b.goto(next)
}

fn number(b: &mut Builder<'_>, number: i32) -> Value {
    b.constant(Ty::I32, number.into())
}

/// The register with this number, if it can be written.
fn register(number: i32) -> Option<Reg> {
    match number {
        SP => Some(hardware::SP),
        _ => (0..GENERAL_REGISTERS as i32).contains(&number).then_some(Reg(number as u8)),
    }
}

fn read(b: &mut Builder<'_>, reg: i32) -> Value {
    match register(reg) {
        Some(reg) => b.get(reg),
        None => number(b, if reg == PC { b.pc() as i32 } else { 0 }),
    }
}

fn write(b: &mut Builder<'_>, reg: i32, value: Value) {
    if let Some(reg) = register(reg) {
        b.set(reg, value);
    }
}

fn weighted(b: &mut Builder<'_>, value: Value, weight: i32) -> Value {
    match weight {
        0 => number(b, 0),
        1 => value,
        _ => b.mul(value, i64::from(weight)),
    }
}

/// `weight * reg + constant`.
fn operand(b: &mut Builder<'_>, weight: i32, reg: i32, constant: i32) -> Value {
    let value = read(b, reg);
    let value = weighted(b, value, weight);
    if constant == 0 { value } else { b.add(value, i64::from(constant)) }
}

/// `reg += red * (value - reg)`, as the circuit writes a register: a `red` of 1 assigns, and 0 leaves it.
fn put(b: &mut Builder<'_>, row: &Row, reg: i32, value: Value) {
    match row.red {
        0 => {}
        1 => write(b, reg, value),
        red => {
            let old = read(b, reg);
            let change = b.sub(value, old);
            let change = weighted(b, change, red);
            let new = b.add(old, change);
            write(b, reg, new);
        }
    }
}

fn set_flags(b: &mut Builder<'_>, result: Value) {
    let (zero, negative) = (b.is_zero(result), b.is_negative(result));
    b.set(Z, zero);
    b.set(N, negative);
}

fn is_in_ram(b: &mut Builder<'_>, address: Value) -> Value {
    b.compare(Cond::ULT, address, b.layout().memory_len as i64)
}

/// The word at `address`, and whether that is in RAM. It is 0 if not.
fn load(b: &mut Builder<'_>, address: Value) -> (Value, Value) {
    let is_inside = is_in_ram(b, address);
    b.guess(is_inside);
    let index = b.select(is_inside, address, 0);
    let word = b.load(Ty::I32, MEMORY, index);
    (b.select(is_inside, word, 0), is_inside)
}

fn store(b: &mut Builder<'_>, address: Value, value: Value) {
    let is_inside = is_in_ram(b, address);
    b.store_if(is_inside, MEMORY, address, value);
}

/// The new stack pointer of a push or pop, which also sets the flags.
fn moved_pointer(b: &mut Builder<'_>, row: &Row, x: Value) -> Value {
    let pointer = weighted(b, x, row.weight_x);
    let pointer = b.add(pointer, i64::from(row.offset));
    set_flags(b, pointer);
    pointer
}

fn pop(b: &mut Builder<'_>, row: &Row, x: Value, y: Value, dialect: Dialect) {
    let pointer = moved_pointer(b, row, x);
    let (word, is_inside) = load(b, x);
    // In a row made by hand, the register part of y is added to the word.
    let added = b.sub(y, i64::from(row.b));
    let sum = b.add(word, added);
    let popped = b.select(is_inside, sum, 0);
    // The order matters for `POP SP`, where both are writes to one register.
    let mut writes = [(row.v, pointer), (row.u, popped)];
    if dialect == Dialect::Original {
        writes.reverse();
    }
    for (reg, value) in writes {
        put(b, row, reg, value);
    }
}

fn clear(b: &mut Builder<'_>, row: &Row) {
    for reg in (0..GENERAL_REGISTERS as i32).filter(|_| row.grey != 0) {
        let old = read(b, reg);
        let new = weighted(b, old, 1i32.wrapping_sub(row.grey));
        write(b, reg, new);
    }
    if row.black != 0 {
        let factor = number(b, 1i32.wrapping_sub(row.black));
        b.scale(MEMORY, factor);
    }
}

fn function(b: &mut Builder<'_>, row: &Row, x: Value, y: Value, dialect: Dialect) -> Value {
    let rounding = if dialect == Dialect::Manual { Rounding::Floor } else { Rounding::Truncate };
    match row.alu_function() {
        Function::Sum => {
            let (x, y) = (weighted(b, x, row.weight_x), weighted(b, y, row.weight_y));
            b.add(x, y)
        }
        Function::Mul => b.mul(x, y),
        Function::Div => divide(b, BinOp::Div(rounding), x, y),
        Function::Mod => divide(b, BinOp::Rem(rounding), x, y),
        Function::Pow => power(b, x, y),
        Function::Asr => b.sar(x, y),
        Function::Lsl => b.shl(x, y),
        Function::Lsr | Function::Rol | Function::Ror if dialect == Dialect::Original => number(b, 0),
        Function::Lsr => b.shr(x, 1),
        Function::Rol => rotate_left(b, x, 1),
        Function::Ror => rotate_left(b, x, 31),
        Function::Not => b.not(x),
        Function::And => b.and(x, y),
        Function::Or => b.or(x, y),
        Function::Xor => b.xor(x, y),
        Function::Zero => number(b, 0),
    }
}

fn divide(b: &mut Builder<'_>, op: BinOp, x: Value, y: Value) -> Value {
    b.guess_unsigned_division(x, y);
    b.binary(op, x, y)
}

/// Read as unsigned, a negative exponent keeps its parity, which gives the right powers of 1 and -1.
fn power(b: &mut Builder<'_>, x: Value, y: Value) -> Value {
    let (is_natural, is_one, is_minus_one) =
        (b.compare(Cond::SGE, y, 0), b.compare(Cond::EQ, x, 1), b.compare(Cond::EQ, x, -1));
    let is_unit = b.or(is_one, is_minus_one);
    let is_whole = b.or(is_natural, is_unit);
    let power = b.binary(BinOp::Pow, x, y);
    b.select(is_whole, power, 0)
}

fn rotate_left(b: &mut Builder<'_>, x: Value, count: i64) -> Value {
    let (high, low) = (b.shl(x, count), b.shr(x, 32 - count));
    b.or(high, low)
}
