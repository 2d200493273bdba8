//! Joining the outputs of shards into that of one batch.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::shard::{End, Frame, RESULT_START, Shard};

/// The memory that reading ahead may take, over all shards.
const READ_AHEAD: usize = 32 << 20;

/// Why shards were not merged.
#[derive(Debug, thiserror::Error)]
pub enum MergeError {
    /// A file cannot be read.
    #[error("cannot read {}: {error}", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        error: io::Error,
    },
    /// The results cannot be written.
    #[error("cannot write the results: {0}")]
    Write(io::Error),
    /// The files are not exactly the shards of one finished batch.
    #[error("cannot merge:{}", fmt::from_fn(|f| .0.iter().try_for_each(|problem| write!(f, "\n  {problem}"))))]
    Shards(Vec<Problem>),
}

/// One thing that is wrong with a set of shards.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    /// There are no files.
    #[error("no shards were given")]
    Nothing,
    /// A file does not start as a shard does.
    #[error("{} is not the output of `batch --shard`, or is incomplete before its first line", .0.display())]
    NotAShard(PathBuf),
    /// A file is in a later format.
    #[error("{} was written by a later version of davit", .0.display())]
    Format(PathBuf),
    /// No file holds a shard.
    #[error("shard {0} is missing")]
    Missing(Shard),
    /// No file holds any of a run of shards.
    #[error("shards {0} to {1} are missing")]
    MissingRun(Shard, Shard),
    /// Two files hold the same shard.
    #[error("shard {0} is given twice: {first} and {second}", first = .1.display(), second = .2.display())]
    Doubled(Shard, PathBuf, PathBuf),
    /// A shard was not run to its end.
    #[error("shard {0} is incomplete: {path} ends early; finish it with `batch --resume`", path = .1.display())]
    Incomplete(Shard, PathBuf),
    /// A shard has changed since it was written.
    #[error("shard {0} is incomplete or damaged: {path} has changed since it was written", path = .1.display())]
    Damaged(Shard, PathBuf),
    /// A shard is of another batch than the first file.
    #[error("shard {0} in {path} is of another batch than {first}: its jobs, defaults or number of shards differ",
        path = .1.display(), first = .2.display())]
    Foreign(Shard, PathBuf, PathBuf),
}

/// The shards of one finished batch, checked and ready to be joined.
#[derive(Debug)]
pub struct Merge {
    /// In order of K.
    parts: Vec<Part>,
    jobs: u64,
    failed: u64,
}

/// One shard's results. No file stays open, since there may be more shards than a process may have files.
#[derive(Debug)]
struct Part {
    path: PathBuf,
    offset: u64,
    ahead: io::Cursor<Vec<u8>>,
}

impl Merge {
    /// Reads the files, in any order, and names all that is wrong with them.
    pub fn check(paths: &[impl AsRef<Path>]) -> Result<Merge, MergeError> {
        let mut problems = Vec::new();
        let mut parts: BTreeMap<u64, Part> = BTreeMap::new();
        let (mut first, mut first_ended, mut failed) = (None, None, 0);
        for path in paths.iter().map(AsRef::as_ref) {
            let scan = scan(path).map_err(|error| MergeError::Read { path: path.to_owned(), error })?;
            let Some(Scan { shard, offset, end }) = scan.map_err(|problem| problems.push(problem)).ok() else {
                continue;
            };
            let &mut (count, first_path) = first.get_or_insert((shard.count(), path));
            if shard.count() != count {
                problems.push(Problem::Foreign(shard, path.to_owned(), first_path.to_owned()));
                continue;
            }
            if let Some(earlier) = parts.get(&shard.index()) {
                problems.push(Problem::Doubled(shard, earlier.path.clone(), path.to_owned()));
                continue;
            }
            parts.insert(shard.index(), Part { path: path.to_owned(), offset, ahead: io::Cursor::default() });
            let Some(end) = end.map_err(|problem| problems.push(problem)).ok() else { continue };
            let &mut (batch, first_path) = first_ended.get_or_insert(((end.jobs, end.jobs_crc32), path));
            if (end.jobs, end.jobs_crc32) != batch {
                problems.push(Problem::Foreign(shard, path.to_owned(), first_path.to_owned()));
            }
            failed = end.failed.saturating_add(failed);
        }
        problems.extend(paths.is_empty().then_some(Problem::Nothing));
        problems.extend(first.into_iter().flat_map(|(count, _)| missing(parts.keys().copied(), count)));
        match first_ended {
            Some(((jobs, _), _)) if problems.is_empty() => {
                Ok(Merge { parts: parts.into_values().collect(), jobs, failed })
            }
            _ => Err(MergeError::Shards(problems)),
        }
    }

    /// The jobs of the whole batch.
    pub fn jobs(&self) -> u64 {
        self.jobs
    }

    /// Those that were in error or missed their `expect`.
    pub fn failed(&self) -> u64 {
        self.failed
    }

    /// Writes what one batch would have written.
    pub fn write(mut self, results: impl Write) -> Result<(), MergeError> {
        let mut results = BufWriter::with_capacity(1 << 16, results);
        let count = self.parts.len();
        let read_ahead = (READ_AHEAD / count).clamp(4 << 10, 1 << 20) as u64;
        let mut line = Vec::new();
        for job in 0..self.jobs {
            let part = &mut self.parts[(job % count as u64) as usize];
            part.read_line(&mut line, read_ahead)
                .map_err(|error| MergeError::Read { path: part.path.clone(), error })?;
            results.write_all(&line).map_err(MergeError::Write)?;
        }
        results.flush().map_err(MergeError::Write)
    }
}

impl Part {
    fn read_line(&mut self, line: &mut Vec<u8>, read_ahead: u64) -> io::Result<()> {
        line.clear();
        while !line.ends_with(b"\n") {
            if self.ahead.read_until(b'\n', line)? > 0 {
                continue;
            }
            let mut file = File::open(&self.path)?;
            file.seek(SeekFrom::Start(self.offset))?;
            self.ahead.set_position(0);
            self.ahead.get_mut().clear();
            match file.take(read_ahead).read_to_end(self.ahead.get_mut())? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => self.offset += count as u64,
            }
        }
        Ok(())
    }
}

struct Scan {
    shard: Shard,
    /// Where its results start.
    offset: u64,
    end: Result<End, Problem>,
}

fn scan(path: &Path) -> io::Result<Result<Scan, Problem>> {
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
    let mut line = Vec::new();
    let offset = file.by_ref().take(1 << 10).read_until(b'\n', &mut line)? as u64;
    let shard = match Frame::parse(&line) {
        Some(Frame { format, .. }) if format > Frame::FORMAT => return Ok(Err(Problem::Format(path.to_owned()))),
        Some(Frame { shard, end: None, .. }) => shard,
        _ => return Ok(Err(Problem::NotAShard(path.to_owned()))),
    };
    let (mut checksum, mut results) = (crc32fast::Hasher::new(), 0);
    loop {
        checksum.update(&line);
        line.clear();
        file.read_until(b'\n', &mut line)?;
        if !line.starts_with(RESULT_START) {
            break;
        }
        results += 1;
    }
    let is_intact = |end: &End| {
        let due = end.jobs.saturating_sub(shard.index()).div_ceil(shard.count());
        end.output_crc32 == checksum.clone().finalize() && results == due
    };
    let is_last = file.fill_buf()?.is_empty();
    let end = match Frame::parse(&line).and_then(|frame| frame.end) {
        Some(end) if is_last && is_intact(&end) => Ok(end),
        None if is_last => Err(Problem::Incomplete(shard, path.to_owned())),
        _ => Err(Problem::Damaged(shard, path.to_owned())),
    };
    Ok(Ok(Scan { shard, offset, end }))
}

/// The shards of `count` that are not among `present`, which ascend.
fn missing(present: impl Iterator<Item = u64>, count: u64) -> Vec<Problem> {
    const NAMED_SINGLY: u64 = 16;
    let shard = |index| Shard::new(index, count);
    let (mut problems, mut next) = (Vec::new(), 0);
    for index in present.chain([count]) {
        if index - next > NAMED_SINGLY {
            problems.extend(shard(next).zip(shard(index - 1)).map(|(from, to)| Problem::MissingRun(from, to)));
        } else {
            problems.extend((next..index).filter_map(shard).map(Problem::Missing));
        }
        next = index.saturating_add(1);
    }
    problems
}
