//! Leaving a block: for another block, or for the host.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, JumpTableData, types};
use davit_ir::{BlockId, BranchProfile, Cond, Constants, Edge, Insts, Interval, Reg, RegisterRanges, Scratch, Value};

use super::lowerer::{BlockHeader, BlockLowerer, RegValue, location};
use crate::exits::{ExitKind, ExitPoint};
use crate::scalar::condition_code;

/// A switch uses a table if that has at most this many rows for each case.
const MAX_ROWS_PER_CASE: u64 = 32;

impl BlockLowerer<'_, '_> {
    pub(super) fn branch(&mut self, cond: Value, edge: Edge, profile: BranchProfile) {
        let is_taken = self.value(cond);
        let is_cold = edge.block().is_none() && profile.taken == 0;
        self.side_edge(is_taken, is_cold, |this| this.take(edge, Some(cond)));
        self.ranges.assume(self.insts, cond, false);
    }

    /// Runs the code that `side` makes, which must leave the block, if `cond` is not 0.
    pub(super) fn side_edge(&mut self, cond: clif::Value, is_cold: bool, side: impl FnOnce(&mut Self)) {
        let (taken, onward) = (self.f.b.create_block(), self.f.b.create_block());
        // Cranelift puts the second successor straight after the branch.
        self.f.b.ins().brif(cond, taken, &[], onward, &[]);
        self.side_block(taken, is_cold, side);
        self.f.b.switch_to_block(onward);
    }

    /// Fills a block off the main path. What it computes is not available afterwards.
    fn side_block(&mut self, block: clif::Block, is_cold: bool, fill: impl FnOnce(&mut Self)) {
        let undo_len = self.undo_log.len();
        let in_state = self.in_state;
        let cells = self.cells.clone();
        self.f.b.switch_to_block(block);
        if is_cold {
            self.f.b.set_cold_block(block);
        }
        self.f.b.set_srcloc(location(self.pc, is_cold));
        fill(self);
        self.f.b.set_srcloc(location(self.pc, false));
        self.in_state = in_state;
        self.cells = cells;
        for (value, form) in self.undo_log.drain(undo_len..) {
            self.computed[value.index()][form as usize] = None.into();
        }
    }

    /// Takes an edge. `given` is the condition that is 1 on it, if any.
    pub(super) fn take(&mut self, edge: Edge, given: Option<Value>) {
        let regs = self.regs;
        for held in &mut self.regs {
            if let RegValue::Set(value) = *held {
                let implied = || given.and_then(|cond| self.insts.constant_if(value, cond));
                *held = self.ranges.of(value).constant().or_else(implied).map_or(*held, RegValue::Constant);
            }
        }
        match edge {
            Edge::Block(to) => self.jump(to),
            Edge::Leave(pc) => self.exit(ExitKind::Leave(pc), None),
            Edge::Computed(pc) => self.exit(ExitKind::Computed, Some(pc)),
            Edge::Deopt(reason) => self.exit(ExitKind::Deopt(reason), None),
        }
        self.regs = regs;
    }

    /// The value of a register.
    pub(super) fn register(&mut self, reg: Reg) -> clif::Value {
        match self.regs[reg.index()] {
            RegValue::InState => self.f.load_slot(reg),
            RegValue::Constant(number) => self.f.number(self.f.layout.register(reg).ty, number),
            RegValue::Host(value) => value,
            RegValue::Set(value) => self.value(value),
        }
    }

    fn make_lazy_stores(&mut self) {
        for index in 0..self.lazy_stores.len() {
            let (address, value) = self.lazy_stores[index];
            self.store(address, value);
        }
    }

    fn write_back(&mut self, reg: Reg) {
        let value = self.register(reg);
        self.f.store_slot(reg, value);
        self.in_state.insert(reg);
    }

    /// Goes to another block, with the registers where its convention wants them.
    fn jump(&mut self, to: BlockId) {
        let pending_steps = *self.f.headers[to.index()].pending_steps.get_or_insert(self.pending_steps);
        let BlockHeader { block, convention, .. } = self.f.headers[to.index()];
        self.make_lazy_stores();
        let ranges = self.ranges.registers(self.insts);
        self.adopt_constants(to, &ranges);
        if self.f.liveness.is_guarded(to) {
            self.guard(to, &ranges);
        } else if to > self.id {
            let proven = &mut self.f.proven[to.index()];
            *proven = Some(proven.as_ref().map(|others| others.union(&ranges)).unwrap_or(ranges));
        }
        for reg in (convention.in_state - self.in_state).iter() {
            self.write_back(reg);
        }
        let fuel = if pending_steps == self.pending_steps {
            self.fuel
        } else {
            self.f.b.ins().iadd_imm_s(self.fuel, pending_steps - self.pending_steps)
        };
        let mut args = vec![BlockArg::from(fuel)];
        args.extend(convention.params.iter().map(|reg| BlockArg::from(self.register(reg))));
        args.extend(convention.cells.into_iter().flatten().map(|cell| BlockArg::from(self.cell(cell))));
        if to > self.id {
            self.f.b.ins().jump(block, &args);
            return;
        }

        // A back edge checks the fuel.
        let pc = self.f.region.block(to).pc;
        let is_enough = self.f.b.ins().icmp_imm_s(
            IntCC::SignedGreaterThanOrEqual,
            fuel,
            convention.min_fuel as i64 + pending_steps,
        );
        // Going to the exit by way of a block that is not cold lets the check itself be the jump back.
        let (relay, low) = (self.f.b.create_block(), self.f.b.create_block());
        self.f.b.ins().brif(is_enough, block, &args, relay, &[]);
        self.f.b.switch_to_block(relay);
        self.f.b.ins().jump(low, &[]);
        self.side_block(low, true, |this| this.finish_exit(ExitKind::GuardFailed(pc), fuel, pending_steps));
    }

    /// Sets the registers that `to` takes for constants, unless `ranges` show that they are. The block's accesses rely
    /// on the constants to stay in bounds, so the slots must agree even if a pass is wrong.
    fn adopt_constants(&mut self, to: BlockId, ranges: &RegisterRanges) {
        for &(reg, number) in &self.f.region.block(to).known {
            let is_set = matches!(self.regs[reg.index()], RegValue::Constant(held) if held == number);
            if !is_set && ranges.get(reg).and_then(Interval::constant) != Some(number) {
                self.regs[reg.index()] = RegValue::Constant(number);
                self.in_state.remove(reg);
            }
        }
    }

    /// The entry guard: leaves the region unless the registers, which are within `ranges`, are within the bounds of
    /// `to`.
    fn guard(&mut self, to: BlockId, ranges: &RegisterRanges) {
        let entry = self.f.region.block(to);
        let fail = |this: &mut Self| this.finish_exit(ExitKind::GuardFailed(entry.pc), this.fuel, this.pending_steps);
        for (reg, wanted) in entry.bounds.iter() {
            let ty = wanted.ty();
            let known = match self.regs[reg.index()] {
                RegValue::Constant(number) => Interval::exactly(ty, number),
                _ => ranges.get(reg).unwrap_or(Interval::any(ty)),
            };
            if !wanted.spans(known) {
                let value = self.register(reg);
                let is_outside = self.is_outside(value, known, wanted);
                self.side_edge(is_outside, true, fail);
            }
            if known.zeros() < wanted.zeros() {
                let (value, low_bits) = (self.register(reg), self.f.number(ty, u64::MAX >> (64 - wanted.zeros())));
                let odd = self.f.b.ins().band(value, low_bits);
                let is_odd = self.f.b.ins().icmp_imm_u(IntCC::NotEqual, odd, 0);
                self.side_edge(is_odd, true, fail);
            }
        }
    }

    /// Whether a value that is within `known` lies beyond the ends of `wanted`.
    fn is_outside(&mut self, value: clif::Value, known: Interval, wanted: Interval) -> clif::Value {
        let (ty, (start, span)) = (wanted.ty(), wanted.start_and_span());
        // One comparison is enough where `known` settles the other end. Otherwise the interval is moved to start at 0.
        let (value, is_inside, end) = match wanted.as_comparison(known) {
            Some((is_inside, end)) => (value, is_inside, end),
            None => {
                let back = self.f.number(ty, start.wrapping_neg());
                (self.f.b.ins().iadd(value, back), Cond::ULE, span)
            }
        };
        let end = self.f.number(ty, end);
        self.f.b.ins().icmp(condition_code(is_inside.inverse()), value, end)
    }

    /// Leaves the region. `detail` is handed to the host.
    pub(super) fn exit(&mut self, kind: ExitKind, detail: Option<Value>) {
        self.make_lazy_stores();
        if let Some(detail) = detail {
            let detail = self.wide(detail);
            self.f.store_scratch(offset_of!(Scratch, detail), detail);
        }
        // Any other exit leaves its instruction to the interpreter, which will count it.
        let is_complete = matches!(kind, ExitKind::Leave(_) | ExitKind::Computed);
        self.finish_exit(kind, self.fuel, self.pending_steps - i64::from(!is_complete));
    }

    /// Writes back the registers that the exit's record cannot give as constants, and returns the record's index.
    fn finish_exit(&mut self, kind: ExitKind, fuel: clif::Value, pending_steps: i64) {
        let mut constants = Constants::new();
        for reg in self.f.layout.regs() {
            match self.regs[reg.index()] {
                _ if self.in_state.contains(reg) => {}
                RegValue::Constant(number) => constants.push((reg, number)),
                RegValue::Set(value) if let Some(number) = self.ranges.of(value).constant() => {
                    constants.push((reg, number))
                }
                _ => self.write_back(reg),
            }
        }
        self.f.store_scratch(offset_of!(Scratch, fuel), fuel);
        let index = self.f.b.ins().iconst(types::I32, self.f.exits.len() as i64);
        self.f.b.ins().jump(self.f.epilogue, &[index.into()]);
        self.f.exits.push(ExitPoint { from: self.pc, kind, pending_steps, constants });
    }

    pub(super) fn switch(&mut self, pc: Value, cases: &[(u64, BlockId)]) {
        let mut landings: Vec<(u64, clif::Block)> =
            cases.iter().map(|&(pc, _)| (pc, self.f.b.create_block())).collect();
        let blocks: Vec<clif::Block> = landings.iter().map(|&(_, block)| block).collect();
        let elsewhere = self.f.b.create_block();
        landings.sort_unstable();
        self.dispatch(pc, &landings, elsewhere);
        for (block, &(_, to)) in blocks.into_iter().zip(cases) {
            self.side_block(block, false, |this| this.take(Edge::Block(to), None));
        }
        self.side_block(elsewhere, true, |this| this.take(Edge::Computed(pc), None));
    }

    /// Jumps through a table, or halves the sorted cases until they are dense enough for one.
    fn dispatch(&mut self, pc: Value, cases: &[(u64, clif::Block)], elsewhere: clif::Block) {
        let address = self.wide(pc);
        let (first, last) = (cases[0].0, cases[cases.len() - 1].0);
        let shift = cases.iter().map(|&(pc, _)| (pc - first).trailing_zeros()).min().unwrap_or(0) % 64;
        let rows = ((last - first) >> shift) + 1;
        if let [(only, block)] = *cases {
            let is_it = self.f.b.ins().icmp_imm_u(IntCC::Equal, address, only as i64);
            self.f.b.ins().brif(is_it, block, &[], elsewhere, &[]);
        } else if cases.len() < 4 || rows > MAX_ROWS_PER_CASE * cases.len() as u64 {
            let (low, high) = cases.split_at(cases.len() / 2);
            let is_low = self.f.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, address, high[0].0 as i64);
            self.side_edge(is_low, false, |this| this.dispatch(pc, low, elsewhere));
            self.dispatch(pc, high, elsewhere);
        } else {
            if self.ranges.of(pc).max() > u32::MAX.into() {
                let is_far = self.f.b.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, address, last as i64);
                self.side_edge(is_far, true, |this| _ = this.f.b.ins().jump(elsewhere, &[]));
            }
            let narrow = self.f.b.ins().ireduce(types::I32, address);
            let distance = self.f.b.ins().iadd_imm_s(narrow, -(first as i64));
            // Rotating turns an address between two rows into a large index.
            let row = if shift == 0 { distance } else { self.f.b.ins().rotr_imm_u(distance, i64::from(shift)) };
            let mut table = vec![elsewhere; rows as usize];
            for &(pc, block) in cases {
                table[((pc - first) >> shift) as usize] = block;
            }
            let calls: Vec<_> = table.into_iter().map(|block| self.f.b.func.dfg.block_call(block, &[])).collect();
            let default = self.f.b.func.dfg.block_call(elsewhere, &[]);
            let table = self.f.b.create_jump_table(JumpTableData::new(default, &calls));
            self.f.b.ins().br_table(row, table);
        }
    }
}
