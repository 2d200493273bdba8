//! Watching a reference interpreter run.

/// Records the address of each instruction run, and ends the run early at chosen addresses.
#[derive(Debug)]
pub struct Trace<'a> {
    /// The addresses so far. A faulting instruction is recorded too.
    pub pcs: &'a mut Vec<u32>,
    /// The run ends before an instruction, other than its first, whose address indexes a `true`.
    pub stop_at: &'a [bool],
}

impl Trace<'_> {
    /// Whether to run the instruction at `pc`, which is then recorded.
    #[inline]
    pub(crate) fn admits(&mut self, pc: u64, first: bool) -> bool {
        if self.stop_at.get(pc as usize) == Some(&true) && !first {
            return false;
        }
        // No machine has code this high, so the exact address does not matter.
        self.pcs.push(pc.try_into().unwrap_or(u32::MAX));
        true
    }
}
