//! What a rewrite rule may ask of the values around it, and what it may build.
//!
//! A rule is a function over any [`Graph`]. The optimiser runs it on a real block. The proofs run the same function on
//! unknowns, where each question that it asks becomes an assumption.

use davit_ir::{BinOp, Cond, Inst, Op, Ty, Value};

/// The values of a block, as a rule sees them.
pub(super) trait Graph {
    fn type_of(&self, value: Value) -> Ty;

    /// The operation that gives `value`.
    fn definition(&mut self, value: Value) -> Inst;

    fn as_constant(&mut self, value: Value) -> Option<Term>;

    /// The exponent, if `value` is a constant power of two.
    fn as_power(&mut self, value: Value) -> Option<u32>;

    fn is_number(&mut self, value: Value, number: u64) -> bool;

    /// Whether `value` is not a constant.
    fn is_varying(&self, value: Value) -> bool;

    fn is_same(&mut self, value: Value, earlier: Value) -> bool;

    /// Whether a condition on constants is 1.
    fn holds(&mut self, cond: Term) -> bool;

    /// Whether the top bit is known to be 0.
    fn is_non_negative(&mut self, value: Value) -> bool;

    /// Whether [`Op::Overflows`] is known to be 0.
    fn never_overflows(&mut self, op: BinOp, a: Value, b: Value) -> bool;

    /// A constant that `value`, read as unsigned, does not exceed.
    fn max(&mut self, value: Value) -> Term;

    /// A constant with every bit that `value` may have.
    fn possible_bits(&mut self, value: Value) -> Term;

    /// A 64-bit constant that `choose` works out from other constants. Proofs let it be any number, so the rule must
    /// check it.
    fn hint<const N: usize>(&mut self, choose: fn([u64; N]) -> u64, constants: [Term; N]) -> Term;

    /// Tells later rules that `value` does not exceed `max`. The proof of the rule that says so must show it.
    fn bound(&mut self, value: Value, max: u64);

    fn emit_number(&mut self, ty: Ty, number: u64) -> Value;

    /// A value that equals a pure operation.
    fn emit(&mut self, inst: Inst) -> Value;

    /// The same, but only if a rule rewrites the operation.
    fn emit_rewritten(&mut self, inst: Inst) -> Option<Value>;
}

/// What a rule computes with. Arithmetic on numbers alone adds nothing to the block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub ty: Ty,
    kind: Kind,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Value(Value),
    Number(u64),
}

/// A term, or a bare number that takes its type from where it stands.
pub(super) trait Operand: Copy {
    fn own_type(self) -> Option<Ty>;

    fn typed(self, ty: Ty) -> Term;
}

impl Operand for Term {
    fn own_type(self) -> Option<Ty> {
        Some(self.ty)
    }

    fn typed(self, _: Ty) -> Term {
        self
    }
}

impl Operand for u64 {
    fn own_type(self) -> Option<Ty> {
        None
    }

    fn typed(self, ty: Ty) -> Term {
        Term { ty, kind: Kind::Number(self & ty.mask()) }
    }
}

impl Term {
    pub fn of(graph: &impl Graph, value: Value) -> Term {
        Term { ty: graph.type_of(value), kind: Kind::Value(value) }
    }

    pub fn number(self) -> Option<u64> {
        match self.kind {
            Kind::Value(_) => None,
            Kind::Number(number) => Some(number),
        }
    }

    /// Its value in the block, to which a number is added now.
    pub fn value(self, graph: &mut impl Graph) -> Value {
        match self.kind {
            Kind::Value(value) => value,
            Kind::Number(number) => graph.emit_number(self.ty, number),
        }
    }

    pub fn binary(graph: &mut impl Graph, op: BinOp, a: impl Operand, b: impl Operand) -> Term {
        let operands = same_type(a, b);
        build(graph, operands[0].ty, Op::Binary(op, FIRST, SECOND), &operands)
    }

    pub fn rewritten(graph: &mut impl Graph, op: BinOp, a: Term, b: Term) -> Option<Term> {
        let op = Op::Binary(op, a.value(graph), b.value(graph));
        let value = graph.emit_rewritten(Inst { ty: a.ty, op })?;
        Some(Term::of(graph, value))
    }

    pub fn compare(graph: &mut impl Graph, cond: Cond, a: impl Operand, b: impl Operand) -> Term {
        build(graph, Ty::I1, Op::Compare(cond, FIRST, SECOND), &same_type(a, b))
    }

    pub fn overflows(graph: &mut impl Graph, op: BinOp, a: Term, b: Term) -> Term {
        build(graph, Ty::I1, Op::Overflows(op, FIRST, SECOND), &[a, b])
    }

    pub fn resize(graph: &mut impl Graph, ty: Ty, term: Term) -> Term {
        if term.ty == ty { term } else { build(graph, ty, Op::Resize(FIRST), &[term]) }
    }

    pub fn select(graph: &mut impl Graph, cond: Term, then: Term, otherwise: Term) -> Term {
        build(graph, then.ty, Op::Select(FIRST, SECOND, THIRD), &[cond, then, otherwise])
    }
}

const FIRST: Value = Value(0);
const SECOND: Value = Value(1);
const THIRD: Value = Value(2);

fn same_type(a: impl Operand, b: impl Operand) -> [Term; 2] {
    let ty = a.own_type().or(b.own_type()).expect("a rule has no operation on two bare numbers");
    [a.typed(ty), b.typed(ty)]
}

/// The result of `op`, whose operands are indices into `operands`.
#[inline]
fn build(graph: &mut impl Graph, ty: Ty, op: Op, operands: &[Term]) -> Term {
    let operand = |index: Value| operands[index.index()];
    if let Some(number) = op.evaluate(ty, |index| Some((operand(index).number()?, operand(index).ty))) {
        return number.typed(ty);
    }
    let op = op.map(|index| operand(index).value(graph));
    Term { ty, kind: Kind::Value(graph.emit(Inst { ty, op })) }
}
