//! Local value numbering with constant folding: the values of a block under construction.
//!
//! A pure operation is looked at once, as it is added. It becomes a constant if its interval has one number, or else
//! what the first of the [`rules`] makes of it, or else the equal operation that the block already has.
//!
//! What a branch teaches holds only after it. That is safe because operations are added in order, and none is changed
//! once it has been added.

use rustc_hash::FxHashMap;

use davit_ir::{BinOp, Cond, Inst, Insts, Interval, Op, RangeAnalysis, Ty, Value};

use super::graph::{Graph, Operand, Term};
use super::rules;

/// A list of operations in which equal pure operations are one value.
pub(in crate::passes) struct Emitter {
    simplify: bool,
    insts: Vec<Inst>,
    ranges: RangeAnalysis,
    numbers: FxHashMap<(Ty, u64), Value>,
    /// For each value.
    chains: Vec<Chain>,
}

/// The pure operations that have the same last operand are linked in a list, newest first. That is where an equal one
/// is looked for, which is quicker than hashing because most such lists have one member or none.
#[derive(Clone, Copy, Default)]
struct Chain {
    /// The head of the list of which this value is the last operand.
    first_user: Option<Value>,
    /// The next in the list that this value is in.
    next: Option<Value>,
}

/// How far a [`Chain`] is searched. It keeps compile time linear.
const MAX_CHAIN: usize = 64;

impl Insts for Emitter {
    #[inline]
    fn inst(&self, value: Value) -> Inst {
        self.insts[value.index()]
    }
}

impl Emitter {
    pub fn new(simplify: bool) -> Emitter {
        let numbers = FxHashMap::with_capacity_and_hasher(28, Default::default());
        Emitter { simplify, insts: Vec::new(), ranges: RangeAnalysis::default(), numbers, chains: Vec::new() }
    }

    /// Makes room for so many more operations.
    pub fn reserve(&mut self, insts: usize) {
        self.insts.reserve(insts.max(32));
        self.chains.reserve(insts.max(32));
    }

    pub fn finish(self) -> Vec<Inst> {
        self.insts
    }

    pub fn analysis(&self) -> (&[Inst], &RangeAnalysis) {
        (&self.insts, &self.ranges)
    }

    pub fn range(&self, value: Value) -> Interval {
        self.ranges.of(value)
    }

    /// Adds an operation as it is.
    #[inline]
    pub fn push(&mut self, ty: Ty, op: Op) -> Value {
        self.push_with_range(Inst { ty, op }, Interval::any(ty))
    }

    /// The simplest value that equals a pure operation.
    pub fn pure(&mut self, ty: Ty, op: Op) -> Value {
        let inst = Inst { ty, op };
        if let Op::Const(number) = op {
            return self.number(ty, number);
        }
        if !self.simplify {
            return self.intern(inst, Interval::any(ty));
        }
        let range = self.ranges.result(inst);
        let value = match range.constant() {
            Some(number) => return self.number(ty, number),
            None => rules::rewrite(self, inst).unwrap_or_else(|| self.intern(inst, range)),
        };
        self.current(value)
    }

    /// `value`, or the constant that it is known to be by now.
    #[inline]
    pub fn current(&mut self, value: Value) -> Value {
        match self.range(value).constant() {
            Some(number) if self.constant(value).is_none() => self.number(self.ty(value), number),
            _ => value,
        }
    }

    /// The value of a condition, if what has been learnt since it was computed settles it.
    pub fn decided(&self, cond: Value) -> Option<u64> {
        if self.simplify { self.ranges.revised(&self.insts, cond).constant() } else { self.constant(cond) }
    }

    /// Notes that from here on `cond` is `truth`.
    pub fn assume(&mut self, cond: Value, truth: bool) {
        if !self.simplify {
            return;
        }
        if let Op::Compare(holds, a, b) = self.op(cond) {
            // Made now, so that it learns its value too.
            self.intern(Inst { ty: Ty::I1, op: Op::Compare(holds.inverse(), a, b) }, Interval::any(Ty::I1));
        }
        self.ranges.assume(&self.insts, cond, truth);
    }

    /// Notes that from here on `value` lies in `range`.
    pub fn restrict(&mut self, value: Value, range: Interval) {
        if self.simplify {
            self.ranges.restrict(&self.insts, value, range);
        }
    }

    /// The low bits of `number`.
    pub fn number(&mut self, ty: Ty, number: u64) -> Value {
        let number = number & ty.mask();
        let next = Value(self.insts.len() as u32);
        let value = *self.numbers.entry((ty, number)).or_insert(next);
        if value == next {
            self.push_with_range(Inst { ty, op: Op::Const(number) }, Interval::exactly(ty, number));
        }
        value
    }

    pub fn binary(&mut self, op: BinOp, a: Value, b: Value) -> Value {
        self.pure(self.ty(a), Op::Binary(op, a, b))
    }

    pub fn binary_with(&mut self, op: BinOp, a: Value, number: u64) -> Value {
        let b = self.number(self.ty(a), number);
        self.binary(op, a, b)
    }

    pub fn compare_with(&mut self, cond: Cond, a: Value, number: u64) -> Value {
        let b = self.number(self.ty(a), number);
        self.pure(Ty::I1, Op::Compare(cond, a, b))
    }

    pub fn not(&mut self, value: Value) -> Value {
        self.binary_with(BinOp::Xor, value, u64::MAX)
    }

    /// The value of a pure operation that has operands.
    fn intern(&mut self, inst: Inst, range: Interval) -> Value {
        let mut last = 0;
        inst.op.for_each_operand(|operand| last = last.max(operand.index()));
        let first = self.chains[last].first_user;
        let mut users = std::iter::successors(first, |user| self.chains[user.index()].next).take(MAX_CHAIN);
        users.find(|&user| self.inst(user) == inst).unwrap_or_else(|| {
            let value = self.push_with_range(inst, range);
            self.chains[value.index()].next = first;
            self.chains[last].first_user = Some(value);
            value
        })
    }

    #[inline]
    fn push_with_range(&mut self, inst: Inst, range: Interval) -> Value {
        self.chains.push(Chain::default());
        self.insts.push(inst);
        self.ranges.push(range);
        Value(self.insts.len() as u32 - 1)
    }
}

impl Graph for Emitter {
    fn type_of(&self, value: Value) -> Ty {
        self.ty(value)
    }

    fn definition(&mut self, value: Value) -> Inst {
        self.inst(value)
    }

    fn as_constant(&mut self, value: Value) -> Option<Term> {
        let Inst { ty, op: Op::Const(number) } = self.inst(value) else { return None };
        Some(number.typed(ty))
    }

    fn as_power(&mut self, value: Value) -> Option<u32> {
        self.constant(value).filter(|number| number.is_power_of_two()).map(u64::trailing_zeros)
    }

    fn is_number(&mut self, value: Value, number: u64) -> bool {
        matches!(self.inst(value), Inst { ty, op: Op::Const(found) } if found == number & ty.mask())
    }

    fn is_varying(&self, value: Value) -> bool {
        self.constant(value).is_none()
    }

    fn is_same(&mut self, value: Value, earlier: Value) -> bool {
        value == earlier
    }

    fn holds(&mut self, cond: Term) -> bool {
        cond.number() == Some(1)
    }

    fn is_non_negative(&mut self, value: Value) -> bool {
        self.range(value).is_non_negative()
    }

    fn never_overflows(&mut self, op: BinOp, a: Value, b: Value) -> bool {
        self.ranges.result(Inst { ty: Ty::I1, op: Op::Overflows(op, a, b) }).constant() == Some(0)
    }

    fn max(&mut self, value: Value) -> Term {
        self.range(value).max().typed(self.ty(value))
    }

    fn possible_bits(&mut self, value: Value) -> Term {
        self.range(value).possible_bits().typed(self.ty(value))
    }

    fn hint<const N: usize>(&mut self, choose: fn([u64; N]) -> u64, constants: [Term; N]) -> Term {
        choose(constants.map(|term| term.number().expect("a hint is given constants"))).typed(Ty::I64)
    }

    fn bound(&mut self, value: Value, max: u64) {
        self.restrict(value, Interval::between(self.ty(value), 0, max.into()));
    }

    fn emit_number(&mut self, ty: Ty, number: u64) -> Value {
        self.number(ty, number)
    }

    fn emit(&mut self, Inst { ty, op }: Inst) -> Value {
        self.pure(ty, op)
    }

    fn emit_rewritten(&mut self, inst: Inst) -> Option<Value> {
        rules::rewrite(self, inst)
    }
}
