//! Reads the lines of one block: its operations, and its terminator.

use rustc_hash::FxHashMap;

use super::tokens::{Line, Parsed, Token, integer};
use crate::{
    Address, BinOp, BlockId, BranchProfile, Cond, Edge, Fault, Inst, Insts, Layout, Op, Reason, Terminator, Ty, Value,
};

/// The number in a name such as `block3`.
pub(super) fn block_number(name: Token<'_>) -> Option<u32> {
    name.text.strip_prefix("block")?.parse().ok()
}

/// The block that `name` stands for, in a region of `block_count`.
pub(super) fn block_id(name: Token<'_>, block_count: usize) -> Parsed<BlockId> {
    match block_number(name).map(BlockId) {
        Some(id) if id.index() < block_count => Ok(id),
        Some(id) => Err(name.error(format!("there is no {id}"))),
        None => Err(name.expected("a block")),
    }
}

/// The operations of a block, as far as they have been read.
pub(super) struct Operations<'a> {
    layout: &'a Layout,
    block_count: usize,
    pub insts: Vec<Inst>,
    names: FxHashMap<&'a str, Value>,
    /// The numbers that were written as operands. Equal ones are one value, as they are after folding.
    literals: FxHashMap<Inst, Value>,
}

impl<'a> Operations<'a> {
    pub fn new(layout: &'a Layout, block_count: usize) -> Operations<'a> {
        Operations { layout, block_count, insts: vec![], names: FxHashMap::default(), literals: FxHashMap::default() }
    }

    /// Reads one line. Returns the terminator if it is that.
    pub fn line(&mut self, mut line: Line<'a>) -> Parsed<Option<Terminator>> {
        let first = line.take();
        let mut end = None;
        if line.accept(":") {
            self.definition(first, &mut line)?;
        } else if matches!(first.text, "jump" | "leave" | "defer" | "switch" | "halt") {
            end = Some(self.terminator(first, &mut line)?);
        } else {
            let inst = self.effect(first, &mut line)?;
            self.push(inst);
        }
        line.finish()?;
        Ok(end)
    }

    /// `TYPE = OPERATION`, which gives the value `name`.
    fn definition(&mut self, name: Token<'a>, line: &mut Line<'a>) -> Parsed<()> {
        if !name.text.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return Err(name.expected("a name that starts with a letter"));
        } else if self.names.contains_key(name.text) {
            return Err(name.error(format!("`{}` is defined twice in this block", name.text)));
        }
        let ty = line.take().ty()?;
        line.expect("=")?;
        let op = self.computation(ty, line)?;
        let value = self.push(Inst { ty, op });
        self.names.insert(name.text, value);
        Ok(())
    }

    /// An operation with a result of type `ty`.
    fn computation(&mut self, ty: Ty, line: &mut Line<'a>) -> Parsed<Op> {
        let name = line.take();
        let overflowing = name.split("_").filter(|(_, rest)| rest.text == "overflows");
        Ok(match name.text {
            "const" => Op::Const(line.take().bits(ty)?),
            "get" => Op::Get(line.take().register(self.layout)?),
            "resize" => Op::Resize(self.operand(line.take(), None)?),
            "sign_extend" => Op::SignExtend(self.operand(line.take(), None)?),
            "select" => {
                let cond = self.operand(line.take(), Some(Ty::I1))?;
                Op::Select(cond, self.next_operand(line, ty)?, self.next_operand(line, ty)?)
            }
            "steps" => Op::Steps,
            "load" => Op::Load(self.address(line)?),
            _ if let Some(op) = name.one_of(BinOp::ALL) => {
                Op::Binary(op, self.operand(line.take(), Some(ty))?, self.next_operand(line, ty)?)
            }
            _ if let Some(cond) = name.one_of(Cond::ALL) => {
                let (a, b) = self.pair(line)?;
                Op::Compare(cond, a, b)
            }
            _ if let Some(op) = overflowing.and_then(|(op, _)| op.one_of(BinOp::ALL)) => {
                let (a, b) = self.pair(line)?;
                Op::Overflows(op, a, b)
            }
            _ => return Err(name.expected("an operation that gives a value")),
        })
    }

    /// An operation without a result.
    fn effect(&mut self, name: Token<'a>, line: &mut Line<'a>) -> Parsed<Inst> {
        let stem = name.split(".").map_or(name, |(stem, _)| stem);
        let suffix = || match name.split(".") {
            Some((_, ty)) => ty.ty(),
            None => Err(name.error(format!("`{0}` needs a type, as in `{0}.i8`", name.text))),
        };
        let (ty, op) = match name.text {
            "step" => (Ty::I1, Op::Step(line.take().number("an address")?)),
            "if" => (Ty::I1, self.conditional(line)?),
            "set" => {
                let reg = line.take().register(self.layout)?;
                let ty = self.layout.register(reg).ty;
                (ty, Op::Set(reg, self.next_operand(line, ty)?))
            }
            "print" => (Ty::I8, Op::Print(self.operand(line.take(), Some(Ty::I8))?)),
            "print_list" => {
                let address = self.address(line)?;
                (self.layout.space(address.space).cell, Op::PrintList(address))
            }
            "watch" => {
                let index = self.operand(line.take(), None)?;
                line.expect(",")?;
                (Ty::I1, Op::Watch(index, line.take().number("a mask of eight bits")?))
            }
            _ if matches!(stem.text, "store" | "lazy_store" | "discard" | "scale") => {
                let ty = suffix()?;
                let op = match stem.text {
                    "store" => Op::Store(self.address(line)?, self.next_operand(line, ty)?),
                    "lazy_store" => Op::LazyStore(self.address(line)?, self.next_operand(line, ty)?),
                    "discard" => Op::Discard(self.address(line)?),
                    _ => Op::Scale(line.take().space(self.layout)?, self.next_operand(line, ty)?),
                };
                (ty, op)
            }
            _ => return Err(name.expected("an operation without a result, or `NAME: TYPE =`")),
        };
        Ok(Inst { ty, op })
    }

    /// What follows `if`.
    fn conditional(&mut self, line: &mut Line<'a>) -> Parsed<Op> {
        let cond = self.operand(line.take(), Some(Ty::I1))?;
        line.expect(":")?;
        if line.accept("count") {
            return Ok(Op::Count(cond, line.take().number("a number of steps")?));
        }
        let edge = self.edge(line.take(), line)?;
        let mut percent = |name| if line.accept(name) { line.argument()?.number("a percentage") } else { Ok(0) };
        Ok(Op::Branch(cond, edge, BranchProfile { taken: percent("taken")?, flips: percent("flips")? }))
    }

    fn terminator(&mut self, name: Token<'a>, line: &mut Line<'a>) -> Parsed<Terminator> {
        match name.text {
            "halt" => Ok(Terminator::Halt(self.operand(line.take(), Some(Ty::I16))?)),
            "switch" => {
                let pc = self.operand(line.take(), None)?;
                let mut cases = Vec::new();
                while line.accept(",") {
                    cases.push((line.take().number("an address")?, block_id(line.take(), self.block_count)?));
                }
                Ok(Terminator::Switch(pc, cases))
            }
            _ => Ok(Terminator::Jump(self.edge(name, line)?)),
        }
    }

    fn edge(&mut self, kind: Token<'a>, line: &mut Line<'a>) -> Parsed<Edge> {
        let target = line.take();
        match kind.text {
            "jump" => Ok(Edge::Block(block_id(target, self.block_count)?)),
            "leave" if integer(target.text).is_some() => Ok(Edge::Leave(target.number("an address")?)),
            "leave" => Ok(Edge::Computed(self.operand(target, None)?)),
            "defer" => {
                let reasons = Fault::ALL.map(Reason::Fault).into_iter();
                let reason = target.one_of(reasons.chain([Reason::Guess, Reason::Changed, Reason::Rare]));
                reason.map(Edge::Deopt).ok_or_else(|| target.expected("a fault, `wrong_guess`, `changed` or `rare`"))
            }
            _ => Err(kind.expected("`jump`, `leave`, `defer` or `count`")),
        }
    }

    fn address(&mut self, line: &mut Line<'a>) -> Parsed<Address> {
        let space = line.take().space(self.layout)?;
        line.expect("[")?;
        let index = self.operand(line.take(), None)?;
        line.expect("]")?;
        Ok(Address { space, index })
    }

    /// Two operands of one type, which either may give.
    fn pair(&mut self, line: &mut Line<'a>) -> Parsed<(Value, Value)> {
        let first = line.take();
        line.expect(",")?;
        let implied = self.names.get(line.peek().text).map(|&second| self.insts.ty(second));
        let a = self.operand(first, implied)?;
        Ok((a, self.operand(line.take(), Some(self.insts.ty(a)))?))
    }

    /// An operand after a comma.
    fn next_operand(&mut self, line: &mut Line<'a>, implied: Ty) -> Parsed<Value> {
        line.expect(",")?;
        self.operand(line.take(), Some(implied))
    }

    /// A name, or a number whose type is its suffix or else the one `implied`.
    fn operand(&mut self, token: Token<'a>, implied: Option<Ty>) -> Parsed<Value> {
        if token.text.starts_with(|c: char| c.is_ascii_alphabetic()) {
            let undefined = || token.error(format!("`{}` is not defined earlier in this block", token.text));
            return self.names.get(token.text).copied().ok_or_else(undefined);
        }
        let (number, ty) = match (token.split("_"), implied) {
            (Some((number, suffix)), _) => (number, suffix.ty()?),
            _ if integer(token.text).is_none() => return Err(token.expected("a value or a number")),
            (None, Some(ty)) => (token, ty),
            (None, None) => return Err(token.error(format!("this number needs a type, as in `{}_i16`", token.text))),
        };
        let constant = Inst { ty, op: Op::Const(number.bits(ty)?) };
        let value = self.literals.get(&constant).copied().unwrap_or_else(|| self.push(constant));
        self.literals.insert(constant, value);
        Ok(value)
    }

    fn push(&mut self, inst: Inst) -> Value {
        self.insts.push(inst);
        Value(self.insts.len() as u32 - 1)
    }
}
