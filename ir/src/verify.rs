//! The rules that all IR keeps, checked.

use crate::{Address, BinOp, Block, Edge, End, Inst, Insts, Layout, Op, Reason, RegSet, Region, Ty, Value};

/// A broken rule: a bug in a lifter or a pass.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("operation {index} of the block at {pc:#x}: {rule}")]
pub struct VerifyError {
    /// The block's address.
    pub pc: u64,
    /// The operation's place in it. One past the last stands for the block's end.
    pub index: usize,
    /// What is wrong.
    pub rule: &'static str,
}

type Verdict = Result<(), &'static str>;

fn require(holds: bool, rule: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(rule) }
}

impl Region {
    /// Checks every block, and that edges lead to blocks that exist.
    pub fn verify(&self, layout: &Layout) -> Result<(), VerifyError> {
        self.blocks.iter().try_for_each(|block| {
            block.verify(layout)?;
            require(block.successors().all(|id| id.index() < self.blocks.len()), "an edge leads to no block")
                .map_err(|rule| VerifyError { pc: block.pc, index: block.insts.len(), rule })
        })
    }
}

impl Block {
    /// Checks operands, types, and that an instruction can be deferred only before it has changed anything.
    pub fn verify(&self, layout: &Layout) -> Result<(), VerifyError> {
        let mut verifier = Verifier { layout, before: &[], written: RegSet::default(), untouched: false };
        for index in 0..=self.insts.len() {
            verifier.before = &self.insts[..index];
            let verdict = match self.insts.get(index) {
                Some(&inst) => verifier.inst(inst),
                None => verifier.end(&self.end),
            };
            verdict.map_err(|rule| VerifyError { pc: self.pc, index, rule })?;
        }
        Ok(())
    }
}

struct Verifier<'a> {
    layout: &'a Layout,
    before: &'a [Inst],
    written: RegSet,
    /// Whether an instruction has begun and has had no effect yet.
    untouched: bool,
}

impl Verifier<'_> {
    fn inst(&mut self, Inst { ty, op }: Inst) -> Verdict {
        let mut defined = true;
        op.for_each_operand(|value| defined &= self.is_defined(value));
        require(defined, "an operand is not the result of an earlier operation")?;
        require(self.is_well_typed(ty, op), "the types do not fit")?;
        match op {
            Op::Get(reg) => require(!self.written.contains(reg), "a register is read after it is set")?,
            Op::Set(reg, _) => self.written.insert(reg),
            Op::Store(to, _) | Op::LazyStore(to, _) => require(self.layout.space(to.space).writable, "read-only")?,
            Op::Branch(_, edge, _) => self.edge(edge)?,
            Op::Watch(..) | Op::Print(_) => self.edge(Edge::Defer(Reason::Rare))?,
            _ => {}
        }
        let only_looks = op.has_result() || matches!(op, Op::Branch(_, Edge::Defer(_), _) | Op::Watch(..));
        self.untouched = matches!(op, Op::Step(_)) || (self.untouched && only_looks);
        Ok(())
    }

    fn end(&self, end: &End) -> Verdict {
        require(end.operand().is_none_or(|value| self.is_defined(value)), "the end's operand is not a result")?;
        end.edges().try_for_each(|edge| self.edge(edge))
    }

    fn edge(&self, edge: Edge) -> Verdict {
        require(self.untouched || !matches!(edge, Edge::Defer(_)), "an instruction is deferred after an effect")
    }

    fn is_defined(&self, value: Value) -> bool {
        self.before.get(value.index()).is_some_and(|inst| inst.op.has_result())
    }

    fn is_well_typed(&self, ty: Ty, op: Op) -> bool {
        let of = |value| self.before.ty(value);
        let holds = |at: Address| self.layout.spaces.get(at.space.index()).is_some_and(|space| space.cell <= ty);
        match op {
            Op::Const(number) => number <= ty.mask(),
            Op::Get(reg) => self.layout.registers.get(reg.index()).is_some_and(|register| register.ty == ty),
            Op::Set(reg, value) => of(value) == ty && self.is_well_typed(ty, Op::Get(reg)),
            Op::Binary(op, a, b) => {
                (of(a), of(b)) == (ty, ty) && (ty != Ty::I1 || matches!(op, BinOp::And | BinOp::Or | BinOp::Xor))
            }
            Op::Compare(_, a, b) => ty == Ty::I1 && of(a) == of(b) && of(a) != Ty::I1,
            Op::Overflows(op, a, b) => ty == Ty::I1 && of(a) == of(b) && op.exact(0, 0).is_some(),
            Op::Resize(value) => of(value) != ty,
            Op::SignExtend(value) => Ty::I1 < of(value) && of(value) < ty,
            Op::Select(cond, a, b) => (of(cond), of(a), of(b)) == (Ty::I1, ty, ty),
            Op::Steps => ty == Ty::I64,
            Op::Load(at) | Op::Discard(at) | Op::PrintList(at) => holds(at),
            Op::Store(at, value) | Op::LazyStore(at, value) => holds(at) && of(value) == ty,
            Op::Scale(space, index) => holds(Address { space, index }) && of(index) == ty,
            Op::Print(byte) => of(byte) == Ty::I8,
            Op::Count(cond, _) | Op::Branch(cond, ..) => of(cond) == Ty::I1,
            Op::Step(_) | Op::Watch(..) => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{A, FLAG, layout};
    use crate::{Fault, Odds};

    fn broken_rule(ops: &[(Ty, Op)]) -> Option<&'static str> {
        let insts = [(Ty::I1, Op::Step(0))].iter().chain(ops).map(|&(ty, op)| Inst { ty, op }).collect();
        let block = Block::new(0, insts, End::Jump(Edge::Leave(1)));
        block.verify(&layout()).err().map(|error| error.rule)
    }

    #[test]
    fn a_fault_must_come_before_any_write() {
        let (flag, set) = ((Ty::I1, Op::Get(FLAG)), (Ty::I1, Op::Set(FLAG, Value(1))));
        let fault = (Ty::I1, Op::Branch(Value(1), Edge::Defer(Reason::Fault(Fault::Overflow)), Odds::default()));
        assert_eq!(broken_rule(&[flag, fault, set]), None);
        assert_eq!(broken_rule(&[flag, set, fault]), Some("an instruction is deferred after an effect"));
    }

    #[test]
    fn operands_must_be_earlier_results_of_the_right_type() {
        let undefined = Some("an operand is not the result of an earlier operation");
        assert_eq!(broken_rule(&[(Ty::I16, Op::Set(A, Value(0)))]), undefined);
        assert_eq!(broken_rule(&[(Ty::I16, Op::Resize(Value(1)))]), undefined);
        let mismatch = [(Ty::I1, Op::Get(FLAG)), (Ty::I16, Op::Set(A, Value(1)))];
        assert_eq!(broken_rule(&mismatch), Some("the types do not fit"));
    }
}
