//! What a reference interpreter tells of its run. Each kind of monitor has its own copy of the interpreter, so a plain
//! run pays for none.

use davit_ir::Space;

use crate::{Access, Probe, Trace};

/// Hears what an interpreter does. Addresses and lengths are in cells of memory.
pub(super) trait Monitor {
    /// Whether to run the instruction at `pc`.
    #[inline(always)]
    fn admits(&mut self, _pc: u64) -> bool {
        true
    }

    /// The instruction reads a word as data.
    #[inline(always)]
    fn read(&mut self, _address: u64, _len: u64, _value: i64) {}

    /// The instruction writes a word.
    #[inline(always)]
    fn write(&mut self, _address: u64, _len: u64, _old: i64, _value: i64) {}

    /// The instruction has ended, and left [this height](super::Reference::call_height).
    #[inline(always)]
    fn ended(&mut self, _call_height: u64) {}
}

pub(super) struct Unmonitored;

impl Monitor for Unmonitored {}

pub(super) struct Traced<'a, 't> {
    trace: &'a mut Trace<'t>,
    is_first: bool,
}

impl<'a, 't> Traced<'a, 't> {
    pub fn new(trace: &'a mut Trace<'t>) -> Traced<'a, 't> {
        Traced { trace, is_first: true }
    }
}

impl Monitor for Traced<'_, '_> {
    #[inline(always)]
    fn admits(&mut self, pc: u64) -> bool {
        self.trace.admits(pc, std::mem::take(&mut self.is_first))
    }

    #[inline(always)]
    fn write(&mut self, address: u64, _len: u64, _old: i64, _value: i64) {
        self.trace.store(address);
    }
}

pub(super) struct Probed<'a, 't, 'p> {
    pub traced: Traced<'a, 't>,
    pub probe: &'a mut Probe<'p>,
    pub memory: Space,
    /// The instruction that is running.
    pub pc: u64,
}

impl Probed<'_, '_, '_> {
    #[inline(always)]
    fn check(&mut self, access: Access) {
        self.probe.watchpoints.check_access(self.pc, access, &self.memory, self.probe.touches);
    }
}

impl Monitor for Probed<'_, '_, '_> {
    #[inline(always)]
    fn admits(&mut self, pc: u64) -> bool {
        self.pc = pc;
        self.probe.touches.is_empty() && self.traced.admits(pc)
    }

    #[inline(always)]
    fn read(&mut self, address: u64, len: u64, value: i64) {
        self.check(Access { address, len, is_write: false, old: value, value });
    }

    #[inline(always)]
    fn write(&mut self, address: u64, len: u64, old: i64, value: i64) {
        self.traced.write(address, len, old, value);
        self.check(Access { address, len, is_write: true, old, value });
    }

    #[inline(always)]
    fn ended(&mut self, call_height: u64) {
        if let Some(heights) = &mut self.probe.call_heights {
            heights.push(call_height);
        }
    }
}
