//! V2MP's instructions in the IR.

#![deny(clippy::wildcard_enum_match_arm)]

use davit_ir::{BinOp, Builder, Cond, Fault, Layout, Next, Reg, Rounding, StackView, Ty, Value};

use super::hardware::{C, CODE, MEMORY, R0, R1, SP, Z};
use super::isa::{Bitwise, Insn, LEN, LR, Op, PC, field};
use crate::{Config, Dialect};

pub(crate) fn lift(b: &mut Builder<'_>, config: &Config) -> Next {
    let insn = match fetch(b, config.dialect) {
        Ok(insn) => insn,
        Err(fault) => return b.fault(fault),
    };
    let next = (b.pc() + LEN as u64) & Ty::I16.mask();
    let pc = b.constant(Ty::I16, next as i64);
    let mut lifter = InsnLifter { b, insn, pc, dialect: config.dialect };
    match insn.op {
        Op::Nop => {}
        Op::Add => lifter.additive(add),
        Op::Sub => lifter.additive(subtract),
        Op::Mul => lifter.multiply(),
        Op::Div => lifter.divide(),
        Op::Asgn => {
            let value = lifter.source(insn.value(field::SIGNED_BYTE));
            lifter.finish(insn.get(field::DEST), value, None);
        }
        Op::Shft => lifter.shift(),
        Op::Bitw => lifter.bitwise(),
        Op::Cbx => return lifter.branch(next),
        Op::Ldst => lifter.load_or_store(),
        Op::Stk => lifter.push_or_pop(),
        Op::Sig => {
            let (signal, exit_code) = (b.get(R0), b.get(R1));
            let is_unknown = b.compare(Cond::NE, signal, 0);
            b.fault_if(is_unknown, Fault::BadSignal);
            return b.halt(exit_code);
        }
    }
    lifter.b.jump(lifter.pc)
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

/// One instruction as it is lifted. The PC is register 3, which any instruction may write. So it is kept as a value,
/// and the instruction ends with a jump to that.
struct InsnLifter<'b, 'a> {
    b: &'b mut Builder<'a>,
    insn: Insn,
    pc: Value,
    dialect: Dialect,
}

impl InsnLifter<'_, '_> {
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

    /// `add` or `sub`, whose `operation` gives a result and a carry.
    fn additive(&mut self, operation: fn(&mut Builder<'_>, Value, Value) -> (Value, Value)) {
        let dest = self.insn.get(field::DEST);
        let (old, amount) = (self.read(dest), self.source(self.insn.value(field::BYTE)));
        let b = &mut *self.b;
        // The PC moves by words.
        let x = if dest == PC { b.shl(amount, 1) } else { amount };
        let (result, mut carry) = operation(b, old, x);
        if dest == PC && self.dialect == Dialect::Manual {
            let has_17_bits = b.is_negative(amount);
            carry = b.or(carry, has_17_bits);
        }
        self.finish(dest, result, Some(carry));
    }

    /// The destination of `mul` or `div`, and its two operands.
    fn factors(&mut self) -> (u8, Value, Value) {
        let dest = self.insn.get(field::PRODUCT);
        let x = self.read(dest);
        let y = if self.insn.has(field::LITERAL) {
            self.b.constant(Ty::I16, self.insn.value(field::FACTOR).into())
        } else {
            self.read(dest ^ 1)
        };
        (dest, x, y)
    }

    fn divide(&mut self) {
        let (dest, x, y) = self.factors();
        let rounding = if self.insn.has(field::SIGNED) { Rounding::Truncate } else { Rounding::Unsigned };
        let b = &mut *self.b;
        let is_zero = b.is_zero(y);
        b.fault_if(is_zero, Fault::DivideByZero);
        let quotient = b.binary(BinOp::Div(rounding), x, y);
        let multiple = b.mul(quotient, y);
        let remainder = b.sub(x, multiple);
        let is_inexact = b.compare(Cond::NE, remainder, 0);
        self.write(LR, remainder);
        self.finish(dest, quotient, Some(is_inexact));
    }

    fn multiply(&mut self) {
        let (dest, x, y) = self.factors();
        let signed = self.insn.has(field::SIGNED);
        let b = &mut *self.b;
        let widen =
            |b: &mut Builder<'_>, value| if signed { b.sign_extend(Ty::I32, value) } else { b.resize(Ty::I32, value) };
        let (wide_x, wide_y) = (widen(b, x), widen(b, y));
        let product = b.mul(wide_x, wide_y);
        let low = b.mul(x, y);
        let high = b.shr(product, 16);
        let widened_low = widen(b, low);
        let high = b.resize(Ty::I16, high);
        let is_too_large = b.compare(Cond::NE, product, widened_low);
        let is_zero = b.is_zero(product);
        self.write(LR, high);
        self.finish(dest, low, Some(is_too_large));
        // Z is of the whole product.
        self.b.set(Z, is_zero);
    }

    fn shift(&mut self) {
        let dest = self.insn.get(field::DEST);
        let (old, count) = (self.read(dest), self.source(self.insn.value(field::COUNT)));
        let b = &mut *self.b;
        let is_right = b.is_negative(count);
        let (zero, ones) = (b.constant(Ty::I16, 0), b.constant(Ty::I16, -1));
        let negated = b.sub(zero, count);
        let places = b.select(is_right, negated, count);
        let is_short = b.compare(Cond::ULT, places, 16);
        let shifted = |b: &mut Builder<'_>, value, if_right, if_left| {
            let (right, left) = (b.binary(if_right, value, places), b.binary(if_left, value, places));
            let shifted = b.select(is_right, right, left);
            b.select(is_short, shifted, 0)
        };
        let result = shifted(b, old, BinOp::Shr, BinOp::Shl);
        // Ones shifted the other way mark the bits that stay in the word. C is set if any other was 1.
        let kept = shifted(b, ones, BinOp::Shl, BinOp::Shr);
        let dropped = b.not(kept);
        let lost = b.and(old, dropped);
        let carry = b.compare(Cond::NE, lost, 0);
        self.finish(dest, result, Some(carry));
    }

    fn bitwise(&mut self) {
        let (insn, dest) = (self.insn, self.insn.get(field::DEST));
        let bit = 1 << insn.get(field::BIT);
        let (old, mask) = (self.read(dest), self.source(if insn.has(field::INVERT) { !bit } else { bit }));
        let result = match insn.bitwise() {
            Bitwise::And => self.b.and(old, mask),
            Bitwise::Or => self.b.or(old, mask),
            Bitwise::Xor => self.b.xor(old, mask),
            Bitwise::Not => self.b.not(old),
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
        // No address lies outside a memory of 64 KiB or more.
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

        // In the original dialect the stack follows the data, and may so lie beyond 16 bits.
        let bottom = if stack.start == 0 { bottom } else { b.resize(Ty::I32, bottom) };
        for (slot, number) in (0..=PC).filter(|number| mask >> number & 1 == 1).enumerate() {
            let index = self.b.add(bottom, (stack.start + LEN * slot) as i64);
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

/// The sum, and its carry.
fn add(b: &mut Builder<'_>, x: Value, y: Value) -> (Value, Value) {
    let sum = b.add(x, y);
    (sum, b.compare(Cond::ULT, sum, y))
}

/// The difference, and its borrow.
fn subtract(b: &mut Builder<'_>, x: Value, y: Value) -> (Value, Value) {
    (b.sub(x, y), b.compare(Cond::ULT, x, y))
}

/// Where the stack is, and its size in bytes.
fn stack_of(layout: &Layout) -> (StackView, i64) {
    let stack = layout.stack.expect("every V2MP layout has a stack");
    (stack, (layout.space(stack.space).len - stack.start) as i64)
}
