//! Pieces that are finished before their turn.
//!
//! Behind one long job the other threads can finish any number of jobs. Past a bound their results wait in a
//! nameless temporary file, so that memory stays flat and no thread idles.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::piece::Piece;

const MOST_BEFORE_SPILLING: usize = 8 << 20;
const MOST_IN_MEMORY: usize = 2 * MOST_BEFORE_SPILLING;
const MOST_SPILLED: u64 = 4 << 30;

#[derive(Debug)]
struct Held {
    piece: Piece,
    /// Where its texts start in the file, and their lengths.
    spilled: Option<(u64, [usize; 4])>,
    memory: usize,
}

#[derive(Debug, Default)]
pub(super) struct Waiting {
    pieces: BTreeMap<u64, Held>,
    memory: usize,
    file: Option<File>,
    file_len: u64,
    spilled_pieces: usize,
    cannot_spill: bool,
}

impl Waiting {
    /// Whether no more should be started until some are taken.
    pub(super) fn is_full(&self) -> bool {
        self.memory > MOST_IN_MEMORY
    }

    /// Keeps a piece. Only one that waits for a job `may_spill`: a slow reader of the results should slow the batch.
    pub(super) fn put(&mut self, mut piece: Piece, may_spill: bool) {
        let mut spilled = None;
        if may_spill && self.memory > MOST_BEFORE_SPILLING && self.file_len < MOST_SPILLED && !self.cannot_spill {
            spilled = self.spill(&mut piece).ok();
            self.cannot_spill = spilled.is_none();
        }
        // Room was made for a whole block, of which its thread may have run one job.
        piece.texts.results.shrink_to(2 * piece.texts.results.len());
        let memory = size_of::<Held>() + piece.texts.all().iter().map(|text| text.capacity()).sum::<usize>();
        self.memory += memory;
        self.pieces.insert(piece.first, Held { piece, spilled, memory });
    }

    /// The piece that starts after `first` jobs, if it is here.
    pub(super) fn take(&mut self, first: u64) -> io::Result<Option<Piece>> {
        let Some(Held { mut piece, spilled, memory }) = self.pieces.remove(&first) else { return Ok(None) };
        self.memory -= memory;
        if let (Some((offset, lengths)), Some(file)) = (spilled, &mut self.file) {
            file.seek(SeekFrom::Start(offset))?;
            for (text, len) in piece.texts.all().into_iter().zip(lengths) {
                text.resize(len, 0);
                file.read_exact(text)?;
            }
            self.spilled_pieces -= 1;
            if self.spilled_pieces == 0 {
                (self.file, self.file_len) = (None, 0);
            }
        }
        Ok(Some(piece))
    }

    fn spill(&mut self, piece: &mut Piece) -> io::Result<(u64, [usize; 4])> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        let offset = file.seek(SeekFrom::Start(self.file_len))?;
        piece.texts.all().into_iter().try_for_each(|text| file.write_all(text))?;
        let lengths = piece.texts.all().map(|text| std::mem::take(text).len());
        self.file_len += lengths.iter().sum::<usize>() as u64;
        self.spilled_pieces += 1;
        Ok((offset, lengths))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn piece(first: u64) -> Piece {
        let mut piece = Piece { first, ..Piece::default() };
        piece.texts.results = vec![first as u8; 1 << 20];
        piece.texts.record = first.to_string().into();
        piece
    }

    #[test]
    fn pieces_behind_a_long_job_come_back_whole_without_filling_memory() {
        let mut waiting = Waiting::default();
        (1..40).rev().for_each(|first| waiting.put(piece(first), true));
        assert!(!waiting.is_full());
        assert!(waiting.take(0).unwrap().is_none());
        for first in 1..40 {
            assert!(waiting.take(first).unwrap().unwrap().texts.all() == piece(first).texts.all());
        }
        assert!(waiting.file.is_none() && waiting.memory == 0);
    }

    #[test]
    fn pieces_behind_a_slow_reader_fill_it() {
        let mut waiting = Waiting::default();
        (1..20).for_each(|first| waiting.put(piece(first), false));
        assert!(waiting.is_full());
    }
}
