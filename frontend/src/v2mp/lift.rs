//! V2MP's instructions in the IR.

use davit_ir::{BinOp, Builder, Cond, Fault, Layout, Next, Reg, Rounding, StackView, Ty, Value};

use super::hardware::{C, CODE, MEMORY, R0, R1, SP, Z};
use super::isa::{Insn, LEN, LR, Op, PC, field};
use crate::{Config, Dialect};

pub(super) fn lift(b: &mut Builder<'_>, config: &Config) -> Next {
    let insn = match fetch(b, config.dialect) {
        Ok(insn) => insn,
        Err(fault) => return b.fault(fault),
    };
    let next = (b.pc() + LEN as u64) & Ty::I16.mask();
    let pc = b.constant(Ty::I16, next as i64);
    let mut cpu = Cpu { b, insn, pc, dialect: config.dialect };
    match insn.op {
        Op::Nop => {}
        Op::Add | Op::Sub => cpu.add_or_subtract(),
        Op::Mul | Op::Div => cpu.multiply_or_divide(),
        Op::Asgn => {
            let value = cpu.source(insn.value(field::SIGNED_BYTE));
            cpu.finish(insn.get(field::DEST), value, None);
        }
        Op::Shft => cpu.shift(),
        Op::Bitw => cpu.bitwise(),
        Op::Cbx => return cpu.branch(next),
        Op::Ldst => cpu.load_or_store(),
        Op::Stk => cpu.push_or_pop(),
        Op::Sig => {
            let (signal, exit_code) = (b.get(R0), b.get(R1));
            let is_unknown = b.compare(Cond::NE, signal, 0);
            b.fault_if(is_unknown, Fault::BadSignal);
            return b.halt(exit_code);
        }
    }
    cpu.b.jump(cpu.pc)
}

/// In the original dialect the image runs on into memory, which holds the data and then the stack.
fn fetch(b: &mut Builder<'_>, dialect: Dialect) -> Result<Insn, Fault> {
    let (pc, image) = (b.pc(), b.layout().space(CODE).len as u64);
    let end = match dialect {
        Dialect::Manual if pc % 2 == 1 => return Err(Fault::Misaligned),
        Dialect::Manual => image,
        Dialect::Original => image + b.layout().space(MEMORY).len as u64,
    };
    if pc + LEN as u64 > end {
        return Err(Fault::BadAddress);
    }
    let bytes = [pc, pc + 1].map(|at| if at < image { b.fetch(CODE, at) } else { b.fetch(MEMORY, at - image) } as u8);
    let insn = Insn::decode(u16::from_le_bytes(bytes)).ok_or(Fault::BadInstruction)?;
    if insn.is_reserved(dialect) { Err(Fault::ReservedBits) } else { Ok(insn) }
}

/// An instruction under way. Register 3 is a value like the others, and where it ends up is the jump.
struct Cpu<'b, 'a> {
    b: &'b mut Builder<'a>,
    insn: Insn,
    pc: Value,
    dialect: Dialect,
}

impl Cpu<'_, '_> {
    fn read(&mut self, number: u8) -> Value {
        if number == PC { self.pc } else { self.b.get(Reg(number)) }
    }

    fn write(&mut self, number: u8, value: Value) {
        if number == PC { self.pc = value } else { self.b.set(Reg(number), value) }
    }

    /// The source register, or `literal` in the literal form.
    fn source(&mut self, literal: i16) -> Value {
        if self.insn.is_literal() {
            self.b.constant(Ty::I16, literal.into())
        } else {
            self.read(self.insn.get(field::SOURCE))
        }
    }

    /// Writes a result, sets Z from it, and sets C to `carry` or clears it.
    fn finish(&mut self, number: u8, result: Value, carry: Option<Value>) {
        self.write(number, result);
        let zero = self.b.is_zero(result);
        self.b.set(Z, zero);
        match carry {
            Some(carry) => self.b.set(C, carry),
            None => self.b.set(C, 0),
        }
    }

    fn add_or_subtract(&mut self) {
        let dest = self.insn.get(field::DEST);
        let (old, amount) = (self.read(dest), self.source(self.insn.value(field::BYTE)));
        let b = &mut *self.b;
        let x = if dest == PC { b.shl(amount, 1) } else { amount };
        let result = if self.insn.op == Op::Add { b.add(old, x) } else { b.sub(old, x) };
        let mut carry = b.compare(Cond::ULT, if self.insn.op == Op::Add { result } else { old }, x);
        if dest == PC && self.dialect == Dialect::Manual {
            let has_17_bits = b.is_negative(amount);
            carry = b.or(carry, has_17_bits);
        }
        self.finish(dest, result, Some(carry));
    }

    fn multiply_or_divide(&mut self) {
        let (insn, dest) = (self.insn, self.insn.get(field::PRODUCT));
        let x = self.read(dest);
        let y = if insn.has(field::LITERAL) {
            self.b.constant(Ty::I16, insn.value(field::FACTOR).into())
        } else {
            self.read(dest ^ 1)
        };
        let (b, signed) = (&mut *self.b, insn.has(field::SIGNED));
        if insn.op == Op::Div {
            let is_zero = b.is_zero(y);
            b.fault_if(is_zero, Fault::DivideByZero);
            let quotient = b.binary(BinOp::Div(if signed { Rounding::Truncate } else { Rounding::Unsigned }), x, y);
            let multiple = b.mul(quotient, y);
            let remainder = b.sub(x, multiple);
            let is_inexact = b.compare(Cond::NE, remainder, 0);
            self.write(LR, remainder);
            return self.finish(dest, quotient, Some(is_inexact));
        }

        let widen =
            |b: &mut Builder<'_>, value| if signed { b.sign_extend(Ty::I32, value) } else { b.resize(Ty::I32, value) };
        let (wide_x, wide_y) = (widen(b, x), widen(b, y));
        let (product, low) = (b.mul(wide_x, wide_y), b.mul(x, y));
        let (high, fitted) = (b.shr(product, 16), widen(b, low));
        let (high, is_too_large, is_zero) =
            (b.resize(Ty::I16, high), b.compare(Cond::NE, product, fitted), b.is_zero(product));
        self.write(LR, high);
        self.finish(dest, low, Some(is_too_large));
        self.b.set(Z, is_zero);
    }

    fn shift(&mut self) {
        let dest = self.insn.get(field::DEST);
        let (old, count) = (self.read(dest), self.source(self.insn.value(field::COUNT)));
        let b = &mut *self.b;
        let (is_right, zero, ones) = (b.is_negative(count), b.constant(Ty::I16, 0), b.constant(Ty::I16, -1));
        let negated = b.sub(zero, count);
        let places = b.select(is_right, negated, count);
        let is_short = b.compare(Cond::ULT, places, 16);
        let shifted = |b: &mut Builder<'_>, value, if_right, if_left| {
            let (right, left) = (b.binary(if_right, value, places), b.binary(if_left, value, places));
            let shifted = b.select(is_right, right, left);
            b.select(is_short, shifted, 0)
        };
        let (result, kept) = (shifted(b, old, BinOp::Shr, BinOp::Shl), shifted(b, ones, BinOp::Shl, BinOp::Shr));
        let dropped = b.not(kept);
        let lost = b.and(old, dropped);
        let carry = b.compare(Cond::NE, lost, 0);
        self.finish(dest, result, Some(carry));
    }

    fn bitwise(&mut self) {
        let (insn, dest) = (self.insn, self.insn.get(field::DEST));
        let bit = 1 << insn.get(field::BIT);
        let (old, mask) = (self.read(dest), self.source(if insn.has(field::INVERT) { !bit } else { bit }));
        let result = match insn.get(field::BITWISE) {
            0 => self.b.and(old, mask),
            1 => self.b.or(old, mask),
            2 => self.b.xor(old, mask),
            _ => self.b.not(old),
        };
        self.finish(dest, result, None);
    }

    fn branch(&mut self, next: u64) -> Next {
        let is_taken = self.b.get(if self.insn.has(field::ON_CARRY) { C } else { Z });
        let target = match self.insn.has(field::TO_LR) {
            true => self.read(LR),
            false => self.b.add(self.pc, 2 * i64::from(self.insn.value(field::SIGNED_BYTE))),
        };
        let is_not_taken = self.b.not(is_taken);
        self.b.set(Z, is_not_taken);
        self.b.set(C, 0);
        self.b.branch(is_taken, target, next)
    }

    fn load_or_store(&mut self) {
        let (number, address) = (self.insn.get(field::MOVED), self.read(LR));
        let b = &mut *self.b;
        let low_bit = b.and(address, 1);
        let is_odd = b.compare(Cond::NE, low_bit, 0);
        b.fault_if(is_odd, Fault::Misaligned);
        if let Ok(len) = u16::try_from(b.layout().space(MEMORY).len) {
            let is_outside = b.compare(Cond::UGE, address, i64::from(len));
            b.fault_if(is_outside, Fault::BadAddress);
        }
        let word = if self.insn.has(field::STORE) {
            let word = self.read(number);
            self.b.store(MEMORY, address, word);
            word
        } else {
            self.b.load(Ty::I16, MEMORY, address)
        };
        self.finish(number, word, None);
    }

    fn push_or_pop(&mut self) {
        let (stack, room) = stack_of(self.b.layout());
        let (pushes, mask) = (self.insn.has(field::PUSH), self.insn.get(field::REGISTERS));
        let bytes = LEN as i64 * i64::from(mask.count_ones());
        let b = &mut *self.b;
        let sp = b.get(SP);
        let moved = b.add(sp, if pushes { bytes } else { -bytes });
        // The words lie from `bottom` up, so one unsigned comparison covers both ends of the stack.
        let bottom = if pushes { sp } else { moved };
        let is_outside = if bytes > room { b.constant(Ty::I1, 1) } else { b.compare(Cond::UGT, bottom, room - bytes) };
        b.fault_if(is_outside, if pushes { Fault::StackOverflow } else { Fault::StackUnderflow });
        b.set(SP, moved);

        let bottom = if stack.start == 0 { bottom } else { b.resize(Ty::I32, bottom) };
        for (place, number) in (0..=PC).filter(|number| mask >> number & 1 == 1).enumerate() {
            let index = self.b.add(bottom, (stack.start + LEN * place) as i64);
            if pushes {
                let word = self.read(number);
                self.b.store(stack.space, index, word);
            } else {
                let word = self.b.load(Ty::I16, stack.space, index);
                self.write(number, word);
            }
        }
    }
}

/// Where the stack is, and its size in bytes.
fn stack_of(layout: &Layout) -> (StackView, i64) {
    let stack = layout.stack.expect("every V2MP layout has a stack");
    (stack, (layout.space(stack.space).len - stack.start) as i64)
}
