//! Watchpoints in native code.
//!
//! An instruction that may set one off gets a guard as it is lifted, and deoptimises before it has any effect. The
//! interpreter then runs it, and decides. For a watchpoint on a change of the cells 100 to 103:
//!
//! ```text
//!                              v3 = ule (v1 - 100), 3
//!                              v4 = ne (load memory[v1]), v2
//!                              if v3 & v4: defer rare
//! store memory[v1], v2    =>   store memory[v1], v2
//! ```
//!
//! The guard is part of what the instruction means, so it stays however the optimiser forwards or drops the access
//! itself, and goes wherever the address is known to be another.

use std::ops::{Range, RangeInclusive};

use davit_interp::{Trigger, Watchpoints};
use davit_ir::{
    Address, BinOp, BranchProfile, Cond, Edge, Inst, Insts, Layout, Lifted, Op, Reason, RegSet, Space, Terminator, Ty,
    Value,
};

/// A computed address is compared with at most so many ranges. Beyond that, those nearest to each other count as one.
const MOST_COMPARED: usize = 16;

/// Adds the guards of some watchpoints to instructions.
pub(crate) struct Guards {
    changed: Cells,
    written: Cells,
    read: Cells,
    registers: RegSet,
}

/// The cells that are watched for one trigger, as ranges that lie apart and in order.
struct Cells {
    exact: Vec<Range<u64>>,
    coarse: Vec<Range<u64>>,
}

impl Cells {
    fn new(watchpoints: &Watchpoints, trigger: Trigger) -> Cells {
        let mut ranges: Vec<_> = watchpoints.cells(trigger).collect();
        ranges.sort_unstable_by_key(|range| range.start);
        let exact = joined(&ranges, 0);
        let mut gaps: Vec<u64> = exact.windows(2).map(|pair| pair[1].start - pair[0].end).collect();
        gaps.sort_unstable();
        let widest_closed = gaps.iter().rev().nth(MOST_COMPARED - 1).copied().unwrap_or(0);
        Cells { coarse: joined(&exact, widest_closed), exact }
    }
}

/// Joins sorted ranges that have at most `gap` cells between them.
fn joined(ranges: &[Range<u64>], gap: u64) -> Vec<Range<u64>> {
    let mut joined: Vec<Range<u64>> = Vec::new();
    for range in ranges {
        match joined.last_mut() {
            Some(last) if range.start <= last.end + gap => last.end = last.end.max(range.end),
            _ => joined.push(range.clone()),
        }
    }
    joined
}

impl Guards {
    /// `None` if nothing is watched.
    pub fn new(watchpoints: &Watchpoints) -> Option<Guards> {
        (!watchpoints.is_empty()).then(|| Guards {
            changed: Cells::new(watchpoints, Trigger::Change),
            written: Cells::new(watchpoints, Trigger::Write),
            read: Cells::new(watchpoints, Trigger::Read),
            registers: watchpoints.registers().collect(),
        })
    }

    /// Guards an instruction. One that only faults needs no guard.
    pub fn insert(&self, lifted: &mut Lifted, layout: &Layout) {
        if matches!(lifted.block.end, Terminator::Jump(Edge::Deopt(_))) {
            return;
        }
        // All values come before the first effect, so none is renumbered.
        let insts = &mut lifted.block.insts;
        let is_effect = |op: Op| !op.has_result() && !matches!(op, Op::Step(_) | Op::Branch(_, Edge::Deopt(_), _));
        let first_effect = insts.iter().position(|inst| is_effect(inst.op)).unwrap_or(insts.len());
        let effects = insts.split_off(first_effect);
        let mut guard = Guard { insts, memory: layout.space(Layout::MEMORY) };

        for value in (0..first_effect as u32).map(Value).filter(|value| !lifted.incidental_loads.contains(value)) {
            if let Inst { ty, op: Op::Load(Address { space: Layout::MEMORY, index }) } = guard.insts.inst(value) {
                guard.any_access(index, ty, &self.read);
            }
        }
        for &Inst { ty, op } in &effects {
            match op {
                Op::Store(address @ Address { space: Layout::MEMORY, index }, value) => {
                    guard.any_access(index, ty, &self.written);
                    guard.change(address, value, &self.changed);
                }
                Op::Set(reg, value) if self.registers.contains(reg) => {
                    let old = guard.push(ty, Op::Get(reg));
                    let differs = guard.differs(old, value, ty.mask());
                    guard.deopt_if(differs);
                }
                _ => {}
            }
        }
        guard.insts.extend(effects);
    }
}

/// An instruction up to its first effect, with the guards so far.
struct Guard<'a> {
    insts: &'a mut Vec<Inst>,
    memory: &'a Space,
}

impl Guard<'_> {
    fn any_access(&mut self, index: Value, ty: Ty, watched: &Cells) {
        if let Some(is_watched) = self.reaches(index, 0..=self.cells_in(ty) - 1, watched) {
            self.deopt_if(is_watched);
        }
    }

    /// Looks at each cell alone, since a busy one may share its word with one that is watched.
    fn change(&mut self, address: Address, value: Value, watched: &Cells) {
        let ty = self.insts.ty(value);
        let len = self.cells_in(ty);
        for offset in 0..len {
            let Some(is_watched) = self.reaches(address.index, offset..=offset, watched) else { continue };
            let rank = if self.memory.big_endian { len - 1 - offset } else { offset };
            let old = self.push(ty, Op::Load(address));
            let differs = self.differs(old, value, self.memory.cell.mask() << (rank as u32 * self.memory.cell.bits()));
            let changes = self.push(Ty::I1, Op::Binary(BinOp::And, is_watched, differs));
            self.deopt_if(changes);
        }
    }

    /// Whether a cell at one of these offsets from `index` may be watched. `None` if it never is.
    fn reaches(&mut self, index: Value, offsets: RangeInclusive<u64>, watched: &Cells) -> Option<Value> {
        // It is so if `index + shift`, wrapped round as an address is, is at most `span`.
        let wrap = if self.memory.wraps { self.memory.index_mask() } else { u64::MAX };
        let test = |cells: &Range<u64>| {
            let span = cells.end - cells.start - 1 + offsets.end() - offsets.start();
            (offsets.end().wrapping_sub(cells.start) & wrap, span.min(wrap))
        };
        if let Some(index) = self.insts.constant(index) {
            let is_watched =
                watched.exact.iter().map(test).any(|(shift, span)| index.wrapping_add(shift) & wrap <= span);
            return is_watched.then(|| self.push(Ty::I1, Op::Const(1)));
        }
        let mut any = None;
        for (shift, span) in watched.coarse.iter().map(test) {
            let is_wide_enough = self.insts.ty(index).mask() == wrap;
            let index = if is_wide_enough { index } else { self.widened(index) };
            let shifted = self.with_number(BinOp::Add, index, shift);
            let wrapped = if is_wide_enough { shifted } else { self.with_number(BinOp::And, shifted, wrap) };
            let span = self.push(self.insts.ty(index), Op::Const(span));
            let is_inside = self.push(Ty::I1, Op::Compare(Cond::ULE, wrapped, span));
            any = Some(any.map_or(is_inside, |any| self.push(Ty::I1, Op::Binary(BinOp::Or, any, is_inside))));
        }
        any
    }

    /// Whether two values differ in any of `bits`.
    fn differs(&mut self, old: Value, new: Value, bits: u64) -> Value {
        let ty = self.insts.ty(new);
        let flipped = self.push(ty, Op::Binary(BinOp::Xor, old, new));
        if ty == Ty::I1 {
            return flipped;
        }
        let flipped = self.with_number(BinOp::And, flipped, bits);
        let zero = self.push(ty, Op::Const(0));
        self.push(Ty::I1, Op::Compare(Cond::NE, flipped, zero))
    }

    fn cells_in(&self, ty: Ty) -> u64 {
        (ty.bytes() / self.memory.cell.bytes()) as u64
    }

    fn widened(&mut self, value: Value) -> Value {
        if self.insts.ty(value) == Ty::I64 { value } else { self.push(Ty::I64, Op::Resize(value)) }
    }

    fn with_number(&mut self, op: BinOp, value: Value, number: u64) -> Value {
        let ty = self.insts.ty(value);
        let number = self.push(ty, Op::Const(number));
        self.push(ty, Op::Binary(op, value, number))
    }

    fn deopt_if(&mut self, cond: Value) {
        self.push(Ty::I1, Op::Branch(cond, Edge::Deopt(Reason::Rare), BranchProfile::default()));
    }

    fn push(&mut self, ty: Ty, op: Op) -> Value {
        self.insts.push(Inst { ty, op });
        Value(self.insts.len() as u32 - 1)
    }
}
