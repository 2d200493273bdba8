//! The integer types of registers, memory cells and IR values.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The width of an integer. A value is held in a `u64`, zero-extended; signedness belongs to the operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Ty {
    /// A flag or condition, 0 or 1.
    I1,
    /// 2 bits. This and the next are small enough for a test to try every pair of intervals.
    #[cfg(test)]
    I2,
    /// 3 bits.
    #[cfg(test)]
    I3,
    /// 8 bits.
    I8,
    /// 16 bits.
    I16,
    /// 32 bits.
    I32,
    /// 64 bits.
    I64,
}

impl Ty {
    /// The width in bits.
    pub const fn bits(self) -> u32 {
        match self {
            Ty::I1 => 1,
            #[cfg(test)]
            Ty::I2 => 2,
            #[cfg(test)]
            Ty::I3 => 3,
            Ty::I8 => 8,
            Ty::I16 => 16,
            Ty::I32 => 32,
            Ty::I64 => 64,
        }
    }

    /// The bytes that a value takes in memory.
    pub const fn bytes(self) -> usize {
        self.bits().div_ceil(8) as usize
    }

    /// The largest unsigned value: all bits set.
    pub const fn mask(self) -> u64 {
        u64::MAX >> (64 - self.bits())
    }

    /// The bits of the most negative value.
    pub const fn sign_bit(self) -> u64 {
        1 << (self.bits() - 1)
    }

    /// Reads the low bits of `value` as a signed number.
    pub const fn signed(self, value: u64) -> i64 {
        let unused = 64 - self.bits();
        ((value << unused) as i64) >> unused
    }
}

impl fmt::Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "i{}", self.bits())
    }
}
