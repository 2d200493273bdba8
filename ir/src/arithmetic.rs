//! The semantics of the IR's arithmetic, on concrete numbers.
//!
//! Constant folding and the IR's interpreter run these definitions. Native code, the interval analysis and the meanings
//! that the proofs use are each tested against them. Operands and results are zero-extended from their type.
//!
//! Every operation is total: a division by zero gives 0, and a shift count is taken modulo the width. So a pass may
//! move any of them past the check that guards it. A machine that faults on such operands says so with a branch.

use crate::Ty;

/// An operation on two values of one type. Results wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinOp {
    /// The sum.
    Add,
    /// The difference.
    Sub,
    /// The low half of the product.
    Mul,
    /// The high half of the unsigned product.
    MulHigh,
    /// Bitwise and.
    And,
    /// Bitwise or.
    Or,
    /// Bitwise exclusive or.
    Xor,
    /// A left shift. As in the other shifts, the count is taken modulo the width.
    Shl,
    /// A right shift that fills with zeros.
    Shr,
    /// A right shift that copies the sign.
    Sar,
    /// The quotient; 0 if the divisor is 0.
    Div(Rounding),
    /// The remainder that goes with that quotient; 0 if the divisor is 0.
    Rem(Rounding),
    /// The power, with an unsigned exponent.
    Pow,
}

/// How a division reads its operands and rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    /// Unsigned.
    Unsigned,
    /// Signed, toward zero.
    Truncate,
    /// Signed, toward minus infinity.
    Floor,
}

impl BinOp {
    /// Every operation. The proofs and the property tests cover what is listed here.
    pub const ALL: [BinOp; 17] = [
        BinOp::Add,
        BinOp::Sub,
        BinOp::Mul,
        BinOp::MulHigh,
        BinOp::And,
        BinOp::Or,
        BinOp::Xor,
        BinOp::Shl,
        BinOp::Shr,
        BinOp::Sar,
        BinOp::Div(Rounding::Unsigned),
        BinOp::Div(Rounding::Truncate),
        BinOp::Div(Rounding::Floor),
        BinOp::Rem(Rounding::Unsigned),
        BinOp::Rem(Rounding::Truncate),
        BinOp::Rem(Rounding::Floor),
        BinOp::Pow,
    ];

    /// Whether the operands can be swapped.
    pub fn commutes(self) -> bool {
        matches!(self, BinOp::Add | BinOp::Mul | BinOp::MulHigh | BinOp::And | BinOp::Or | BinOp::Xor)
    }

    /// The result for operands of type `ty`.
    pub fn apply(self, ty: Ty, a: u64, b: u64) -> u64 {
        let count = b & u64::from(ty.bits() - 1);
        let result = match self {
            BinOp::Add => a.wrapping_add(b),
            BinOp::Sub => a.wrapping_sub(b),
            BinOp::Mul => a.wrapping_mul(b),
            BinOp::MulHigh => ((u128::from(a) * u128::from(b)) >> ty.bits()) as u64,
            BinOp::And => a & b,
            BinOp::Or => a | b,
            BinOp::Xor => a ^ b,
            BinOp::Shl => a << count,
            BinOp::Shr => a >> count,
            BinOp::Sar => (ty.signed(a) >> count) as u64,
            BinOp::Div(_) | BinOp::Rem(_) if b == 0 => 0,
            BinOp::Div(rounding) => rounding.quotient(ty, a, b),
            BinOp::Rem(rounding) => a.wrapping_sub(rounding.quotient(ty, a, b).wrapping_mul(b)),
            BinOp::Pow => wrapping_power(a, b),
        };
        result & ty.mask()
    }

    /// The exact sum, difference or product of two signed numbers. `None` for any other operation.
    pub fn exact(self, a: i64, b: i64) -> Option<i128> {
        let (a, b) = (i128::from(a), i128::from(b));
        match self {
            BinOp::Add => Some(a + b),
            BinOp::Sub => Some(a - b),
            BinOp::Mul => Some(a * b),
            _ => None,
        }
    }
}

/// By squaring and multiplying. `u64::wrapping_pow` takes only 32 bits of exponent.
fn wrapping_power(base: u64, exponent: u64) -> u64 {
    let mut power = 1u64;
    for bit in (0..u64::BITS - exponent.leading_zeros()).rev() {
        let factor = if exponent >> bit & 1 == 1 { base } else { 1 };
        power = power.wrapping_mul(power).wrapping_mul(factor);
    }
    power
}

impl Rounding {
    fn quotient(self, ty: Ty, a: u64, b: u64) -> u64 {
        let (x, y) = (ty.signed(a), ty.signed(b));
        match self {
            Rounding::Unsigned => a / b,
            Rounding::Truncate => x.wrapping_div(y) as u64,
            Rounding::Floor => (x.wrapping_div(y) - i64::from(x.wrapping_rem(y) != 0 && (x < 0) != (y < 0))) as u64,
        }
    }
}

/// A comparison, as the set of outcomes for which it holds. Sets make it simple to invert and combine them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cond {
    outcomes: u8,
    signed: bool,
}

const LESS: u8 = 1;
const EQUAL: u8 = 2;
const GREATER: u8 = 4;

#[expect(missing_docs, reason = "the names are the usual ones: U for unsigned, S for signed")]
impl Cond {
    pub const EQ: Cond = Cond::new(EQUAL, false);
    pub const NE: Cond = Cond::new(LESS | GREATER, false);
    pub const ULT: Cond = Cond::new(LESS, false);
    pub const ULE: Cond = Cond::new(LESS | EQUAL, false);
    pub const UGT: Cond = Cond::new(GREATER, false);
    pub const UGE: Cond = Cond::new(GREATER | EQUAL, false);
    pub const SLT: Cond = Cond::new(LESS, true);
    pub const SLE: Cond = Cond::new(LESS | EQUAL, true);
    pub const SGT: Cond = Cond::new(GREATER, true);
    pub const SGE: Cond = Cond::new(GREATER | EQUAL, true);
}

impl Cond {
    /// Every comparison.
    pub const ALL: [Cond; 10] =
        [Cond::EQ, Cond::NE, Cond::ULT, Cond::ULE, Cond::UGT, Cond::UGE, Cond::SLT, Cond::SLE, Cond::SGT, Cond::SGE];

    const fn new(outcomes: u8, signed: bool) -> Cond {
        Cond { outcomes, signed: signed && Cond::is_ordered(outcomes) }
    }

    /// Whether it tells less from greater. Only then does signedness matter.
    const fn is_ordered(outcomes: u8) -> bool {
        (outcomes & LESS == 0) != (outcomes & GREATER == 0)
    }

    /// Whether it reads its operands as signed.
    pub fn is_signed(self) -> bool {
        self.signed
    }

    /// Whether it holds when the first operand is less than, equal to, and greater than the second.
    #[inline]
    pub fn outcomes(self) -> [bool; 3] {
        [self.outcomes & LESS != 0, self.outcomes & EQUAL != 0, self.outcomes & GREATER != 0]
    }

    /// The comparison that holds when this one does not.
    pub fn inverse(self) -> Cond {
        Cond::new(self.outcomes ^ (LESS | EQUAL | GREATER), self.signed)
    }

    /// The same comparison with its operands swapped.
    pub fn swapped(self) -> Cond {
        let flip = if Cond::is_ordered(self.outcomes) { LESS | GREATER } else { 0 };
        Cond::new(self.outcomes ^ flip, self.signed)
    }

    /// The one comparison that equals a bitwise `op` of two on the same operands, if there is one.
    pub fn combine(self, op: BinOp, other: Cond) -> Option<Cond> {
        let clash = Cond::is_ordered(self.outcomes) && Cond::is_ordered(other.outcomes) && self.signed != other.signed;
        let outcomes = op.apply(Ty::I8, self.outcomes.into(), other.outcomes.into()) as u8;
        let is_constant = outcomes == 0 || outcomes == LESS | EQUAL | GREATER;
        (!clash && !is_constant).then(|| Cond::new(outcomes, self.signed || other.signed))
    }

    /// Whether it holds for operands of type `ty`.
    pub fn holds(self, ty: Ty, a: u64, b: u64) -> bool {
        let order = if self.signed { ty.signed(a).cmp(&ty.signed(b)) } else { a.cmp(&b) };
        self.outcomes()[(order as i8 + 1) as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signed(op: BinOp, ty: Ty, a: i64, b: i64) -> i64 {
        ty.signed(op.apply(ty, a as u64 & ty.mask(), b as u64 & ty.mask()))
    }

    #[test]
    fn division_is_total_and_rounds_as_asked() {
        let (floor, truncate) = (Rounding::Floor, Rounding::Truncate);
        for (rounding, a, b, quotient, remainder) in [
            (floor, -7, 2, -4, 1),
            (floor, 7, -2, -4, -1),
            (truncate, -7, 2, -3, -1),
            (floor, 7, 0, 0, 0),
            (floor, i64::MIN, -1, i64::MIN, 0),
            (truncate, i64::MIN, -1, i64::MIN, 0),
        ] {
            assert_eq!(signed(BinOp::Div(rounding), Ty::I64, a, b), quotient);
            assert_eq!(signed(BinOp::Rem(rounding), Ty::I64, a, b), remainder);
        }
    }

    #[test]
    fn shift_counts_and_powers_wrap() {
        assert_eq!(signed(BinOp::Shl, Ty::I16, 1, 17), 2);
        assert_eq!(signed(BinOp::Sar, Ty::I8, -128, 7), -1);
        assert_eq!(signed(BinOp::Pow, Ty::I8, 3, 5), -13);
        assert_eq!(signed(BinOp::Pow, Ty::I32, 0, 0), 1);
    }

    #[test]
    fn comparisons_combine_unless_their_signs_clash() {
        assert_eq!(Cond::SLT.combine(BinOp::Or, Cond::EQ), Some(Cond::SLE));
        assert_eq!(Cond::UGE.combine(BinOp::And, Cond::NE), Some(Cond::UGT));
        assert_eq!(Cond::SLT.combine(BinOp::Or, Cond::SGT), Some(Cond::NE));
        assert_eq!(Cond::SLT.combine(BinOp::Or, Cond::UGT), None);
    }
}
