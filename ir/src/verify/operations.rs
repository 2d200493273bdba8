//! The rules within a block: operands, types, and precise deoptimisation.

use super::error::{Verdict, require};
use crate::{
    Address, BinOp, Block, Constants, Edge, Inst, Insts, Layout, Op, Reason, Reg, RegSet, Terminator, Ty, Value,
};

pub(super) fn check(block: &Block, layout: &Layout) -> Verdict {
    require(block.pcs().next() == Some(block.pc), "the block's address is not that of its first step")?;
    let bounds_fit = block.bounds.iter().all(|(reg, range)| type_of(reg, layout) == Some(range.ty()));
    require(bounds_fit && constants_fit(&block.known, layout), "a fact does not fit its register")?;

    let mut checker = Checker { layout, before: &[], written: RegSet::default(), may_deopt: false };
    for (index, &inst) in block.insts.iter().enumerate() {
        checker.before = &block.insts[..index];
        checker.inst(inst).map_err(|error| error.at(index))?;
    }
    checker.before = &block.insts;
    checker.terminator(&block.end).map_err(|error| error.at(block.insts.len()))
}

pub(super) fn constants_fit(constants: &Constants, layout: &Layout) -> bool {
    constants.iter().all(|&(reg, number)| type_of(reg, layout).is_some_and(|ty| number <= ty.mask()))
}

fn type_of(reg: Reg, layout: &Layout) -> Option<Ty> {
    layout.registers.get(reg.index()).map(|register| register.ty)
}

struct Checker<'a> {
    layout: &'a Layout,
    before: &'a [Inst],
    written: RegSet,
    /// Whether a guest instruction has begun and has had no effect yet.
    may_deopt: bool,
}

impl Checker<'_> {
    fn inst(&mut self, Inst { ty, op }: Inst) -> Verdict {
        let mut defined = true;
        op.for_each_operand(|value| defined &= self.is_defined(value));
        require(defined, "an operand is not the result of an earlier operation")?;
        require(self.is_well_typed(ty, op), "the types do not fit")?;
        match op {
            Op::Get(reg) => require(!self.written.contains(reg), "a register is read after it is set")?,
            Op::Set(reg, _) => self.written.insert(reg),
            Op::Store(to, _) | Op::LazyStore(to, _) => {
                require(self.layout.space(to.space).writable, "a read-only space is written")?;
            }
            Op::Branch(_, edge, _) => self.edge(edge)?,
            Op::Watch(_, 0) => require(false, "a barrier covers no cell")?,
            Op::Watch(..) | Op::Print(_) => self.edge(Edge::Deopt(Reason::Rare))?,
            _ => {}
        }
        let has_no_effect = op.has_result() || matches!(op, Op::Branch(_, Edge::Deopt(_), _) | Op::Watch(..));
        self.may_deopt = matches!(op, Op::Step(_)) || (self.may_deopt && has_no_effect);
        Ok(())
    }

    fn terminator(&self, end: &Terminator) -> Verdict {
        let defined = end.operand().is_none_or(|value| self.is_defined(value));
        require(defined, "an operand is not the result of an earlier operation")?;
        if let Terminator::Switch(_, cases) = end {
            let mut addresses: Vec<u64> = cases.iter().map(|&(pc, _)| pc).collect();
            addresses.sort_unstable();
            addresses.dedup();
            require(!cases.is_empty() && addresses.len() == cases.len(), "a switch has no case, or one twice")?;
        }
        end.edges().try_for_each(|edge| self.edge(edge))
    }

    fn edge(&self, edge: Edge) -> Verdict {
        require(self.may_deopt || !matches!(edge, Edge::Deopt(_)), "an instruction deoptimises after an effect")
    }

    fn is_defined(&self, value: Value) -> bool {
        self.before.get(value.index()).is_some_and(|inst| inst.op.has_result())
    }

    /// An operation that has no use for its type must have the usual one, since the text form leaves that out.
    fn is_well_typed(&self, ty: Ty, op: Op) -> bool {
        let of = |value| self.before.ty(value);
        let cell = |at: Address| self.layout.spaces.get(at.space.index()).map(|space| space.cell);
        let holds = |at: Address| cell(at).is_some_and(|cell| cell <= ty);
        match op {
            Op::Const(number) => number <= ty.mask(),
            Op::Get(reg) => type_of(reg, self.layout) == Some(ty),
            Op::Set(reg, value) => of(value) == ty && type_of(reg, self.layout) == Some(ty),
            Op::Binary(op, a, b) => {
                (of(a), of(b)) == (ty, ty) && (ty != Ty::I1 || matches!(op, BinOp::And | BinOp::Or | BinOp::Xor))
            }
            Op::Compare(_, a, b) => ty == Ty::I1 && of(a) == of(b) && of(a) != Ty::I1,
            Op::Overflows(op, a, b) => ty == Ty::I1 && of(a) == of(b) && of(a) != Ty::I1 && op.exact(0, 0).is_some(),
            Op::Resize(value) => of(value) != ty,
            Op::SignExtend(value) => Ty::I1 < of(value) && of(value) < ty,
            Op::Select(cond, a, b) => (of(cond), of(a), of(b)) == (Ty::I1, ty, ty),
            Op::Steps => ty == Ty::I64,
            Op::Load(at) | Op::Discard(at) => holds(at),
            Op::PrintList(at) => cell(at) == Some(ty),
            Op::Store(at, value) | Op::LazyStore(at, value) => holds(at) && of(value) == ty,
            Op::Scale(space, index) => holds(Address { space, index }) && of(index) == ty,
            Op::Print(byte) => (of(byte), ty) == (Ty::I8, Ty::I8),
            Op::Count(cond, _) | Op::Branch(cond, ..) => (of(cond), ty) == (Ty::I1, Ty::I1),
            Op::Step(_) | Op::Watch(..) => ty == Ty::I1,
        }
    }
}
