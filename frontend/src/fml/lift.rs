//! FML's instructions in the IR. Every result goes through the data stack; the optimiser keeps it out of memory.

#![deny(clippy::wildcard_enum_match_arm)]

use davit_ir::{BinOp, Builder, Cond, Fault, Link, Next, Reg, Rounding, SpaceId, Ty, Value};

use super::hardware::{DEPTH, HEIGHT, JUMPS, MEMORY, Q1, Q2, STACK, X, Y};
use super::isa::{Form, Mode, Op};
use crate::{Config, Dialect};

pub(crate) fn lift(b: &mut Builder<'_>, config: &Config) -> Next {
    let cells = b.layout().memory_len as u64;
    if b.pc() >= cells {
        return b.fault(Fault::BadAddress);
    }
    let Some(form) = Form::decode(b.fetch(MEMORY, b.pc()) as i64) else { return b.fault(Fault::BadInstruction) };
    let next = b.pc() + u64::from(form.len);

    // Popping comes first, because an empty stack is reported before a bad address.
    let reads = [form.a, if form.op == Op::Mov { Mode::Absent } else { form.b }];
    let popped = reads.map(|mode| (mode == Mode::Stack).then(|| pop(b, STACK, HEIGHT)));
    if next > cells {
        return b.fault(Fault::BadAddress);
    }
    let offsets = form.argument_offsets();
    let [x, y] = [0, 1].map(|side| popped[side].unwrap_or_else(|| read(b, reads[side], offsets[side])));
    // The original takes the operands of `SUB`, `DIV` and `MOD` the other way round.
    let (left, right) = if config.dialect == Dialect::Original { (y, x) } else { (x, y) };

    let result = match form.op {
        Op::Mov => {
            write(b, form.b, offsets[1], x);
            return b.goto(next);
        }
        Op::Inc => return step(b, form.a, x, 1, next),
        Op::Dec => return step(b, form.a, x, -1, next),
        Op::Add => checked(b, BinOp::Add, x, y),
        Op::Sub => checked(b, BinOp::Sub, left, right),
        Op::Mul => checked(b, BinOp::Mul, x, y),
        Op::Div => divide(b, BinOp::Div(Rounding::Floor), left, right),
        Op::Mod => divide(b, BinOp::Rem(Rounding::Floor), left, right),
        Op::Eql => truth(b, Cond::EQ, x, y),
        Op::Les => truth(b, Cond::SLT, x, y),
        Op::Grt => truth(b, Cond::SGT, x, y),
        Op::Brl => {
            let ten = b.constant(Ty::I64, 10);
            checked(b, BinOp::Mul, x, ten)
        }
        Op::Brr => b.binary(BinOp::Div(Rounding::Floor), x, 10),
        Op::And => b.and(x, y),
        Op::Orr => b.or(x, y),
        Op::Xor => b.xor(x, y),
        Op::Not => b.not(x),
        Op::Sem => {
            let (height, zero) = (b.get(HEIGHT), b.constant(Ty::I64, 0));
            truth(b, Cond::EQ, height, zero)
        }
        Op::Pop => {
            pop(b, STACK, HEIGHT);
            return b.goto(next);
        }
        Op::Jmp => return b.jump(x),
        Op::Beq => return skip(b, Cond::EQ, x, y, next, config.dialect),
        Op::Ble => return skip(b, Cond::SLT, x, y, next, config.dialect),
        Op::Bgr => return skip(b, Cond::SGT, x, y, next, config.dialect),
        Op::Jsr => {
            let back = b.constant(Ty::I64, next as i64);
            push(b, JUMPS, DEPTH, back);
            b.link(Link::Call(next));
            return b.jump(x);
        }
        Op::Ret => {
            let target = pop(b, JUMPS, DEPTH);
            b.link(Link::Return);
            return b.jump(target);
        }
        Op::Hlt => return b.halt(0),
    };
    push(b, STACK, HEIGHT, result);
    b.goto(next)
}

/// Faults unless `index` lies in `space`. One unsigned comparison also tells the optimiser so.
fn check(b: &mut Builder<'_>, space: SpaceId, index: Value, fault: Fault) {
    let is_outside = b.compare(Cond::UGE, index, b.layout().space(space).len as i64);
    b.fault_if(is_outside, fault);
}

fn push(b: &mut Builder<'_>, stack: SpaceId, pointer: Reg, value: Value) {
    let index = b.get(pointer);
    check(b, stack, index, Fault::StackOverflow);
    b.store(stack, index, value);
    let height = b.add(index, 1);
    b.set(pointer, height);
}

fn pop(b: &mut Builder<'_>, stack: SpaceId, pointer: Reg) -> Value {
    let height = b.get(pointer);
    let index = b.sub(height, 1);
    check(b, stack, index, Fault::StackUnderflow);
    b.set(pointer, index);
    b.discard(stack, index);
    b.load(Ty::I64, stack, index)
}

/// The address that register `pointer` holds, checked.
fn indirect(b: &mut Builder<'_>, pointer: Reg) -> Value {
    let address = b.get(pointer);
    check(b, MEMORY, address, Fault::BadAddress);
    address
}

/// The address that the argument cell at `offset` holds, checked.
fn absolute(b: &mut Builder<'_>, offset: u8) -> Value {
    let address = argument(b, offset);
    check(b, MEMORY, address, Fault::BadAddress);
    address
}

/// The cell that is `offset` cells into the instruction.
fn argument(b: &mut Builder<'_>, offset: u8) -> Value {
    b.fetch_operand(MEMORY, b.pc() + u64::from(offset))
}

/// The value of an operand that was not popped. One that the instruction lacks is 0.
fn read(b: &mut Builder<'_>, mode: Mode, offset: u8) -> Value {
    let address = match mode {
        Mode::X => return b.get(X),
        Mode::Y => return b.get(Y),
        Mode::Immediate => return argument(b, offset),
        Mode::Stack | Mode::Q1 | Mode::Q2 | Mode::Absent => return b.constant(Ty::I64, 0),
        Mode::AtX => indirect(b, X),
        Mode::AtY => indirect(b, Y),
        Mode::At => absolute(b, offset),
    };
    b.load(Ty::I64, MEMORY, address)
}

fn write(b: &mut Builder<'_>, mode: Mode, offset: u8, value: Value) {
    let address = match mode {
        Mode::X => return b.set(X, value),
        Mode::Y => return b.set(Y, value),
        Mode::Q1 => return b.set(Q1, value),
        Mode::Q2 => return b.set(Q2, value),
        Mode::Stack => return push(b, STACK, HEIGHT, value),
        Mode::Immediate | Mode::Absent => unreachable!("the instruction table has no such destination"),
        Mode::AtX => indirect(b, X),
        Mode::AtY => indirect(b, Y),
        Mode::At => absolute(b, offset),
    };
    b.store(MEMORY, address, value);
}

/// Adds `amount` to the register that `mode` names, whose value is `old`.
fn step(b: &mut Builder<'_>, mode: Mode, old: Value, amount: i64, next: u64) -> Next {
    let amount = b.constant(Ty::I64, amount);
    let new = checked(b, BinOp::Add, old, amount);
    write(b, mode, 1, new);
    b.goto(next)
}

/// Arithmetic that faults on overflow.
fn checked(b: &mut Builder<'_>, op: BinOp, x: Value, y: Value) -> Value {
    // Guessing that the operands are small is quicker than checking the result: range analysis then removes the check
    // below, and later ones too.
    if let Some(bound) = safe_bound(op, b.known(x).or(b.known(y))) {
        for operand in [x, y] {
            if b.known(operand).is_none() {
                let is_small = b.compare(Cond::ULT, operand, bound as i64);
                b.guess(is_small);
            }
        }
    }
    let overflows = b.overflows(op, x, y);
    b.fault_if(overflows, Fault::Overflow);
    b.binary(op, x, y)
}

/// A bound on unsigned operands below which `op` cannot overflow, if one is worth guessing. `constant` is an operand
/// that is known.
fn safe_bound(op: BinOp, constant: Option<u64>) -> Option<u64> {
    match (op == BinOp::Mul, constant) {
        (true, None) => Some(1 << 31),
        (true, Some(factor)) => (factor < 1 << 31).then(|| (1 << 60) / factor.max(1)),
        (false, None) => Some(1 << 62),
        (false, Some(_)) => None,
    }
}

fn divide(b: &mut Builder<'_>, op: BinOp, x: Value, y: Value) -> Value {
    b.guess_unsigned_division(x, y);
    let is_zero = b.is_zero(y);
    b.fault_if(is_zero, Fault::DivideByZero);
    if matches!(op, BinOp::Div(_)) {
        let (is_least, is_minus_one) = (b.compare(Cond::EQ, x, i64::MIN), b.compare(Cond::EQ, y, -1));
        let overflows = b.and(is_least, is_minus_one);
        b.fault_if(overflows, Fault::Overflow);
    }
    b.binary(op, x, y)
}

/// 1 if `cond` holds, else 0.
fn truth(b: &mut Builder<'_>, cond: Cond, x: Value, y: Value) -> Value {
    let holds = b.compare(cond, x, y);
    b.resize(Ty::I64, holds)
}

/// The manual skips the next instruction unless `cond` holds. The original skips one cell if it does.
fn skip(b: &mut Builder<'_>, cond: Cond, x: Value, y: Value, next: u64, dialect: Dialect) -> Next {
    let (skips_if, skipped) = match dialect {
        Dialect::Original => (cond, 1),
        Dialect::Manual if next >= b.layout().memory_len as u64 => (cond.inverse(), 1),
        Dialect::Manual => (cond.inverse(), Form::decode(b.fetch(MEMORY, next) as i64).map_or(1, |form| form.len)),
    };
    let (skips, target) = (b.compare(skips_if, x, y), b.constant(Ty::I64, next as i64 + i64::from(skipped)));
    b.branch(skips, target, next)
}
