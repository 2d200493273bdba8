//! Consolite's instructions in the IR.

#![deny(clippy::wildcard_enum_match_arm)]

use davit_ir::{BinOp, Builder, Cond, Fault, Link, Next, Reg, Rounding, Ty, Value};

use super::hardware::{
    CF, CLOCK_START, COLOR, INPUTS, MEMORY, OF, RANDOM, SCREEN, SCREEN_HEIGHT, SCREEN_WIDTH, SF, SP, ZF, steps_per_ms,
};
use super::isa::{IMM_OFFSET, LEN, Op, TARGET_OFFSET};
use crate::{Config, Dialect};

/// Instructions are aligned, so a jump drops the low two bits of its target.
const PC_MASK: i64 = 0xfffc;

pub(crate) fn lift(b: &mut Builder<'_>, config: &Config) -> Next {
    let op = match (Op::decode(b.fetch(MEMORY, b.pc()) as u8), config.dialect) {
        (Some(op), _) => op,
        (None, Dialect::Original) => Op::Nop,
        (None, Dialect::Manual) => return b.fault(Fault::BadInstruction),
    };
    let next = (b.pc() + LEN as u64) & PC_MASK as u64;
    // Every instruction clears all four flags, and some then set them. A conditional jump has to read them first.
    if !op.is_conditional_jump() {
        clear_flags(b);
    }
    match op {
        Op::Nop => {}
        Op::Mov => binary(b, |_, _, y| y),
        Op::Movi => unary(b, |b, _| word(b, IMM_OFFSET)),
        Op::Load => binary(b, |b, _, y| b.load(Ty::I16, MEMORY, y)),
        Op::Loadi => unary(b, |b, _| {
            let address = word(b, IMM_OFFSET);
            b.load(Ty::I16, MEMORY, address)
        }),
        Op::Stor => {
            let (x, y) = x_and_y(b);
            b.store(MEMORY, y, x);
        }
        Op::Stori => {
            let (_, x) = register(b, 1);
            let address = word(b, IMM_OFFSET);
            b.store(MEMORY, address, x);
        }
        Op::Push => {
            let (_, x) = register(b, 1);
            push(b, x);
        }
        Op::Pop => unary(b, |b, _| pop(b)),

        Op::Add => arithmetic(b, add),
        Op::Sub => arithmetic(b, subtract),
        Op::Mul => arithmetic(b, multiply),
        Op::And => arithmetic(b, Builder::and),
        Op::Or => arithmetic(b, Builder::or),
        Op::Xor => arithmetic(b, Builder::xor),
        Op::Div => binary(b, divide),
        Op::Shl => binary(b, |b, x, y| shift(b, Shift::Left, x, y, config.dialect)),
        Op::Shrl => binary(b, |b, x, y| shift(b, Shift::Logical, x, y, config.dialect)),
        Op::Shra => binary(b, |b, x, y| shift(b, Shift::Arithmetic, x, y, config.dialect)),
        Op::Cmp => compare(b),
        Op::Tst => {
            let (x, y) = x_and_y(b);
            let common = b.and(x, y);
            set_zero_and_sign(b, common);
        }

        Op::Input => binary(b, |b, _, y| b.load(Ty::I16, INPUTS, y)),
        Op::Color => {
            let (_, x) = register(b, 1);
            let color = b.resize(Ty::I8, x);
            b.set(COLOR, color);
        }
        Op::Pixel => pixel(b),
        Op::Time => unary(b, |b, _| milliseconds(b, config)),
        Op::Timerst => {
            let before = b.steps();
            let after = b.add(before, 1);
            b.set(CLOCK_START, after);
        }
        Op::Rnd => unary(b, |b, _| random_word(b)),

        Op::Call => return call(b, next),
        Op::Ret => return ret(b),
        Op::Jmp => {
            let (_, x) = register(b, 1);
            let target = b.and(x, PC_MASK);
            return b.jump(target);
        }
        Op::Jmpi => return jump_or_halt(b),
        Op::Jeq => return jump_if(b, |b| b.get(ZF), next),
        Op::Jne => return jump_unless(b, |b| b.get(ZF), next),
        Op::Jb => return jump_if(b, |b| b.get(CF), next),
        Op::Jae => return jump_unless(b, |b| b.get(CF), next),
        Op::Jo => return jump_if(b, |b| b.get(OF), next),
        Op::Jno => return jump_unless(b, |b| b.get(OF), next),
        Op::Js => return jump_if(b, |b| b.get(SF), next),
        Op::Jns => return jump_unless(b, |b| b.get(SF), next),
        Op::Jl => return jump_if(b, less, next),
        Op::Jge => return jump_unless(b, less, next),
        Op::Jle => return jump_if(b, less_or_equal, next),
        Op::Jg => return jump_unless(b, less_or_equal, next),
        Op::Jbe => return jump_if(b, below_or_equal, next),
        Op::Ja => return jump_unless(b, below_or_equal, next),
    }
    b.goto(next)
}

/// `X = operation(X)`.
fn unary<'a>(b: &mut Builder<'a>, operation: impl FnOnce(&mut Builder<'a>, Value) -> Value) {
    let (destination, x) = register(b, 1);
    let result = operation(b, x);
    b.set(destination, result);
}

/// `X = operation(X, Y)`.
fn binary<'a>(b: &mut Builder<'a>, operation: impl FnOnce(&mut Builder<'a>, Value, Value) -> Value) {
    unary(b, |b, x| {
        let (_, y) = register(b, 2);
        operation(b, x, y)
    });
}

/// `X = operation(X, Y)`, with `ZF` and `SF` from the result.
fn arithmetic<'a>(b: &mut Builder<'a>, operation: impl FnOnce(&mut Builder<'a>, Value, Value) -> Value) {
    binary(b, |b, x, y| {
        let result = operation(b, x, y);
        set_zero_and_sign(b, result);
        result
    });
}

fn x_and_y(b: &mut Builder<'_>) -> (Value, Value) {
    (register(b, 1).1, register(b, 2).1)
}

/// The register that byte `offset` of the instruction names, and its value.
fn register(b: &mut Builder<'_>, offset: u64) -> (Reg, Value) {
    let reg = Reg(b.fetch(MEMORY, b.pc() + offset) as u8 & 15);
    (reg, b.get(reg))
}

/// The big-endian operand at byte `offset` of the instruction.
fn word(b: &mut Builder<'_>, offset: usize) -> Value {
    let [high, low] = [0, 1].map(|byte| b.fetch_operand(MEMORY, b.pc() + offset as u64 + byte));
    b.join_bytes(high, low)
}

fn target(b: &mut Builder<'_>) -> Value {
    let target = word(b, TARGET_OFFSET);
    b.and(target, PC_MASK)
}

fn jump_if(b: &mut Builder<'_>, condition: impl FnOnce(&mut Builder<'_>) -> Value, next: u64) -> Next {
    let holds = condition(b);
    clear_flags(b);
    let target = target(b);
    b.branch(holds, target, next)
}

fn jump_unless(b: &mut Builder<'_>, condition: impl FnOnce(&mut Builder<'_>) -> Value, next: u64) -> Next {
    let negated = |b: &mut Builder<'_>| {
        let holds = condition(b);
        b.not(holds)
    };
    jump_if(b, negated, next)
}

fn less(b: &mut Builder<'_>) -> Value {
    let (sign, overflow) = (b.get(SF), b.get(OF));
    b.xor(sign, overflow)
}

fn less_or_equal(b: &mut Builder<'_>) -> Value {
    let (less, equal) = (less(b), b.get(ZF));
    b.or(less, equal)
}

fn below_or_equal(b: &mut Builder<'_>) -> Value {
    let (below, equal) = (b.get(CF), b.get(ZF));
    b.or(below, equal)
}

/// A `JMPI` to itself is the machine's halt.
fn jump_or_halt(b: &mut Builder<'_>) -> Next {
    let target = target(b);
    let halts = b.compare(Cond::EQ, target, b.pc() as i64);
    if b.known(halts) == Some(1) {
        return b.halt(0);
    }
    // A target that the guest patches is read at run time, and may yet come to point here.
    b.changed_if(halts);
    b.jump(target)
}

/// Pushes the call's own address, and not that of the next instruction.
fn call(b: &mut Builder<'_>, next: u64) -> Next {
    let pc = b.constant(Ty::I16, b.pc() as i64);
    let target = target(b);
    push(b, pc);
    b.link(Link::Call(next));
    b.jump(target)
}

fn push(b: &mut Builder<'_>, value: Value) {
    let sp = b.get(SP);
    let top = b.add(sp, 2);
    b.set(SP, top);
    b.store(MEMORY, top, value);
}

fn pop(b: &mut Builder<'_>) -> Value {
    let top = b.get(SP);
    let sp = b.sub(top, 2);
    b.set(SP, sp);
    b.load(Ty::I16, MEMORY, top)
}

/// Also pops as many bytes of arguments as the instruction says.
fn ret(b: &mut Builder<'_>) -> Next {
    let caller = pop(b);
    let (sp, arguments) = (b.get(SP), b.fetch_operand(MEMORY, b.pc() + 1));
    let arguments = b.resize(Ty::I16, arguments);
    let sp = b.sub(sp, arguments);
    b.set(SP, sp);
    let target = b.add(caller, LEN as i64);
    let target = b.and(target, PC_MASK);
    b.link(Link::Return);
    b.jump(target)
}

fn clear_flags(b: &mut Builder<'_>) {
    for flag in [OF, CF, ZF, SF] {
        b.set(flag, 0);
    }
}

fn set_zero_and_sign(b: &mut Builder<'_>, result: Value) {
    let (zero, sign) = (b.is_zero(result), b.is_negative(result));
    b.set(ZF, zero);
    b.set(SF, sign);
}

fn add(b: &mut Builder<'_>, x: Value, y: Value) -> Value {
    let sum = b.add(x, y);
    let (carry, overflow) = (b.compare(Cond::ULT, sum, y), b.overflows(BinOp::Add, x, y));
    b.set(CF, carry);
    b.set(OF, overflow);
    sum
}

fn subtract(b: &mut Builder<'_>, x: Value, y: Value) -> Value {
    let difference = b.sub(x, y);
    let (borrow, less, sign) = (b.compare(Cond::ULT, x, y), b.compare(Cond::SLT, x, y), b.is_negative(difference));
    // Written this way, "SF differs from OF" folds to the signed comparison.
    let overflow = b.xor(sign, less);
    b.set(CF, borrow);
    b.set(OF, overflow);
    difference
}

fn compare(b: &mut Builder<'_>) {
    let (x, y) = x_and_y(b);
    let difference = subtract(b, x, y);
    set_zero_and_sign(b, difference);
    // In the same terms as the other flags, so that a jump on several of them folds to one comparison.
    let equal = b.compare(Cond::EQ, x, y);
    b.set(ZF, equal);
}

fn multiply(b: &mut Builder<'_>, x: Value, y: Value) -> Value {
    let (wide_x, wide_y) = (b.resize(Ty::I32, x), b.resize(Ty::I32, y));
    let product = b.mul(wide_x, wide_y);
    let carry = b.compare(Cond::UGT, product, 0xffff);
    b.set(CF, carry);
    b.mul(x, y)
}

/// Division by 0 gives 0xffff, and leaves the flags clear.
fn divide(b: &mut Builder<'_>, x: Value, y: Value) -> Value {
    let is_defined = b.compare(Cond::NE, y, 0);
    b.guess(is_defined);
    let quotient = b.binary(BinOp::Div(Rounding::Unsigned), x, y);
    // 1 is neither zero nor negative, and so sets no flag.
    let flagged = b.select(is_defined, quotient, 1);
    set_zero_and_sign(b, flagged);
    b.select(is_defined, quotient, 0xffff)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shift {
    Left,
    Logical,
    Arithmetic,
}

/// The IR takes a count modulo the width, so counts of 16 and more need a case of their own.
fn shift(b: &mut Builder<'_>, kind: Shift, x: Value, y: Value, dialect: Dialect) -> Value {
    let count = if dialect == Dialect::Original { b.and(y, 31) } else { y };
    let is_short = b.compare(Cond::ULT, count, 16);
    b.guess(is_short);
    let shifted = b.binary(if kind == Shift::Left { BinOp::Shl } else { BinOp::Shr }, x, count);
    let logical = b.select(is_short, shifted, 0);
    let result = if kind == Shift::Arithmetic {
        let count = b.select(is_short, count, 15);
        b.sar(x, count)
    } else {
        logical
    };
    set_zero_and_sign(b, if dialect == Dialect::Original { logical } else { result });
    if kind == Shift::Left {
        let count = if dialect == Dialect::Original { count } else { b.select(is_short, count, 16) };
        let (x, count) = (b.resize(Ty::I32, x), b.resize(Ty::I32, count));
        let wide = b.shl(x, count);
        let carry = b.compare(Cond::UGT, wide, 0xffff);
        b.set(CF, carry);
    }
    result
}

fn pixel(b: &mut Builder<'_>) {
    // With rows of 256 pixels, row and column are the two bytes of an index.
    const _: () = assert!(SCREEN_WIDTH == 256);
    let (x, y) = x_and_y(b);
    let (column, row, color) = (b.resize(Ty::I8, x), b.resize(Ty::I8, y), b.get(COLOR));
    let (is_visible, index) = (b.compare(Cond::ULT, row, SCREEN_HEIGHT as i64), b.join_bytes(row, column));
    b.store_if(is_visible, SCREEN, index, color);
}

/// The virtual time since the latest `TIMERST`.
fn milliseconds(b: &mut Builder<'_>, config: &Config) -> Value {
    let (now, start) = (b.steps(), b.get(CLOCK_START));
    let elapsed = b.sub(now, start);
    // No run gets to 2^63 steps, and knowing so lets a multiplication do the division.
    let elapsed = b.and(elapsed, i64::MAX);
    let time = b.binary(BinOp::Div(Rounding::Unsigned), elapsed, steps_per_ms(config) as i64);
    b.resize(Ty::I16, time)
}

/// The top of the next output of splitmix64.
fn random_word(b: &mut Builder<'_>) -> Value {
    let seed = b.get(RANDOM);
    let mut z = b.add(seed, 0x9e37_79b9_7f4a_7c15_u64 as i64);
    b.set(RANDOM, z);
    for (shift, factor) in [(30, 0xbf58_476d_1ce4_e5b9_u64), (27, 0x94d0_49bb_1331_11eb)] {
        let high = b.shr(z, shift);
        let mixed = b.xor(z, high);
        z = b.mul(mixed, factor as i64);
    }
    // The generator's last step, z ^= z >> 31, does not reach the top 16 bits.
    let top = b.shr(z, 48);
    b.resize(Ty::I16, top)
}
