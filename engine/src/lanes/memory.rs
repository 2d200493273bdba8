//! The memory of a group, as the host sees it: columns of registers, and rows of cells that know what was written.

use std::ops::Range;

use bytemuck::Pod;
use davit_ir::{Layout, MAX_SPACES, Space, SpaceId, State, Storage, Ty};
use davit_jit::lanes::{Column, GroupFrame, LANES, Mask, Rows};

/// Up to so many lanes are written one by one, and more by blending whole vectors.
const FEW_LANES: usize = 24;

/// For each byte of a mask, eight elements of all zeros or all ones.
static SPREAD: [[i16; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut index = 0;
    while index < 256 * 8 {
        table[index / 8][index % 8] = -(((index / 8) >> (index % 8) & 1) as i16);
        index += 1;
    }
    table
};

/// Runs `$body` with `$int` as the signed integer type that is as wide as an element of `$ty`.
macro_rules! with_element {
    ($ty:expr, $int:ident => $body:expr) => {
        match $ty {
            Ty::I1 | Ty::I8 => with_element!(@ $int = i8, $body),
            Ty::I16 => with_element!(@ $int = i16, $body),
            Ty::I32 => with_element!(@ $int = i32, $body),
            Ty::I64 => with_element!(@ $int = i64, $body),
        }
    };
    (@ $int:ident = $type:ty, $body:expr) => {{
        type $int = $type;
        $body
    }};
}

pub(super) struct GroupMemory {
    pub bytes: Storage,
    spaces: [Rows; MAX_SPACES],
}

impl GroupMemory {
    /// Memory in which every lane has the spaces of `template`.
    pub fn new(frame: &GroupFrame, template: &State) -> GroupMemory {
        let mut memory = GroupMemory { bytes: Storage::zeroed(frame.size), spaces: frame.spaces };
        for (byte, &mask) in memory.bytes[GroupFrame::SPREAD..].iter_mut().zip(SPREAD.as_flattened()) {
            *byte = mask as u8;
        }
        for id in template.layout().space_ids() {
            let rows = memory.spaces[id.index()];
            let (used, width) = (template.used_bytes(id), rows.first.ty.bytes());
            for row in used.start / width..used.end.div_ceil(width).min(rows.len) {
                // Pages that stay untouched cost nothing.
                match memory.element_of(template, id, row) {
                    0 => {}
                    value => memory.fill(rows.row(row), value),
                }
            }
        }
        memory
    }

    #[inline]
    pub fn get(&self, column: Column, lane: usize) -> u64 {
        with_element!(column.ty, Int => self.elements::<Int>(column)[lane] as u64 & column.ty.mask())
    }

    pub fn get_all(&self, column: Column) -> [u64; LANES] {
        let mask = column.ty.mask();
        with_element!(column.ty, Int => {
            let elements = self.elements::<Int>(column);
            std::array::from_fn(|lane| elements[lane] as u64 & mask)
        })
    }

    /// Whether the first `lanes` elements are equal.
    pub fn is_uniform(&self, column: Column, lanes: usize) -> bool {
        let (bytes, width) = (&self.bytes[column.bytes()], column.ty.bytes());
        bytes[..(lanes - 1) * width] == bytes[width..lanes * width]
    }

    /// Gives a value each to the lanes from `first` on.
    #[inline]
    pub fn set_from(&mut self, column: Column, first: usize, values: &[u64]) {
        with_element!(column.ty, Int => {
            for (element, &value) in self.elements_mut::<Int>(column)[first..].iter_mut().zip(values) {
                *element = stored(column, value) as Int;
            }
        })
    }

    /// Gives every lane one value.
    pub fn fill(&mut self, column: Column, value: u64) {
        with_element!(column.ty, Int => self.elements_mut::<Int>(column).fill(stored(column, value) as Int))
    }

    /// Gives one value to some `lanes`, of which there are `len`.
    pub fn fill_lanes(&mut self, column: Column, lanes: &Mask, len: usize, value: u64) {
        with_element!(column.ty, Int => {
            let value = stored(column, value) as Int;
            let elements = self.elements_mut::<Int>(column);
            if len <= FEW_LANES * size_of::<Int>().div_ceil(2) {
                return lanes.iter().for_each(|lane| elements[lane % LANES] = value);
            }
            for (eight, &byte) in elements.as_chunks_mut::<8>().0.iter_mut().zip(lanes.bytes()) {
                for (element, &mask) in eight.iter_mut().zip(&SPREAD[usize::from(byte)]) {
                    *element ^= (*element ^ value) & mask as Int;
                }
            }
        })
    }

    /// Adds to some `lanes` of a 16-bit column, of which there are `len`.
    pub fn add_to_lanes(&mut self, column: Column, lanes: &Mask, len: usize, added: u64) {
        let elements = self.elements_mut::<i16>(column);
        if len <= FEW_LANES {
            return lanes
                .iter()
                .for_each(|lane| elements[lane % LANES] = elements[lane % LANES].wrapping_add(added as i16));
        }
        for (eight, &byte) in elements.as_chunks_mut::<8>().0.iter_mut().zip(lanes.bytes()) {
            for (element, &mask) in eight.iter_mut().zip(&SPREAD[usize::from(byte)]) {
                *element = element.wrapping_add(added as i16 & mask);
            }
        }
    }

    #[inline]
    pub fn elements<T: Pod>(&self, column: Column) -> &[T; LANES] {
        bytemuck::from_bytes(&self.bytes[column.start..][..LANES * size_of::<T>()])
    }

    #[inline]
    fn elements_mut<T: Pod>(&mut self, column: Column) -> &mut [T; LANES] {
        bytemuck::from_bytes_mut(&mut self.bytes[column.start..][..LANES * size_of::<T>()])
    }

    /// A mask or a number that a kernel has left at `offset`.
    #[inline]
    pub fn at<T: Pod>(&mut self, offset: usize) -> &mut T {
        bytemuck::from_bytes_mut(&mut self.bytes[offset..][..size_of::<T>()])
    }

    /// A cell of each lane's data memory. `None` beyond the rows.
    pub fn cells(&self, space: &Space, index: usize) -> Option<[u64; LANES]> {
        let (row, shift) = self.locate(space, index)?;
        let elements = self.get_all(self.spaces[Layout::MEMORY.index()].row(row));
        Some(elements.map(|element| element >> shift & space.cell.mask()))
    }

    /// Sets a cell of one lane's, if it lies in the rows.
    pub fn set_cell(&mut self, space: &Space, lane: usize, index: usize, value: u64) -> Option<()> {
        let (row, shift) = self.locate(space, index)?;
        let rows = self.spaces[Layout::MEMORY.index()];
        let others = self.get(rows.row(row), lane) & !(space.cell.mask() << shift);
        self.set_from(rows.row(row), lane, &[others | (value & space.cell.mask()) << shift]);
        self.bytes[rows.marks + row] = 1;
        self.bytes[rows.page_marks + row / Rows::PAGE] = 1;
        Some(())
    }

    /// The row of a cell of data memory, and the place of its bits in an element.
    #[inline]
    fn locate(&self, space: &Space, index: usize) -> Option<(usize, u32)> {
        let rows = &self.spaces[Layout::MEMORY.index()];
        let log_cells = rows.first.ty.bytes().ilog2() - space.cell.bytes().ilog2();
        let rank = (if space.big_endian { !index } else { index }) & ((1 << log_cells) - 1);
        (index >> log_cells < rows.len).then_some((index >> log_cells, rank as u32 * space.cell.bits()))
    }

    /// Whether any lane may have written this row of data memory.
    #[inline]
    pub fn is_marked(&self, row: usize) -> bool {
        self.bytes[self.spaces[Layout::MEMORY.index()].marks + row] != 0
    }

    /// The runs of rows that any lane may have written.
    pub fn marked_rows(&self) -> Vec<(SpaceId, Range<usize>)> {
        let mut runs: Vec<(SpaceId, Range<usize>)> = Vec::new();
        for (id, rows) in (0..).map(SpaceId).zip(&self.spaces) {
            let marks = &self.bytes[rows.marks..][..rows.len];
            let page_marks = &self.bytes[rows.page_marks..][..rows.len.div_ceil(Rows::PAGE)];
            for page in not_zero(page_marks) {
                let first = page * Rows::PAGE;
                for row in not_zero(&marks[first..rows.len.min(first + Rows::PAGE)]).map(|row| first + row) {
                    match runs.last_mut() {
                        Some((space, run)) if *space == id && run.end == row => run.end += 1,
                        _ => runs.push((id, row..row + 1)),
                    }
                }
            }
        }
        runs
    }

    /// Gives every lane the spaces of `template` again.
    pub fn reset(&mut self, template: &State) {
        for (id, run) in self.marked_rows() {
            let rows = self.spaces[id.index()];
            for row in run {
                self.fill(rows.row(row), self.element_of(template, id, row));
                self.bytes[rows.marks + row] = 0;
                self.bytes[rows.page_marks + row / Rows::PAGE] = 0;
            }
        }
    }

    /// Copies these `runs` of rows from one lane into `state`.
    pub fn copy_out(&self, runs: &[(SpaceId, Range<usize>)], lane: usize, state: &mut State) {
        for (id, run) in runs {
            let (rows, space) = (self.spaces[id.index()], *state.layout().space(*id));
            let (width, len) = (rows.first.ty.bytes(), space.len * space.cell.bytes());
            // The rows are rounded up to a power of two.
            let bytes = state.bytes_mut(*id, (run.start * width).min(len)..(run.end * width).min(len));
            with_element!(rows.first.ty, Int => {
                for (row, bytes) in run.clone().zip(bytes.as_chunks_mut::<{ size_of::<Int>() }>().0) {
                    let element = self.elements::<Int>(rows.row(row))[lane];
                    *bytes = if space.big_endian { element.to_be_bytes() } else { element.to_le_bytes() };
                }
            })
        }
    }

    /// What a row holds for a guest in `state`.
    fn element_of(&self, state: &State, id: SpaceId, row: usize) -> u64 {
        let width = self.spaces[id.index()].first.ty.bytes();
        let bytes = state.space(id).get(row * width..(row + 1) * width).unwrap_or_default();
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        if state.layout().space(id).big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
    }
}

/// A flag is stored with all its bits alike.
#[inline]
fn stored(column: Column, value: u64) -> u64 {
    if column.ty == Ty::I1 { (value & 1).wrapping_neg() } else { value }
}

/// The indices of the bytes that are not 0. Most are, so they are passed over a vector at a time.
fn not_zero(bytes: &[u8]) -> impl Iterator<Item = usize> {
    const STRIDE: usize = 32;
    let chunks =
        bytes.chunks(STRIDE).enumerate().filter(|(_, chunk)| chunk.iter().fold(0, |any, byte| any | byte) != 0);
    chunks.flat_map(|(index, chunk)| (0..chunk.len()).filter(|&at| chunk[at] != 0).map(move |at| index * STRIDE + at))
}
