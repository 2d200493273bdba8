//! Symbolic execution of a rule.
//!
//! The rule runs on a graph of unknowns. Where it asks for an operation, a type or an exponent, the graph picks one,
//! and the rule is run again until every sequence of picks has been tried. Each run that gives a result is a [`Case`].

use std::fmt;

use davit_ir::{BinOp, Cond, Inst, Op, Ty, Value};

use super::super::graph::{Graph, Term};
use super::shapes::{Shape, WELL_TYPED};

/// What is known of a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node {
    Unknown,
    /// Unknown to the proof, but the optimiser would have the number.
    Constant,
    Same(Value),
    Defined(Op),
}

/// A rule with its operators and widths fixed. It is right if the assumptions imply the claims.
#[derive(Clone, Debug, Default)]
pub struct Case {
    pub nodes: Vec<(Ty, Node)>,
    /// Conditions that are 1.
    pub assumptions: Vec<Value>,
    /// Conditions that must be shown to be 1.
    pub claims: Vec<Value>,
    /// What the rule makes of [`Case::ROOT`].
    result: Option<Value>,
}

impl Case {
    /// The operation that is rewritten.
    pub const ROOT: Value = Value(0);

    pub fn ty(&self, value: Value) -> Ty {
        self.nodes[value.index()].0
    }

    pub fn node(&self, value: Value) -> Node {
        self.nodes[value.index()].1
    }

    /// The shape of `op`, and the values that are its operands.
    pub fn shape(&self, ty: Ty, op: Op) -> (Shape, Vec<Value>) {
        let mut operands = Vec::new();
        let op = op.map(|value| {
            operands.push(value);
            Value(operands.len() as u32 - 1)
        });
        (Shape { inst: Inst { ty, op }, operands: operands.iter().map(|&value| self.ty(value)).collect() }, operands)
    }

    /// Whether the result has the type of what it replaces, and the verifier accepts all of it.
    pub fn is_well_typed(&self) -> bool {
        self.result.is_some_and(|result| self.ty(result) == self.ty(Case::ROOT) && self.verifies(result))
    }

    fn verifies(&self, value: Value) -> bool {
        let Node::Defined(op) = self.node(value) else { return true };
        let (shape, operands) = self.shape(self.ty(value), op);
        shape.is_well_typed() && operands.into_iter().all(|operand| self.verifies(operand))
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, value: Value) -> fmt::Result {
        let ty = self.ty(value);
        let op = match self.node(value) {
            Node::Unknown | Node::Constant => return write!(f, "v{}", value.0),
            Node::Same(other) => return self.write(f, other),
            Node::Defined(op) => op,
        };
        match op {
            Op::Const(number) => return write!(f, "{number}"),
            Op::Binary(op, ..) => write!(f, "({op}.{ty}")?,
            Op::Compare(cond, a, _) => write!(f, "({cond}.{}", self.ty(a))?,
            Op::Overflows(op, a, _) => write!(f, "({op}_overflows.{}", self.ty(a))?,
            Op::Resize(source) => write!(f, "(resize.{}.{ty}", self.ty(source))?,
            Op::SignExtend(source) => write!(f, "(sign_extend.{}.{ty}", self.ty(source))?,
            _ => write!(f, "(select.{ty}")?,
        }
        for operand in self.shape(ty, op).1 {
            f.write_str(" ")?;
            self.write(f, operand)?;
        }
        f.write_str(")")
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, Case::ROOT)?;
        f.write_str(" => ")?;
        self.result.map_or(Ok(()), |result| self.write(f, result))
    }
}

/// Every case of a rule.
pub fn of(rule: fn(&mut Symbolic, Inst) -> Option<Value>) -> Vec<Case> {
    let mut cases = Vec::new();
    let mut graph = Symbolic::default();
    loop {
        let shape = &WELL_TYPED[graph.pick(WELL_TYPED.len())];
        let root = graph.add(shape.inst.ty, Node::Unknown);
        let inst = graph.define(root, shape);
        if let Some(result) = rule(&mut graph, inst) {
            let agree = graph.compare(Cond::EQ, root, result);
            graph.case.claims.push(agree);
            cases.push(Case { result: Some(result), ..graph.case.clone() });
        }
        if !graph.backtrack() {
            return cases;
        }
    }
}

/// A graph of unknowns, which becomes whatever a rule asks for.
#[derive(Default)]
pub struct Symbolic {
    case: Case,
    /// Each pick of this run, and how many there were to pick from. A new run repeats them.
    picks: Vec<(usize, usize)>,
    picked: usize,
}

impl Symbolic {
    fn pick(&mut self, among: usize) -> usize {
        if self.picked == self.picks.len() {
            self.picks.push((0, among));
        }
        self.picked += 1;
        self.picks[self.picked - 1].0
    }

    /// Prepares the next run, if any sequence of picks is left.
    fn backtrack(&mut self) -> bool {
        self.case = Case::default();
        self.picked = 0;
        while let Some((pick, among)) = self.picks.pop() {
            if pick + 1 < among {
                self.picks.push((pick + 1, among));
                return true;
            }
        }
        false
    }

    fn add(&mut self, ty: Ty, node: Node) -> Value {
        self.case.nodes.push((ty, node));
        Value(self.case.nodes.len() as u32 - 1)
    }

    fn settle(&mut self, value: Value, node: Node) {
        assert_eq!(self.case.node(value), Node::Unknown, "a pattern looks at each value once");
        self.case.nodes[value.index()].1 = node;
    }

    fn define(&mut self, value: Value, shape: &Shape) -> Inst {
        let op = shape.inst.op.map(|operand| self.add(shape.operands[operand.index()], Node::Unknown));
        self.settle(value, Node::Defined(op));
        Inst { op, ..shape.inst }
    }

    fn compare(&mut self, cond: Cond, a: Value, b: Value) -> Value {
        self.emit(Inst { ty: Ty::I1, op: Op::Compare(cond, a, b) })
    }

    /// Always true: the proof is of the runs in which the guard holds.
    fn assume(&mut self, cond: Value) -> bool {
        assert!(self.case.claims.is_empty(), "a bound stays when its rule fails, so no guard may follow it");
        self.case.assumptions.push(cond);
        true
    }

    fn assume_that(&mut self, cond: Cond, a: Value, b: Value) -> bool {
        let holds = self.compare(cond, a, b);
        self.assume(holds)
    }
}

impl Graph for Symbolic {
    fn type_of(&self, value: Value) -> Ty {
        self.case.ty(value)
    }

    fn definition(&mut self, value: Value) -> Inst {
        let shapes: Vec<_> = WELL_TYPED.iter().filter(|shape| shape.inst.ty == self.case.ty(value)).collect();
        let shape = shapes[self.pick(shapes.len())];
        self.define(value, shape)
    }

    fn as_constant(&mut self, value: Value) -> Option<Term> {
        self.settle(value, Node::Constant);
        Some(Term::of(self, value))
    }

    fn as_power(&mut self, value: Value) -> Option<u32> {
        let exponent = self.pick(self.case.ty(value).bits() as usize) as u32;
        self.is_number(value, 1 << exponent).then_some(exponent)
    }

    fn is_number(&mut self, value: Value, number: u64) -> bool {
        self.settle(value, Node::Defined(Op::Const(number & self.case.ty(value).mask())));
        true
    }

    fn is_varying(&self, _: Value) -> bool {
        true
    }

    fn is_same(&mut self, value: Value, earlier: Value) -> bool {
        self.settle(value, Node::Same(earlier));
        self.case.ty(value) == self.case.ty(earlier)
    }

    fn holds(&mut self, cond: Term) -> bool {
        let cond = cond.value(self);
        self.assume(cond)
    }

    fn is_non_negative(&mut self, value: Value) -> bool {
        let zero = self.emit_number(self.case.ty(value), 0);
        self.assume_that(Cond::SGE, value, zero)
    }

    fn never_overflows(&mut self, op: BinOp, a: Value, b: Value) -> bool {
        let overflows = self.emit(Inst { ty: Ty::I1, op: Op::Overflows(op, a, b) });
        let zero = self.emit_number(Ty::I1, 0);
        self.assume_that(Cond::EQ, overflows, zero)
    }

    fn max(&mut self, value: Value) -> Term {
        let max = self.add(self.case.ty(value), Node::Constant);
        self.assume_that(Cond::ULE, value, max);
        Term::of(self, max)
    }

    fn possible_bits(&mut self, value: Value) -> Term {
        let ty = self.case.ty(value);
        let bits = self.add(ty, Node::Constant);
        let masked = self.emit(Inst { ty, op: Op::Binary(BinOp::And, value, bits) });
        self.assume_that(Cond::EQ, masked, value);
        Term::of(self, bits)
    }

    fn hint<const N: usize>(&mut self, _: fn([u64; N]) -> u64, _: [Term; N]) -> Term {
        let hint = self.add(Ty::I64, Node::Constant);
        Term::of(self, hint)
    }

    fn bound(&mut self, value: Value, max: u64) {
        let max = self.emit_number(self.case.ty(value), max);
        let is_within = self.compare(Cond::ULE, value, max);
        self.case.claims.push(is_within);
    }

    fn emit_number(&mut self, ty: Ty, number: u64) -> Value {
        self.add(ty, Node::Defined(Op::Const(number & ty.mask())))
    }

    fn emit(&mut self, inst: Inst) -> Value {
        self.add(inst.ty, Node::Defined(inst.op))
    }

    /// Whichever rule rewrites it has a proof of its own that the value stays the same.
    fn emit_rewritten(&mut self, inst: Inst) -> Option<Value> {
        Some(self.emit(inst))
    }
}
