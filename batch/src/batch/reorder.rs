//! The reorder buffer: chunks that are finished before their turn.
//!
//! Behind one long job the other threads can finish any number of jobs. Past a bound their results wait in a
//! nameless temporary file, so that memory stays flat and no thread idles.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::chunk::Chunk;

const MOST_BEFORE_SPILLING: usize = 8 << 20;
const MOST_IN_MEMORY: usize = 2 * MOST_BEFORE_SPILLING;
const MOST_SPILLED: u64 = 4 << 30;

#[derive(Debug)]
struct Held {
    chunk: Chunk,
    /// Where its texts start in the file, and their lengths.
    spilled: Option<(u64, [usize; 4])>,
    memory: usize,
}

#[derive(Debug, Default)]
pub(crate) struct ReorderBuffer {
    chunks: BTreeMap<u64, Held>,
    memory: usize,
    file: Option<File>,
    file_len: u64,
    spilled_chunks: usize,
    cannot_spill: bool,
}

impl ReorderBuffer {
    /// Whether no more should be started until some are taken.
    pub(crate) fn is_full(&self) -> bool {
        self.memory > MOST_IN_MEMORY
    }

    /// Keeps a chunk. Only one that waits for a job `may_spill`: a slow reader of the results should slow the batch.
    pub(crate) fn put(&mut self, mut chunk: Chunk, may_spill: bool) {
        let mut spilled = None;
        if may_spill && self.memory > MOST_BEFORE_SPILLING && self.file_len < MOST_SPILLED && !self.cannot_spill {
            spilled = self.spill(&mut chunk).ok();
            self.cannot_spill = spilled.is_none();
        }
        // Room was made for a whole chunk of jobs, of which its thread may have run one job.
        chunk.texts.results.shrink_to(2 * chunk.texts.results.len());
        let memory = size_of::<Held>() + chunk.texts.all().iter().map(|text| text.capacity()).sum::<usize>();
        self.memory += memory;
        self.chunks.insert(chunk.first, Held { chunk, spilled, memory });
    }

    /// The chunk that starts after `first` jobs, if it is here.
    pub(crate) fn take(&mut self, first: u64) -> io::Result<Option<Chunk>> {
        let Some(Held { mut chunk, spilled, memory }) = self.chunks.remove(&first) else { return Ok(None) };
        self.memory -= memory;
        if let (Some((offset, lengths)), Some(file)) = (spilled, &mut self.file) {
            file.seek(SeekFrom::Start(offset))?;
            for (text, len) in chunk.texts.all().into_iter().zip(lengths) {
                text.resize(len, 0);
                file.read_exact(text)?;
            }
            self.spilled_chunks -= 1;
            if self.spilled_chunks == 0 {
                (self.file, self.file_len) = (None, 0);
            }
        }
        Ok(Some(chunk))
    }

    fn spill(&mut self, chunk: &mut Chunk) -> io::Result<(u64, [usize; 4])> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        let offset = file.seek(SeekFrom::Start(self.file_len))?;
        chunk.texts.all().into_iter().try_for_each(|text| file.write_all(text))?;
        let lengths = chunk.texts.all().map(|text| std::mem::take(text).len());
        self.file_len += lengths.iter().sum::<usize>() as u64;
        self.spilled_chunks += 1;
        Ok((offset, lengths))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chunk(first: u64) -> Chunk {
        let mut chunk = Chunk { first, ..Chunk::default() };
        chunk.texts.results = vec![first as u8; 1 << 20];
        chunk.texts.record = first.to_string().into();
        chunk
    }

    #[test]
    fn chunks_behind_a_long_job_come_back_whole_without_filling_memory() {
        let mut buffer = ReorderBuffer::default();
        (1..40).rev().for_each(|first| buffer.put(chunk(first), true));
        assert!(!buffer.is_full());
        assert!(buffer.take(0).unwrap().is_none());
        for first in 1..40 {
            assert!(buffer.take(first).unwrap().unwrap().texts.all() == chunk(first).texts.all());
        }
        assert!(buffer.file.is_none() && buffer.memory == 0);
    }

    #[test]
    fn chunks_behind_a_slow_reader_fill_it() {
        let mut buffer = ReorderBuffer::default();
        (1..20).for_each(|first| buffer.put(chunk(first), false));
        assert!(buffer.is_full());
    }
}
