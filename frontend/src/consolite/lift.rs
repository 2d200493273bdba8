//! Consolite's instructions in the IR.

use davit_ir::{BinOp, Builder, Cond, Fault, Link, Next, Reg, Rounding, Ty, Value};

use super::hardware::{
    CF, CLOCK_START, COLOR, INPUTS, MEMORY, OF, RANDOM, SCREEN, SCREEN_HEIGHT, SCREEN_WIDTH, SF, SP, ZF, steps_per_ms,
};
use super::isa::{IMM_OFFSET, LEN, Op, TARGET_OFFSET};
use crate::{Config, Dialect};

const PC_MASK: i64 = 0xfffc;

pub(super) fn lift(b: &mut Builder<'_>, config: &Config) -> Next {
    let op = match (Op::decode(b.fetch(MEMORY, b.pc()) as u8), config.dialect) {
        (Some(op), _) => op,
        (None, Dialect::Original) => Op::Nop,
        (None, Dialect::Manual) => return b.fault(Fault::BadInstruction),
    };
    let next = (b.pc() + LEN as u64) & PC_MASK as u64;
    let holds = condition(b, op);
    // Every instruction writes all four flags. Those that compute them write them again.
    for flag in [OF, CF, ZF, SF] {
        b.set(flag, 0);
    }
    if let Some(holds) = holds {
        let target = target(b);
        return b.branch(holds, target, next);
    }

    match op {
        Op::Call => {
            let (pc, target) = (b.constant(Ty::I16, b.pc() as i64), target(b));
            push(b, pc);
            b.link(Link::Call(next));
            return b.jump(target);
        }
        Op::Ret => return ret(b),
        Op::Jmp => {
            let (_, target) = register(b, 1);
            let target = b.and(target, PC_MASK);
            return b.jump(target);
        }
        Op::Jmpi => return jump_or_halt(b),
        Op::Timerst => {
            let before = b.steps();
            let after = b.add(before, 1);
            b.set(CLOCK_START, after);
        }
        Op::Nop => {}
        _ => operate(b, op, config),
    }
    b.goto(next)
}

/// The instructions that work on the register X, and go on to the next.
fn operate(b: &mut Builder<'_>, op: Op, config: &Config) {
    let (x, value) = register(b, 1);
    let result = match op {
        Op::Movi => word(b, IMM_OFFSET),
        Op::Loadi => {
            let address = word(b, IMM_OFFSET);
            b.load(Ty::I16, MEMORY, address)
        }
        Op::Stori => {
            let address = word(b, IMM_OFFSET);
            return b.store(MEMORY, address, value);
        }
        Op::Push => return push(b, value),
        Op::Pop => pop(b),
        Op::Color => {
            let color = b.resize(Ty::I8, value);
            return b.set(COLOR, color);
        }
        Op::Time => {
            let (now, start) = (b.steps(), b.get(CLOCK_START));
            let elapsed = b.sub(now, start);
            // No run gets to 2^63 steps, and knowing so lets a multiplication do the division.
            let elapsed = b.and(elapsed, i64::MAX);
            let time = b.binary(BinOp::Div(Rounding::Unsigned), elapsed, steps_per_ms(config) as i64);
            b.resize(Ty::I16, time)
        }
        Op::Rnd => random_word(b),
        _ => {
            let (_, y) = register(b, 2);
            let Some(result) = combine(b, op, value, y, config.dialect) else { return };
            result
        }
    };
    b.set(x, result);
}

/// The instructions on two registers. Returns the new X, if they write it.
fn combine(b: &mut Builder<'_>, op: Op, x: Value, y: Value, dialect: Dialect) -> Option<Value> {
    let result = match op {
        Op::Input => return Some(b.load(Ty::I16, INPUTS, y)),
        Op::Load => return Some(b.load(Ty::I16, MEMORY, y)),
        Op::Mov => return Some(y),
        Op::Div => return Some(divide(b, x, y)),
        Op::Shl | Op::Shra | Op::Shrl => return Some(shift(b, op, x, y, dialect)),
        Op::Stor => {
            b.store(MEMORY, y, x);
            return None;
        }
        Op::Pixel => {
            pixel(b, x, y);
            return None;
        }
        Op::Add => add(b, x, y),
        Op::Sub | Op::Cmp => subtract(b, x, y),
        Op::Mul => {
            let (wide_x, wide_y) = (b.resize(Ty::I32, x), b.resize(Ty::I32, y));
            let product = b.mul(wide_x, wide_y);
            let carry = b.compare(Cond::UGT, product, 0xffff);
            b.set(CF, carry);
            b.mul(x, y)
        }
        Op::Or => b.or(x, y),
        Op::Xor => b.xor(x, y),
        _ => b.and(x, y),
    };
    set_zero_and_sign(b, result);
    if op == Op::Cmp {
        // In the same terms as the other flags, so that a jump on several of them folds to one comparison.
        let equal = b.compare(Cond::EQ, x, y);
        b.set(ZF, equal);
    }
    (!matches!(op, Op::Cmp | Op::Tst)).then_some(result)
}

/// The register that byte `offset` of the instruction names, and its value.
fn register(b: &mut Builder<'_>, offset: u64) -> (Reg, Value) {
    let reg = Reg(b.fetch(MEMORY, b.pc() + offset) as u8 & 15);
    (reg, b.get(reg))
}

fn word(b: &mut Builder<'_>, offset: usize) -> Value {
    let [high, low] = [0, 1].map(|byte| b.fetch_operand(MEMORY, b.pc() + offset as u64 + byte));
    b.join_bytes(high, low)
}

fn target(b: &mut Builder<'_>) -> Value {
    let target = word(b, TARGET_OFFSET);
    b.and(target, PC_MASK)
}

/// Whether a conditional jump is taken. `None` for any other instruction.
fn condition(b: &mut Builder<'_>, op: Op) -> Option<Value> {
    let or_zero = |b: &mut Builder<'_>, holds| {
        let zero = b.get(ZF);
        b.or(holds, zero)
    };
    let less = |b: &mut Builder<'_>| {
        let (sign, overflow) = (b.get(SF), b.get(OF));
        b.xor(sign, overflow)
    };
    let holds = match op {
        Op::Jeq | Op::Jne => b.get(ZF),
        Op::Jb | Op::Jae => b.get(CF),
        Op::Jo | Op::Jno => b.get(OF),
        Op::Js | Op::Jns => b.get(SF),
        Op::Jl | Op::Jge => less(b),
        Op::Jle | Op::Jg => {
            let less = less(b);
            or_zero(b, less)
        }
        Op::Jbe | Op::Ja => {
            let below = b.get(CF);
            or_zero(b, below)
        }
        _ => return None,
    };
    let is_negated = matches!(op, Op::Jne | Op::Jae | Op::Jno | Op::Jns | Op::Jge | Op::Jg | Op::Ja);
    Some(if is_negated { b.not(holds) } else { holds })
}

fn jump_or_halt(b: &mut Builder<'_>) -> Next {
    let target = target(b);
    let halts = b.compare(Cond::EQ, target, b.pc() as i64);
    if b.known(halts) == Some(1) {
        return b.halt(0);
    }
    b.changed_if(halts);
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

fn divide(b: &mut Builder<'_>, x: Value, y: Value) -> Value {
    let is_defined = b.compare(Cond::NE, y, 0);
    b.guess(is_defined);
    let quotient = b.binary(BinOp::Div(Rounding::Unsigned), x, y);
    // Any small positive number clears the flags.
    let flagged = b.select(is_defined, quotient, 1);
    set_zero_and_sign(b, flagged);
    b.select(is_defined, quotient, 0xffff)
}

fn shift(b: &mut Builder<'_>, op: Op, x: Value, y: Value, dialect: Dialect) -> Value {
    let count = if dialect == Dialect::Original { b.and(y, 31) } else { y };
    let is_short = b.compare(Cond::ULT, count, 16);
    b.guess(is_short);
    let shifted = b.binary(if op == Op::Shl { BinOp::Shl } else { BinOp::Shr }, x, count);
    let logical = b.select(is_short, shifted, 0);
    let result = if op == Op::Shra {
        let count = b.select(is_short, count, 15);
        b.sar(x, count)
    } else {
        logical
    };
    set_zero_and_sign(b, if dialect == Dialect::Original { logical } else { result });
    if op == Op::Shl {
        let count = if dialect == Dialect::Original { count } else { b.select(is_short, count, 16) };
        let (x, count) = (b.resize(Ty::I32, x), b.resize(Ty::I32, count));
        let wide = b.shl(x, count);
        let carry = b.compare(Cond::UGT, wide, 0xffff);
        b.set(CF, carry);
    }
    result
}

fn pixel(b: &mut Builder<'_>, x: Value, y: Value) {
    const _: () = assert!(SCREEN_WIDTH == 256);
    let (column, row, color) = (b.resize(Ty::I8, x), b.resize(Ty::I8, y), b.get(COLOR));
    let (is_visible, index) = (b.compare(Cond::ULT, row, SCREEN_HEIGHT as i64), b.join_bytes(row, column));
    b.store_if(is_visible, SCREEN, index, color);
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
