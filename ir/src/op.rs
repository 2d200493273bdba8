//! The operations of the IR.

use crate::{BinOp, Cond, Fault, Reg, SpaceId, Ty};

/// The result of an [`Inst`]: its index in its block. Values never cross blocks; registers do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(pub u32);

impl Value {
    /// The index of its operation in the block.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// An index into [`Region::blocks`](crate::Region::blocks).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u32);

impl BlockId {
    /// The block's index in its region.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// An operation and its type: that of the result, or of the cells written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Inst {
    /// The type. It means nothing for an operation that neither gives nor writes a value.
    pub ty: Ty,
    /// The operation.
    pub op: Op,
}

/// A cell of a space. The index, of any type and unsigned, must lie in the space.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    /// The space.
    pub space: SpaceId,
    /// The cell.
    pub index: Value,
}

/// What an [`Inst`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// A number, zero-extended from the type.
    Const(u64),
    /// The value that a register had when the block began.
    Get(Reg),
    /// Arithmetic on two values of one type.
    Binary(BinOp, Value, Value),
    /// Whether two values of one type compare so.
    Compare(Cond, Value, Value),
    /// Whether the exact signed sum, difference or product does not fit the operands' type.
    Overflows(BinOp, Value, Value),
    /// The value cut or zero-extended to the type.
    Resize(Value),
    /// The value sign-extended to a wider type.
    SignExtend(Value),
    /// The second value if the first is 1, else the third.
    Select(Value, Value, Value),
    /// The guest instructions completed before this one.
    Steps,
    /// As many cells as the type takes.
    Load(Address),

    /// The guest instruction at this address begins. It counts as a step unless it deoptimises.
    Step(u64),
    /// Counts this many more steps if the value is 1. It stands for a branch that became a [`Op::Select`].
    Count(Value, u32),
    /// Writes a register.
    Set(Reg, Value),
    /// Writes as many cells as the type takes.
    Store(Address, Value),
    /// A store that a later one in the block overwrites unread, so only the edges between the two need to make it.
    LazyStore(Address, Value),
    /// The cell no longer holds state: it was popped from a private stack, or moved into a register.
    Discard(Address),
    /// Multiplies every cell of a space by the value.
    Scale(SpaceId, Value),
    /// Prints one byte.
    Print(Value),
    /// Prints the cells from this one to the end of the space in decimal, as `[1, 20, 0]` and a newline.
    PrintList(Address),

    /// Takes the edge if the value is 1.
    Branch(Value, Edge, BranchProfile),
    /// A write barrier: deoptimises if one of some cells of memory is watched. Bit `n` stands for the index plus `n`.
    Watch(Value, u8),
}

/// Where control goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    /// To a block of the region.
    Block(BlockId),
    /// Out of the region, to this address.
    Leave(u64),
    /// Out of the region, to the address that this value gives, zero-extended.
    Computed(Value),
    /// Out of the region, before the current instruction has changed anything, for an interpreter to run it. The text
    /// form writes this as `defer`.
    Deopt(Reason),
}

/// Why an instruction is left to an interpreter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Reason {
    /// It faults.
    Fault(Fault),
    /// A guess was wrong. The operations after the guess are right all the same, until a pass relies on it.
    Guess,
    /// It is no longer the instruction that was lifted.
    Changed,
    /// It halts, or does something too rare to compile.
    Rare,
}

/// What a profile says of a branch, in percent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct BranchProfile {
    /// How often it is taken.
    pub taken: u8,
    /// How often it goes another way than the time before.
    pub flips: u8,
}

impl Edge {
    /// The block that it leads to, if it stays in the region.
    pub fn block(self) -> Option<BlockId> {
        match self {
            Edge::Block(id) => Some(id),
            _ => None,
        }
    }

    /// The same edge with its operand, if any, replaced.
    pub fn map(self, mut f: impl FnMut(Value) -> Value) -> Edge {
        match self {
            Edge::Computed(pc) => Edge::Computed(f(pc)),
            _ => self,
        }
    }
}

impl Op {
    /// The same operation on other operands.
    #[inline(always)]
    pub fn map(self, mut f: impl FnMut(Value) -> Value) -> Op {
        let mut at = |address: Address| Address { index: f(address.index), ..address };
        match self {
            Op::Const(_) | Op::Get(_) | Op::Steps | Op::Step(_) => self,
            Op::Load(address) => Op::Load(at(address)),
            Op::Discard(address) => Op::Discard(at(address)),
            Op::PrintList(address) => Op::PrintList(at(address)),
            Op::Store(address, value) => Op::Store(at(address), f(value)),
            Op::LazyStore(address, value) => Op::LazyStore(at(address), f(value)),
            Op::Binary(op, a, b) => Op::Binary(op, f(a), f(b)),
            Op::Compare(cond, a, b) => Op::Compare(cond, f(a), f(b)),
            Op::Overflows(op, a, b) => Op::Overflows(op, f(a), f(b)),
            Op::Resize(value) => Op::Resize(f(value)),
            Op::SignExtend(value) => Op::SignExtend(f(value)),
            Op::Select(cond, a, b) => Op::Select(f(cond), f(a), f(b)),
            Op::Count(cond, steps) => Op::Count(f(cond), steps),
            Op::Set(reg, value) => Op::Set(reg, f(value)),
            Op::Scale(space, factor) => Op::Scale(space, f(factor)),
            Op::Print(byte) => Op::Print(f(byte)),
            Op::Branch(cond, edge, profile) => Op::Branch(f(cond), edge.map(f), profile),
            Op::Watch(index, cells) => Op::Watch(f(index), cells),
        }
    }

    /// Calls `f` with each operand.
    #[inline(always)]
    pub fn for_each_operand(self, mut f: impl FnMut(Value)) {
        self.map(|value| {
            f(value);
            value
        });
    }

    /// Whether its result depends on its operands alone, so that it can be computed anywhere after them.
    #[inline]
    pub fn is_pure(self) -> bool {
        use Op::*;
        matches!(self, Const(_) | Binary(..) | Compare(..) | Overflows(..) | Resize(_) | SignExtend(_) | Select(..))
    }

    /// Whether it gives a value. Such an operation has no effect.
    #[inline]
    pub fn has_result(self) -> bool {
        self.is_pure() || matches!(self, Op::Get(_) | Op::Steps | Op::Load(_))
    }

    /// Whether control can leave the block here. Native code deoptimises at a print if its buffer is full.
    #[inline]
    pub fn may_leave(self) -> bool {
        matches!(self, Op::Branch(..) | Op::Watch(..) | Op::Print(_))
    }

    /// The result, of type `ty`, of a pure operation whose operands `operand` knows, with their types.
    #[inline]
    pub fn evaluate(self, ty: Ty, operand: impl Fn(Value) -> Option<(u64, Ty)>) -> Option<u64> {
        let pair = |a, b| Some((operand(a)?, operand(b)?.0));
        Some(match self {
            Op::Const(value) => value,
            Op::Binary(op, a, b) => pair(a, b).map(|((a, _), b)| op.apply(ty, a, b))?,
            Op::Compare(cond, a, b) => pair(a, b).map(|((a, ty), b)| cond.holds(ty, a, b))?.into(),
            Op::Overflows(op, a, b) => {
                let ((a, ty), b) = pair(a, b)?;
                (op.exact(ty.signed(a), ty.signed(b))? != ty.signed(op.apply(ty, a, b)).into()).into()
            }
            Op::Resize(value) => operand(value)?.0 & ty.mask(),
            Op::SignExtend(value) => operand(value).map(|(value, from)| from.signed(value))? as u64 & ty.mask(),
            Op::Select(cond, a, b) => operand(if operand(cond)?.0 == 1 { a } else { b })?.0,
            _ => return None,
        })
    }
}
