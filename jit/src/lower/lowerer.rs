//! What is kept while a function, and each block of it, is translated.

use std::mem::offset_of;

use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, SourceLoc, types};
use cranelift_codegen::packed_option::PackedOption;
use cranelift_frontend::FunctionBuilder;
use davit_ir::analysis::liveness::Liveness;
use davit_ir::{
    Address, BlockId, Frame, Header, Inst, Layout, MAX_REGISTERS, RangeAnalysis, Reg, RegSet, Region, RegisterRanges,
    SpaceBytes, Ty, Value,
};

use crate::conventions::Convention;
use crate::exits::ExitPoint;
use crate::promotion::FixedCell;
use crate::scalar::{Scalar, clif_type};

/// No access can trap, since all lie in the guest's state.
pub(super) const IN_STATE: MemFlagsData = MemFlagsData::new().with_notrap();

pub(super) fn location(pc: u64, cold: bool) -> SourceLoc {
    SourceLoc::new((pc as u32) << 1 | u32::from(cold))
}

/// The guest address of a stretch of code, and whether that is part of an exit.
pub(crate) fn read_location(location: SourceLoc) -> (u64, bool) {
    ((location.bits() >> 1).into(), location.bits() & 1 == 1)
}

/// A block of the region, as the edges to it see it. Its parameters are the fuel and then its convention's.
#[derive(Clone, Copy)]
pub(super) struct BlockHeader {
    pub block: clif::Block,
    pub convention: Convention,
    /// The steps that have run but are not yet taken off the fuel when the block begins. The first edge to it decides.
    pub pending_steps: Option<i64>,
}

/// The translation of a function.
pub(super) struct Lowerer<'a> {
    pub b: FunctionBuilder<'a>,
    pub region: &'a Region,
    pub layout: &'a Layout,
    pub frame: Frame,
    pub liveness: Liveness,
    /// The address of the guest's state.
    pub state: clif::Value,
    /// Returns its parameter.
    pub epilogue: clif::Block,
    pub headers: Vec<BlockHeader>,
    /// For each block, what the edges so far have shown of the registers. Lowering takes no pass's word for that.
    pub proven: Vec<Option<RegisterRanges>>,
    pub exits: Vec<ExitPoint>,
    /// The bytes that the stores so far can write.
    pub stored: SpaceBytes,
}

impl Lowerer<'_> {
    pub fn number(&mut self, ty: Ty, number: u64) -> clif::Value {
        Scalar(&mut self.b).number(ty, number)
    }

    pub fn load_slot(&mut self, reg: Reg) -> clif::Value {
        let ty = self.layout.register(reg).ty;
        let value = self.b.ins().load(clif_type(ty), IN_STATE, self.state, slot_offset(reg));
        // Range analysis keeps accesses in bounds, so its intervals must hold even if the host has put 2 in a flag.
        if ty == Ty::I1 { self.b.ins().band_imm_u(value, 1) } else { value }
    }

    pub fn load_slot_wide(&mut self, reg: Reg) -> clif::Value {
        self.load_wide(self.layout.register(reg).ty, self.state, slot_offset(reg))
    }

    /// Loads 8 or 16 bits, zero-extended to 64.
    pub fn load_wide(&mut self, ty: Ty, base: clif::Value, offset: i32) -> clif::Value {
        match ty {
            Ty::I8 => self.b.ins().uload8(types::I64, IN_STATE, base, offset),
            _ => self.b.ins().uload16(types::I64, IN_STATE, base, offset),
        }
    }

    /// The upper bytes of a narrow register's slot are 0 and stay so.
    pub fn store_slot(&mut self, reg: Reg, value: clif::Value) {
        self.b.ins().store(IN_STATE, value, self.state, slot_offset(reg));
    }

    pub fn load_scratch(&mut self, field: usize) -> clif::Value {
        self.b.ins().load(types::I64, IN_STATE, self.state, (Frame::SCRATCH + field) as i32)
    }

    pub fn store_scratch(&mut self, field: usize, value: clif::Value) {
        self.b.ins().store(IN_STATE, value, self.state, (Frame::SCRATCH + field) as i32);
    }
}

/// Where a register's slot is in the state.
pub(crate) fn slot_offset(reg: Reg) -> i32 {
    (offset_of!(Header, regs) + reg.index() * size_of::<u64>()) as i32
}

/// Where a guest register's value is to be had.
#[derive(Clone, Copy)]
pub(super) enum RegValue {
    /// Only in its slot.
    InState,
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
    /// Added to the address of the state.
    ByteAddress,
    /// The same, once multiplied by the width of a cell of 2, 4 or 8 bytes.
    Address16,
    Address32,
    Address64,
}

impl Form {
    pub const COUNT: usize = Form::Address64 as usize + 1;

    /// That of an index into cells of so many bytes.
    pub fn scaled(width: usize) -> Form {
        [Form::ByteAddress, Form::Address16, Form::Address32, Form::Address64][width.ilog2() as usize]
    }
}

/// Neighbouring cells of memory that a check of the watch map has shown not to wrap round, so that one index reaches
/// them all.
#[derive(Clone, Copy)]
pub(super) struct CheckedSpan {
    pub index: Value,
    pub cells: u64,
}

/// The translation of a block.
pub(super) struct BlockLowerer<'l, 'a> {
    pub f: &'l mut Lowerer<'a>,
    pub id: BlockId,
    pub insts: &'l [Inst],
    pub ranges: RangeAnalysis,
    /// For each value, what has been computed of it on the way here.
    pub computed: Vec<[PackedOption<clif::Value>; Form::COUNT]>,
    /// For each value, whether it is computed at 64 bits, of which the plain value is then a part.
    pub is_computed_wide: Vec<bool>,
    /// What to take out of `computed` again when a side edge is done.
    pub undo_log: Vec<(Value, Form)>,
    pub regs: [RegValue; MAX_REGISTERS],
    /// The registers whose slots are up to date.
    pub in_state: RegSet,
    /// The stores that every edge from here on must make.
    pub lazy_stores: Vec<(Address, Value)>,
    /// The promoted cells whose values are in host registers.
    pub cells: Vec<(FixedCell, clif::Value)>,
    pub checked_spans: Vec<CheckedSpan>,
    pub fuel: clif::Value,
    /// The steps begun that are not yet taken off `fuel`.
    pub pending_steps: i64,
    /// The address of the current guest instruction.
    pub pc: u64,
}
