//! Constant folding, algebraic simplification and local value numbering, the switch `fold`.
//!
//! ```text
//! v1 = get a                           v1 = get a
//! v2 = and v1, 255                     v2 = and v1, 255
//! v3 = uge v2, 1000             =>     v3 = shl v2, 3
//! if v3: jump block1                   set b, v3
//! v4 = mul v2, 8
//! set b, v4
//! ```
//!
//! It is not a walk of its own. Every pass that joins or copies blocks does so through a [`Folder`], which simplifies
//! each operation as it arrives. The folder follows the registers, so that a read takes the value last written. It
//! drops a branch that is never taken, and ends the block at one that always is. Pure operations go to the [`Emitter`],
//! which applies the [`rules`].
//!
//! It relies on arithmetic being total, on the interval analysis, and on the constants and bounds that the block is
//! said to begin with. It leaves unused values for dead code elimination, and must not run once stores have write
//! barriers or are lazy.

mod emitter;
mod graph;
mod notation;
#[cfg(test)]
mod proofs;
mod rules;

use davit_ir::{Access, Block, Constants, Edge, Inst, Insts, Layout, MAX_REGISTERS, Op, Reg, Terminator, Ty, Value};

use super::context::Context;
use super::load_forwarding::KnownMemory;
use super::switches::Pass;
pub(super) use emitter::Emitter;

/// The value of each register, where the block has read or written it.
pub(super) type Registers = [Option<Value>; MAX_REGISTERS];

/// Stands for the copy of an operation that has no result.
pub(super) const NO_RESULT: Value = Value(u32::MAX);

/// A block under construction.
pub(super) struct Folder<'a> {
    layout: &'a Layout,
    pub values: Emitter,
    pub regs: Registers,
    memory: KnownMemory,
    forked: bool,
    /// For each operation of the block that is being copied.
    copies: Vec<Value>,
}

impl<'a> Folder<'a> {
    pub fn new(cx: &Context<'a>) -> Folder<'a> {
        Folder {
            layout: cx.layout,
            values: Emitter::new(cx.passes.contains(Pass::Fold)),
            regs: [None; MAX_REGISTERS],
            memory: KnownMemory::new(cx.passes.contains(Pass::Forward)),
            forked: false,
            copies: Vec::new(),
        }
    }

    /// Adds the operations of `block`, and returns how it now ends.
    pub fn append(&mut self, block: &Block) -> Terminator {
        self.begin(block);
        for &inst in &block.insts {
            if let Err(edge) = self.copy(inst) {
                return Terminator::Jump(self.resolve(edge));
            }
        }
        match block.end.map(|value| self.current(value)) {
            Terminator::Jump(edge) => Terminator::Jump(self.resolve(edge)),
            Terminator::Switch(pc, cases) => match self.values.constant(pc) {
                Some(pc) => {
                    let case = cases.iter().find(|&&(case, _)| case == pc);
                    Terminator::Jump(case.map_or(Edge::Leave(pc), |&(_, id)| Edge::Block(id)))
                }
                None => Terminator::Switch(pc, cases),
            },
            halt => halt,
        }
    }

    /// The finished block, which takes the place of `first`.
    pub fn finish(self, first: &Block, end: Terminator) -> Block {
        let (known, bounds) = (first.known.clone(), first.bounds.clone());
        Block { known, bounds, insts: self.values.finish(), end, ..*first }
    }

    /// Prepares to [`Folder::copy`] the operations of `block`.
    pub fn begin(&mut self, block: &Block) {
        self.values.reserve(block.insts.len());
        for &(reg, number) in &block.known {
            self.regs[reg.index()] = Some(self.values.number(self.layout.register(reg).ty, number));
        }
        for (reg, range) in block.bounds.iter() {
            let value = self.get(reg);
            self.values.restrict(value, range);
        }
        self.copies.clear();
        self.copies.reserve(block.insts.len());
    }

    /// What a value of the block that is being copied has become.
    pub fn copy_of(&self, value: Value) -> Value {
        self.copies[value.index()]
    }

    #[inline]
    fn current(&mut self, value: Value) -> Value {
        self.values.current(self.copy_of(value))
    }

    /// Adds one operation. Fails with the edge of a branch that is always taken.
    #[inline]
    pub fn copy(&mut self, Inst { ty, op }: Inst) -> Result<(), Edge> {
        let result = match op {
            Op::Step(_) | Op::Steps => self.values.push(ty, op),
            Op::Const(number) => self.values.number(ty, number),
            Op::Get(reg) => self.get(reg),
            Op::Set(reg, value) => {
                let value = self.current(value);
                self.set(reg, value);
                NO_RESULT
            }
            _ => match op.map(|value| self.current(value)) {
                Op::Load(address) => self.load(Access { address, ty }),
                op if op.is_pure() => self.values.pure(ty, op),
                op => self.effect(ty, op).map(|()| NO_RESULT)?,
            },
        };
        self.copies.push(result);
        Ok(())
    }

    /// Whether the block has a branch to another block.
    pub fn has_forked(&self) -> bool {
        self.forked
    }

    /// The registers that are constant now.
    pub fn constants(&self) -> Constants {
        self.layout
            .regs()
            .filter_map(|reg| Some((reg, self.values.range(self.regs[reg.index()]?).constant()?)))
            .collect()
    }

    pub fn get(&mut self, reg: Reg) -> Value {
        *self.regs[reg.index()].get_or_insert_with(|| self.values.push(self.layout.register(reg).ty, Op::Get(reg)))
    }

    #[inline]
    pub fn set(&mut self, reg: Reg, value: Value) {
        if self.regs[reg.index()] != Some(value) {
            self.regs[reg.index()] = Some(value);
            self.values.push(self.values.ty(value), Op::Set(reg, value));
        }
    }

    /// Adds an operation without a result, other than a write to a register, on values of the new block. Fails as [`Folder::copy`] does.
    pub fn effect(&mut self, ty: Ty, op: Op) -> Result<(), Edge> {
        match op {
            Op::Branch(cond, edge, profile) => {
                match self.values.decided(cond) {
                    Some(0) => {}
                    Some(_) => return Err(edge),
                    None => {
                        self.values.push(ty, Op::Branch(cond, self.resolve(edge), profile));
                        self.values.assume(cond, false);
                        self.forked |= edge.block().is_some();
                    }
                }
                return Ok(());
            }
            Op::Count(cond, _) if self.values.constant(cond) == Some(0) => return Ok(()),
            Op::Store(address, value) if self.memory.get(Access { address, ty }) == Some(value) => return Ok(()),
            Op::Store(address, value) => {
                self.clobber(Access { address, ty });
                self.memory.insert(Access { address, ty }, value);
            }
            Op::Discard(address) => self.clobber(Access { address, ty }),
            Op::Scale(..) => self.memory.clear(),
            _ => {}
        }
        self.values.push(ty, op);
        Ok(())
    }

    fn resolve(&self, edge: Edge) -> Edge {
        match edge {
            Edge::Computed(pc) => self.values.constant(pc).map_or(edge, Edge::Leave),
            _ => edge,
        }
    }

    fn load(&mut self, access: Access) -> Value {
        if let Some(value) = self.memory.get(access) {
            return value;
        }
        let value = self.values.push(access.ty, Op::Load(access.address));
        self.memory.insert(access, value);
        value
    }

    fn clobber(&mut self, written: Access) {
        let (insts, ranges) = self.values.analysis();
        self.memory.clobber(written, self.layout, insts, ranges);
    }
}
