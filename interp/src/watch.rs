//! Watchpoints, as a reference interpreter sets them off.

use std::ops::Range;

use davit_ir::{AddressMap, Header, Reg, Space};

/// The accesses to memory that set off a watchpoint. Fetching an instruction is none, and nor is what the host does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Trigger {
    /// A write that changes a watched cell.
    Change,
    /// Any write to one, even of the value that it has.
    Write,
    /// A read of one.
    Read,
}

impl Trigger {
    const fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// An instruction's read or write of one word of memory, of which perhaps only a part is watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// The first cell of the word.
    pub address: u64,
    /// Its cells: 2 on Consolite and V2MP, and otherwise 1.
    pub len: u64,
    /// Whether it was written.
    pub is_write: bool,
    /// What it held before. For a read that is `value`.
    pub old: i64,
    /// What was read or written.
    pub value: i64,
}

/// A watchpoint that an instruction has set off.
#[derive(Clone, Copy, Debug)]
pub struct Touch {
    /// The watchpoint's number.
    pub point: u64,
    /// The instruction's address.
    pub pc: u64,
    /// `None` if the watchpoint is on a register.
    pub access: Option<Access>,
}

/// The cells and registers that are watched, each under a number.
#[derive(Clone, Debug, Default)]
pub struct Watchpoints {
    memory: Vec<(u64, Range<u64>, Trigger)>,
    registers: Vec<(u64, Reg)>,
    /// By cell, a bit for each trigger that it is watched for.
    triggers: AddressMap<u8>,
}

impl Watchpoints {
    /// Watches some cells, which must lie in memory.
    pub fn add_memory(&mut self, point: u64, cells: Range<u64>, trigger: Trigger) {
        for cell in cells.clone() {
            *self.triggers.get_mut(cell as u32) |= trigger.bit();
        }
        self.memory.push((point, cells, trigger));
    }

    /// Watches a register for a change.
    pub fn add_register(&mut self, point: u64, reg: Reg) {
        self.registers.push((point, reg));
    }

    /// Whether nothing is watched.
    pub fn is_empty(&self) -> bool {
        self.memory.is_empty() && self.registers.is_empty()
    }

    /// The cells that are watched for `trigger`, in no order.
    pub fn cells(&self, trigger: Trigger) -> impl Iterator<Item = Range<u64>> {
        self.memory.iter().filter(move |watch| watch.2 == trigger).map(|(_, cells, _)| cells.clone())
    }

    /// The registers that are watched.
    pub fn registers(&self) -> impl Iterator<Item = Reg> {
        self.registers.iter().map(|&(_, reg)| reg)
    }

    /// Adds the watchpoints on registers that a step from `old` to `new` sets off.
    pub fn check_registers(&self, old: &Header, new: &Header, touches: &mut Vec<Touch>) {
        let changed = self.registers.iter().filter(|(_, reg)| old.regs[reg.index()] != new.regs[reg.index()]);
        touches.extend(changed.map(|&(point, _)| Touch { point, pc: old.pc, access: None }));
    }

    /// Adds the watchpoints that the instruction at `pc` sets off with `access`.
    #[inline(always)]
    pub(crate) fn check_access(&self, pc: u64, access: Access, memory: &Space, touches: &mut Vec<Touch>) {
        let triggers = access.cells(memory).fold(0, |all, (cell, set_off)| all | self.triggers.get(cell) & set_off);
        if triggers != 0 {
            self.find_points(pc, access, memory, touches);
        }
    }

    #[cold]
    fn find_points(&self, pc: u64, access: Access, memory: &Space, touches: &mut Vec<Touch>) {
        for (point, cells, trigger) in &self.memory {
            let is_hit = |(cell, set_off)| cells.contains(&cell) && set_off & trigger.bit() != 0;
            // An instruction that clears all of memory counts once, or there might be millions of these.
            let is_repeat = || access.is_write && touches.iter().any(|touch| touch.point == *point);
            if access.cells(memory).any(is_hit) && !is_repeat() {
                touches.push(Touch { point: *point, pc, access: Some(access) });
            }
        }
    }
}

impl Access {
    /// Each cell, with the triggers that the access sets off there.
    #[inline(always)]
    fn cells(self, memory: &Space) -> impl Iterator<Item = (u64, u8)> {
        (0..self.len).map(move |offset| {
            let rank = if memory.big_endian { self.len - 1 - offset } else { offset };
            let changed_bits =
                (self.old ^ self.value) as u64 >> (rank as u32 * memory.cell.bits()) & memory.cell.mask();
            let triggers = match (self.is_write, changed_bits) {
                (false, _) => Trigger::Read.bit(),
                (true, 0) => Trigger::Write.bit(),
                (true, _) => Trigger::Write.bit() | Trigger::Change.bit(),
            };
            let cell = self.address + offset;
            (if memory.wraps && cell == memory.len as u64 { 0 } else { cell }, triggers)
        })
    }
}
