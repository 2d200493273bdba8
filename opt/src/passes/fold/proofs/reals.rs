//! The IR's arithmetic as polynomial constraints, which a solver can decide where bit vectors take for ever.
//!
//! A value is its unsigned number, and dividing or wrapping brings in a quotient and a remainder. Every constraint is
//! true of the integers. The solver is asked about the reals, which include them, so "no counterexample" carries over,
//! while a counterexample means nothing. All that is kept of being whole is that `a < b` implies `a + 1 <= b`.

use rustc_hash::FxHashMap;

use davit_ir::{BinOp, Cond, Op, Rounding, Ty};

use super::shapes::Shape;
use super::theory::Theory;

#[derive(Default)]
pub struct Reals {
    /// Whether each unknown is given the integer that it stands for, so that the constraints can be evaluated.
    with_witnesses: bool,
    declarations: String,
    names: usize,
    /// The name of each unknown, by the integer expression that it stands for.
    unknowns: FxHashMap<String, String>,
    /// The operands and the quotient of the latest division.
    latest: Option<[String; 3]>,
}

impl Theory for Reals {
    fn number(&self, _: Ty, number: u64) -> String {
        number.to_string()
    }

    fn declare(&mut self, name: &str, ty: Ty) {
        self.declarations += &format!("(declare-const {name} Real)\n");
        self.bound(name, ty);
    }

    fn apply(&mut self, shape: &Shape, operands: &[String]) -> Option<String> {
        let (to, from) = (shape.inst.ty, shape.operands[0]);
        match (shape.inst.op, operands) {
            (Op::Binary(op, ..), [a, b]) => self.binary(op, from, a, b),
            (Op::Compare(cond, ..), [a, b]) => Some(format!("(ite {} 1 0)", self.compare(cond, from, a, b))),
            (Op::Resize(_), [a]) if to < from => Some(self.divide(from, a, &modulus(to)).1),
            (Op::Resize(_), [a]) => Some(a.clone()),
            _ => None,
        }
    }

    fn into_declarations(self) -> String {
        self.declarations
    }
}

impl Reals {
    pub fn with_witnesses() -> Reals {
        let declarations = "(define-fun product ((a Int) (b Int)) Int (* a b))\n".to_owned();
        Reals { with_witnesses: true, declarations, ..Reals::default() }
    }

    fn binary(&mut self, op: BinOp, ty: Ty, a: &str, b: &str) -> Option<String> {
        let mask = ty.mask();
        Some(match op {
            BinOp::Add => self.wrap(ty, &format!("(- (+ {a} {b}) {})", modulus(ty))),
            BinOp::Sub => self.wrap(ty, &format!("(- {a} {b})")),
            BinOp::Mul => self.divide(ty, &product(a, b), &modulus(ty)).1,
            BinOp::MulHigh => self.divide(ty, &product(a, b), &modulus(ty)).0,
            BinOp::Xor => {
                let otherwise = self.unknown(ty, format!("(bv2nat (bvxor ((_ int2bv 64) {a}) ((_ int2bv 64) {b})))"));
                self.define(&format!("(ite (= {b} 0) {a} (ite (= {b} {mask}) (- {mask} {a}) {otherwise}))"))
            }
            BinOp::Shl => {
                let power = self.power(ty, b);
                if a == "1" { power } else { self.binary(BinOp::Mul, ty, a, &power)? }
            }
            BinOp::Shr => {
                let power = self.power(ty, b);
                self.divide(ty, a, &power).0
            }
            BinOp::Sar => {
                let is_negative = self.is_negative(ty, a);
                let flip = |text: &str| format!("(ite {is_negative} (- {mask} {text}) {text})");
                let shifted = self.binary(BinOp::Shr, ty, &flip(a), b)?;
                self.define(&flip(&shifted))
            }
            BinOp::Div(rounding) | BinOp::Rem(rounding) => {
                let (quotient, remainder) = match rounding {
                    Rounding::Unsigned => self.divide(ty, a, b),
                    Rounding::Truncate | Rounding::Floor => self.divide_signed(rounding, ty, a, b),
                };
                let result = if op == BinOp::Div(rounding) { quotient } else { remainder };
                self.define(&format!("(ite (= {b} 0) 0 {result})"))
            }
            BinOp::And | BinOp::Or | BinOp::Pow => return None,
        })
    }

    fn compare(&mut self, cond: Cond, ty: Ty, a: &str, b: &str) -> String {
        let [a, b] = [a, b].map(|it| if cond.is_signed() { self.signed(ty, it) } else { it.to_owned() });
        let outcomes = [self.less(&a, &b), format!("(= {a} {b})"), self.less(&b, &a)];
        let allowed: Vec<_> = outcomes.into_iter().zip(cond.outcomes()).filter(|it| it.1).map(|it| it.0).collect();
        format!("(or false {})", allowed.join(" "))
    }

    /// The quotient and remainder, which are numbers of the type. Nothing is said of them if `b` is 0.
    fn divide(&mut self, ty: Ty, a: &str, b: &str) -> (String, String) {
        let [quotient, remainder] =
            ["div", "mod"].map(|op| self.unknown(ty, format!("(ite (= {b} 0) 0 ({op} {a} {b}))")));
        let multiple = product(&quotient, b);
        self.assert(&format!("(or (= {b} 0) (and (= {a} (+ {multiple} {remainder})) (<= (+ {remainder} 1) {b})))"));
        // Among the reals a quotient is not unique, which a rule that turns one division into another needs.
        if let Some([c, d, other]) = self.latest.replace([a.to_owned(), b.to_owned(), quotient.clone()]) {
            self.assert(&format!("(=> (and (= {a} {c}) (= {b} {d})) (= {quotient} {other}))"));
        }
        (quotient, remainder)
    }

    fn divide_signed(&mut self, rounding: Rounding, ty: Ty, a: &str, b: &str) -> (String, String) {
        let [a_is_negative, b_is_negative] = [a, b].map(|it| self.is_negative(ty, it));
        let [a_size, b_size] = [(a, &a_is_negative), (b, &b_is_negative)]
            .map(|(it, is_negative)| self.define(&format!("(ite {is_negative} (- {} {it}) {it})", modulus(ty))));
        let (whole, rest) = self.divide(ty, &a_size, &b_size);
        let signs_differ = format!("(xor {a_is_negative} {b_is_negative})");
        let mut quotient = format!("(ite {signs_differ} (- {whole}) {whole})");
        let mut remainder = format!("(ite {a_is_negative} (- {rest}) {rest})");
        if rounding == Rounding::Floor {
            let rounded_up = format!("(and {signs_differ} (> {rest} 0))");
            quotient = format!("(- {quotient} (ite {rounded_up} 1 0))");
            remainder = format!("(+ {remainder} (ite {rounded_up} {} 0))", self.signed(ty, b));
        }
        (self.wrap(ty, &quotient), self.wrap(ty, &remainder))
    }

    /// What a shift by `count` multiplies by. Of an unknown count, only its bounds are kept.
    fn power(&mut self, ty: Ty, count: &str) -> String {
        if let Ok(count) = count.parse::<u64>() {
            return (1u64 << (count % u64::from(ty.bits()))).to_string();
        }
        let count = format!("((_ int2bv 64) (mod {count} {}))", ty.bits());
        let power = self.unknown(ty, format!("(bv2nat (bvshl (_ bv1 64) {count}))"));
        self.assert(&format!("(<= 1 {power} {})", ty.sign_bit()));
        power
    }

    /// Adds the modulus to a negative number.
    fn wrap(&mut self, ty: Ty, number: &str) -> String {
        let is_negative = self.less(number, "0");
        self.define(&format!("(ite {is_negative} (+ {number} {}) {number})", modulus(ty)))
    }

    fn signed(&mut self, ty: Ty, number: &str) -> String {
        let is_negative = self.is_negative(ty, number);
        self.define(&format!("(ite {is_negative} (- {number} {}) {number})", modulus(ty)))
    }

    fn is_negative(&mut self, ty: Ty, number: &str) -> String {
        format!("(not {})", self.less(number, &ty.sign_bit().to_string()))
    }

    fn less(&mut self, a: &str, b: &str) -> String {
        self.assert(&format!("(or (<= (+ {a} 1) {b}) (>= {a} {b}))"));
        format!("(<= (+ {a} 1) {b})")
    }

    /// A number of the type, of which the solver is told only what is asserted. `witness` is what it really is.
    fn unknown(&mut self, ty: Ty, witness: String) -> String {
        if let Some(name) = self.unknowns.get(&witness) {
            return name.clone();
        }
        let name;
        if self.with_witnesses {
            name = self.define(&witness);
            self.bound(&name, ty);
        } else {
            name = self.name();
            self.declare(&name, ty);
        }
        self.unknowns.insert(witness, name.clone());
        name
    }

    fn bound(&mut self, name: &str, ty: Ty) {
        self.assert(&format!("(and (<= 0 {name} {}) (or (= {name} 0) (>= {name} 1)))", ty.mask()));
    }

    fn define(&mut self, expression: &str) -> String {
        let name = self.name();
        let sort = if self.with_witnesses { "Int" } else { "Real" };
        self.declarations += &format!("(define-fun {name} () {sort} {expression})\n");
        name
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("t{}", self.names)
    }

    fn assert(&mut self, fact: &str) {
        self.declarations += &format!("(assert {fact})\n");
    }
}

/// A product of two unknowns goes through a function, which a strategy defines or only has lemmas about.
fn product(a: &str, b: &str) -> String {
    let is_linear = [a, b].iter().any(|it| it.parse::<u128>().is_ok());
    format!("({} {a} {b})", if is_linear { "*" } else { "product" })
}

fn modulus(ty: Ty) -> String {
    (1u128 << ty.bits()).to_string()
}
