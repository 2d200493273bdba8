//! Shorthand's instructions in the IR.
//!
//! The sixteen registers of the current window are IR registers. A call or return shifts them, which costs nothing in
//! native code, and moves only the bytes that enter or leave the window to or from the register file.

use davit_ir::{BinOp, Builder, Cond, Fault, Link, Next, Reg, Ty, Value};

use super::hardware::{C, DEPTH, FILE, MAX_DEPTH, MAX_WINDOW, MEMORY, RETURNS, WINDOW, WINDOW_LEN};
use super::isa::Op;
use crate::{Config, Dialect};

const WINDOW_REGS: u8 = WINDOW_LEN as u8;

pub(super) fn lift(b: &mut Builder<'_>, config: &Config) -> Next {
    let first = b.fetch(MEMORY, b.pc()) as u8;
    let (op, a) = (Op::decode(first), first >> 4);
    let next = address(b, op.size() as u64);
    match op {
        Op::Lc => {
            let number = b.fetch_operand(MEMORY, address(b, 1));
            b.set(Reg(a), number);
        }
        Op::Cpy | Op::Add | Op::Sub | Op::And | Op::Or | Op::Xor | Op::Ld | Op::St | Op::Not => operate(b, op, Reg(a)),
        Op::Adc | Op::Sbc => carry(b, op, Reg(a)),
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

fn operate(b: &mut Builder<'_>, op: Op, a: Reg) {
    let (x, y) = nibbles(b, 1);
    let (rx, ry) = (b.get(Reg(x)), b.get(Reg(y)));
    let result = match op {
        Op::Cpy if y < 8 => b.shr(rx, i64::from(y)),
        Op::Cpy if y == 8 => b.constant(Ty::I8, 0),
        Op::Cpy => b.shl(rx, i64::from(16 - y)),
        Op::Add | Op::Sub => with_carry(b, op == Op::Add, rx, ry),
        Op::And => b.and(rx, ry),
        Op::Or => b.or(rx, ry),
        Op::Xor => b.xor(rx, ry),
        Op::Ld => {
            let address = b.join_bytes(ry, rx);
            b.load(Ty::I8, MEMORY, address)
        }
        Op::St => {
            let (address, value) = (b.join_bytes(ry, rx), b.get(a));
            return b.store(MEMORY, address, value);
        }
        _ => {
            let complement = b.not(ry);
            return b.set(Reg(x), complement);
        }
    };
    b.set(a, result);
}

fn carry(b: &mut Builder<'_>, op: Op, a: Reg) {
    let (value, carry) = (b.get(a), b.get(C));
    let carry = b.resize(Ty::I8, carry);
    let result = with_carry(b, op == Op::Adc, value, carry);
    b.set(a, result);
}

/// The sum or difference. Sets C to its carry or borrow.
fn with_carry(b: &mut Builder<'_>, adds: bool, x: Value, y: Value) -> Value {
    let result = b.binary(if adds { BinOp::Add } else { BinOp::Sub }, x, y);
    let carry = b.compare(Cond::ULT, if adds { result } else { x }, y);
    b.set(C, carry);
    result
}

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
            b.load(Ty::I8, FILE, index)
        }
    });
    (0..).map(Reg).zip(values).for_each(|(reg, value)| b.set(reg, value));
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
