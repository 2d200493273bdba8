//! The state of one guest, in one allocation that every engine works on.

pub(crate) mod frame;
pub(crate) mod layout;
mod pages;
pub(crate) mod storage;
pub(crate) mod used;

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Zeroable;

use self::storage::Storage;
use self::used::SpaceBytes;
use crate::{Code, Extent, Frame, Header, Layout, MAX_SPACES, Reg, Scratch, Space, SpaceId, Ty};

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
    /// For each space, the bytes that may have been written since the last [`State::clear`]. The others are 0, so that
    /// clearing and copying cost only as much as a short run has touched.
    used: SpaceBytes,
}

impl State {
    /// A state in which everything is 0. Pages that are never touched take no memory.
    pub fn new(layout: Arc<Layout>) -> State {
        let frame = Frame::of(&layout);
        State { layout, bytes: Storage::zeroed(frame.size), frame, output: Vec::new(), used: SpaceBytes::default() }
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

    /// The spaces that instructions can be fetched from.
    pub fn code(&self) -> Code<'_> {
        let layout = self.layout();
        let spaces = std::array::from_fn(|index| {
            let id = SpaceId(index as u8);
            let holds_code = match layout.spaces.get(index) {
                Some(_) if id == Layout::MEMORY => layout.executable_memory,
                Some(space) => !space.writable,
                None => false,
            };
            if holds_code { self.space(id) } else { &[] }
        });
        Code::new(spaces)
    }

    /// The cells of a space, to change.
    pub fn space_mut(&mut self, space: SpaceId) -> &mut [u8] {
        self.bytes_mut(space, 0..self.frame.spaces[space.index()].len())
    }

    /// Some bytes of a space, to change.
    #[inline]
    pub fn bytes_mut(&mut self, space: SpaceId, bytes: Range<usize>) -> &mut [u8] {
        self.used.add(space, bytes.clone());
        &mut self.bytes[self.frame.spaces[space.index()].clone()][bytes]
    }

    /// Copies `bytes` into a space, from the byte `start` on.
    #[inline]
    pub fn write_bytes(&mut self, space: SpaceId, start: usize, bytes: &[u8]) {
        self.bytes_mut(space, start..start + bytes.len()).copy_from_slice(bytes);
    }

    /// The bytes of a space outside which no cell that holds state is other than 0.
    pub fn used_bytes(&self, space: SpaceId) -> Range<usize> {
        self.used[space].clone()
    }

    /// One cell as results show it. `index` must lie in the space.
    pub fn cell(&self, space: SpaceId, index: usize) -> i64 {
        self.number_at(space, index, self.layout.space(space).cell)
    }

    /// Sets one cell to the low bits of `value`. `index` must lie in the space.
    pub fn set_cell(&mut self, space: SpaceId, index: usize, value: i64) {
        let width = self.layout.space(space).cell.bytes();
        self.write_bytes(space, index * width, &value.to_le_bytes()[..width]);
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
        for id in self.layout.space_ids().filter(|&id| self.layout.space(id).writable) {
            self.used.add(id, 0..self.frame.spaces[id.index()].len());
        }
        let (header, mut rest) = self.bytes.split_at_mut(size_of::<Header>());
        let mut taken = size_of::<Header>();
        let spaces = self.frame.spaces.each_ref().map(|bytes| {
            let (space, after) = std::mem::take(&mut rest)[bytes.start - taken..].split_at_mut(bytes.len());
            (rest, taken) = (after, bytes.end);
            space
        });
        Parts { header: bytemuck::from_bytes_mut(header), spaces, output: &mut self.output }
    }

    /// Calls `run`, which the caller knows to run no store although it takes the state [apart](State::parts).
    pub fn without_stores<T>(&mut self, run: impl FnOnce(&mut State) -> T) -> T {
        let used = self.used.clone();
        let result = run(self);
        self.used = used;
        // An interpreter may keep a register window in the cells behind it, which a later run could find uncovered.
        for id in self.layout.space_ids() {
            let space = *self.layout.space(id);
            if matches!(space.extent, Extent::OutsideWindow { .. }) {
                let ([below, above], width) = (self.extent(id), space.cell.bytes());
                self.used.add(id, below.end * width..above.start * width);
            }
        }
        result
    }

    /// Makes this state equal to a new one, in the same memory.
    pub fn clear(&mut self) {
        *self.header_mut() = Header::zeroed();
        self.output.clear();
        for id in self.layout.space_ids() {
            let used = self.used.take(id);
            self.clear_bytes(id, used);
        }
    }

    /// Makes this state equal to another of the same program, and so need not copy a space that only holds that.
    pub fn rewind_to(&mut self, source: &State) {
        assert!(self.layout == source.layout, "the states are of different programs");
        self.copy_from(source, |space| !space.holds_program);
    }

    fn copy_from(&mut self, source: &State, is_copied: impl Fn(&Space) -> bool) {
        *self.header_mut() = *source.header();
        self.output.clone_from(&source.output);
        for id in source.layout.space_ids().filter(|&id| is_copied(source.layout.space(id))) {
            let space = source.layout.space(id);
            let copied = match space.extent {
                Extent::Below(_) => 0..source.extent(id)[0].end * space.cell.bytes(),
                Extent::All | Extent::OutsideWindow { .. } => source.used_bytes(id),
            };
            let old = self.used.take(id);
            self.clear_bytes(id, old.start..old.end.min(copied.start));
            self.clear_bytes(id, old.start.max(copied.end)..old.end);
            self.write_bytes(id, copied.start, &source.space(id)[copied]);
        }
    }

    /// A private stack is left as it is, since nothing reads a cell of it before writing that.
    #[inline]
    fn clear_bytes(&mut self, space: SpaceId, bytes: Range<usize>) {
        if !bytes.is_empty() && !matches!(self.layout.space(space).extent, Extent::Below(_)) {
            let start = self.frame.spaces[space.index()].start;
            self.bytes.clear(start + bytes.start..start + bytes.end);
        }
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

    /// Sets the watch map to 0, without touching the pages of it that never were.
    pub fn clear_watch_map(&mut self) {
        self.bytes.clear(self.frame.watch.clone());
    }

    /// The whole state, laid out as [`Frame::of`] says, for native code that writes only these bytes of each space.
    #[inline]
    pub fn words_mut(&mut self, stored: &SpaceBytes) -> &mut [u64] {
        for id in self.layout.space_ids() {
            self.used.add(id, stored[id].clone());
        }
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

/// Copies only the cells that are in use, so that an empty memory or a deep, empty stack costs nothing.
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
        self.copy_from(source, |_| true);
    }
}

fn as_number(bits: u64, ty: Ty, signed: bool) -> i64 {
    if signed { ty.signed(bits) } else { bits as i64 }
}
