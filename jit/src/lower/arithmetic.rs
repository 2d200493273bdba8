//! Computes values when they are first needed.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use davit_ir::{BinOp, Cond, Inst, Insts, Op, Rounding, Ty, Value};

use super::lowerer::{BlockLowerer, Form, Held, clif_type};

impl BlockLowerer<'_, '_> {
    /// `value` in its own type.
    pub(super) fn value(&mut self, value: Value) -> clif::Value {
        let inst = self.insts.inst(value);
        match self.ranges.of(value).constant() {
            Some(number) => self.f.number(inst.ty, number),
            None if matches!(inst.op, Op::Compare(..)) => self.compute(inst),
            None if self.is_born_wide[value.index()] => {
                let wide = self.wide(value);
                self.convert(wide, clif_type(inst.ty), false)
            }
            None => self.once(value, Form::Plain, |this| this.compute(inst)),
        }
    }

    /// `value` zero-extended to 64 bits.
    pub(super) fn wide(&mut self, value: Value) -> clif::Value {
        if let Some(number) = self.ranges.of(value).constant() {
            return self.f.number(Ty::I64, number);
        }
        self.once(value, Form::Wide, |this| match this.insts.op(value) {
            Op::Resize(source) if this.is_born_wide[value.index()] => this.wide(source),
            Op::Load(address) if this.is_born_wide[value.index()] => this.load(this.insts.ty(value), address, true),
            Op::Binary(op, a, b) if this.is_born_wide[value.index()] => {
                let operands = [a, b].map(|operand| this.wide(operand));
                this.binary(Ty::I64, op, operands, [a, b])
            }
            _ => {
                let plain = this.value(value);
                this.convert(plain, types::I64, false)
            }
        })
    }

    /// Whether a narrow result is best computed in 64 bits, from operands that are zero-extended anyway. It can then be
    /// an index as it is.
    pub(super) fn stays_wide(&self, Inst { ty, op }: Inst) -> bool {
        let is_wide = |value: Value| self.is_born_wide[value.index()] || self.insts.constant(value).is_some();
        let (max, mask) = (|value| self.ranges.of(value).max(), ty.mask());
        let count = |value| self.insts.constant(value).filter(|&count| count < ty.bits().into());
        matches!(ty, Ty::I8 | Ty::I16)
            && match op {
                Op::Load(address) => !self.is_swapped(address, ty) && self.cell_at_hand(address, ty).is_none(),
                Op::Get(reg) => matches!(self.regs[reg.index()], Held::Home),
                Op::Resize(source) => self.insts.ty(source).bytes() < ty.bytes(),
                Op::Binary(op, a, b) if is_wide(a) && is_wide(b) => match op {
                    BinOp::And | BinOp::Or | BinOp::Xor => true,
                    BinOp::Add => max(a) + max(b) <= mask,
                    BinOp::Shl => count(b).is_some_and(|count| max(a) << count <= mask),
                    BinOp::Shr => count(b).is_some(),
                    _ => false,
                },
                _ => false,
            }
    }

    /// A condition as a wide 0 or 1, if that takes no comparison, and whether it is `cond` itself or its opposite.
    pub(super) fn as_bit(&mut self, cond: Value) -> Option<(clif::Value, bool)> {
        let Op::Compare(holds, a, b) = self.insts.op(cond) else { return Some((self.wide(cond), true)) };
        let (ty, number) = (self.insts.ty(a), self.insts.constant(b)?);
        if self.ranges.of(a).max() <= 1 && holds.holds(ty, 0, number) != holds.holds(ty, 1, number) {
            return Some((self.wide(a), holds.holds(ty, 1, number)));
        }
        (number == 0 && ty >= Ty::I32 && matches!(holds, Cond::SLT | Cond::SGE)).then(|| {
            let a = self.value(a);
            let sign = self.f.b.ins().ushr_imm_u(a, i64::from(ty.bits() - 1));
            (self.convert(sign, types::I64, false), holds == Cond::SLT)
        })
    }

    fn once(&mut self, value: Value, form: Form, compute: impl FnOnce(&mut Self) -> clif::Value) -> clif::Value {
        self.computed[value.index()][form as usize].unwrap_or_else(|| {
            let result = compute(self);
            self.computed[value.index()][form as usize] = Some(result);
            self.trail.push((value, form));
            result
        })
    }

    fn compute(&mut self, Inst { ty, op }: Inst) -> clif::Value {
        match op {
            Op::Binary(op, a, b) => {
                let operands = [a, b].map(|operand| self.value(operand));
                self.binary(ty, op, operands, [a, b])
            }
            Op::Load(address) => self.load(ty, address, false),
            Op::Compare(cond, a, b) => {
                let (a, b) = (self.value(a), self.value(b));
                self.f.b.ins().icmp(condition_code(cond), a, b)
            }
            Op::Overflows(op, a, b) => {
                let (a, b) = (self.value(a), self.value(b));
                match op {
                    BinOp::Add => self.f.b.ins().sadd_overflow(a, b).1,
                    BinOp::Sub => self.f.b.ins().ssub_overflow(a, b).1,
                    _ => self.f.b.ins().smul_overflow(a, b).1,
                }
            }
            Op::Resize(value) | Op::SignExtend(value) => {
                let value = self.value(value);
                let value = self.convert(value, clif_type(ty), matches!(op, Op::SignExtend(_)));
                if ty == Ty::I1 { self.f.b.ins().band_imm_u(value, 1) } else { value }
            }
            Op::Select(cond, a, b) => {
                let (a, b, cond) = (self.value(a), self.value(b), self.value(cond));
                self.f.b.ins().select(cond, a, b)
            }
            _ => unreachable!("{op:?} is computed where it stands, if anything needs it"),
        }
    }

    fn convert(&mut self, value: clif::Value, to: clif::Type, signed: bool) -> clif::Value {
        match self.f.b.func.dfg.value_type(value) {
            from if from == to => value,
            from if from.bits() > to.bits() => self.f.b.ins().ireduce(to, value),
            _ if signed => self.f.b.ins().sextend(to, value),
            _ => self.f.b.ins().uextend(to, value),
        }
    }

    fn binary(&mut self, ty: Ty, op: BinOp, [a, b]: [clif::Value; 2], [left, right]: [Value; 2]) -> clif::Value {
        let ins = self.f.b.ins();
        match op {
            BinOp::Add => ins.iadd(a, b),
            BinOp::Sub if self.insts.constant(left) == Some(0) => ins.ineg(b),
            BinOp::Sub => ins.isub(a, b),
            BinOp::Mul => self.multiply(a, b, self.insts.constant(right)),
            BinOp::MulHigh => ins.umulhi(a, b),
            BinOp::And => ins.band(a, b),
            BinOp::Or => ins.bor(a, b),
            BinOp::Xor => ins.bxor(a, b),
            BinOp::Shl => ins.ishl(a, b),
            BinOp::Shr => ins.ushr(a, b),
            BinOp::Sar => ins.sshr(a, b),
            BinOp::Div(rounding) | BinOp::Rem(rounding) => {
                self.divide(ty, rounding, op == BinOp::Rem(rounding), a, right)
            }
            BinOp::Pow => self.power(ty, a, b),
        }
    }

    /// A shift and an addition are quicker than a multiplication.
    fn multiply(&mut self, a: clif::Value, b: clif::Value, factor: Option<u64>) -> clif::Value {
        let log = |power: Option<u64>| power.filter(|power| power.is_power_of_two()).map(|it| i64::from(it.ilog2()));
        let factor = factor.filter(|factor| (3..128).contains(factor));
        if let Some(count) = log(factor.map(|factor| factor - 1)) {
            let shifted = self.f.b.ins().ishl_imm_u(a, count);
            self.f.b.ins().iadd(a, shifted)
        } else if let Some(count) = log(factor.map(|factor| factor + 1)) {
            let shifted = self.f.b.ins().ishl_imm_u(a, count);
            self.f.b.ins().isub(shifted, a)
        } else {
            self.f.b.ins().imul(a, b)
        }
    }

    /// The host traps on a divisor of 0, and on the least number divided by -1. Such a divisor is replaced with 1.
    fn divide(
        &mut self,
        ty: Ty,
        rounding: Rounding,
        is_remainder: bool,
        a: clif::Value,
        divisor: Value,
    ) -> clif::Value {
        let signed = rounding != Rounding::Unsigned;
        let wide = if ty == Ty::I64 || (signed && ty == Ty::I32) { Ty::I64 } else { Ty::I32 };
        let b = self.value(divisor);
        let [a, b] = [a, b].map(|value| self.convert(value, clif_type(wide), signed));
        let range = self.ranges.of(divisor);
        let [is_zero, is_minus_one] = [(range.contains(0), 0), (signed && ty == wide && range.contains(u64::MAX), -1)]
            .map(|(may_be, number)| may_be.then(|| self.f.b.ins().icmp_imm_s(IntCC::Equal, b, number)));
        let mut safe = b;
        for is_unsafe in [is_zero, is_minus_one].into_iter().flatten() {
            let one = self.f.number(wide, 1);
            safe = self.f.b.ins().select(is_unsafe, one, safe);
        }

        let mut result = if signed {
            self.signed_division(rounding, is_remainder, a, safe)
        } else {
            if is_remainder { self.f.b.ins().urem(a, safe) } else { self.f.b.ins().udiv(a, safe) }
        };
        // Dividing by 1 left the right remainder, and a quotient that is right once multiplied by the true divisor.
        for is_unsafe in [is_zero, is_minus_one].into_iter().flatten().filter(|_| !is_remainder) {
            let product = self.f.b.ins().imul(a, b);
            result = self.f.b.ins().select(is_unsafe, product, result);
        }
        self.convert(result, clif_type(ty), false)
    }

    fn signed_division(
        &mut self,
        rounding: Rounding,
        is_remainder: bool,
        a: clif::Value,
        b: clif::Value,
    ) -> clif::Value {
        let quotient = self.f.b.ins().sdiv(a, b);
        let multiple = self.f.b.ins().imul(quotient, b);
        let remainder = self.f.b.ins().isub(a, multiple);
        let result = if is_remainder { remainder } else { quotient };
        if rounding == Rounding::Truncate {
            return result;
        }
        // Rounding down differs when there is a remainder, and its sign is not the divisor's.
        let signs = self.f.b.ins().bxor(remainder, b);
        let signs = self.f.b.ins().select(remainder, signs, remainder);
        let differs = self.f.b.ins().icmp_imm_s(IntCC::SignedLessThan, signs, 0);
        let floored =
            if is_remainder { self.f.b.ins().iadd(remainder, b) } else { self.f.b.ins().iadd_imm_s(quotient, -1) };
        self.f.b.ins().select(differs, floored, result)
    }

    /// Squares and multiplies, once for each bit of the exponent.
    fn power(&mut self, ty: Ty, base: clif::Value, exponent: clif::Value) -> clif::Value {
        let one = self.f.number(ty, 1);
        let b = &mut self.f.b;
        let (round, done) = (b.create_block(), b.create_block());
        b.ins().jump(round, &[one.into(), base.into(), exponent.into()]);
        let [power, base, exponent] = [(); 3].map(|()| b.append_block_param(round, clif_type(ty)));
        b.switch_to_block(round);
        let (is_odd, product) = (b.ins().band_imm_u(exponent, 1), b.ins().imul(power, base));
        let power = b.ins().select(is_odd, product, power);
        let (base, exponent) = (b.ins().imul(base, base), b.ins().ushr_imm_u(exponent, 1));
        b.ins().brif(exponent, round, &[power.into(), base.into(), exponent.into()], done, &[]);
        b.switch_to_block(done);
        power
    }
}

fn condition_code(cond: Cond) -> IntCC {
    let signed = match cond.outcomes() {
        [false, _, false] => IntCC::Equal,
        [true, _, true] => IntCC::NotEqual,
        [true, false, false] => IntCC::SignedLessThan,
        [true, true, false] => IntCC::SignedLessThanOrEqual,
        [false, false, true] => IntCC::SignedGreaterThan,
        [false, true, true] => IntCC::SignedGreaterThanOrEqual,
    };
    if cond.is_signed() { signed } else { signed.unsigned() }
}
