//! Translates the operations of one block, in order.

use std::mem::offset_of;

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use davit_ir::{
    BinOp, Block, BlockId, Edge, Frame, Inst, Insts, MAX_REGISTERS, Op, RangeAnalysis, Reason, Reg, RegisterRanges,
    Scratch, Terminator, Ty, Value,
};

use super::demand::{self, Demand};
use super::lowerer::{BlockHeader, BlockLowerer, Form, IN_STATE, Lowerer, RegValue, location};
use crate::exits::ExitKind;

pub(super) fn lower(f: &mut Lowerer<'_>, id: BlockId, block: &Block) {
    let demands = demand::of(id, block, &f.liveness);
    let BlockHeader { block: start, convention, pending_steps } = f.headers[id.index()];
    f.b.switch_to_block(start);
    let (&fuel, params) = f.b.block_params(start).split_first().expect("every block receives the fuel");
    let (reg_params, cell_params) = params.split_at(convention.params.iter().count());
    let mut regs = [RegValue::InState; MAX_REGISTERS];
    for (reg, &value) in convention.params.iter().zip(reg_params) {
        regs[reg.index()] = RegValue::Host(value);
    }
    for &(reg, number) in &block.known {
        regs[reg.index()] = RegValue::Constant(number);
    }
    let cells = convention.cells.into_iter().flatten().zip(cell_params.iter().copied()).collect();

    let proven = f.proven[id.index()].take().unwrap_or_default();
    let bounds = if convention.is_entry {
        block.facts(f.layout)
    } else {
        RegisterRanges::exactly(&block.known, f.layout).intersection(&proven)
    };
    let mut lowerer = BlockLowerer {
        id,
        insts: &block.insts,
        ranges: RangeAnalysis::starting_with(bounds),
        computed: vec![[None.into(); _]; block.insts.len()],
        is_computed_wide: Vec::with_capacity(block.insts.len()),
        undo_log: Vec::new(),
        regs,
        in_state: convention.in_state,
        lazy_stores: Vec::new(),
        cells,
        checked_spans: Vec::new(),
        fuel,
        pending_steps: pending_steps.unwrap_or(0),
        pc: block.pc,
        f,
    };
    for (index, (&inst, demand)) in block.insts.iter().zip(demands).enumerate() {
        lowerer.inst(Value(index as u32), inst, demand, &block.end);
    }
    match &block.end {
        Terminator::Jump(edge) => lowerer.take(*edge, None),
        Terminator::Switch(pc, cases) => lowerer.switch(*pc, cases),
        Terminator::Halt(_) => lowerer.exit(ExitKind::Deopt(Reason::Rare), None),
    }
}

impl BlockLowerer<'_, '_> {
    fn inst(&mut self, result: Value, inst: Inst, demand: Demand, end: &Terminator) {
        self.ranges.read(inst);
        self.is_computed_wide.push(self.stays_wide(inst));
        match inst.op {
            Op::Step(pc) => {
                self.pc = pc;
                self.pending_steps += 1;
                self.f.b.set_srcloc(location(pc, false));
            }
            Op::Set(reg, value) => self.set(reg, value, demand, end),
            Op::Store(address, value) => {
                self.lazy_stores.retain(|&(earlier, _)| earlier != address);
                self.store(address, value);
            }
            Op::LazyStore(address, value) => {
                self.lazy_stores.retain(|&(earlier, _)| earlier != address);
                self.lazy_stores.push((address, value));
            }
            Op::Discard(address) => self.lazy_stores.retain(|&(earlier, _)| earlier != address),
            Op::Count(cond, steps) => self.count(cond, steps),
            Op::Branch(cond, edge, profile) => self.branch(cond, edge, profile),
            Op::Watch(index, cells) => self.watch(index, cells),
            Op::Print(byte) => self.print(byte),
            Op::Scale(..) | Op::PrintList(_) => unreachable!("region formation leaves these to the interpreter"),

            // The rest give values. One that is not computed here is computed by whichever edge first needs it.
            _ if demand < Demand::MainPath => {}
            Op::Compare(..) if demand == Demand::Shared => inst.op.for_each_operand(|operand| _ = self.value(operand)),
            // These are made anew at each use, where Cranelift can merge them into the instruction that uses them.
            Op::Const(_) | Op::Compare(..) => {}
            // An offset often ends up in an address, and then needs no instruction.
            Op::Binary(BinOp::Add, _, offset) if self.insts.constant(offset).is_some() && demand != Demand::Shared => {}
            Op::Get(reg) => {
                let value =
                    if self.is_computed_wide[result.index()] { self.f.load_slot_wide(reg) } else { self.register(reg) };
                self.define(result, value);
            }
            Op::Steps => {
                let deadline = self.f.load_scratch(offset_of!(Scratch, deadline));
                let counted = self.f.b.ins().isub(deadline, self.fuel);
                let value = self.f.b.ins().iadd_imm_s(counted, self.pending_steps - 1);
                self.define(result, value);
            }
            Op::Load(address) if let Some(value) = self.promoted_value(address, inst.ty) => self.define(result, value),
            _ => _ = self.value(result),
        }
    }

    fn define(&mut self, result: Value, value: cranelift_codegen::ir::Value) {
        let form = if self.is_computed_wide[result.index()] { Form::Wide } else { Form::Plain };
        self.computed[result.index()][form as usize] = value.into();
    }

    /// A value that the next block wants in its slot is written back at once, which frees a host register and shortens
    /// exits.
    fn set(&mut self, reg: Reg, value: Value, demand: Demand, end: &Terminator) {
        self.regs[reg.index()] = RegValue::Set(value);
        self.in_state.remove(reg);
        let wants_slot = |to: BlockId| self.f.headers[to.index()].convention.in_state.contains(reg);
        if demand == Demand::MainPath && end.edges().filter_map(Edge::block).all(wants_slot) {
            let value = self.value(value);
            self.f.store_slot(reg, value);
            self.in_state.insert(reg);
        }
    }

    /// Takes steps off the fuel if `cond` is 1.
    fn count(&mut self, cond: Value, steps: u32) {
        self.fuel = match (steps == 1).then(|| self.as_bit(cond)).flatten() {
            Some((bit, true)) => self.f.b.ins().isub(self.fuel, bit),
            Some((opposite, false)) => {
                self.pending_steps += 1;
                self.f.b.ins().iadd(self.fuel, opposite)
            }
            None => {
                let less = self.f.b.ins().iadd_imm_s(self.fuel, -i64::from(steps));
                let cond = self.value(cond);
                self.f.b.ins().select(cond, less, self.fuel)
            }
        };
    }

    fn print(&mut self, byte: Value) {
        let len = self.f.load_scratch(offset_of!(Scratch, printed_len));
        let is_full = self.f.b.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, len, Scratch::PRINT_CAPACITY as i64);
        self.side_edge(is_full, true, |this| this.exit(ExitKind::Print, None));
        let byte = self.value(byte);
        let base = self.f.b.ins().iadd(self.f.state, len);
        self.f.b.ins().store(IN_STATE, byte, base, (Frame::SCRATCH + offset_of!(Scratch, printed)) as i32);
        let one = self.f.number(Ty::I64, 1);
        let len = self.f.b.ins().iadd(len, one);
        self.f.store_scratch(offset_of!(Scratch, printed_len), len);
    }
}
