//! The cells of memory that native code must not store to.
//!
//! A guest's *watch map* has a byte for each cell. Native code tests it before a store, and deoptimises if it is set.

use std::ops::Range;
use std::sync::Arc;

use davit_ir::{Frame, Layout, State};

use crate::options::Options;

/// Whether a cell is watched even if no code is there. Memory that wraps keeps a copy of its first cell after its last,
/// which is brought up to date only on the way into native code.
pub(crate) fn is_always_watched(layout: &Layout, cell: u64) -> bool {
    let memory = layout.space(Layout::MEMORY);
    cell >= memory.len as u64 || (memory.wraps && cell == 0)
}

/// Changes some cells of a map that has been drawn. With each comes whether it is code now.
pub(crate) fn redraw(state: &mut State, options: &Options, cells: impl Iterator<Item = (usize, bool)>) {
    if options.sabotage.active().watch_nothing {
        return;
    }
    let layout = Arc::clone(state.layout());
    let map = state.watch_map();
    for (cell, is_code) in cells {
        map[cell] = u8::from(is_code || is_always_watched(&layout, cell as u64));
    }
}

/// Marks the cells of `code` in a blank map, and those that are always watched.
pub(crate) fn draw(state: &mut State, options: &Options, code: impl Iterator<Item = Range<usize>>) {
    if options.sabotage.active().watch_nothing {
        return;
    }
    let layout = Arc::clone(state.layout());
    let map = state.watch_map();
    for cells in code {
        map[cells].fill(1);
    }
    let padding = map.len() - Frame::PADDING;
    map[padding..].fill(1);
    map[0] |= u8::from(is_always_watched(&layout, 0));
}
