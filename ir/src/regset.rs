//! Sets of registers.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use crate::{MAX_REGISTERS, Reg};

/// A set of registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct RegSet(u64);

const _: () = assert!(MAX_REGISTERS <= u64::BITS as usize);

impl RegSet {
    /// Every register that a machine can have.
    pub const ALL: RegSet = RegSet((1 << MAX_REGISTERS) - 1);

    /// Whether `reg` is in the set.
    pub fn contains(self, reg: Reg) -> bool {
        self.0 >> reg.0 & 1 == 1
    }

    /// Puts `reg` in the set.
    pub fn insert(&mut self, reg: Reg) {
        self.0 |= 1 << reg.0;
    }

    /// Takes `reg` out of the set.
    pub fn remove(&mut self, reg: Reg) {
        self.0 &= !(1 << reg.0);
    }

    /// The registers, in order.
    #[inline]
    pub fn iter(mut self) -> impl ExactSizeIterator<Item = Reg> {
        (0..self.0.count_ones()).map(move |_| {
            let reg = Reg(self.0.trailing_zeros() as u8);
            self.remove(reg);
            reg
        })
    }
}

impl FromIterator<Reg> for RegSet {
    fn from_iter<I: IntoIterator<Item = Reg>>(regs: I) -> RegSet {
        RegSet(regs.into_iter().fold(0, |bits, reg| bits | 1 << reg.0))
    }
}

impl BitOr for RegSet {
    type Output = RegSet;

    fn bitor(self, other: RegSet) -> RegSet {
        RegSet(self.0 | other.0)
    }
}

impl BitOrAssign for RegSet {
    fn bitor_assign(&mut self, other: RegSet) {
        self.0 |= other.0;
    }
}

impl BitAnd for RegSet {
    type Output = RegSet;

    fn bitand(self, other: RegSet) -> RegSet {
        RegSet(self.0 & other.0)
    }
}

impl Sub for RegSet {
    type Output = RegSet;

    fn sub(self, other: RegSet) -> RegSet {
        RegSet(self.0 & !other.0)
    }
}
