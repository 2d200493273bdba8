//! The state of one guest, in one block of memory that every engine works on.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Zeroable;

use crate::storage::Storage;
use crate::{Extent, Frame, Header, Layout, MAX_SPACES, Reg, Scratch, SpaceId, Ty};

/// A guest's state taken apart, so that an interpreter can hold all of it at once.
#[derive(Debug)]
pub struct Parts<'a> {
    /// Registers, `pc` and the step count.
    pub header: &'a mut Header,
    /// Each space, exactly `len` cells long and aligned for `bytemuck` to cast. Unused ones are empty.
    pub spaces: [&'a mut [u8]; MAX_SPACES],
    /// What the guest has printed and the host has not yet taken.
    pub output: &'a mut Vec<u8>,
}

/// Registers, spaces and pending output of one guest.
#[derive(Debug)]
pub struct State {
    layout: Arc<Layout>,
    frame: Frame,
    bytes: Storage,
    output: Vec<u8>,
    /// Read-only spaces that the host has written since the last [`State::clear`].
    written: [bool; MAX_SPACES],
}

impl State {
    /// A state in which everything is 0. Pages that are never touched take no memory.
    pub fn new(layout: Arc<Layout>) -> State {
        let frame = Frame::of(&layout);
        State { layout, bytes: Storage::zeroed(frame.size), frame, output: Vec::new(), written: [false; MAX_SPACES] }
    }

    /// What this state consists of.
    #[inline]
    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    /// Registers, `pc` and the step count.
    #[inline]
    pub fn header(&self) -> &Header {
        bytemuck::from_bytes(&self.bytes[..size_of::<Header>()])
    }

    /// Registers, `pc` and the step count, to change. Each register must stay within its width.
    #[inline]
    pub fn header_mut(&mut self) -> &mut Header {
        bytemuck::from_bytes_mut(&mut self.bytes[..size_of::<Header>()])
    }

    /// The address of the next instruction.
    #[inline]
    pub fn pc(&self) -> u64 {
        self.header().pc
    }

    /// The instructions completed.
    #[inline]
    pub fn steps(&self) -> u64 {
        self.header().steps
    }

    /// A register as results show it: sign-extended if it is signed.
    pub fn reg(&self, reg: Reg) -> i64 {
        let register = self.layout.register(reg);
        as_number(self.header().regs[reg.index()], register.ty, register.signed)
    }

    /// Sets a register to the low bits of `value`.
    pub fn set_reg(&mut self, reg: Reg, value: i64) {
        self.header_mut().regs[reg.index()] = value as u64 & self.layout.register(reg).ty.mask();
    }

    /// The cells of a space, each little-endian in its own width.
    #[inline]
    pub fn space(&self, space: SpaceId) -> &[u8] {
        &self.bytes[self.frame.spaces[space.index()].clone()]
    }

    /// The cells of a space, to change.
    pub fn space_mut(&mut self, space: SpaceId) -> &mut [u8] {
        self.written[space.index()] = true;
        let bytes = self.frame.spaces[space.index()].clone();
        &mut self.bytes[bytes]
    }

    /// One cell as results show it. `index` must lie in the space.
    pub fn cell(&self, space: SpaceId, index: usize) -> i64 {
        self.number_at(space, index, self.layout.space(space).cell)
    }

    /// Sets one cell to the low bits of `value`. `index` must lie in the space.
    pub fn set_cell(&mut self, space: SpaceId, index: usize, value: i64) {
        let width = self.layout.space(space).cell.bytes();
        self.space_mut(space)[index * width..][..width].copy_from_slice(&value.to_le_bytes()[..width]);
    }

    /// The data stack, bottom first, if the machine reports one.
    pub fn stack(&self) -> Option<impl Iterator<Item = i64>> {
        let view = self.layout.stack?;
        let cells_per_entry = view.entry.bytes() / self.layout.space(view.space).cell.bytes();
        let in_use = view.start..view.start + self.reg(view.pointer) as usize;
        Some(in_use.step_by(cells_per_entry).map(move |index| self.number_at(view.space, index, view.entry)))
    }

    /// The cells of a space that hold state now: two ranges, either of which may be empty.
    pub fn extent(&self, space: SpaceId) -> [Range<usize>; 2] {
        let space = self.layout.space(space);
        let value = |reg: Reg| self.header().regs[reg.index()] as usize;
        match space.extent {
            Extent::All => [0..space.len, 0..0],
            Extent::Below(pointer) => [0..value(pointer).min(space.len), 0..0],
            Extent::OutsideWindow { top, offset, len } => {
                let window = top.saturating_sub(value(offset));
                [0..window, window + len..space.len]
            }
        }
    }

    /// What the guest has printed and the host has not yet taken.
    #[inline]
    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// The pending output, to take.
    pub fn output_mut(&mut self) -> &mut Vec<u8> {
        &mut self.output
    }

    /// Everything at once, for an interpreter, which must leave read-only spaces as they are.
    #[inline]
    pub fn parts(&mut self) -> Parts<'_> {
        let (header, mut rest) = self.bytes.split_at_mut(size_of::<Header>());
        let mut taken = size_of::<Header>();
        let spaces = self.frame.spaces.each_ref().map(|bytes| {
            let (space, after) = std::mem::take(&mut rest)[bytes.start - taken..].split_at_mut(bytes.len());
            (rest, taken) = (after, bytes.end);
            space
        });
        Parts { header: bytemuck::from_bytes_mut(header), spaces, output: &mut self.output }
    }

    /// Makes this state equal to a new one, without allocating.
    pub fn clear(&mut self) {
        *self.header_mut() = Header::zeroed();
        self.output.clear();
        for id in self.layout.space_ids() {
            let space = self.layout.space(id);
            if (space.writable || self.written[id.index()]) && !matches!(space.extent, Extent::Below(_)) {
                self.bytes.clear(self.frame.spaces[id.index()].clone());
            }
        }
        self.written = [false; MAX_SPACES];
    }

    /// What native code and the run loop tell each other.
    #[inline]
    pub fn scratch(&mut self) -> &mut Scratch {
        bytemuck::from_bytes_mut(&mut self.bytes[Frame::SCRATCH..][..size_of::<Scratch>()])
    }

    /// A byte for each cell of memory and its padding: not 0 if native code must leave stores to it to an interpreter.
    /// It is no part of the guest's state, so neither cleared nor copied.
    pub fn watch_map(&mut self) -> &mut [u8] {
        let bytes = self.frame.watch.clone();
        &mut self.bytes[bytes]
    }

    /// The whole block, laid out as [`Frame::of`] says, for native code to run on.
    #[inline]
    pub fn block_mut(&mut self) -> &mut [u64] {
        if self.layout.space(Layout::MEMORY).wraps {
            // Native code loads across the end of memory with one access.
            let Range { start, end } = self.frame.spaces[Layout::MEMORY.index()];
            self.bytes[end] = self.bytes[start];
        }
        bytemuck::cast_slice_mut(&mut self.bytes)
    }

    fn number_at(&self, space: SpaceId, index: usize, ty: Ty) -> i64 {
        let description = self.layout.space(space);
        let mut bytes = [0; 8];
        bytes[..ty.bytes()].copy_from_slice(&self.space(space)[index * description.cell.bytes()..][..ty.bytes()]);
        as_number(u64::from_le_bytes(bytes), ty, description.signed)
    }
}

/// Copies only the cells that hold state, so that a deep, empty stack costs nothing.
impl Clone for State {
    fn clone(&self) -> State {
        let mut copy = State::new(Arc::clone(&self.layout));
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &State) {
        if self.layout != source.layout {
            *self = State::new(Arc::clone(&source.layout));
        }
        *self.header_mut() = *source.header();
        self.output.clone_from(&source.output);
        for id in source.layout.space_ids() {
            let space = source.layout.space(id);
            if !space.writable && !self.written[id.index()] && !source.written[id.index()] {
                continue;
            }
            for cells in source.extent(id) {
                let bytes = cells.start * space.cell.bytes()..cells.end * space.cell.bytes();
                self.space_mut(id)[bytes.clone()].copy_from_slice(&source.space(id)[bytes]);
            }
        }
    }
}

fn as_number(bits: u64, ty: Ty, signed: bool) -> i64 {
    if signed { ty.signed(bits) } else { bits as i64 }
}
