//! Counting distinct values in bounded memory, by an external merge sort.
//!
//! A key is the packed values of a row. When too many are in memory they are sorted and spilled to a file as one run,
//! and at the end the runs are merged. A record is a key's length, the key and its count; a run is its length and its
//! records.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;

use rustc_hash::FxSeededState;
use smallvec::SmallVec;

use super::value::Value;

/// The bytes that the keys in memory may take. So many short keys just fit a hash table of 2^20 buckets.
const CAPACITY: usize = 900_000 * ENTRY_WEIGHT;
const ENTRY_WEIGHT: usize = 40;

/// The memory that reading ahead may take, over all runs.
const READ_AHEAD: usize = 32 << 20;

type Key = SmallVec<[u8; 16]>;

/// Counts in memory.
pub(super) struct Tally {
    /// The seed is random because guests choose the keys.
    counts: HashMap<Key, u64, FxSeededState>,
    weight: usize,
    key: Vec<u8>,
}

impl Default for Tally {
    fn default() -> Tally {
        let hasher = FxSeededState::with_seed(RandomState::new().hash_one(()) as usize);
        Tally { counts: HashMap::with_hasher(hasher), weight: 0, key: Vec::new() }
    }
}

impl Tally {
    #[inline]
    pub(super) fn count<'v>(&mut self, values: impl Iterator<Item = &'v Value>) {
        let mut key = std::mem::take(&mut self.key);
        key.clear();
        values.for_each(|value| value.pack(&mut key));
        self.add(&key, 1);
        self.key = key;
    }

    #[inline]
    fn add(&mut self, key: &[u8], count: u64) {
        if let Some(known) = self.counts.get_mut(key) {
            *known = known.saturating_add(count);
            return;
        }
        let key = Key::from_slice(key);
        self.weight += ENTRY_WEIGHT + if key.spilled() { key.len() + 16 } else { 0 };
        self.counts.insert(key, count);
    }

    /// Moves its counts to the end of `records`.
    pub(super) fn drain_into(&mut self, records: &mut Vec<u8>) {
        self.weight = 0;
        self.counts.drain().for_each(|(key, count)| write_record(&key, count, records));
    }

    fn sorted(&mut self) -> Vec<(Key, u64)> {
        self.weight = 0;
        let mut entries: Vec<_> = self.counts.drain().collect();
        entries.sort_unstable_by(|(a, _), (b, _)| a[..].cmp(&b[..]));
        entries
    }
}

fn write_record(key: &[u8], count: u64, out: &mut Vec<u8>) {
    write_number(key.len() as u64, out);
    out.extend_from_slice(key);
    write_number(count, out);
}

/// As LEB128.
fn write_number(mut number: u64, out: &mut Vec<u8>) {
    while number > 0x7f {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn read_number(bytes: &mut impl Read) -> io::Result<u64> {
    let (mut number, mut byte) = (0, [0]);
    for shift in (0..u64::BITS).step_by(7) {
        bytes.read_exact(&mut byte)?;
        number |= u64::from(byte[0] & 0x7f) << shift;
        if byte[0] <= 0x7f {
            break;
        }
    }
    Ok(number)
}

fn read_record(bytes: &mut impl BufRead) -> io::Result<Option<(Key, u64)>> {
    if bytes.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut key = Key::from_elem(0, read_number(bytes)? as usize);
    bytes.read_exact(&mut key)?;
    Ok(Some((key, read_number(bytes)?)))
}

/// The length and the checksum of the file of runs.
pub(super) type Spilled = (u64, u32);

/// Counts of any number of keys.
pub(super) struct Counts {
    tally: Tally,
    capacity: usize,
    /// Where the runs are if they must outlast a sweep that is killed.
    path: Option<PathBuf>,
    file: Option<File>,
    runs: Vec<Range<u64>>,
    checksum: crc32fast::Hasher,
}

impl Counts {
    pub(super) fn new(path: Option<PathBuf>) -> Counts {
        let (tally, checksum) = Default::default();
        Counts { tally, capacity: CAPACITY, path, file: None, runs: Vec::new(), checksum }
    }

    /// The counts that an earlier sweep left at `path`, if they are still as it spilled them.
    pub(super) fn resume(path: PathBuf, (len, crc32): Spilled) -> Option<Counts> {
        let file = File::options().read(true).write(true).open(&path).ok()?;
        let mut counts = Counts::new(Some(path));
        while counts.len() < len {
            let mut header = [0; 8];
            (&file).read_exact(&mut header).ok()?;
            counts.checksum.update(&header);
            let (start, run_len) = (counts.len() + 8, u64::from_le_bytes(header));
            hash(&file, run_len, &mut counts.checksum).ok()?;
            counts.runs.push(start..start + run_len);
        }
        counts.file = Some(file);
        (counts.spilled() == (len, crc32)).then_some(counts)
    }

    pub(super) fn add(&mut self, key: &[u8], count: u64) -> io::Result<()> {
        self.tally.add(key, count);
        if self.tally.weight > self.capacity {
            self.spill()?;
        }
        Ok(())
    }

    /// Adds what [`Tally::drain_into`] wrote.
    pub(super) fn add_records(&mut self, mut records: &[u8]) -> io::Result<()> {
        while let Some((key, count)) = read_record(&mut records)? {
            self.add(&key, count)?;
        }
        Ok(())
    }

    /// Moves all counts to the file.
    pub(super) fn spill(&mut self) -> io::Result<Spilled> {
        let mut run = vec![0; 8];
        self.tally.sorted().iter().for_each(|(key, count)| write_record(key, *count, &mut run));
        let (start, len) = (self.len(), run.len() as u64 - 8);
        run[..8].copy_from_slice(&len.to_le_bytes());
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                // Made anew, so that nothing is written through a link of that name.
                self.path.iter().for_each(|path| _ = fs::remove_file(path));
                let named = self.path.as_ref().and_then(|path| File::create_new(path).ok());
                none.insert(named.map_or_else(tempfile::tempfile, Ok)?)
            }
        };
        file.seek(SeekFrom::Start(start))?;
        file.write_all(&run)?;
        self.checksum.update(&run);
        self.runs.push(start + 8..start + 8 + len);
        Ok(self.spilled())
    }

    /// Each key with its count, in order.
    pub(super) fn sorted(&mut self) -> io::Result<Sorted<'_>> {
        let mut last = Vec::new();
        self.tally.sorted().iter().for_each(|(key, count)| write_record(key, *count, &mut last));
        let capacity = (READ_AHEAD / self.runs.len().max(1)).clamp(1 << 10, 1 << 18);
        let mut runs: Vec<Box<dyn BufRead + '_>> = vec![Box::new(io::Cursor::new(last))];
        if let Some(file) = &self.file {
            for run in &self.runs {
                runs.push(Box::new(BufReader::with_capacity(capacity, Part { file, left: run.clone() })));
            }
        }
        let mut sorted = Sorted { heads: BinaryHeap::new(), runs };
        (0..sorted.runs.len()).try_for_each(|run| sorted.advance(run))?;
        Ok(sorted)
    }

    /// Removes the file, also one that an earlier sweep left.
    pub(super) fn discard(self) {
        drop(self.file);
        self.path.iter().for_each(|path| _ = fs::remove_file(path));
    }

    fn len(&self) -> u64 {
        self.runs.last().map_or(0, |run| run.end)
    }

    fn spilled(&self) -> Spilled {
        (self.len(), self.checksum.clone().finalize())
    }
}

/// Adds exactly the next `len` bytes of `file` to `checksum`.
pub(super) fn hash(mut file: &File, mut len: u64, checksum: &mut crc32fast::Hasher) -> io::Result<()> {
    let mut buffer = vec![0; len.min(1 << 16) as usize];
    while len > 0 {
        let part = &mut buffer[..len.min(1 << 16) as usize];
        file.read_exact(part)?;
        checksum.update(part);
        len -= part.len() as u64;
    }
    Ok(())
}

/// One run, read through a handle that the others share.
struct Part<'a> {
    file: &'a File,
    left: Range<u64>,
}

impl Read for Part<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.left.start))?;
        let len = self.file.take(self.left.end - self.left.start).read(buffer)?;
        self.left.start += len as u64;
        Ok(len)
    }
}

/// The merge of the runs.
pub(super) struct Sorted<'a> {
    /// The next key and count of each run that has one, with the run's index.
    heads: BinaryHeap<Reverse<(Key, u64, usize)>>,
    runs: Vec<Box<dyn BufRead + 'a>>,
}

impl Sorted<'_> {
    /// Puts the next values and their count in `row`, and tells whether there were any.
    pub(super) fn next_row(&mut self, row: &mut Vec<Value>) -> io::Result<bool> {
        let Some(Reverse((key, mut count, run))) = self.heads.pop() else { return Ok(false) };
        self.advance(run)?;
        while let Some(&Reverse((_, more, run))) = self.heads.peek().filter(|Reverse((next, ..))| *next == key) {
            count = count.saturating_add(more);
            self.heads.pop();
            self.advance(run)?;
        }
        let mut packed = &key[..];
        row.clear();
        row.extend(std::iter::from_fn(|| Value::unpack(&mut packed)).chain([Value::unsigned(count)]));
        Ok(true)
    }

    fn advance(&mut self, run: usize) -> io::Result<()> {
        self.heads.extend(read_record(&mut self.runs[run])?.map(|(key, count)| Reverse((key, count, run))));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn counts_are_the_same_through_spills_and_a_resumption() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("counts");
        let (mut random, mut wanted) = (fastrand::Rng::with_seed(1), BTreeMap::new());
        let mut count_some = |counts: &mut Counts| {
            counts.capacity = 50 * ENTRY_WEIGHT;
            let (mut tally, mut records) = (Tally::default(), Vec::new());
            for number in std::iter::repeat_with(|| random.i64(-300..300)).take(5000) {
                *wanted.entry(number).or_insert(0) += 1;
                tally.count([Value::Integer(number), Value::word("longer than a short key")].iter());
            }
            tally.drain_into(&mut records);
            counts.add_records(&records).unwrap();
        };
        let mut counts = Counts::new(Some(path.clone()));
        count_some(&mut counts);
        let (len, crc32) = counts.spill().unwrap();
        assert!(counts.runs.len() > 10);
        counts.add(b"\0", 1).and_then(|()| counts.spill()).unwrap();

        assert!(Counts::resume(path.clone(), (len, !crc32)).is_none());
        let mut counts = Counts::resume(path, (len, crc32)).unwrap();
        count_some(&mut counts);
        let (mut sorted, mut row) = (counts.sorted().unwrap(), Vec::new());
        for (number, count) in wanted {
            assert!(sorted.next_row(&mut row).unwrap());
            assert_eq!((&row[0], &row[2]), (&Value::Integer(number), &Value::Integer(count)));
        }
        assert!(!sorted.next_row(&mut row).unwrap());
    }
}
