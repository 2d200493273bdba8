//! Prints the IR. It prints IR that breaks the verifier's rules too, since that is when it is needed most.

use std::fmt::{self, Display, Formatter};

use crate::{
    Address, Assume, BinOp, Block, BlockId, BranchProfile, Cond, Constants, Edge, Inst, Interval, Layout, Op, Reason,
    Region, Rounding, Terminator, Ty, Value,
};

impl Region {
    /// The region as text, with the names of `layout`. With `{:#}`, each constant has a line of its own.
    pub fn display<'a>(&'a self, layout: &'a Layout) -> impl Display + 'a {
        fmt::from_fn(move |f| {
            if !self.entries.is_sorted_by_key(|entry| entry.block) {
                let order: Vec<String> = self.entries.iter().map(|entry| entry.block.to_string()).collect();
                writeln!(f, "entries {}", order.join(" "))?;
            }
            for (id, block) in self.iter() {
                write!(f, "{id}:")?;
                for entry in self.entries.iter().filter(|entry| entry.block == id) {
                    write_entry(f, &entry.assume, layout)?;
                }
                write_facts(f, block, layout)?;
                writeln!(f)?;
                block.display(layout).fmt(f)?;
            }
            Ok(())
        })
    }
}

impl Block {
    /// The block's operations and terminator as text, one to a line.
    pub fn display<'a>(&'a self, layout: &'a Layout) -> impl Display + 'a {
        fmt::from_fn(move |f| Printer { block: self, layout, inlines_constants: !f.alternate() }.block(f))
    }
}

fn write_entry(f: &mut Formatter<'_>, assume: &Assume, layout: &Layout) -> fmt::Result {
    match assume {
        Assume::Start => f.write_str(" start"),
        Assume::Resumed => f.write_str(" entry"),
        Assume::Only(assumed) => write!(f, " entry({})", constants(assumed, layout)),
        Assume::Sampled(assumed) => write!(f, " sample({})", constants(assumed, layout)),
    }
}

fn write_facts(f: &mut Formatter<'_>, block: &Block, layout: &Layout) -> fmt::Result {
    if !block.known.is_empty() {
        write!(f, " {}", constants(&block.known, layout))?;
    }
    for (reg, range) in block.bounds.iter() {
        write!(f, " {}={}", layout.register(reg).name, bound(range))?;
    }
    let no_specialise: Vec<&str> = block.no_specialise.iter().map(|reg| layout.register(reg).name).collect();
    if !no_specialise.is_empty() {
        write!(f, " no_specialise({})", no_specialise.join(" "))?;
    }
    if block.weight != 1.0 {
        write!(f, " weight({})", block.weight)?;
    }
    Ok(())
}

fn constants(constants: &Constants, layout: &Layout) -> String {
    let each = constants.iter().map(|&(reg, number)| format!("{}={number}", layout.register(reg).name));
    each.collect::<Vec<_>>().join(" ")
}

/// An interval of one number keeps both its ends, which tells it from a known constant.
fn bound(range: Interval) -> String {
    match (range.constant(), range.zeros()) {
        (None, _) => range.to_string(),
        (Some(number), 0) => format!("{number}..{number}"),
        (Some(number), zeros) => format!("{number}..{number}/{}", 1u128 << zeros),
    }
}

struct Printer<'a> {
    block: &'a Block,
    layout: &'a Layout,
    inlines_constants: bool,
}

impl Printer<'_> {
    fn block(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (index, &inst) in self.block.insts.iter().enumerate() {
            match inst.op {
                Op::Const(_) if self.inlines_constants => continue,
                Op::Step(_) => f.write_str("  ")?,
                op if op.has_result() => write!(f, "    v{index}: {} = ", inst.ty)?,
                _ => f.write_str("    ")?,
            }
            self.inst(f, inst)?;
            writeln!(f)?;
        }
        match &self.block.end {
            Terminator::Jump(edge) => writeln!(f, "    {}", self.edge(*edge)),
            Terminator::Halt(code) => writeln!(f, "    halt {}", self.operand(*code, Some(Ty::I16))),
            Terminator::Switch(pc, cases) => {
                write!(f, "    switch {}", self.operand(*pc, None))?;
                for (pc, id) in cases {
                    write!(f, ", {pc:#x} {id}")?;
                }
                writeln!(f)
            }
        }
    }

    fn inst(&self, f: &mut Formatter<'_>, Inst { ty, op }: Inst) -> fmt::Result {
        let same = |value| self.operand(value, Some(ty));
        let flag = |value| self.operand(value, Some(Ty::I1));
        let any = |value| self.operand(value, None);
        let at = |address| self.address(address);
        match op {
            Op::Const(number) => write!(f, "const {}", literal(ty, number)),
            Op::Get(reg) => write!(f, "get {}", self.layout.register(reg).name),
            Op::Binary(op, a, b) => write!(f, "{op} {}, {}", same(a), same(b)),
            Op::Compare(cond, a, b) => write!(f, "{cond} {}", self.pair(a, b)),
            Op::Overflows(op, a, b) => write!(f, "{op}_overflows {}", self.pair(a, b)),
            Op::Resize(value) => write!(f, "resize {}", any(value)),
            Op::SignExtend(value) => write!(f, "sign_extend {}", any(value)),
            Op::Select(cond, a, b) => write!(f, "select {}, {}, {}", flag(cond), same(a), same(b)),
            Op::Steps => f.write_str("steps"),
            Op::Load(address) => write!(f, "load {}", at(address)),
            Op::Step(pc) => write!(f, "step {pc:#x}"),
            Op::Count(cond, steps) => write!(f, "if {}: count {steps}", flag(cond)),
            Op::Set(reg, value) => write!(f, "set {}, {}", self.layout.register(reg).name, same(value)),
            Op::Store(address, value) => write!(f, "store.{ty} {}, {}", at(address), same(value)),
            Op::LazyStore(address, value) => write!(f, "lazy_store.{ty} {}, {}", at(address), same(value)),
            Op::Discard(address) => write!(f, "discard.{ty} {}", at(address)),
            Op::Scale(space, factor) => write!(f, "scale.{ty} {}, {}", self.layout.space(space).name, same(factor)),
            Op::Print(byte) => write!(f, "print {}", same(byte)),
            Op::PrintList(address) => write!(f, "print_list {}", at(address)),
            Op::Branch(cond, edge, profile) => write!(f, "if {}: {}{}", flag(cond), self.edge(edge), percents(profile)),
            Op::Watch(index, cells) => write!(f, "watch {}, {cells:#b}", any(index)),
        }
    }

    /// The type and the number of a constant that is written where it is used.
    fn inlined(&self, value: Value) -> Option<(Ty, u64)> {
        match self.block.insts.get(value.index()) {
            Some(&Inst { ty, op: Op::Const(number) }) if self.inlines_constants => Some((ty, number)),
            _ => None,
        }
    }

    /// A number has its type as a suffix, unless that is the one `implied` by the rest of the line.
    fn operand(&self, value: Value, implied: Option<Ty>) -> impl Display {
        fmt::from_fn(move |f| match self.inlined(value) {
            Some((ty, number)) if implied == Some(ty) => write!(f, "{}", literal(ty, number)),
            Some((ty, number)) => write!(f, "{}_{ty}", literal(ty, number)),
            None => write!(f, "v{}", value.0),
        })
    }

    /// Two operands of one type, which is not that of the result.
    fn pair(&self, a: Value, b: Value) -> String {
        let ty = |value: Value| self.block.insts.get(value.index()).map(|inst| inst.ty);
        let implied_by_b = ty(b).filter(|_| self.inlined(b).is_none());
        format!("{}, {}", self.operand(a, implied_by_b), self.operand(b, ty(a)))
    }

    fn address(&self, Address { space, index }: Address) -> impl Display {
        fmt::from_fn(move |f| write!(f, "{}[{}]", self.layout.space(space).name, self.operand(index, None)))
    }

    fn edge(&self, edge: Edge) -> impl Display {
        fmt::from_fn(move |f| match edge {
            Edge::Block(id) => write!(f, "jump {id}"),
            Edge::Leave(pc) => write!(f, "leave {pc:#x}"),
            Edge::Computed(pc) => write!(f, "leave {}", self.operand(pc, None)),
            Edge::Deopt(reason) => write!(f, "defer {reason}"),
        })
    }
}

/// A constant that is a little below 0 reads better with its sign.
fn literal(ty: Ty, number: u64) -> i128 {
    let signed = ty.signed(number);
    if ty != Ty::I1 && (-256..0).contains(&signed) { signed.into() } else { number.into() }
}

fn percents(profile: BranchProfile) -> String {
    let each = [("taken", profile.taken), ("flips", profile.flips)].into_iter();
    each.filter(|&(_, percent)| percent > 0).map(|(name, percent)| format!(" {name}({percent})")).collect()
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
