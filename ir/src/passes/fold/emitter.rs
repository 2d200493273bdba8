//! The values of a block under construction: each computed once, and with its range.

use rustc_hash::FxHashMap;

use crate::{BinOp, Cond, Inst, Insts, Op, Range, Ranges, Ty, Value};

/// A list of operations in which equal pure operations are one value.
pub(in crate::passes) struct Emitter {
    simplify: bool,
    insts: Vec<Inst>,
    ranges: Ranges,
    existing: FxHashMap<Inst, Value>,
}

impl Insts for Emitter {
    fn inst(&self, value: Value) -> Inst {
        self.insts[value.index()]
    }
}

impl Emitter {
    pub fn new(simplify: bool) -> Emitter {
        Emitter { simplify, insts: Vec::new(), ranges: Ranges::default(), existing: FxHashMap::default() }
    }

    pub fn finish(self) -> Vec<Inst> {
        self.insts
    }

    pub fn analysis(&self) -> (&[Inst], &Ranges) {
        (&self.insts, &self.ranges)
    }

    pub fn range(&self, value: Value) -> Range {
        self.ranges.of(value)
    }

    /// Adds an operation as it is.
    pub fn push(&mut self, ty: Ty, op: Op) -> Value {
        self.push_with_range(Inst { ty, op }, Range::any(ty))
    }

    /// The simplest value that equals a pure operation.
    pub fn pure(&mut self, ty: Ty, op: Op) -> Value {
        let inst = Inst { ty, op };
        if let Op::Const(number) = op {
            return self.number(ty, number);
        }
        if !self.simplify {
            return self.intern(inst, Range::any(ty));
        }
        let range = self.ranges.result(inst);
        let value = match range.constant() {
            Some(number) => return self.number(ty, number),
            None => self.rewrite(ty, op).unwrap_or_else(|| self.intern(inst, range)),
        };
        self.current(value)
    }

    /// `value`, or the constant that it is known to be by now.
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
            self.intern(Inst { ty: Ty::I1, op: Op::Compare(holds.inverse(), a, b) }, Range::any(Ty::I1));
        }
        self.ranges.assume(&self.insts, cond, truth);
    }

    /// Notes that from here on `value` lies in `range`.
    pub fn restrict(&mut self, value: Value, range: Range) {
        if self.simplify {
            self.ranges.restrict(&self.insts, value, range);
        }
    }

    /// The low bits of `number`.
    pub fn number(&mut self, ty: Ty, number: u64) -> Value {
        let number = number & ty.mask();
        self.intern(Inst { ty, op: Op::Const(number) }, Range::exactly(ty, number))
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

    pub fn resize(&mut self, ty: Ty, value: Value) -> Value {
        if self.ty(value) == ty { value } else { self.pure(ty, Op::Resize(value)) }
    }

    fn intern(&mut self, inst: Inst, range: Range) -> Value {
        if let Some(&value) = self.existing.get(&inst) {
            return value;
        }
        let value = self.push_with_range(inst, range);
        self.existing.insert(inst, value);
        value
    }

    fn push_with_range(&mut self, inst: Inst, range: Range) -> Value {
        self.insts.push(inst);
        self.ranges.push(range);
        Value(self.insts.len() as u32 - 1)
    }
}
