//! What is kept while a function, and each block of it, is translated.

use std::mem::offset_of;

use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, SourceLoc, types};
use cranelift_frontend::FunctionBuilder;
use davit_ir::{
    Address, BlockId, Bounds, Frame, Header, Inst, Layout, MAX_REGISTERS, Ranges, Reg, RegSet, Region, Ty, Value,
};

use crate::cells::Cell;
use crate::conventions::Convention;
use crate::exits::Exit;

/// No access can trap, since all lie in the guest's block.
pub(super) const IN_BLOCK: MemFlagsData = MemFlagsData::new().with_notrap();

/// The Cranelift type that holds `ty`. A condition is a byte that is 0 or 1.
pub(super) fn clif_type(ty: Ty) -> clif::Type {
    match ty {
        Ty::I1 | Ty::I8 => types::I8,
        Ty::I16 => types::I16,
        Ty::I32 => types::I32,
        Ty::I64 => types::I64,
    }
}

pub(super) fn location(pc: u64, cold: bool) -> SourceLoc {
    SourceLoc::new((pc as u32) << 1 | u32::from(cold))
}

/// The guest address of a stretch of code, and whether that is part of an exit.
pub(crate) fn read_location(location: SourceLoc) -> (u64, bool) {
    ((location.bits() >> 1).into(), location.bits() & 1 == 1)
}

/// A block of the region, as the edges to it see it. Its parameters are the fuel and then its convention's.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub block: clif::Block,
    pub convention: Convention,
    /// The steps that have run but are not yet taken off the fuel when it begins. The first edge to it decides.
    pub debt: Option<i64>,
}

/// The translation of a function.
pub(super) struct Lowerer<'a> {
    pub b: FunctionBuilder<'a>,
    pub region: &'a Region,
    pub layout: &'a Layout,
    pub frame: Frame,
    /// The address of the guest's block.
    pub state: clif::Value,
    /// Returns its parameter.
    pub epilogue: clif::Block,
    pub targets: Vec<Target>,
    /// For each block, what the edges so far have shown of the registers. Lowering takes no pass's word for that.
    pub proven: Vec<Option<Bounds>>,
    pub exits: Vec<Exit>,
}

impl Lowerer<'_> {
    pub fn number(&mut self, ty: Ty, number: u64) -> clif::Value {
        self.b.ins().iconst(clif_type(ty), (number & ty.mask()) as i64)
    }

    pub fn load_home(&mut self, reg: Reg) -> clif::Value {
        let ty = self.layout.register(reg).ty;
        let value = self.b.ins().load(clif_type(ty), IN_BLOCK, self.state, home(reg));
        // Ranges keep accesses in bounds, so they must hold even if the host has put 2 in a flag.
        if ty == Ty::I1 { self.b.ins().band_imm_u(value, 1) } else { value }
    }

    pub fn load_home_wide(&mut self, reg: Reg) -> clif::Value {
        self.load_wide(self.layout.register(reg).ty, self.state, home(reg))
    }

    /// Loads 8 or 16 bits, zero-extended to 64.
    pub fn load_wide(&mut self, ty: Ty, base: clif::Value, offset: i32) -> clif::Value {
        match ty {
            Ty::I8 => self.b.ins().uload8(types::I64, IN_BLOCK, base, offset),
            _ => self.b.ins().uload16(types::I64, IN_BLOCK, base, offset),
        }
    }

    /// The upper bytes of a narrow register's home are 0 and stay so.
    pub fn store_home(&mut self, reg: Reg, value: clif::Value) {
        self.b.ins().store(IN_BLOCK, value, self.state, home(reg));
    }

    pub fn load_scratch(&mut self, field: usize) -> clif::Value {
        self.b.ins().load(types::I64, IN_BLOCK, self.state, (Frame::SCRATCH + field) as i32)
    }

    pub fn store_scratch(&mut self, field: usize, value: clif::Value) {
        self.b.ins().store(IN_BLOCK, value, self.state, (Frame::SCRATCH + field) as i32);
    }
}

/// Where a register is in the state.
pub(crate) fn home(reg: Reg) -> i32 {
    (offset_of!(Header, regs) + reg.index() * size_of::<u64>()) as i32
}

/// Where a guest register's value is to be had.
#[derive(Clone, Copy)]
pub(super) enum Held {
    /// Only at home.
    Home,
    /// It is this number.
    Constant(u64),
    /// It came into the block, or has been loaded.
    Host(clif::Value),
    /// The block has set it to this value, which may not have been computed yet.
    Set(Value),
}

/// The forms in which a value is used.
#[derive(Clone, Copy)]
pub(super) enum Form {
    /// In its own type.
    Plain,
    /// Zero-extended to 64 bits.
    Wide,
}

/// Neighbouring cells of memory that are known not to wrap round, so that one index reaches them all.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub index: Value,
    pub cells: u64,
}

/// The translation of a block.
pub(super) struct BlockLowerer<'l, 'a> {
    pub f: &'l mut Lowerer<'a>,
    pub id: BlockId,
    pub insts: &'l [Inst],
    pub ranges: Ranges,
    /// For each value, what has been computed of it on the way here.
    pub computed: Vec<[Option<clif::Value>; 2]>,
    /// For each value, whether it is computed in its wide form, of which the plain one is then a part.
    pub is_born_wide: Vec<bool>,
    /// What to take out of `computed` again when a side edge is done.
    pub trail: Vec<(Value, Form)>,
    pub regs: [Held; MAX_REGISTERS],
    pub at_home: RegSet,
    pub lazy_stores: Vec<(Address, Value)>,
    /// The cells at fixed addresses whose values are at hand.
    pub cells: Vec<(Cell, clif::Value)>,
    pub windows: Vec<Window>,
    pub fuel: clif::Value,
    /// The steps begun that are not yet taken off `fuel`.
    pub debt: i64,
    /// The address of the current guest instruction.
    pub pc: u64,
}
