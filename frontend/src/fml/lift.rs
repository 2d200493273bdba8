//! FML's instructions in the IR. Every result goes through the data stack; the optimiser keeps it out of memory.

use davit_ir::{BinOp, Builder, Cond, Fault, Link, Next, Reg, Rounding, SpaceId, Ty, Value};

use super::hardware::{DEPTH, HEIGHT, JUMPS, MEMORY, Q1, Q2, STACK, X, Y};
use super::isa::{Form, Mode, Op};
use crate::{Config, Dialect};

pub(super) fn lift(b: &mut Builder<'_>, config: &Config) -> Next {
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
    let (left, right) = if config.dialect == Dialect::Original { (y, x) } else { (x, y) };

    let result = match form.op {
        Op::Mov => {
            write(b, form.b, offsets[1], x);
            return b.goto(next);
        }
        Op::Inc | Op::Dec => {
            let step = b.constant(Ty::I64, if form.op == Op::Inc { 1 } else { -1 });
            let result = checked(b, BinOp::Add, x, step);
            write(b, form.a, offsets[0], result);
            return b.goto(next);
        }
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
        Op::Beq => return test(b, Cond::EQ, x, y, next, config.dialect),
        Op::Ble => return test(b, Cond::SLT, x, y, next, config.dialect),
        Op::Bgr => return test(b, Cond::SGT, x, y, next, config.dialect),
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

/// The cell of memory that an operand names. Its argument, if it has one, is `offset` cells into the instruction.
fn address(b: &mut Builder<'_>, mode: Mode, offset: u8) -> Value {
    let address = match mode {
        Mode::AtX => b.get(X),
        Mode::AtY => b.get(Y),
        _ => read(b, Mode::Immediate, offset),
    };
    check(b, MEMORY, address, Fault::BadAddress);
    address
}

fn read(b: &mut Builder<'_>, mode: Mode, offset: u8) -> Value {
    match mode {
        Mode::X => b.get(X),
        Mode::Y => b.get(Y),
        Mode::Immediate => b.fetch_operand(MEMORY, b.pc() + u64::from(offset)),
        Mode::AtX | Mode::AtY | Mode::At => {
            let address = address(b, mode, offset);
            b.load(Ty::I64, MEMORY, address)
        }
        Mode::Stack | Mode::Q1 | Mode::Q2 | Mode::Absent => b.constant(Ty::I64, 0),
    }
}

fn write(b: &mut Builder<'_>, mode: Mode, offset: u8, value: Value) {
    match mode {
        Mode::X => b.set(X, value),
        Mode::Y => b.set(Y, value),
        Mode::Q1 => b.set(Q1, value),
        Mode::Q2 => b.set(Q2, value),
        Mode::Stack => push(b, STACK, HEIGHT, value),
        _ => {
            let address = address(b, mode, offset);
            b.store(MEMORY, address, value);
        }
    }
}

fn checked(b: &mut Builder<'_>, op: BinOp, x: Value, y: Value) -> Value {
    // Checking that the operands are small is quicker than checking the result, and it settles later checks too.
    let bound = match (op, b.known(x).or(b.known(y))) {
        (BinOp::Mul, None) => Some(1 << 31),
        (BinOp::Mul, Some(factor)) => (factor < 1 << 31).then(|| (1 << 60) / factor.max(1)),
        (_, None) => Some(1 << 62),
        (_, Some(_)) => None,
    };
    for (operand, bound) in [x, y].into_iter().zip(bound.into_iter().cycle()) {
        if b.known(operand).is_none() {
            let is_small = b.compare(Cond::ULT, operand, bound as i64);
            b.guess(is_small);
        }
    }
    let overflows = b.overflows(op, x, y);
    b.fault_if(overflows, Fault::Overflow);
    b.binary(op, x, y)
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

fn truth(b: &mut Builder<'_>, cond: Cond, x: Value, y: Value) -> Value {
    let holds = b.compare(cond, x, y);
    b.resize(Ty::I64, holds)
}

fn test(b: &mut Builder<'_>, cond: Cond, x: Value, y: Value, next: u64, dialect: Dialect) -> Next {
    let (skips_if, skipped) = match dialect {
        Dialect::Original => (cond, 1),
        Dialect::Manual if next >= b.layout().memory_len as u64 => (cond.inverse(), 1),
        Dialect::Manual => (cond.inverse(), Form::decode(b.fetch(MEMORY, next) as i64).map_or(1, |form| form.len)),
    };
    let (skips, target) = (b.compare(skips_if, x, y), b.constant(Ty::I64, next as i64 + i64::from(skipped)));
    b.branch(skips, target, next)
}
