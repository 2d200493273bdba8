//! What kernels work on: the memory of a group, and a warp.

use davit_ir::{Layout, MAX_REGISTERS, MAX_SPACES, Reg, Ty};
use davit_opt::lanes::LanePlan;

use super::mask::{LANES, Mask};

/// A register beyond the machine's, 64 bits wide, in which a kernel leaves its block's result.
pub const RESULT: Reg = Reg(MAX_REGISTERS as u8);

/// Lanes that are at the same block, and what they have in common.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Warp {
    /// The lanes.
    pub lanes: Mask,
    /// Steps that all of them have run, beside those in [`GroupFrame::steps`].
    pub steps: u64,
    /// The value of each register that is uniform. Its column means nothing then.
    pub regs: [u64; MAX_REGISTERS + 1],
}

/// A value for each lane. A flag takes a byte, with all its bits alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Column {
    /// Its offset in the group's memory.
    pub start: usize,
    /// The type of the values.
    pub ty: Ty,
}

impl Column {
    /// Its bytes in the group's memory.
    #[inline]
    pub fn bytes(self) -> std::ops::Range<usize> {
        self.start..self.start + LANES * self.ty.bytes()
    }
}

/// The rows of one space, and the marks that say which have been written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rows {
    /// The first row. The others follow it, and then a spare one that nothing reads.
    pub first: Column,
    /// The number of rows: a power of two, or 0.
    pub len: usize,
    /// The offset of a byte for each row, which is not 0 if the row may have been written.
    pub marks: usize,
    /// The offset of a byte for each [`Rows::PAGE`] rows, which is not 0 if any of them is marked.
    pub page_marks: usize,
}

impl Rows {
    /// The rows for each byte of `page_marks`.
    pub const PAGE: usize = 64;

    /// The binary logarithm of the bytes from one row to the next.
    pub(super) fn log_stride(&self) -> u32 {
        self.first.bytes().len().ilog2()
    }

    /// One row.
    #[inline]
    pub fn row(&self, row: usize) -> Column {
        Column { start: self.first.start + row * self.first.bytes().len(), ..self.first }
    }
}

/// Offsets in bytes from the start of a group's memory.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GroupFrame {
    /// The steps that each lane has run beside those of its warp, modulo 2^16.
    pub steps: Column,
    /// Each register, and [`RESULT`].
    pub columns: [Column; MAX_REGISTERS + 1],
    /// Each space.
    pub spaces: [Rows; MAX_SPACES],
    /// The size of the memory.
    pub size: usize,
}

impl GroupFrame {
    /// The index of a check that lanes have failed, plus one, as a `u64`. 0 if there is none.
    pub const FAILED_CHECK: usize = 0;

    /// The [`Mask`] of the lanes that have failed a check.
    pub const FAILED: usize = GroupFrame::SPREAD + 256 * 8;

    /// Three `u64` for a kernel that repeats a round: the most rounds that a lane may begin, which must be 1 or more;
    /// the most that any has begun; and the rounds of all chunks together.
    pub const ROUNDS: usize = 8;

    /// A table that the host fills in: for each byte of a mask, eight bytes of all zeros or all ones.
    pub const SPREAD: usize = 64;

    /// The offset of the [`Mask`] of the lanes for which the condition of an exit holds. It says nothing of lanes
    /// outside the warp.
    pub const fn taken(exit: usize) -> usize {
        GroupFrame::FAILED + (exit + 1) * size_of::<Mask>()
    }

    /// The frame of a plan.
    pub fn of(plan: &LanePlan) -> GroupFrame {
        let mut size = GroupFrame::taken(plan.blocks.iter().map(|block| block.exits.len()).max().unwrap_or(0));
        let mut reserve = |bytes: usize| {
            let start = size.next_multiple_of(64);
            size = start + bytes.next_multiple_of(64);
            start
        };
        let mut column = |ty: Ty| Column { start: reserve(LANES * ty.bytes()), ty };
        let Layout { registers, spaces, .. } = &plan.layout;
        let steps = column(Ty::I16);
        let result = column(Ty::I64);
        let columns = std::array::from_fn(|index| registers.get(index).map_or(result, |register| column(register.ty)));
        let spaces = std::array::from_fn(|index| {
            let (ty, len) = spaces.get(index).map_or((Ty::I8, 0), |space| (space.cell, space.len));
            let (page_marks, marks) = (reserve(len / Rows::PAGE + 1), reserve(len + 1));
            Rows { first: Column { start: reserve((len + 1) * LANES * ty.bytes()), ty }, len, marks, page_marks }
        });
        GroupFrame { steps, columns, spaces, size }
    }
}
