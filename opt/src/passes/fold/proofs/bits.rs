//! The IR's arithmetic in the theory of bit vectors. It is exact, and too slow for wide divisions.

use davit_ir::{BinOp, Cond, Op, Rounding, Ty};

use super::shapes::Shape;
use super::theory::Theory;

#[derive(Default)]
pub struct Bits {
    declarations: String,
    names: usize,
}

impl Theory for Bits {
    fn number(&self, ty: Ty, number: u64) -> String {
        literal(ty, number)
    }

    fn declare(&mut self, name: &str, ty: Ty) {
        self.declarations += &format!("(declare-const {name} (_ BitVec {}))\n", ty.bits());
    }

    fn apply(&mut self, shape: &Shape, operands: &[String]) -> Option<String> {
        let (to, from) = (shape.inst.ty, shape.operands[0]);
        let meaning = match (shape.inst.op, operands) {
            (Op::Binary(op, ..), [a, b]) => binary(op, from, a, b),
            (Op::Compare(cond, ..), [a, b]) => format!("(ite {} #b1 #b0)", compare(cond, a, b)),
            (Op::Overflows(op, ..), [a, b]) => {
                let widen = |text: &str| format!("((_ sign_extend {}) {text})", from.bits());
                let exact = format!("({} {} {})", function(op), widen(a), widen(b));
                format!("(ite (= {exact} {}) #b0 #b1)", widen(&binary(op, from, a, b)))
            }
            (Op::Resize(_), [a]) if to < from => format!("((_ extract {} 0) {a})", to.bits() - 1),
            (Op::Resize(_), [a]) => format!("((_ zero_extend {}) {a})", to.bits() - from.bits()),
            (Op::SignExtend(_), [a]) => format!("((_ sign_extend {}) {a})", to.bits() - from.bits()),
            (Op::Select(..), [cond, a, b]) => format!("(ite (= {cond} #b1) {a} {b})"),
            _ => return None,
        };
        self.names += 1;
        self.declarations += &format!("(define-fun t{} () (_ BitVec {}) {meaning})\n", self.names, to.bits());
        Some(format!("t{}", self.names))
    }

    fn into_declarations(self) -> String {
        self.declarations
    }
}

fn literal(ty: Ty, number: u64) -> String {
    format!("(_ bv{number} {})", ty.bits())
}

/// SMT-LIB's nearest function.
fn function(op: BinOp) -> &'static str {
    match op {
        BinOp::Add => "bvadd",
        BinOp::Sub => "bvsub",
        BinOp::Mul | BinOp::MulHigh | BinOp::Pow => "bvmul",
        BinOp::And => "bvand",
        BinOp::Or => "bvor",
        BinOp::Xor => "bvxor",
        BinOp::Shl => "bvshl",
        BinOp::Shr => "bvlshr",
        BinOp::Sar => "bvashr",
        BinOp::Div(Rounding::Unsigned) | BinOp::Rem(Rounding::Unsigned) => "bvudiv",
        BinOp::Div(_) | BinOp::Rem(_) => "bvsdiv",
    }
}

fn binary(op: BinOp, ty: Ty, a: &str, b: &str) -> String {
    let (function, bits) = (function(op), ty.bits());
    let (zero, one) = (literal(ty, 0), literal(ty, 1));
    let plain = format!("({function} {a} {b})");
    match op {
        BinOp::Add | BinOp::Sub | BinOp::Mul | BinOp::And | BinOp::Or | BinOp::Xor => plain,
        BinOp::MulHigh => {
            let widen = |text| format!("((_ zero_extend {bits}) {text})");
            format!("((_ extract {} {bits}) ({function} {} {}))", 2 * bits - 1, widen(a), widen(b))
        }
        BinOp::Shl | BinOp::Shr | BinOp::Sar => {
            format!("({function} {a} (bvand {b} {}))", literal(ty, u64::from(bits - 1)))
        }
        BinOp::Div(Rounding::Floor) => {
            let is_inexact = format!("(distinct {a} (bvmul {plain} {b}))");
            let is_negative = format!("(bvslt (bvxor {a} {b}) {zero})");
            let floor = format!("(ite (and {is_inexact} {is_negative}) (bvsub {plain} {one}) {plain})");
            format!("(ite (= {b} {zero}) {zero} {floor})")
        }
        BinOp::Div(_) => format!("(ite (= {b} {zero}) {zero} {plain})"),
        BinOp::Rem(rounding) => {
            let quotient = binary(BinOp::Div(rounding), ty, a, b);
            format!("(ite (= {b} {zero}) {zero} (bvsub {a} (bvmul {quotient} {b})))")
        }
        BinOp::Pow => (0..bits).rev().fold(one.clone(), |power, bit| {
            let factor = format!("(ite (= ((_ extract {bit} {bit}) {b}) #b1) {a} {one})");
            format!("(let ((power {power})) ({function} power power {factor}))")
        }),
    }
}

fn compare(cond: Cond, a: &str, b: &str) -> String {
    let less = if cond.is_signed() { "bvslt" } else { "bvult" };
    match cond.outcomes() {
        [false, true, false] => format!("(= {a} {b})"),
        [true, false, false] => format!("({less} {a} {b})"),
        [false, false, true] => format!("({less} {b} {a})"),
        _ => format!("(not {})", compare(cond.inverse(), a, b)),
    }
}
