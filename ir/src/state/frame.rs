//! Where each part of a guest's state lies in its allocation.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::{Layout, MAX_REGISTERS, MAX_SPACES, Space};

/// The start of a guest's state.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    /// The registers, each zero-extended from its width.
    pub regs: [u64; MAX_REGISTERS],
    /// The address of the next instruction.
    pub pc: u64,
    /// The instructions completed.
    pub steps: u64,
}

/// What native code and the run loop tell each other. It follows the header, and is no part of the guest's state.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Scratch {
    /// The step count at which the fuel runs out.
    pub deadline: u64,
    /// The steps that may still be run.
    pub fuel: u64,
    /// A value that goes with an exit: a computed address, or the index of a store.
    pub detail: u64,
    /// Names the set of regions that the watch map was drawn for; 0 for none.
    pub watch_owner: u64,
    /// The bytes in use in `printed`.
    pub printed_len: u64,
    /// Output on its way to the host.
    pub printed: [u8; Scratch::PRINT_CAPACITY],
}

impl Scratch {
    /// The bytes that native code can print before the host must take them.
    pub const PRINT_CAPACITY: usize = 2048;
}

/// Offsets in bytes from the start of a guest's state.
///
/// Each space has room for a power of two of cells and then [`Frame::PADDING`]. So an index that is masked with
/// [`Space::index_mask`] stays inside the state whatever the guest does, also with a small displacement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The cells of each space.
    pub spaces: [Range<usize>; MAX_SPACES],
    /// The watch map.
    pub watch: Range<usize>,
    /// The size of the state.
    pub size: usize,
}

impl Frame {
    /// Where the [`Scratch`] is.
    pub const SCRATCH: usize = size_of::<Header>();

    /// The spare bytes after each space and after the watch map.
    pub const PADDING: usize = 64;

    /// The frame of a layout.
    pub fn of(layout: &Layout) -> Frame {
        let mut size = Frame::SCRATCH + size_of::<Scratch>();
        let mut reserve = |bytes: usize| {
            let start = size.next_multiple_of(Frame::PADDING);
            size = (start + bytes).next_multiple_of(8) + Frame::PADDING;
            start
        };
        let room = |space: &Space| space.index_mask() as usize + 1;
        let spaces = std::array::from_fn(|index| {
            let bytes = |space: &Space| (room(space) * space.cell.bytes(), space.len * space.cell.bytes());
            let (room, used) = layout.spaces.get(index).map_or((0, 0), bytes);
            let start = reserve(room);
            start..start + used
        });
        let cells = room(layout.space(Layout::MEMORY));
        let watch = reserve(cells);
        Frame { spaces, watch: watch..watch + cells + Frame::PADDING, size }
    }
}
