//! Computes values when they are first needed.

use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use cranelift_codegen::packed_option::PackedOption;
use davit_ir::{BinOp, Cond, Inst, Insts, Op, Ty, Value};

use super::lowerer::{BlockLowerer, Form, RegValue};
use crate::scalar::{Scalar, clif_type, condition_code};

impl BlockLowerer<'_, '_> {
    /// `value` in its own type.
    pub(super) fn value(&mut self, value: Value) -> clif::Value {
        let inst = self.insts.inst(value);
        match self.ranges.of(value).constant() {
            Some(number) => self.f.number(inst.ty, number),
            None if matches!(inst.op, Op::Compare(..)) => self.compute(inst),
            None if self.is_computed_wide[value.index()] => {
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
            Op::Resize(source) if this.is_computed_wide[value.index()] => this.wide(source),
            Op::Load(address) if this.is_computed_wide[value.index()] => this.load(this.insts.ty(value), address, true),
            Op::Binary(op, a, b) if this.is_computed_wide[value.index()] => {
                let operands = [a, b].map(|operand| this.wide(operand));
                Scalar(&mut this.f.b).binary(Ty::I64, op, operands, [a, b].map(|operand| this.ranges.of(operand)))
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
        let is_wide = |value: Value| self.is_computed_wide[value.index()] || self.insts.constant(value).is_some();
        let (max, mask) = (|value| self.ranges.of(value).max(), ty.mask());
        let count = |value| self.insts.constant(value).filter(|&count| count < ty.bits().into());
        matches!(ty, Ty::I8 | Ty::I16)
            && match op {
                Op::Load(address) => !self.is_swapped(address, ty) && self.promoted_value(address, ty).is_none(),
                Op::Get(reg) => matches!(self.regs[reg.index()], RegValue::InState),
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

    pub(super) fn once(
        &mut self,
        value: Value,
        form: Form,
        compute: impl FnOnce(&mut Self) -> clif::Value,
    ) -> clif::Value {
        self.computed[value.index()][form as usize].expand().unwrap_or_else(|| {
            let result = compute(self);
            self.computed[value.index()][form as usize] = result.into();
            self.undo_log.push((value, form));
            result
        })
    }

    fn compute(&mut self, inst: Inst) -> clif::Value {
        let operands: &[Value] = match inst.op {
            Op::Load(address) => return self.load(inst.ty, address, false),
            Op::Compare(cond, a, b) if let Some((cond, base, number)) = self.without_offset(cond, a, b) => {
                let (base, number) = (self.value(base), self.f.number(self.insts.ty(a), number));
                return self.f.b.ins().icmp(condition_code(cond), base, number);
            }
            Op::Binary(_, a, b) | Op::Compare(_, a, b) | Op::Overflows(_, a, b) => &[a, b],
            Op::Resize(value) | Op::SignExtend(value) => &[value],
            // The condition comes last, so that nothing gets between a comparison and its use.
            Op::Select(cond, a, b) => &[a, b, cond],
            op => unreachable!("{op:?} is computed where it stands, if anything needs it"),
        };
        let mut lowered = [None; 3];
        for (slot, &operand) in lowered.iter_mut().zip(operands) {
            *slot = Some((operand, self.value(operand)));
        }
        let find = |operand| lowered.iter().flatten().find(|&&(other, _)| other == operand).expect("it was lowered").1;
        Scalar(&mut self.f.b).pure(inst, |operand| (find(operand), self.ranges.of(operand)))
    }

    /// A comparison of `base + offset` with a number as one of `base`, if that spares computing the sum.
    fn without_offset(&self, cond: Cond, sum: Value, limit: Value) -> Option<(Cond, Value, u64)> {
        let (base, passing) = self.insts.passing_interval(cond, sum, limit)?;
        if base == sum || self.computed[sum.index()].iter().any(PackedOption::is_some) {
            return None;
        }
        let (cond, number) = passing.as_comparison(self.ranges.of(base))?;
        Some((cond, base, number))
    }

    fn convert(&mut self, value: clif::Value, to: clif::Type, signed: bool) -> clif::Value {
        Scalar(&mut self.f.b).convert(value, to, signed)
    }
}
