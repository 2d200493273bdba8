//! Cutting a batch's input into chunks of jobs for its threads.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::ops::Range;

use super::shard::Shard;
use crate::input::Lines;
use crate::programs::{Epoch, Programs};

/// A chunk is worth a turn at the lock, yet small enough to stay in the processor's cache.
const MOST_JOBS: usize = 512;
const MOST_BYTES: usize = 256 << 10;

/// Consecutive jobs of this batch or shard.
#[derive(Debug, Default)]
pub(super) struct InputChunk {
    /// How many jobs came before it.
    pub(super) first: u64,
    epoch: Epoch,
    entries: Vec<Entry>,
    text: String,
    kept: Vec<u8>,
}

#[derive(Debug)]
struct Entry {
    number: u64,
    starts_on: u64,
    blank_before: u64,
    text: Option<Range<usize>>,
    kept: Range<usize>,
}

/// One job of an [`InputChunk`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Item<'a> {
    /// How many jobs came before it.
    pub(super) position: u64,
    /// Its default id, and its line.
    pub(super) number: u64,
    pub(super) starts_on: u64,
    pub(super) blank_before: u64,
    pub(super) epoch: Epoch,
    /// `None` if it is too long.
    pub(super) text: Option<&'a str>,
    /// The result that an earlier run left for it, with its newline.
    pub(super) kept: Option<&'a [u8]>,
}

impl InputChunk {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn item(&self, index: usize) -> Item<'_> {
        let Entry { number, starts_on, blank_before, ref text, ref kept } = self.entries[index];
        let (text, kept) = (text.clone().map(|text| &self.text[text]), &self.kept[kept.clone()]);
        Item {
            position: self.first + index as u64,
            number,
            starts_on,
            blank_before,
            epoch: self.epoch,
            text,
            kept: (!kept.is_empty()).then_some(kept),
        }
    }
}

pub(super) struct Source<'a> {
    pub(super) lines: Lines<'a>,
    shard: Option<Shard>,
    /// The kept results and how many they are.
    kept: Option<(BufReader<File>, u64)>,
    /// The jobs of all shards so far, and their checksum if this is a shard.
    pub(super) seen: u64,
    pub(super) checksum: crc32fast::Hasher,
    taken: u64,
    last_number: u64,
    epoch: Epoch,
}

impl<'a> Source<'a> {
    pub(super) fn new(lines: Lines<'a>, shard: Option<Shard>, kept: Option<(BufReader<File>, u64)>, seed: u32) -> Self {
        let checksum = crc32fast::Hasher::new_with_initial(seed);
        Source { lines, shard, kept, seen: 0, checksum, taken: 0, last_number: 0, epoch: 0 }
    }

    /// The next jobs, or `None` after the last. It waits for input only if it has no job at all.
    ///
    /// `passed_over` is shown each job that belongs to another shard.
    pub(super) fn next(
        &mut self,
        programs: &Programs,
        passed_over: &mut dyn FnMut(&str, Epoch),
    ) -> io::Result<Option<InputChunk>> {
        let mut chunk = InputChunk { first: self.taken, ..InputChunk::default() };
        while chunk.len() < MOST_JOBS && chunk.text.len() + chunk.kept.len() < MOST_BYTES {
            let Some(line) = self.lines.next_buffered() else {
                if chunk.len() > 0 || self.lines.at_end() {
                    break;
                }
                self.lines.fill()?;
                // Before any write of its own, the client may have rewritten a program.
                self.epoch = programs.next_epoch();
                continue;
            };
            let blank_before = line.number - 1 - std::mem::replace(&mut self.last_number, line.number);
            self.seen += 1;
            if let Some(shard) = self.shard {
                self.checksum.update(&line.number.to_le_bytes());
                self.checksum.update(line.text.as_deref().unwrap_or_default().as_bytes());
                if !shard.contains(self.seen - 1) {
                    passed_over(line.text.as_deref().unwrap_or_default(), self.epoch);
                    continue;
                }
            }
            let text = line.text.map(|text| {
                chunk.text.push_str(&text);
                chunk.text.len() - text.len()..chunk.text.len()
            });
            let kept_start = chunk.kept.len();
            if let Some((results, _)) = self.kept.as_mut().filter(|(_, count)| self.taken < *count) {
                results.read_until(b'\n', &mut chunk.kept)?;
            }
            chunk.entries.push(Entry {
                number: line.number,
                starts_on: line.starts_on,
                blank_before,
                text,
                kept: kept_start..chunk.kept.len(),
            });
            self.taken += 1;
        }
        chunk.epoch = self.epoch;
        Ok((chunk.len() > 0).then_some(chunk))
    }
}
