//! Which bytes of a guest's spaces are in use.

use std::ops::{Index, Range};

use serde::{Deserialize, Serialize};

use super::layout::{MAX_SPACES, SpaceId};

/// One range of bytes in each space, perhaps empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SpaceBytes([Range<usize>; MAX_SPACES]);

impl SpaceBytes {
    /// Grows the range of a space as little as will cover `bytes`.
    #[inline]
    pub fn add(&mut self, space: SpaceId, bytes: Range<usize>) {
        let range = &mut self.0[space.index()];
        if Range::is_empty(range) {
            *range = bytes;
        } else if !bytes.is_empty() {
            *range = range.start.min(bytes.start)..range.end.max(bytes.end);
        }
    }

    /// Gives the range of a space, and leaves it empty.
    #[inline]
    pub(super) fn take(&mut self, space: SpaceId) -> Range<usize> {
        std::mem::take(&mut self.0[space.index()])
    }
}

impl Index<SpaceId> for SpaceBytes {
    type Output = Range<usize>;

    #[inline]
    fn index(&self, space: SpaceId) -> &Range<usize> {
        &self.0[space.index()]
    }
}
