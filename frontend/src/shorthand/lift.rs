//! Shorthand's instructions in the IR.
//!
//! The sixteen registers of the current window are IR registers. A call or return shifts them, which costs nothing in
//! native code, and moves only the bytes that enter or leave the window to or from the register file.

#![deny(clippy::wildcard_enum_match_arm)]

use davit_ir::{Builder, Cond, Fault, Link, Next, Reg, Ty, Value};

use super::hardware::{C, DEPTH, FILE, MAX_DEPTH, MAX_WINDOW, MEMORY, RETURNS, WINDOW, WINDOW_LEN};
use super::isa::Op;
use crate::{Config, Dialect};

const WINDOW_REGS: u8 = WINDOW_LEN as u8;

pub(crate) fn lift(b: &mut Builder<'_>, config: &Config) -> Next {
    let first = b.fetch(MEMORY, b.pc()) as u8;
    let (op, a) = (Op::decode(first), first >> 4);
    let next = address(b, op.size() as u64);
    match op {
        Op::Lc => {
            let number = b.fetch_operand(MEMORY, address(b, 1));
            b.set(Reg(a), number);
        }
        Op::Cpy => copy_shifted(b, Reg(a)),
        Op::Add => binary(b, Reg(a), add),
        Op::Sub => binary(b, Reg(a), subtract),
        Op::Adc => with_carry(b, Reg(a), add),
        Op::Sbc => with_carry(b, Reg(a), subtract),
        Op::And => binary(b, Reg(a), Builder::and),
        Op::Or => binary(b, Reg(a), Builder::or),
        Op::Xor => binary(b, Reg(a), Builder::xor),
        Op::Not => {
            let Operands { x, ry, .. } = operands(b);
            let complement = b.not(ry);
            b.set(Reg(x), complement);
        }
        Op::Ld => binary(b, Reg(a), |b, low, high| {
            let address = b.join_bytes(high, low);
            b.load(Ty::I8, MEMORY, address)
        }),
        Op::St => {
            let Operands { rx, ry, .. } = operands(b);
            let address = b.join_bytes(ry, rx);
            let value = b.get(Reg(a));
            b.store(MEMORY, address, value);
        }
        Op::Blt => return branch(b, Cond::ULT, next),
        Op::Beq => return branch(b, Cond::EQ, next),
        Op::Ble => return branch(b, Cond::ULE, next),
        Op::Bgt => return branch(b, Cond::UGT, next),
        Op::Bne => return branch(b, Cond::NE, next),
        Op::Bge => return branch(b, Cond::UGE, next),
        Op::B => {
            let target = relative(b, config.dialect == Dialect::Manual);
            return b.jump(target);
        }
        Op::Js => {
            let [low, high] = [1, 2].map(|offset| b.fetch_operand(MEMORY, address(b, offset)));
            let target = b.join_bytes(high, low);
            return call(b, a, target, next);
        }
        Op::Jss => {
            let target = relative(b, true);
            return call(b, a, target, next);
        }
        Op::Ret => return ret(b, a),
        Op::Sys if a == 0 => return b.halt(0),
        Op::Sys if a == 1 => {
            let byte = b.get(Reg(0));
            b.print(byte);
        }
        Op::Sys if a == 15 => {
            let base = window_base(b);
            spill(b, base, 0..WINDOW_REGS);
            b.print_list(FILE, base);
        }
        Op::Sys | Op::Never => {}
    }
    b.goto(next)
}

/// The address of byte `offset` of the instruction.
fn address(b: &Builder<'_>, offset: u64) -> u64 {
    (b.pc() + offset) & Ty::I16.mask()
}

/// The low and the high half of byte `offset`.
fn nibbles(b: &mut Builder<'_>, offset: u64) -> (u8, u8) {
    let byte = b.fetch(MEMORY, address(b, offset)) as u8;
    (byte & 15, byte >> 4)
}

/// The two halves of the second byte, and the values of the registers that they name.
struct Operands {
    x: u8,
    y: u8,
    rx: Value,
    ry: Value,
}

fn operands(b: &mut Builder<'_>) -> Operands {
    let (x, y) = nibbles(b, 1);
    Operands { x, y, rx: b.get(Reg(x)), ry: b.get(Reg(y)) }
}

/// `a = operation(rx, ry)`.
fn binary<'a>(b: &mut Builder<'a>, a: Reg, operation: impl FnOnce(&mut Builder<'a>, Value, Value) -> Value) {
    let Operands { rx, ry, .. } = operands(b);
    let result = operation(b, rx, ry);
    b.set(a, result);
}

/// `y` is a signed count of four bits: to the right if it is positive.
fn copy_shifted(b: &mut Builder<'_>, a: Reg) {
    let Operands { y, rx, .. } = operands(b);
    let result = match y {
        0..8 => b.shr(rx, i64::from(y)),
        8 => b.constant(Ty::I8, 0),
        9.. => b.shl(rx, i64::from(16 - y)),
    };
    b.set(a, result);
}

/// `a = operation(a, C)`.
fn with_carry(b: &mut Builder<'_>, a: Reg, operation: fn(&mut Builder<'_>, Value, Value) -> Value) {
    let (value, carry) = (b.get(a), b.get(C));
    let carry = b.resize(Ty::I8, carry);
    let result = operation(b, value, carry);
    b.set(a, result);
}

fn add(b: &mut Builder<'_>, x: Value, y: Value) -> Value {
    let sum = b.add(x, y);
    let carry = b.compare(Cond::ULT, sum, y);
    b.set(C, carry);
    sum
}

fn subtract(b: &mut Builder<'_>, x: Value, y: Value) -> Value {
    let difference = b.sub(x, y);
    let borrow = b.compare(Cond::ULT, x, y);
    b.set(C, borrow);
    difference
}

/// The target that lies `k` bytes from the instruction.
fn relative(b: &mut Builder<'_>, signed: bool) -> Value {
    let k = b.fetch_operand(MEMORY, address(b, 1));
    let distance = if signed { b.sign_extend(Ty::I16, k) } else { b.resize(Ty::I16, k) };
    b.add(distance, b.pc() as i64)
}

fn branch(b: &mut Builder<'_>, cond: Cond, next: u64) -> Next {
    let (p, q) = nibbles(b, 2);
    let (rp, rq) = (b.get(Reg(p)), b.get(Reg(q)));
    let (holds, target) = (b.compare(cond, rp, rq), relative(b, true));
    b.branch(holds, target, next)
}

/// Where `r0` is in the register file.
fn window_base(b: &mut Builder<'_>) -> Value {
    let (top, window) = (b.constant(Ty::I16, MAX_WINDOW as i64), b.get(WINDOW));
    b.sub(top, window)
}

/// Copies these registers of the window to their cells in the register file.
fn spill(b: &mut Builder<'_>, base: Value, numbers: std::ops::Range<u8>) {
    for number in numbers {
        let (index, value) = (b.add(base, i64::from(number)), b.get(Reg(number)));
        b.store(FILE, index, value);
    }
}

/// Moves the window down by `distance`, or up if that is negative.
fn slide(b: &mut Builder<'_>, distance: i8) {
    let (base, count) = (window_base(b), distance.unsigned_abs());
    spill(b, base, if distance > 0 { WINDOW_REGS - count..WINDOW_REGS } else { 0..count });
    let values: [Value; WINDOW_LEN] = std::array::from_fn(|number| match number as i8 - distance {
        old @ 0..16 => b.get(Reg(old as u8)),
        outside => {
            let index = b.add(base, i64::from(outside));
            let value = b.load(Ty::I8, FILE, index);
            // The cell is under the window now, so the store that spilled it is dead if no exit lies between.
            b.discard(FILE, index);
            value
        }
    });
    for (reg, value) in (0..).map(Reg).zip(values) {
        b.set(reg, value);
    }
    let window = b.get(WINDOW);
    let window = b.add(window, i64::from(distance));
    b.set(WINDOW, window);
}

fn call(b: &mut Builder<'_>, count: u8, target: Value, next: u64) -> Next {
    let (depth, window) = (b.get(DEPTH), b.get(WINDOW));
    let is_too_deep = b.compare(Cond::UGE, depth, MAX_DEPTH as i64);
    b.fault_if(is_too_deep, Fault::StackOverflow);
    let is_too_low = b.compare(Cond::UGT, window, MAX_WINDOW as i64 - i64::from(count));
    b.fault_if(is_too_low, Fault::StackOverflow);
    let (back, deeper) = (b.constant(Ty::I16, next as i64), b.add(depth, 1));
    b.store(RETURNS, depth, back);
    b.set(DEPTH, deeper);
    slide(b, count as i8);
    b.link(Link::Call(next));
    b.jump(target)
}

fn ret(b: &mut Builder<'_>, count: u8) -> Next {
    let (depth, window) = (b.get(DEPTH), b.get(WINDOW));
    // Written as ranges, the checks also tell the optimiser that the accesses below are in bounds.
    let (top, rest) = (b.sub(depth, 1), b.sub(window, i64::from(count)));
    let is_empty = b.compare(Cond::UGE, top, MAX_DEPTH as i64);
    b.fault_if(is_empty, Fault::StackUnderflow);
    let is_too_high = b.compare(Cond::UGT, rest, MAX_WINDOW as i64 - i64::from(count));
    b.fault_if(is_too_high, Fault::StackUnderflow);
    let target = b.load(Ty::I16, RETURNS, top);
    b.discard(RETURNS, top);
    b.set(DEPTH, top);
    slide(b, -(count as i8));
    b.link(Link::Return);
    b.jump(target)
}
