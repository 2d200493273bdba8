//! Translates the operations of one block, in order.

use std::mem::offset_of;

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use davit_ir::{
    BinOp, Block, BlockId, Bounds, Edge, End, Frame, Inst, Insts, MAX_REGISTERS, Op, Ranges, Reason, Reg, Scratch, Ty,
    Value,
};

use super::demand::{self, Demand};
use super::lowerer::{BlockLowerer, Form, Held, IN_BLOCK, Lowerer, Target, location};
use crate::exits::ExitKind;

pub(super) fn lower(f: &mut Lowerer<'_>, id: BlockId, block: &Block) {
    let demands = demand::of(id, block, &f.targets, f.layout.regs().collect());
    let Target { block: start, convention, debt } = f.targets[id.index()];
    f.b.switch_to_block(start);
    let params = f.b.block_params(start);
    let mut regs = [Held::Home; MAX_REGISTERS];
    convention.params.iter().zip(&params[1..]).for_each(|(reg, &value)| regs[reg.index()] = Held::Host(value));
    block.known.iter().for_each(|&(reg, number)| regs[reg.index()] = Held::Constant(number));

    let cells = convention
        .cells
        .into_iter()
        .flatten()
        .zip(params[1 + convention.params.iter().count()..].iter().copied())
        .collect();
    let proven = f.proven[id.index()].take().unwrap_or_default();
    let bounds = if convention.is_entry {
        block.facts(f.layout)
    } else {
        Bounds::exactly(&block.known, f.layout).intersection(&proven)
    };
    let mut lowerer = BlockLowerer {
        id,
        insts: &block.insts,
        ranges: Ranges::starting_with(bounds),
        computed: vec![[None; 2]; block.insts.len()],
        is_born_wide: Vec::with_capacity(block.insts.len()),
        trail: Vec::new(),
        regs,
        at_home: convention.at_home,
        lazy_stores: Vec::new(),
        cells,
        windows: Vec::new(),
        fuel: params[0],
        debt: debt.unwrap_or(0),
        pc: block.pc,
        f,
    };
    for (place, (&inst, demand)) in block.insts.iter().zip(demands).enumerate() {
        lowerer.inst(Value(place as u32), inst, demand, &block.end);
    }
    match &block.end {
        End::Jump(edge) => lowerer.take(*edge, None),
        End::Switch(pc, cases) => lowerer.switch(*pc, cases),
        End::Halt(_) => lowerer.exit(ExitKind::Defer(Reason::Rare), None),
    }
}

impl BlockLowerer<'_, '_> {
    fn inst(&mut self, result: Value, inst: Inst, demand: Demand, end: &End) {
        self.ranges.read(inst);
        self.is_born_wide.push(self.stays_wide(inst));
        match inst.op {
            Op::Step(pc) => {
                (self.pc, self.debt) = (pc, self.debt + 1);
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
            Op::Branch(cond, edge, odds) => self.branch(cond, edge, odds),
            Op::Watch(index, cells) => self.watch(index, cells),
            Op::Print(byte) => self.print(byte),
            Op::Scale(..) | Op::PrintList(_) => unreachable!("a plan defers such instructions"),

            _ if demand < Demand::MainPath => {}
            Op::Compare(..) if demand == Demand::Shared => inst.op.for_each_operand(|operand| _ = self.value(operand)),
            // These are made anew at each use, where Cranelift can merge them into the instruction that uses them.
            Op::Const(_) | Op::Compare(..) => {}
            // An offset often ends up in an address, and then needs no instruction.
            Op::Binary(BinOp::Add, _, offset) if self.insts.constant(offset).is_some() && demand != Demand::Shared => {}
            Op::Get(reg) => {
                let value = if self.is_born_wide[result.index()] { self.f.load_home_wide(reg) } else { self.held(reg) };
                self.define(result, value);
            }
            Op::Steps => {
                let deadline = self.f.load_scratch(offset_of!(Scratch, deadline));
                let paid = self.f.b.ins().isub(deadline, self.fuel);
                let value = self.f.b.ins().iadd_imm_s(paid, self.debt - 1);
                self.define(result, value);
            }
            Op::Load(address) if let Some(value) = self.cell_at_hand(address, inst.ty) => self.define(result, value),
            _ => _ = self.value(result),
        }
    }

    fn define(&mut self, result: Value, value: cranelift_codegen::ir::Value) {
        let form = if self.is_born_wide[result.index()] { Form::Wide } else { Form::Plain };
        self.computed[result.index()][form as usize] = Some(value);
    }

    /// A value that the next block wants at home goes there at once, which frees a host register and shortens exits.
    fn set(&mut self, reg: Reg, value: Value, demand: Demand, end: &End) {
        self.regs[reg.index()] = Held::Set(value);
        self.at_home.remove(reg);
        let wants_home = |to: BlockId| self.f.targets[to.index()].convention.at_home.contains(reg);
        if demand == Demand::MainPath && end.edges().filter_map(Edge::block).all(wants_home) {
            let value = self.value(value);
            self.f.store_home(reg, value);
            self.at_home.insert(reg);
        }
    }

    /// Takes steps off the fuel if `cond` is 1.
    fn count(&mut self, cond: Value, steps: u32) {
        self.fuel = match (steps == 1).then(|| self.as_bit(cond)).flatten() {
            Some((bit, true)) => self.f.b.ins().isub(self.fuel, bit),
            Some((opposite, false)) => {
                self.debt += 1;
                self.f.b.ins().iadd(self.fuel, opposite)
            }
            None => {
                let (less, cond) = (self.f.b.ins().iadd_imm_s(self.fuel, -i64::from(steps)), self.value(cond));
                self.f.b.ins().select(cond, less, self.fuel)
            }
        };
    }

    fn print(&mut self, byte: Value) {
        let len = self.f.load_scratch(offset_of!(Scratch, printed_len));
        let is_full = self.f.b.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, len, Scratch::PRINT_CAPACITY as i64);
        self.aside(is_full, true, |this| this.exit(ExitKind::Print, None));
        let (byte, place) = (self.value(byte), self.f.b.ins().iadd(self.f.state, len));
        self.f.b.ins().store(IN_BLOCK, byte, place, (Frame::SCRATCH + offset_of!(Scratch, printed)) as i32);
        let one = self.f.number(Ty::I64, 1);
        let len = self.f.b.ins().iadd(len, one);
        self.f.store_scratch(offset_of!(Scratch, printed_len), len);
    }
}
