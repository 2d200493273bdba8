//! What a lifter writes one guest instruction with.

use smallvec::SmallVec;

use crate::{
    Address, BinOp, Block, BranchProfile, CellSet, Code, Cond, Edge, Fault, Inst, Insts, Layout, Lifted, Link, Op,
    Reason, Reg, SpaceId, Terminator, Ty, Value,
};

/// A [`Value`], or a number that takes the type of the value that it is used with.
pub trait Operand {
    /// The operand as a value of type `ty`.
    fn value(self, builder: &mut Builder<'_>, ty: Ty) -> Value;
}

impl Operand for Value {
    fn value(self, _: &mut Builder<'_>, _: Ty) -> Value {
        self
    }
}

impl Operand for i64 {
    #[inline]
    fn value(self, builder: &mut Builder<'_>, ty: Ty) -> Value {
        builder.constant(ty, self)
    }
}

/// Where control goes after an instruction. Only a [`Builder`] makes one.
#[derive(Debug)]
pub struct Next {
    branch: Option<(Value, u64)>,
    end: Terminator,
}

/// Builds the IR of one guest instruction.
///
/// Writes take effect together when the instruction ends, whatever order a lifter gives them in. So faults are always
/// precise, and loads see memory as it was before the instruction. [`Builder::get`] does see an earlier
/// [`Builder::set`].
#[derive(Debug)]
pub struct Builder<'a> {
    layout: &'a Layout,
    code: &'a Code<'a>,
    volatile: &'a CellSet,
    pc: u64,
    insts: SmallVec<[Inst; 32]>,
    effects: SmallVec<[Inst; 4]>,
    sets: SmallVec<[(Reg, Value); 8]>,
    cells: Vec<(u64, u64)>,
    incidental_loads: Vec<Value>,
    link: Link,
}

macro_rules! binary_methods {
    ($($name:ident => $op:ident,)*) => {$(
        #[doc = concat!("[`BinOp::", stringify!($op), "`].")]
        pub fn $name(&mut self, a: Value, b: impl Operand) -> Value {
            self.binary(BinOp::$op, a, b)
        }
    )*};
}

impl<'a> Builder<'a> {
    /// Begins the instruction at `pc`. The `volatile` cells of memory are read when it runs, not trusted to stay.
    pub fn new(layout: &'a Layout, code: &'a Code<'a>, volatile: &'a CellSet, pc: u64) -> Builder<'a> {
        let mut insts = SmallVec::new();
        insts.push(Inst { ty: Ty::I1, op: Op::Step(pc) });
        Builder {
            layout,
            code,
            volatile,
            pc,
            insts,
            effects: SmallVec::new(),
            sets: SmallVec::new(),
            cells: Vec::new(),
            incidental_loads: Vec::new(),
            link: Link::None,
        }
    }

    /// Ends the instruction.
    pub fn finish(mut self, next: Next) -> Lifted {
        if !matches!(next.end, Terminator::Jump(Edge::Deopt(_))) {
            self.insts.extend_from_slice(&self.effects);
            for &(reg, value) in &self.sets {
                self.insts.push(Inst { ty: self.layout.register(reg).ty, op: Op::Set(reg, value) });
            }
        }
        if let Some((cond, pc)) = next.branch {
            self.push(Ty::I1, Op::Branch(cond, Edge::Leave(pc), BranchProfile::default()));
        }
        let block = Block::new(self.pc, self.insts.to_vec(), next.end);
        Lifted { block, cells: self.cells, incidental_loads: self.incidental_loads, link: self.link }
    }

    /// The instruction's address.
    pub fn pc(&self) -> u64 {
        self.pc
    }

    /// The state that it works on.
    pub fn layout(&self) -> &'a Layout {
        self.layout
    }

    /// A cell of the instruction that decides what it does. `index` must lie in the space.
    pub fn fetch(&mut self, space: SpaceId, index: u64) -> u64 {
        let now = self.code.cell(self.layout, space, index);
        if let Some(later) = self.load_if_volatile(space, index, now) {
            let changed = self.compare(Cond::NE, later, now as i64);
            self.deopt_if(changed, Reason::Changed);
        }
        now
    }

    /// A cell of the instruction that is only a number to it. The guest can patch that at no cost.
    pub fn fetch_operand(&mut self, space: SpaceId, index: u64) -> Value {
        let now = self.code.cell(self.layout, space, index);
        let later = self.load_if_volatile(space, index, now);
        later.unwrap_or_else(|| self.constant(self.layout.space(space).cell, now as i64))
    }

    /// Reads a cell when the instruction runs if it is volatile, and else notes that the block relies on it.
    fn load_if_volatile(&mut self, space: SpaceId, index: u64, now: u64) -> Option<Value> {
        if space != Layout::MEMORY {
            return None;
        }
        if !self.volatile.contains(&index) {
            self.cells.push((index, now));
            return None;
        }
        let index = self.constant(Ty::I32, index as i64);
        Some(self.load_incidentally(self.layout.space(space).cell, space, index))
    }

    fn load_incidentally(&mut self, ty: Ty, space: SpaceId, index: Value) -> Value {
        let value = self.load(ty, space, index);
        self.incidental_loads.push(value);
        value
    }

    /// The low bits of `number`.
    pub fn constant(&mut self, ty: Ty, number: i64) -> Value {
        let number = number as u64 & ty.mask();
        // Flags are often cleared together, and every operation here is one more for each pass to read.
        let is_repeated = matches!(self.insts.last(), Some(&Inst { ty: last_ty, op: Op::Const(last) }) if (last_ty, last) == (ty, number));
        if !is_repeated {
            self.insts.push(Inst { ty, op: Op::Const(number) });
        }
        Value(self.insts.len() as u32 - 1)
    }

    /// A register.
    pub fn get(&mut self, reg: Reg) -> Value {
        match self.sets.iter().find(|&&(set, _)| set == reg) {
            Some(&(_, value)) => value,
            None => self.push(self.layout.register(reg).ty, Op::Get(reg)),
        }
    }

    /// Writes a register.
    pub fn set(&mut self, reg: Reg, value: impl Operand) {
        let value = value.value(self, self.layout.register(reg).ty);
        if let Some(earlier) = self.sets.iter().position(|&(set, _)| set == reg) {
            self.sets.remove(earlier);
        }
        self.sets.push((reg, value));
    }

    /// [`Op::Steps`].
    pub fn steps(&mut self) -> Value {
        self.push(Ty::I64, Op::Steps)
    }

    /// [`Op::Binary`].
    pub fn binary(&mut self, op: BinOp, a: Value, b: impl Operand) -> Value {
        let ty = self.insts.ty(a);
        let b = b.value(self, ty);
        self.push(ty, Op::Binary(op, a, b))
    }

    binary_methods! {
        add => Add,
        sub => Sub,
        mul => Mul,
        and => And,
        or => Or,
        xor => Xor,
        shl => Shl,
        shr => Shr,
        sar => Sar,
    }

    /// Every bit flipped.
    pub fn not(&mut self, value: Value) -> Value {
        self.xor(value, -1)
    }

    /// [`Op::Compare`].
    pub fn compare(&mut self, cond: Cond, a: Value, b: impl Operand) -> Value {
        let b = b.value(self, self.insts.ty(a));
        self.push(Ty::I1, Op::Compare(cond, a, b))
    }

    /// Whether `value` is 0.
    pub fn is_zero(&mut self, value: Value) -> Value {
        self.compare(Cond::EQ, value, 0)
    }

    /// Whether the top bit of `value` is set.
    pub fn is_negative(&mut self, value: Value) -> Value {
        self.compare(Cond::SLT, value, 0)
    }

    /// [`Op::Overflows`].
    pub fn overflows(&mut self, op: BinOp, a: Value, b: Value) -> Value {
        self.push(Ty::I1, Op::Overflows(op, a, b))
    }

    /// [`Op::Resize`].
    pub fn resize(&mut self, ty: Ty, value: Value) -> Value {
        if self.insts.ty(value) == ty { value } else { self.push(ty, Op::Resize(value)) }
    }

    /// [`Op::SignExtend`].
    pub fn sign_extend(&mut self, ty: Ty, value: Value) -> Value {
        self.push(ty, Op::SignExtend(value))
    }

    /// The value twice as wide that has these halves.
    pub fn join_bytes(&mut self, high: Value, low: Value) -> Value {
        if let (Some(high), Some(low)) = (self.known(high), self.known(low)) {
            return self.constant(Ty::I16, (high << 8 | low) as i64);
        }
        let high = self.resize(Ty::I16, high);
        let low = self.resize(Ty::I16, low);
        let high = self.shl(high, 8);
        self.or(high, low)
    }

    /// [`Op::Select`].
    pub fn select(&mut self, cond: Value, then: Value, otherwise: impl Operand) -> Value {
        let ty = self.insts.ty(then);
        let otherwise = otherwise.value(self, ty);
        self.push(ty, Op::Select(cond, then, otherwise))
    }

    /// [`Op::Load`].
    pub fn load(&mut self, ty: Ty, space: SpaceId, index: Value) -> Value {
        self.push(ty, Op::Load(Address { space, index }))
    }

    /// [`Op::Store`].
    pub fn store(&mut self, space: SpaceId, index: Value, value: Value) {
        self.effect(self.insts.ty(value), Op::Store(Address { space, index }, value));
    }

    /// Stores only if `cond` is 1, and guesses that it is. The store is made by writing back the first cell otherwise.
    pub fn store_if(&mut self, cond: Value, space: SpaceId, index: Value, value: Value) {
        self.guess(cond);
        let index = self.select(cond, index, 0);
        let old = self.load_incidentally(self.insts.ty(value), space, index);
        let value = self.select(cond, value, old);
        self.store(space, index, value);
    }

    /// [`Op::Discard`].
    pub fn discard(&mut self, space: SpaceId, index: Value) {
        self.effect(self.layout.space(space).cell, Op::Discard(Address { space, index }));
    }

    /// [`Op::Scale`].
    pub fn scale(&mut self, space: SpaceId, factor: Value) {
        self.effect(self.insts.ty(factor), Op::Scale(space, factor));
    }

    /// [`Op::Print`], which must be the instruction's first write.
    pub fn print(&mut self, byte: Value) {
        self.effect(Ty::I8, Op::Print(byte));
    }

    /// [`Op::PrintList`]. It sees the stores given before it.
    pub fn print_list(&mut self, space: SpaceId, index: Value) {
        self.effect(self.layout.space(space).cell, Op::PrintList(Address { space, index }));
    }

    /// Faults if `cond` is 1. Of several faults, the first given wins.
    pub fn fault_if(&mut self, cond: Value, fault: Fault) {
        self.deopt_if(cond, Reason::Fault(fault));
    }

    /// Says that `cond` is nearly always 1, so that native code need not handle the other case. It changes no result.
    pub fn guess(&mut self, cond: Value) {
        let wrong = self.not(cond);
        self.deopt_if(wrong, Reason::Guess);
    }

    /// Guesses that a signed division has a positive divisor and no negative dividend, which makes it a quick one.
    /// Division by a constant is quick anyway.
    pub fn guess_unsigned_division(&mut self, dividend: Value, divisor: Value) {
        if self.known(divisor).is_some() {
            return;
        }
        for (cond, value) in [(Cond::SGE, dividend), (Cond::SGT, divisor)] {
            let holds = self.compare(cond, value, 0);
            self.guess(holds);
        }
    }

    /// Says that the instruction looks like a call or a return.
    pub fn link(&mut self, link: Link) {
        self.link = link;
    }

    /// Goes on at a fixed address.
    pub fn goto(&mut self, pc: u64) -> Next {
        Next { branch: None, end: Terminator::Jump(Edge::Leave(pc)) }
    }

    /// Goes on at `target`, zero-extended.
    pub fn jump(&mut self, target: Value) -> Next {
        let edge = self.insts.constant(target).map_or(Edge::Computed(target), Edge::Leave);
        Next { branch: None, end: Terminator::Jump(edge) }
    }

    /// Goes on at `target` if `cond` is 1, else at `otherwise`.
    pub fn branch(&mut self, cond: Value, target: Value, otherwise: u64) -> Next {
        match self.insts.constant(target) {
            Some(pc) if pc == otherwise => self.goto(pc),
            Some(pc) => Next { branch: Some((cond, pc)), ..self.goto(otherwise) },
            None => {
                let target = self.select(cond, target, otherwise as i64);
                self.jump(target)
            }
        }
    }

    /// Halts with a 16-bit exit code.
    pub fn halt(&mut self, exit_code: impl Operand) -> Next {
        Next { branch: None, end: Terminator::Halt(exit_code.value(self, Ty::I16)) }
    }

    /// Faults, unless an earlier [`Builder::fault_if`] does.
    pub fn fault(&mut self, fault: Fault) -> Next {
        Next { branch: None, end: Terminator::Jump(Edge::Deopt(Reason::Fault(fault))) }
    }

    /// The number, if `value` is known while lifting.
    pub fn known(&self, value: Value) -> Option<u64> {
        self.insts.constant(value)
    }

    /// Leaves the instruction to be lifted anew if `cond` is 1, which only a volatile cell may bring about.
    pub fn changed_if(&mut self, cond: Value) {
        self.deopt_if(cond, Reason::Changed);
    }

    fn deopt_if(&mut self, cond: Value, reason: Reason) {
        if self.insts.constant(cond) != Some(0) {
            self.push(Ty::I1, Op::Branch(cond, Edge::Deopt(reason), BranchProfile::default()));
        }
    }

    fn effect(&mut self, ty: Ty, op: Op) {
        self.effects.push(Inst { ty, op });
    }

    /// Operations on constants are done at once, so that a fixed jump target is seen to be one.
    #[inline]
    fn push(&mut self, ty: Ty, op: Op) -> Value {
        let result = op.evaluate(ty, |value| Some((self.insts.constant(value)?, self.insts.ty(value))));
        self.insts.push(Inst { ty, op: result.map_or(op, Op::Const) });
        Value(self.insts.len() as u32 - 1)
    }
}
