//! The IR's arithmetic in Cranelift's scalar instructions.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use cranelift_frontend::FunctionBuilder;
use davit_ir::{BinOp, Cond, Inst, Interval, Op, Rounding, Ty, Value};

/// The type that holds a value. A flag is a byte that is 0 or 1.
pub(crate) fn clif_type(ty: Ty) -> clif::Type {
    match ty {
        Ty::I1 | Ty::I8 => types::I8,
        Ty::I16 => types::I16,
        Ty::I32 => types::I32,
        Ty::I64 => types::I64,
    }
}

/// Emits arithmetic at a builder's position.
pub(crate) struct Scalar<'a, 'f>(pub &'a mut FunctionBuilder<'f>);

impl Scalar<'_, '_> {
    pub fn number(&mut self, ty: Ty, number: u64) -> clif::Value {
        self.0.ins().iconst(clif_type(ty), (number & ty.mask()) as i64)
    }

    pub fn convert(&mut self, value: clif::Value, to: clif::Type, signed: bool) -> clif::Value {
        match self.0.func.dfg.value_type(value) {
            from if from == to => value,
            from if from.bits() > to.bits() => self.0.ins().ireduce(to, value),
            _ if signed => self.0.ins().sextend(to, value),
            _ => self.0.ins().uextend(to, value),
        }
    }

    /// A pure operation. `operand` gives each operand, and a range that it is sure to lie in.
    pub fn pure(&mut self, Inst { ty, op }: Inst, operand: impl Fn(Value) -> (clif::Value, Interval)) -> clif::Value {
        let of = |value| operand(value).0;
        match op {
            Op::Const(number) => self.number(ty, number),
            Op::Binary(op, a, b) => self.binary(ty, op, [of(a), of(b)], [operand(a).1, operand(b).1]),
            Op::Compare(cond, a, b) => self.0.ins().icmp(condition_code(cond), of(a), of(b)),
            Op::Overflows(op, a, b) => self.with_overflow(op, [of(a), of(b)]).1,
            Op::Resize(value) | Op::SignExtend(value) => {
                let value = self.convert(of(value), clif_type(ty), matches!(op, Op::SignExtend(_)));
                if ty == Ty::I1 { self.0.ins().band_imm_u(value, 1) } else { value }
            }
            Op::Select(cond, a, b) => self.0.ins().select(of(cond), of(a), of(b)),
            _ => unreachable!("{op:?} is not pure"),
        }
    }

    /// A signed sum, difference or product, and whether it overflows.
    pub fn with_overflow(&mut self, op: BinOp, [a, b]: [clif::Value; 2]) -> (clif::Value, clif::Value) {
        match op {
            BinOp::Add => self.0.ins().sadd_overflow(a, b),
            BinOp::Sub => self.0.ins().ssub_overflow(a, b),
            _ => self.0.ins().smul_overflow(a, b),
        }
    }

    pub fn binary(&mut self, ty: Ty, op: BinOp, [a, b]: [clif::Value; 2], [left, right]: [Interval; 2]) -> clif::Value {
        let ins = self.0.ins();
        match op {
            BinOp::Add => ins.iadd(a, b),
            BinOp::Sub if left.constant() == Some(0) => ins.ineg(b),
            BinOp::Sub => ins.isub(a, b),
            BinOp::Mul => self.multiply(a, b, right.constant()),
            BinOp::MulHigh => ins.umulhi(a, b),
            BinOp::And => ins.band(a, b),
            BinOp::Or => ins.bor(a, b),
            BinOp::Xor => ins.bxor(a, b),
            BinOp::Shl => ins.ishl(a, b),
            BinOp::Shr => ins.ushr(a, b),
            BinOp::Sar => ins.sshr(a, b),
            BinOp::Div(rounding) => self.divide(ty, rounding, false, [a, b], right),
            BinOp::Rem(rounding) => self.divide(ty, rounding, true, [a, b], right),
            BinOp::Pow => self.power(ty, a, b),
        }
    }

    /// A shift and an addition are quicker than a multiplication.
    fn multiply(&mut self, a: clif::Value, b: clif::Value, factor: Option<u64>) -> clif::Value {
        let log = |power: Option<u64>| power.filter(|power| power.is_power_of_two()).map(|it| i64::from(it.ilog2()));
        let factor = factor.filter(|factor| (3..128).contains(factor));
        if let Some(count) = log(factor.map(|factor| factor - 1)) {
            let shifted = self.0.ins().ishl_imm_u(a, count);
            self.0.ins().iadd(a, shifted)
        } else if let Some(count) = log(factor.map(|factor| factor + 1)) {
            let shifted = self.0.ins().ishl_imm_u(a, count);
            self.0.ins().isub(shifted, a)
        } else {
            self.0.ins().imul(a, b)
        }
    }

    /// The host traps on a divisor of 0, and on the least number divided by -1. Such a divisor is replaced with 1.
    fn divide(
        &mut self,
        ty: Ty,
        rounding: Rounding,
        is_remainder: bool,
        operands: [clif::Value; 2],
        divisor: Interval,
    ) -> clif::Value {
        let signed = rounding != Rounding::Unsigned;
        let wide = if ty == Ty::I64 || (signed && ty == Ty::I32) { Ty::I64 } else { Ty::I32 };
        let [a, b] = operands.map(|value| self.convert(value, clif_type(wide), signed));
        let may_overflow = signed && ty == wide && divisor.contains(u64::MAX);
        let [is_zero, is_minus_one] = [(divisor.contains(0), 0), (may_overflow, -1)]
            .map(|(may_be, number)| may_be.then(|| self.0.ins().icmp_imm_s(IntCC::Equal, b, number)));
        let mut safe = b;
        for is_unsafe in [is_zero, is_minus_one].into_iter().flatten() {
            let one = self.number(wide, 1);
            safe = self.0.ins().select(is_unsafe, one, safe);
        }

        let mut result = match (signed, is_remainder) {
            (true, _) => self.signed_division(rounding, is_remainder, a, safe),
            (false, true) => self.0.ins().urem(a, safe),
            (false, false) => self.0.ins().udiv(a, safe),
        };
        // Dividing by 1 left the right remainder, and a quotient that is right once multiplied by the true divisor.
        for is_unsafe in [is_zero, is_minus_one].into_iter().flatten().filter(|_| !is_remainder) {
            let product = self.0.ins().imul(a, b);
            result = self.0.ins().select(is_unsafe, product, result);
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
        let quotient = self.0.ins().sdiv(a, b);
        let multiple = self.0.ins().imul(quotient, b);
        let remainder = self.0.ins().isub(a, multiple);
        let result = if is_remainder { remainder } else { quotient };
        if rounding == Rounding::Truncate {
            return result;
        }
        // Rounding down differs when there is a remainder, and its sign is not the divisor's.
        let signs = self.0.ins().bxor(remainder, b);
        let signs = self.0.ins().select(remainder, signs, remainder);
        let differs = self.0.ins().icmp_imm_s(IntCC::SignedLessThan, signs, 0);
        let floored =
            if is_remainder { self.0.ins().iadd(remainder, b) } else { self.0.ins().iadd_imm_s(quotient, -1) };
        self.0.ins().select(differs, floored, result)
    }

    /// Squares and multiplies, once for each bit of the exponent.
    fn power(&mut self, ty: Ty, base: clif::Value, exponent: clif::Value) -> clif::Value {
        let one = self.number(ty, 1);
        let b = &mut *self.0;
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

pub(crate) fn condition_code(cond: Cond) -> IntCC {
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
