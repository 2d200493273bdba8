//! Cutting a batch's input into blocks of jobs for its threads.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::ops::Range;

use super::lines::Lines;
use super::shard::Shard;
use crate::programs::{Epoch, Programs};

/// A block is worth a turn at the lock, yet small enough to stay in the processor's cache.
const MOST_JOBS: usize = 512;
const MOST_BYTES: usize = 256 << 10;

/// Consecutive jobs of this batch or shard.
#[derive(Debug, Default)]
pub(super) struct Block {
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
    blank_before: u64,
    text: Option<Range<usize>>,
    kept: Range<usize>,
}

/// One job of a [`Block`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Item<'a> {
    /// How many jobs came before it.
    pub(super) position: u64,
    /// Its line.
    pub(super) number: u64,
    pub(super) blank_before: u64,
    pub(super) epoch: Epoch,
    /// `None` if it is too long.
    pub(super) text: Option<&'a str>,
    /// The result that an earlier run left for it, with its newline.
    pub(super) kept: Option<&'a [u8]>,
}

impl Block {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn item(&self, index: usize) -> Item<'_> {
        let Entry { number, blank_before, ref text, ref kept } = self.entries[index];
        let (text, kept) = (text.clone().map(|text| &self.text[text]), &self.kept[kept.clone()]);
        Item {
            position: self.first + index as u64,
            number,
            blank_before,
            epoch: self.epoch,
            text,
            kept: (!kept.is_empty()).then_some(kept),
        }
    }
}

pub(super) struct Source<'a> {
    lines: Lines<'a>,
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
    pub(super) fn next(&mut self, programs: &Programs) -> io::Result<Option<Block>> {
        let mut block = Block { first: self.taken, ..Block::default() };
        while block.len() < MOST_JOBS && block.text.len() + block.kept.len() < MOST_BYTES {
            let Some(line) = self.lines.next_buffered() else {
                if block.len() > 0 || self.lines.at_end() {
                    break;
                }
                // A client that has paused may have rewritten a program before it goes on.
                if self.lines.fill()? || self.epoch == 0 {
                    self.epoch = programs.next_epoch();
                }
                continue;
            };
            let blank_before = line.number - 1 - std::mem::replace(&mut self.last_number, line.number);
            self.seen += 1;
            if let Some(shard) = self.shard {
                self.checksum.update(&line.number.to_le_bytes());
                self.checksum.update(line.text.as_deref().unwrap_or_default().as_bytes());
                if !shard.contains(self.seen - 1) {
                    continue;
                }
            }
            let text = line.text.map(|text| {
                block.text.push_str(&text);
                block.text.len() - text.len()..block.text.len()
            });
            let kept_start = block.kept.len();
            if let Some((results, _)) = self.kept.as_mut().filter(|(_, count)| self.taken < *count) {
                results.read_until(b'\n', &mut block.kept)?;
            }
            block.entries.push(Entry { number: line.number, blank_before, text, kept: kept_start..block.kept.len() });
            self.taken += 1;
        }
        block.epoch = self.epoch;
        Ok((block.len() > 0).then_some(block))
    }
}
