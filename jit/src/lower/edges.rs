//! Leaving a block: for another block, or for the host.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, JumpTableData, types};
use davit_ir::{BlockId, Bounds, Constants, Edge, Insts, Odds, Range, Reg, Scratch, Value};

use super::lowerer::{BlockLowerer, Held, Target, location};
use crate::exits::{Exit, ExitKind};

/// A switch uses a table if that has at most this many slots for each case.
const MAX_SLOTS_PER_CASE: u64 = 32;

impl BlockLowerer<'_, '_> {
    pub(super) fn branch(&mut self, cond: Value, edge: Edge, odds: Odds) {
        let is_taken = self.value(cond);
        let is_cold = edge.block().is_none() && odds.taken == 0;
        self.aside(is_taken, is_cold, |this| this.take(edge, Some(cond)));
        self.ranges.assume(self.insts, cond, false);
    }

    /// Runs the code that `side` makes, which must leave the block, if `cond` is not 0.
    pub(super) fn aside(&mut self, cond: clif::Value, is_cold: bool, side: impl FnOnce(&mut Self)) {
        let (taken, onward) = (self.f.b.create_block(), self.f.b.create_block());
        // Cranelift puts the second successor straight after the branch.
        self.f.b.ins().brif(cond, taken, &[], onward, &[]);
        self.detour(taken, is_cold, side);
        self.f.b.switch_to_block(onward);
    }

    /// Fills a block off the main path. What it computes is not available afterwards.
    fn detour(&mut self, block: clif::Block, is_cold: bool, fill: impl FnOnce(&mut Self)) {
        let (trail, at_home, cells) = (self.trail.len(), self.at_home, self.cells.clone());
        self.f.b.switch_to_block(block);
        if is_cold {
            self.f.b.set_cold_block(block);
        }
        self.f.b.set_srcloc(location(self.pc, is_cold));
        fill(self);
        self.f.b.set_srcloc(location(self.pc, false));
        (self.at_home, self.cells) = (at_home, cells);
        for (value, form) in self.trail.drain(trail..) {
            self.computed[value.index()][form as usize] = None;
        }
    }

    /// Takes an edge. `given` is the condition that is 1 on it, if any.
    pub(super) fn take(&mut self, edge: Edge, given: Option<Value>) {
        let regs = self.regs;
        for held in &mut self.regs {
            if let Held::Set(value) = *held {
                let implied = || given.and_then(|cond| self.insts.constant_if(value, cond));
                *held = self.ranges.of(value).constant().or_else(implied).map_or(*held, Held::Constant);
            }
        }
        match edge {
            Edge::Block(to) => self.jump(to),
            Edge::Leave(pc) => self.exit(ExitKind::Leave(pc), None),
            Edge::Computed(pc) => self.exit(ExitKind::Computed, Some(pc)),
            Edge::Defer(reason) => self.exit(ExitKind::Defer(reason), None),
        }
        self.regs = regs;
    }

    /// The value of a register.
    pub(super) fn held(&mut self, reg: Reg) -> clif::Value {
        match self.regs[reg.index()] {
            Held::Home => self.f.load_home(reg),
            Held::Constant(number) => self.f.number(self.f.layout.register(reg).ty, number),
            Held::Host(value) => value,
            Held::Set(value) => self.value(value),
        }
    }

    fn make_lazy_stores(&mut self) {
        for place in 0..self.lazy_stores.len() {
            let (address, value) = self.lazy_stores[place];
            self.store(address, value);
        }
    }

    fn send_home(&mut self, reg: Reg) {
        let value = self.held(reg);
        self.f.store_home(reg, value);
        self.at_home.insert(reg);
    }

    fn jump(&mut self, to: BlockId) {
        let debt = *self.f.targets[to.index()].debt.get_or_insert(self.debt);
        let Target { block, convention, .. } = self.f.targets[to.index()];
        self.make_lazy_stores();
        let (pc, held) = (self.f.region.block(to).pc, self.ranges.registers(self.insts));
        for &(reg, number) in &self.f.region.block(to).known {
            // The block will rely on the constant, so its home must agree even if a pass is wrong.
            let is_shown = matches!(self.regs[reg.index()], Held::Constant(held) if held == number);
            if !is_shown && held.get(reg).and_then(Range::constant) != Some(number) {
                self.regs[reg.index()] = Held::Constant(number);
                self.at_home.remove(reg);
            }
        }
        if convention.is_guarded {
            self.guard(to, &held);
        } else if to > self.id {
            let proven = &mut self.f.proven[to.index()];
            *proven = Some(proven.as_ref().map(|others| others.union(&held)).unwrap_or(held));
        }
        (convention.at_home - self.at_home).iter().for_each(|reg| self.send_home(reg));
        let fuel = if debt == self.debt { self.fuel } else { self.f.b.ins().iadd_imm_s(self.fuel, debt - self.debt) };
        let mut args = vec![BlockArg::from(fuel)];
        args.extend(convention.params.iter().map(|reg| BlockArg::from(self.held(reg))));
        args.extend(convention.cells.into_iter().flatten().map(|cell| BlockArg::from(self.cell(cell))));
        if to > self.id {
            self.f.b.ins().jump(block, &args);
            return;
        }

        let is_enough =
            self.f.b.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, fuel, convention.needs as i64 + debt);
        // Going to the exit by way of a block that is not cold lets the check itself be the jump back.
        let (relay, low) = (self.f.b.create_block(), self.f.b.create_block());
        self.f.b.ins().brif(is_enough, block, &args, relay, &[]);
        self.f.b.switch_to_block(relay);
        self.f.b.ins().jump(low, &[]);
        self.detour(low, true, |this| this.finish_exit(ExitKind::Barred(pc), fuel, debt));
    }

    /// Leaves the region unless the registers are within the bounds of `to`. They are known to be within `held`.
    fn guard(&mut self, to: BlockId, held: &Bounds) {
        let target = self.f.region.block(to);
        let bar = |this: &mut Self| this.finish_exit(ExitKind::Barred(target.pc), this.fuel, this.debt);
        for (reg, wanted) in target.bounds.iter() {
            let ty = wanted.ty();
            let known = match self.regs[reg.index()] {
                Held::Constant(number) => Range::exactly(ty, number),
                _ => held.get(reg).unwrap_or(Range::any(ty)),
            };
            if !wanted.spans(known) {
                let value = self.held(reg);
                let is_outside = self.is_outside(value, known, wanted);
                self.aside(is_outside, true, bar);
            }
            if known.zeros() < wanted.zeros() {
                let (value, low_bits) = (self.held(reg), self.f.number(ty, u64::MAX >> (64 - wanted.zeros())));
                let odd = self.f.b.ins().band(value, low_bits);
                let is_odd = self.f.b.ins().icmp_imm_u(IntCC::NotEqual, odd, 0);
                self.aside(is_odd, true, bar);
            }
        }
    }

    /// Whether a value that is within `known` lies beyond the ends of `wanted`.
    fn is_outside(&mut self, value: clif::Value, known: Range, wanted: Range) -> clif::Value {
        let (ty, (start, span)) = (wanted.ty(), wanted.start_and_span());
        let one_end = [false, true].into_iter().find_map(|signed| {
            let ((least, greatest), (low, high)) = (known.bounds(signed), wanted.bounds(signed));
            let (cond, end) = match (least >= low, greatest <= high) {
                _ if high - low != span.into() => return None,
                (true, _) => (IntCC::SignedGreaterThan, high),
                (_, true) => (IntCC::SignedLessThan, low),
                _ => return None,
            };
            Some((value, if signed { cond } else { cond.unsigned() }, end as u64))
        });
        let (value, cond, end) = one_end.unwrap_or_else(|| {
            let back = self.f.number(ty, start.wrapping_neg());
            (self.f.b.ins().iadd(value, back), IntCC::UnsignedGreaterThan, span)
        });
        let end = self.f.number(ty, end);
        self.f.b.ins().icmp(cond, value, end)
    }

    /// Leaves the region. `detail` is handed to the host.
    pub(super) fn exit(&mut self, kind: ExitKind, detail: Option<Value>) {
        self.make_lazy_stores();
        if let Some(detail) = detail {
            let detail = self.wide(detail);
            self.f.store_scratch(offset_of!(Scratch, detail), detail);
        }
        let is_complete = matches!(kind, ExitKind::Leave(_) | ExitKind::Computed);
        self.finish_exit(kind, self.fuel, self.debt - i64::from(!is_complete));
    }

    fn finish_exit(&mut self, kind: ExitKind, fuel: clif::Value, unpaid: i64) {
        let mut constants = Constants::new();
        for reg in self.f.layout.regs() {
            match self.regs[reg.index()] {
                _ if self.at_home.contains(reg) => {}
                Held::Constant(number) => constants.push((reg, number)),
                Held::Set(value) if let Some(number) = self.ranges.of(value).constant() => {
                    constants.push((reg, number))
                }
                _ => self.send_home(reg),
            }
        }
        self.f.store_scratch(offset_of!(Scratch, fuel), fuel);
        let index = self.f.b.ins().iconst(types::I32, self.f.exits.len() as i64);
        self.f.b.ins().jump(self.f.epilogue, &[index.into()]);
        self.f.exits.push(Exit { from: self.pc, kind, unpaid, constants });
    }

    pub(super) fn switch(&mut self, pc: Value, cases: &[(u64, BlockId)]) {
        let mut landings: Vec<(u64, clif::Block)> =
            cases.iter().map(|&(pc, _)| (pc, self.f.b.create_block())).collect();
        let blocks: Vec<clif::Block> = landings.iter().map(|&(_, block)| block).collect();
        let elsewhere = self.f.b.create_block();
        landings.sort_unstable();
        self.dispatch(pc, &landings, elsewhere);
        for (block, &(_, to)) in blocks.into_iter().zip(cases) {
            self.detour(block, false, |this| this.take(Edge::Block(to), None));
        }
        self.detour(elsewhere, true, |this| this.take(Edge::Computed(pc), None));
    }

    /// Jumps through a table, or halves the sorted cases until they are dense enough for one.
    fn dispatch(&mut self, pc: Value, cases: &[(u64, clif::Block)], elsewhere: clif::Block) {
        let address = self.wide(pc);
        let (first, last) = (cases[0].0, cases[cases.len() - 1].0);
        let shift = cases.iter().map(|&(pc, _)| (pc - first).trailing_zeros()).min().unwrap_or(0) % 64;
        let slots = ((last - first) >> shift) + 1;
        if let [(only, block)] = *cases {
            let is_it = self.f.b.ins().icmp_imm_u(IntCC::Equal, address, only as i64);
            self.f.b.ins().brif(is_it, block, &[], elsewhere, &[]);
        } else if cases.len() < 4 || slots > MAX_SLOTS_PER_CASE * cases.len() as u64 {
            let (low, high) = cases.split_at(cases.len() / 2);
            let is_low = self.f.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, address, high[0].0 as i64);
            self.aside(is_low, false, |this| this.dispatch(pc, low, elsewhere));
            self.dispatch(pc, high, elsewhere);
        } else {
            if self.ranges.of(pc).max() > u32::MAX.into() {
                let is_far = self.f.b.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, address, last as i64);
                self.aside(is_far, true, |this| _ = this.f.b.ins().jump(elsewhere, &[]));
            }
            let narrow = self.f.b.ins().ireduce(types::I32, address);
            let distance = self.f.b.ins().iadd_imm_s(narrow, -(first as i64));
            // Rotating turns an address between two slots into a large index.
            let slot = if shift == 0 { distance } else { self.f.b.ins().rotr_imm_u(distance, i64::from(shift)) };
            let mut table = vec![elsewhere; slots as usize];
            cases.iter().for_each(|&(pc, block)| table[((pc - first) >> shift) as usize] = block);
            let calls: Vec<_> = table.into_iter().map(|block| self.f.b.func.dfg.block_call(block, &[])).collect();
            let default = self.f.b.func.dfg.block_call(elsewhere, &[]);
            let table = self.f.b.create_jump_table(JumpTableData::new(default, &calls));
            self.f.b.ins().br_table(slot, table);
        }
    }
}
