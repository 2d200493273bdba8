//! Sets of lanes.

use std::ops::{BitAnd, BitOr, Sub};

use bytemuck::{Pod, Zeroable};

/// The guests in a group. It is many vectors wide, so that choosing and calling a kernel costs little beside its work.
pub const LANES: usize = 256;

const WORD: usize = u64::BITS as usize;

/// A set of lanes, a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Mask([u64; LANES / WORD]);

impl Mask {
    /// The lanes below `len`.
    pub fn first(len: usize) -> Mask {
        let beyond = |word: usize| ((word + 1) * WORD).saturating_sub(len) as u32;
        Mask(std::array::from_fn(|word| u64::MAX.checked_shr(beyond(word)).unwrap_or(0)))
    }

    /// Whether it has no lane.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    /// The number of its lanes.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones()).sum::<u32>() as usize
    }

    /// Adds a lane.
    #[inline]
    pub fn insert(&mut self, lane: usize) {
        self.0[lane / WORD] |= 1 << (lane % WORD);
    }

    /// The lanes, in order.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = usize> {
        // One plain loop. Through `flat_map`, the body of a loop over lanes is not inlined.
        let (mut index, mut word) = (0, self.0[0]);
        std::iter::from_fn(move || {
            while word == 0 {
                index += 1;
                word = *self.0.get(index)?;
            }
            let bit = word.trailing_zeros() as usize;
            word &= word - 1;
            Some(index * WORD + bit)
        })
    }

    /// A byte for each eight lanes, with the first lane in its lowest bit.
    #[inline]
    pub fn bytes(&self) -> &[u8; LANES / 8] {
        bytemuck::must_cast_ref(self)
    }

    #[inline]
    fn zip(self, other: Mask, combine: impl Fn(u64, u64) -> u64) -> Mask {
        Mask(std::array::from_fn(|index| combine(self.0[index], other.0[index])))
    }
}

impl FromIterator<usize> for Mask {
    fn from_iter<I: IntoIterator<Item = usize>>(lanes: I) -> Mask {
        let mut mask = Mask::default();
        lanes.into_iter().for_each(|lane| mask.insert(lane));
        mask
    }
}

impl BitAnd for Mask {
    type Output = Mask;

    #[inline]
    fn bitand(self, other: Mask) -> Mask {
        self.zip(other, |a, b| a & b)
    }
}

impl BitOr for Mask {
    type Output = Mask;

    #[inline]
    fn bitor(self, other: Mask) -> Mask {
        self.zip(other, |a, b| a | b)
    }
}

impl Sub for Mask {
    type Output = Mask;

    #[inline]
    fn sub(self, other: Mask) -> Mask {
        self.zip(other, |a, b| a & !b)
    }
}
