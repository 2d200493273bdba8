//! Zeroed memory for guests.

use std::ops::{Deref, DerefMut, Range};

use super::pages::Pages;

/// From this size up, memory comes straight from the system, so that pages which are never touched cost nothing. The
/// allocator would sooner or later hand out used memory, and clear all of it.
const MAP_FROM: usize = 1 << 20;

/// Bytes that start as 0 and are aligned for `u64`.
#[derive(Debug)]
pub struct Storage(Backing);

#[derive(Debug)]
enum Backing {
    Heap(Vec<u64>),
    Mapped(Pages),
}

impl Storage {
    /// `size` must be a multiple of 8.
    pub fn zeroed(size: usize) -> Storage {
        let mapped = (size >= MAP_FROM).then(|| Pages::new(size)).flatten();
        Storage(mapped.map_or_else(|| Backing::Heap(vec![0; size / size_of::<u64>()]), Backing::Mapped))
    }

    /// Sets some of the bytes to 0.
    pub fn clear(&mut self, bytes: Range<usize>) {
        match &mut self.0 {
            Backing::Heap(words) => bytemuck::cast_slice_mut::<u64, u8>(words)[bytes].fill(0),
            Backing::Mapped(pages) => pages.clear(bytes),
        }
    }
}

impl Deref for Storage {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Backing::Heap(words) => bytemuck::cast_slice(words),
            Backing::Mapped(pages) => &pages.bytes,
        }
    }
}

impl DerefMut for Storage {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        match &mut self.0 {
            Backing::Heap(words) => bytemuck::cast_slice_mut(words),
            Backing::Mapped(pages) => &mut pages.bytes,
        }
    }
}
