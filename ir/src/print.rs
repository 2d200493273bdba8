//! The text form of the IR.

use std::fmt::{self, Display, Formatter};

use crate::{
    Address, Assume, BinOp, Block, BlockId, Cond, Edge, End, Inst, Insts, Layout, Op, Reason, Region, Rounding, Value,
};

impl Region {
    /// The region as text, with the names of `layout`.
    pub fn display<'a>(&'a self, layout: &'a Layout) -> impl Display + 'a {
        fmt::from_fn(move |f| {
            for (id, block) in self.iter() {
                write!(f, "{id}:")?;
                for entry in self.entries.iter().filter(|entry| entry.block == id) {
                    f.write_str(if entry.assume == Assume::Start { " start" } else { " entry" })?;
                }
                for (reg, range) in block.facts(layout).iter() {
                    write!(f, " {}={range}", layout.register(reg).name)?;
                }
                write!(f, "\n{}", block.display(layout))?;
            }
            Ok(())
        })
    }
}

impl Block {
    /// The block's operations as text, one to a line. Constants stand where they are used.
    pub fn display<'a>(&'a self, layout: &'a Layout) -> impl Display + 'a {
        Printer { block: self, layout }
    }
}

struct Printer<'a> {
    block: &'a Block,
    layout: &'a Layout,
}

impl Display for Printer<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (index, &inst) in self.block.insts.iter().enumerate() {
            match inst.op {
                Op::Const(_) => continue,
                Op::Step(_) => f.write_str("  ")?,
                op if op.has_result() => write!(f, "    v{index}: {} = ", inst.ty)?,
                _ => f.write_str("    ")?,
            }
            self.inst(f, inst)?;
            writeln!(f)?;
        }
        match &self.block.end {
            End::Jump(edge) => writeln!(f, "    {}", self.edge(*edge)),
            End::Halt(code) => writeln!(f, "    halt {}", self.value(*code)),
            End::Switch(pc, cases) => {
                write!(f, "    switch {}", self.value(*pc))?;
                cases.iter().try_for_each(|(pc, id)| write!(f, ", {pc:#x} {id}"))?;
                writeln!(f)
            }
        }
    }
}

impl Printer<'_> {
    fn inst(&self, f: &mut Formatter<'_>, Inst { ty, op }: Inst) -> fmt::Result {
        let (v, at) = (|value| self.value(value), |address| self.address(address));
        match op {
            Op::Const(number) => write!(f, "{number}"),
            Op::Get(reg) => write!(f, "get {}", self.layout.register(reg).name),
            Op::Binary(op, a, b) => write!(f, "{op} {}, {}", v(a), v(b)),
            Op::Compare(cond, a, b) => write!(f, "{cond} {}, {}", v(a), v(b)),
            Op::Overflows(op, a, b) => write!(f, "{op}_overflows {}, {}", v(a), v(b)),
            Op::Resize(value) => write!(f, "resize {}", v(value)),
            Op::SignExtend(value) => write!(f, "sign_extend {}", v(value)),
            Op::Select(cond, a, b) => write!(f, "select {}, {}, {}", v(cond), v(a), v(b)),
            Op::Steps => f.write_str("steps"),
            Op::Load(address) => write!(f, "load {}", at(address)),
            Op::Step(pc) => write!(f, "step {pc:#x}"),
            Op::Count(cond, steps) => write!(f, "if {}: count {steps}", v(cond)),
            Op::Set(reg, value) => write!(f, "set {}, {}", self.layout.register(reg).name, v(value)),
            Op::Store(address, value) => write!(f, "store.{ty} {}, {}", at(address), v(value)),
            Op::LazyStore(address, value) => write!(f, "lazy_store.{ty} {}, {}", at(address), v(value)),
            Op::Discard(address) => write!(f, "discard {}", at(address)),
            Op::Scale(space, factor) => write!(f, "scale {}, {}", self.layout.space(space).name, v(factor)),
            Op::Print(byte) => write!(f, "print {}", v(byte)),
            Op::PrintList(address) => write!(f, "print_list {}", at(address)),
            Op::Branch(cond, edge, _) => write!(f, "if {}: {}", v(cond), self.edge(edge)),
            Op::Watch(index, cells) => write!(f, "watch {}, {cells:#b}", v(index)),
        }
    }

    fn value(&self, value: Value) -> impl Display {
        let insts = &self.block.insts;
        fmt::from_fn(move |f| match insts.constant(value) {
            Some(number) if number > 1 && (-256..0).contains(&insts.ty(value).signed(number)) => {
                write!(f, "{}", insts.ty(value).signed(number))
            }
            Some(number) => write!(f, "{number}"),
            None => write!(f, "v{}", value.0),
        })
    }

    fn address(&self, Address { space, index }: Address) -> impl Display {
        fmt::from_fn(move |f| write!(f, "{}[{}]", self.layout.space(space).name, self.value(index)))
    }

    fn edge(&self, edge: Edge) -> impl Display {
        fmt::from_fn(move |f| match edge {
            Edge::Block(id) => write!(f, "jump {id}"),
            Edge::Leave(pc) => write!(f, "leave {pc:#x}"),
            Edge::Computed(pc) => write!(f, "leave {}", self.value(pc)),
            Edge::Defer(reason) => write!(f, "defer {reason}"),
        })
    }
}

impl Display for BlockId {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "block{}", self.0)
    }
}

impl Display for Reason {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Reason::Fault(fault) => fault.name(),
            Reason::Guess => "wrong_guess",
            Reason::Changed => "changed",
            Reason::Rare => "rare",
        })
    }
}

impl Display for BinOp {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            BinOp::Add => "add",
            BinOp::Sub => "sub",
            BinOp::Mul => "mul",
            BinOp::MulHigh => "mul_high",
            BinOp::And => "and",
            BinOp::Or => "or",
            BinOp::Xor => "xor",
            BinOp::Shl => "shl",
            BinOp::Shr => "shr",
            BinOp::Sar => "sar",
            BinOp::Div(Rounding::Unsigned) => "udiv",
            BinOp::Div(Rounding::Truncate) => "sdiv",
            BinOp::Div(Rounding::Floor) => "floor_div",
            BinOp::Rem(Rounding::Unsigned) => "urem",
            BinOp::Rem(Rounding::Truncate) => "srem",
            BinOp::Rem(Rounding::Floor) => "floor_rem",
            BinOp::Pow => "pow",
        })
    }
}

impl Display for Cond {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let sign = if self.is_signed() { 's' } else { 'u' };
        match self.outcomes() {
            [true, _, true] => f.write_str("ne"),
            [false, _, false] => f.write_str("eq"),
            [less, equal, _] => write!(f, "{sign}{}{}", if less { 'l' } else { 'g' }, if equal { 'e' } else { 't' }),
        }
    }
}
