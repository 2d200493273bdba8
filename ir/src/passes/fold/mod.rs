//! Copies blocks into a new one, simplifying as it goes.

mod division;
mod emitter;
mod rules;

use super::alias::Access;
use super::context::Context;
use super::switches::Pass;
use crate::{Block, Constants, Edge, End, Inst, Insts, Layout, MAX_REGISTERS, Op, Reg, Ty, Value};
pub(super) use emitter::Emitter;

/// The most loads and stores that are remembered. Each store is compared with them all.
const REMEMBERED_ACCESSES: usize = 32;

/// The value of each register, where the block has read or written it.
pub(super) type Registers = [Option<Value>; MAX_REGISTERS];

/// A block under construction.
pub(super) struct Folder<'a> {
    layout: &'a Layout,
    forward: bool,
    pub values: Emitter,
    pub regs: Registers,
    contents: Vec<(Access, Value)>,
    forked: bool,
}

impl<'a> Folder<'a> {
    pub fn new(cx: &Context<'a>) -> Folder<'a> {
        Folder {
            layout: cx.layout,
            forward: cx.passes.contains(Pass::Forward),
            values: Emitter::new(cx.passes.contains(Pass::Fold)),
            regs: [None; MAX_REGISTERS],
            contents: Vec::new(),
            forked: false,
        }
    }

    /// Adds the operations of `block`, and returns how it now ends.
    pub fn append(&mut self, block: &Block) -> End {
        let mut copies = self.begin(block);
        for &inst in &block.insts {
            if let Err(edge) = self.copy(inst, &mut copies) {
                return End::Jump(self.resolve(edge));
            }
        }
        match block.end.map(|value| self.values.current(copies[value.index()])) {
            End::Jump(edge) => End::Jump(self.resolve(edge)),
            End::Switch(pc, cases) => match self.values.constant(pc) {
                Some(pc) => {
                    let case = cases.iter().find(|&&(case, _)| case == pc);
                    End::Jump(case.map_or(Edge::Leave(pc), |&(_, id)| Edge::Block(id)))
                }
                None => End::Switch(pc, cases),
            },
            halt => halt,
        }
    }

    /// The finished block, which takes the place of `first`.
    pub fn finish(self, first: &Block, end: End) -> Block {
        let (known, bounds) = (first.known.clone(), first.bounds.clone());
        Block { known, bounds, insts: self.values.finish(), end, ..*first }
    }

    /// Prepares to [`Folder::copy`] the operations of `block`. Returns the list for their copies.
    pub fn begin(&mut self, block: &Block) -> Vec<Value> {
        for &(reg, number) in &block.known {
            self.regs[reg.index()] = Some(self.values.number(self.layout.register(reg).ty, number));
        }
        for (reg, range) in block.bounds.iter() {
            let value = self.get(reg);
            self.values.restrict(value, range);
        }
        Vec::with_capacity(block.insts.len())
    }

    /// Adds one operation. Fails with the edge of a branch that is always taken.
    pub fn copy(&mut self, Inst { ty, op }: Inst, copies: &mut Vec<Value>) -> Result<(), Edge> {
        let op = op.map(|value| self.values.current(copies[value.index()]));
        let result = match op {
            Op::Get(reg) => self.get(reg),
            Op::Load(address) => self.load(Access { address, ty }),
            Op::Steps => self.values.push(ty, op),
            _ if op.is_pure() => self.values.pure(ty, op),
            _ => {
                self.effect(ty, op)?;
                Value(u32::MAX)
            }
        };
        copies.push(result);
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

    pub fn set(&mut self, reg: Reg, value: Value) {
        if self.regs[reg.index()].replace(value) != Some(value) {
            self.values.push(self.values.ty(value), Op::Set(reg, value));
        }
    }

    /// Adds an operation without a result, on values of the new block. Fails as [`Folder::copy`] does.
    pub fn effect(&mut self, ty: Ty, op: Op) -> Result<(), Edge> {
        match op {
            Op::Set(reg, value) => {
                self.set(reg, value);
                return Ok(());
            }
            Op::Branch(cond, edge, odds) => {
                match self.values.decided(cond) {
                    Some(0) => {}
                    Some(_) => return Err(edge),
                    None => {
                        self.values.push(ty, Op::Branch(cond, self.resolve(edge), odds));
                        self.values.assume(cond, false);
                        self.forked |= edge.block().is_some();
                    }
                }
                return Ok(());
            }
            Op::Count(cond, _) if self.values.constant(cond) == Some(0) => return Ok(()),
            Op::Store(address, value) if self.contents.contains(&(Access { address, ty }, value)) => return Ok(()),
            Op::Store(address, value) => {
                self.forget(Access { address, ty });
                self.remember(Access { address, ty }, value);
            }
            Op::Discard(address) => self.forget(Access { address, ty }),
            Op::Scale(..) => self.contents.clear(),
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
        if let Some(&(_, value)) = self.contents.iter().find(|&&(known, _)| known == access) {
            return value;
        }
        let value = self.values.push(access.ty, Op::Load(access.address));
        self.remember(access, value);
        value
    }

    fn remember(&mut self, access: Access, value: Value) {
        if self.contents.len() == REMEMBERED_ACCESSES {
            self.contents.remove(0);
        }
        if self.forward {
            self.contents.push((access, value));
        }
    }

    fn forget(&mut self, written: Access) {
        let (insts, ranges) = self.values.analysis();
        self.contents.retain(|(known, _)| !known.may_overlap(written, self.layout, insts, ranges));
    }
}
