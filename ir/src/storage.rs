//! Zeroed memory for a guest.

use std::ops::{Deref, DerefMut, Range};

use memmap2::MmapMut;

/// From this size up, memory comes straight from the system, so that pages which are never touched cost nothing. The
/// allocator would sooner or later hand out used memory, and clear all of it.
const MAP_FROM: usize = 1 << 20;

/// Bytes that start as 0 and are aligned for `u64`.
#[derive(Debug)]
pub(crate) enum Storage {
    Heap(Vec<u64>),
    Mapped(MmapMut),
}

impl Storage {
    /// `size` must be a multiple of 8.
    pub fn zeroed(size: usize) -> Storage {
        let mapped = (size >= MAP_FROM).then(|| MmapMut::map_anon(size).ok()).flatten();
        mapped.map_or_else(|| Storage::Heap(vec![0; size / size_of::<u64>()]), Storage::Mapped)
    }

    /// Sets some of the bytes to 0.
    pub fn clear(&mut self, bytes: Range<usize>) {
        /// From this size up, asking which pages were touched takes less time than clearing them all.
        #[cfg(target_os = "linux")]
        const ASK_FROM: usize = 256 << 10;

        match self {
            #[cfg(target_os = "linux")]
            Storage::Mapped(pages) if bytes.len() >= ASK_FROM => crate::pagemap::clear(&mut pages[bytes]),
            _ => self[bytes].fill(0),
        }
    }
}

impl Deref for Storage {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Storage::Heap(words) => bytemuck::cast_slice(words),
            Storage::Mapped(pages) => pages,
        }
    }
}

impl DerefMut for Storage {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        match self {
            Storage::Heap(words) => bytemuck::cast_slice_mut(words),
            Storage::Mapped(pages) => pages,
        }
    }
}
