//! Blocks: straight runs of operations, entered at the top and left at any branch.

use crate::{BinOp, BlockId, Cond, Edge, Inst, Interval, Op, Reg, RegSet, RegisterRanges, Ty, Value};

/// Registers with known values.
pub type Constants = Vec<(Reg, u64)>;

/// One guest instruction when lifted; a basic block, and then a superblock with side exits, as passes merge them.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// The address of its first guest instruction.
    pub pc: u64,
    /// About how often it runs, compared with the other blocks of its region.
    pub weight: f32,
    /// What holds whenever it begins.
    pub known: Constants,
    /// What else holds then. If the block is an entry, native code checks this on each edge that cannot prove it.
    pub bounds: RegisterRanges,
    /// The registers of which passes may assume nothing if it is an entry.
    pub no_specialise: RegSet,
    /// The operations.
    pub insts: Vec<Inst>,
    /// What follows them.
    pub end: Terminator,
}

/// How a block ends.
#[derive(Clone, Debug, PartialEq)]
pub enum Terminator {
    /// It takes an edge.
    Jump(Edge),
    /// It goes to the block listed for this address, or else leaves the region for it.
    Switch(Value, Vec<(u64, BlockId)>),
    /// The guest halts with this exit code. Regions deoptimise at such an instruction instead.
    Halt(Value),
}

impl Terminator {
    /// The same terminator with its operand, if any, replaced.
    pub fn map(&self, mut f: impl FnMut(Value) -> Value) -> Terminator {
        match self {
            Terminator::Jump(edge) => Terminator::Jump(edge.map(f)),
            Terminator::Switch(pc, cases) => Terminator::Switch(f(*pc), cases.clone()),
            Terminator::Halt(code) => Terminator::Halt(f(*code)),
        }
    }

    /// The value that it reads.
    pub fn operand(&self) -> Option<Value> {
        match *self {
            Terminator::Jump(Edge::Computed(value)) | Terminator::Switch(value, _) | Terminator::Halt(value) => {
                Some(value)
            }
            Terminator::Jump(_) => None,
        }
    }

    /// The edges that it can take.
    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        let (cases, last) = match self {
            Terminator::Jump(edge) => (&[][..], Some(*edge)),
            Terminator::Switch(pc, cases) => (&cases[..], Some(Edge::Computed(*pc))),
            Terminator::Halt(_) => (&[][..], None),
        };
        cases.iter().map(|&(_, id)| Edge::Block(id)).chain(last)
    }
}

impl Block {
    /// A block of which nothing is known.
    pub fn new(pc: u64, insts: Vec<Inst>, end: Terminator) -> Block {
        Block {
            pc,
            weight: 1.0,
            known: Constants::new(),
            bounds: RegisterRanges::default(),
            no_specialise: RegSet::default(),
            insts,
            end,
        }
    }

    /// Its edges, in order.
    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        let branches = self.insts.iter().filter_map(|inst| match inst.op {
            Op::Branch(_, edge, _) => Some(edge),
            _ => None,
        });
        branches.chain(self.end.edges())
    }

    /// The blocks that it can go to, once for each edge.
    #[inline]
    pub fn successors(&self) -> impl Iterator<Item = BlockId> {
        Successors { insts: self.insts.iter(), end: &self.end, taken: 0 }
    }

    /// The addresses of its guest instructions.
    pub fn pcs(&self) -> impl Iterator<Item = u64> {
        self.insts.iter().filter_map(|inst| match inst.op {
            Op::Step(pc) => Some(pc),
            _ => None,
        })
    }

    /// The number of its guest instructions.
    pub fn steps(&self) -> usize {
        self.pcs().count()
    }

    /// Makes the edges to some blocks leave the region, for the address that `leave_for` gives.
    pub fn cut_edges(&mut self, leave_for: impl Fn(BlockId) -> Option<u64>) {
        let cut = |edge: &mut Edge| *edge = edge.block().and_then(&leave_for).map_or(*edge, Edge::Leave);
        for inst in &mut self.insts {
            if let Op::Branch(_, edge, _) = &mut inst.op {
                cut(edge);
            }
        }
        match &mut self.end {
            Terminator::Jump(edge) => cut(edge),
            Terminator::Switch(pc, cases) => {
                cases.retain(|&(_, to)| leave_for(to).is_none());
                if cases.is_empty() {
                    self.end = Terminator::Jump(Edge::Computed(*pc));
                }
            }
            Terminator::Halt(_) => {}
        }
    }

    /// Replaces each block that it leads to.
    pub fn retarget(&mut self, f: impl Fn(BlockId) -> BlockId) {
        for inst in &mut self.insts {
            if let Op::Branch(_, Edge::Block(id), _) = &mut inst.op {
                *id = f(*id);
            }
        }
        match &mut self.end {
            Terminator::Jump(Edge::Block(id)) => *id = f(*id),
            Terminator::Switch(_, cases) => {
                for (_, id) in cases {
                    *id = f(*id);
                }
            }
            Terminator::Jump(_) | Terminator::Halt(_) => {}
        }
    }
}

/// What [`Block::successors`] gives. Every pass walks the graph several times, and a chain of adapters is much slower.
struct Successors<'a> {
    insts: std::slice::Iter<'a, Inst>,
    end: &'a Terminator,
    /// How many of the terminator's edges have been given.
    taken: usize,
}

impl Iterator for Successors<'_> {
    type Item = BlockId;

    #[inline]
    fn next(&mut self) -> Option<BlockId> {
        for inst in &mut self.insts {
            if let Op::Branch(_, Edge::Block(to), _) = inst.op {
                return Some(to);
            }
        }
        self.taken += 1;
        match self.end {
            Terminator::Jump(edge) => edge.block().filter(|_| self.taken == 1),
            Terminator::Switch(_, cases) => cases.get(self.taken - 1).map(|&(_, to)| to),
            Terminator::Halt(_) => None,
        }
    }
}

/// Questions about the values of a block.
pub trait Insts {
    /// The operation that gives `value`, with its type.
    fn inst(&self, value: Value) -> Inst;

    /// Its operation.
    fn op(&self, value: Value) -> Op {
        self.inst(value).op
    }

    /// Its type.
    fn ty(&self, value: Value) -> Ty {
        self.inst(value).ty
    }

    /// The number, if `value` is a constant.
    fn constant(&self, value: Value) -> Option<u64> {
        match self.op(value) {
            Op::Const(number) => Some(number),
            _ => None,
        }
    }

    /// `value` as a base plus a constant. A constant has no base.
    fn base_and_offset(&self, value: Value) -> (Option<Value>, u64) {
        match self.op(value) {
            Op::Const(offset) => (None, offset),
            Op::Binary(BinOp::Add, base, offset) => self.constant(offset).map_or((Some(value), 0), |k| (Some(base), k)),
            _ => (Some(value), 0),
        }
    }

    /// If `sum` is a value plus a constant, perhaps 0, and `limit` a constant: that value, and exactly the numbers for
    /// which `sum cond limit` holds. `None` also if that is all numbers or none.
    fn passing_interval(&self, cond: Cond, sum: Value, limit: Value) -> Option<(Value, Interval)> {
        let (ty, (base, offset)) = (self.ty(sum), self.base_and_offset(sum));
        let sums = Interval::exactly(ty, self.constant(limit)?).satisfying(cond);
        let passing = Interval::binary(BinOp::Sub, sums, Interval::exactly(ty, offset)).with_zeros(0);
        (passing != Interval::any(ty)).then_some((base?, passing))
    }

    /// The number that `value` plainly is on the edge that is taken when `cond` is 1.
    fn constant_if(&self, value: Value, cond: Value) -> Option<u64> {
        match (self.op(value), self.op(cond)) {
            (Op::Const(number), _) => Some(number),
            _ if value == cond => Some(1),
            (Op::Compare(this, a, b), Op::Compare(holds, x, y)) if (a, b) == (x, y) => {
                let implied = |cond: Cond| holds.combine(BinOp::And, cond) == Some(holds);
                if implied(this.inverse()) { Some(0) } else { implied(this).then_some(1) }
            }
            (Op::Binary(BinOp::Xor, a, b), _) if a == cond => self.constant(b).map(|b| b ^ 1),
            (_, Op::Binary(BinOp::Xor, a, b)) if a == value => self.constant(b).map(|b| b ^ 1),
            _ => None,
        }
    }
}

impl Insts for [Inst] {
    #[inline]
    fn inst(&self, value: Value) -> Inst {
        self[value.index()]
    }
}
