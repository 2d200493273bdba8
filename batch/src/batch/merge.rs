//! Joining the outputs of shards into that of one batch.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use davit_frontend::kit::text::Printable;

use super::shard::{End, FRAME_START, Frame, RESULT_START, SWEEP_START, Shard};
use crate::guard::{Clash, is_same_file, real_path};
use crate::versions::Versions;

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
    #[error("{} is not the output of `--shard`, or is incomplete before its first line", .0.display())]
    NotAShard(PathBuf),
    /// The shards have a sweep's rows, where a batch's results are wanted.
    #[error("these are the shards of a sweep, not of a batch")]
    OfSweep,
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
    #[error("shard {0} is incomplete: {path} ends early; finish it with `--resume`", path = .1.display())]
    Incomplete(Shard, PathBuf),
    /// A shard has changed since it was written.
    #[error("shard {0} is incomplete or damaged: {path} has changed since it was written", path = .1.display())]
    Damaged(Shard, PathBuf),
    /// A shard is of another batch than the first file.
    #[error("shard {0} in {path} is of another batch than {first}: its jobs, defaults or number of shards differ",
        path = .1.display(), first = .2.display())]
    Foreign(Shard, PathBuf, PathBuf),
    /// A shard read another version of a program, an include or a data file than an earlier one.
    #[error("shard {shard} in {} ran another version of {} than {}; run the outdated shards again",
        path.display(), Printable(file), other.display())]
    Versions {
        /// The shard.
        shard: Shard,
        /// Its output.
        path: PathBuf,
        /// The first file that differs.
        file: String,
        /// The output of the earlier shard.
        other: PathBuf,
    },
}

/// The shards of one finished batch, checked and ready to be joined.
#[derive(Debug)]
pub struct Merge {
    /// In order of K.
    parts: Vec<Part>,
    jobs: u64,
    failed: u64,
    /// Each file that the shards read, by its path from the folder of the jobs, and its checksums.
    files: Vec<(String, BTreeSet<Option<u32>>)>,
}

/// One shard's results. No file stays open, since there may be more shards than a process may have files.
#[derive(Debug)]
struct Part {
    path: PathBuf,
    is_of_sweep: bool,
    offset: u64,
    ahead: io::Cursor<Vec<u8>>,
}

impl Merge {
    /// Reads the files, in any order, and names all that is wrong with them.
    pub fn check(paths: &[impl AsRef<Path>]) -> Result<Merge, MergeError> {
        let mut problems = Vec::new();
        let mut parts: BTreeMap<u64, Part> = BTreeMap::new();
        let (mut first, mut first_ended, mut failed) = (None, None, 0);
        let mut files = FilesRead::default();
        for path in paths.iter().map(AsRef::as_ref) {
            let scan = scan(path).map_err(|error| MergeError::Read { path: path.to_owned(), error })?;
            let Some(Scan { shard, is_of_sweep, offset, end }) = scan.map_err(|problem| problems.push(problem)).ok()
            else {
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
            parts.insert(
                shard.index(),
                Part { path: path.to_owned(), is_of_sweep, offset, ahead: io::Cursor::default() },
            );
            let Some(end) = end.map_err(|problem| problems.push(problem)).ok() else { continue };
            let &mut (batch, first_path) = first_ended.get_or_insert(((end.jobs, end.jobs_crc32), path));
            if (end.jobs, end.jobs_crc32) != batch {
                problems.push(Problem::Foreign(shard, path.to_owned(), first_path.to_owned()));
            } else if let Some((file, other)) = files.add(end.files, path) {
                problems.push(Problem::Versions { shard, path: path.to_owned(), file, other: other.to_owned() });
            }
            failed = end.failed.saturating_add(failed);
        }
        problems.extend(paths.is_empty().then_some(Problem::Nothing));
        problems.extend(first.into_iter().flat_map(|(count, _)| missing(parts.keys().copied(), count)));
        match first_ended {
            Some(((jobs, _), _)) if problems.is_empty() => {
                let files = files.0.into_iter().map(|(name, (versions, _))| (name, versions)).collect();
                Ok(Merge { parts: parts.into_values().collect(), jobs, failed, files })
            }
            _ => Err(MergeError::Shards(problems)),
        }
    }

    /// Fails if `output` is a file that the shards read. The folder of their jobs is not known here, so it counts as one
    /// if it has that file's path from the current folder, or its name and its contents.
    pub fn spare_files(&self, output: &Path) -> Result<(), Clash> {
        let real = real_path(output);
        let has_contents = |versions: &BTreeSet<Option<u32>>| {
            real.is_file() && std::fs::read(&real).is_ok_and(|bytes| versions.contains(&Some(crc32fast::hash(&bytes))))
        };
        let found = self.files.iter().find(|(name, versions)| {
            let name = Path::new(name);
            is_same_file(name, output) || (name.file_name() == real.file_name() && has_contents(versions))
        });
        found.map_or(Ok(()), |(name, _)| Err(Clash { output: output.to_owned(), input: name.into() }))
    }

    /// The jobs of the whole batch.
    pub fn jobs(&self) -> u64 {
        self.jobs
    }

    /// Those that were in error or missed their `expect`.
    pub fn failed(&self) -> u64 {
        self.failed
    }

    /// Whether they are a sweep's, which [`sweep::merge`](crate::sweep::merge) joins.
    pub fn is_of_sweep(&self) -> bool {
        self.parts.iter().any(|part| part.is_of_sweep)
    }

    /// The files, in order of K.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.parts.iter().map(|part| &*part.path)
    }

    /// Writes what one batch would have written.
    pub fn write(mut self, results: impl Write) -> Result<(), MergeError> {
        if self.is_of_sweep() {
            return Err(MergeError::Shards(vec![Problem::OfSweep]));
        }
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

/// The versions of each file, and the output of the first shard that read it.
#[derive(Default)]
struct FilesRead<'a>(BTreeMap<String, (BTreeSet<Option<u32>>, &'a Path)>);

impl<'a> FilesRead<'a> {
    /// Adds the files of a shard. Gives the first that an earlier shard saw otherwise, and that shard's output.
    fn add(&mut self, files: Versions, output: &'a Path) -> Option<(String, &'a Path)> {
        let mut difference = None;
        for (name, versions) in files.0 {
            match self.0.get(&name) {
                Some((earlier, other)) if *earlier != versions => _ = difference.get_or_insert((name, *other)),
                Some(_) => {}
                None => _ = self.0.insert(name, (versions, output)),
            }
        }
        difference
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
    is_of_sweep: bool,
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
    let is_of_sweep = file.fill_buf()?.starts_with(SWEEP_START);
    let is_row = |line: &[u8]| line.ends_with(b"\n") && !line.starts_with(FRAME_START);
    loop {
        checksum.update(&line);
        line.clear();
        file.read_until(b'\n', &mut line)?;
        if !(line.starts_with(RESULT_START) || (is_of_sweep && is_row(&line))) {
            break;
        }
        results += 1;
    }
    let is_intact = |end: &End| {
        let due = end.jobs.saturating_sub(shard.index()).div_ceil(shard.count());
        end.output_crc32 == checksum.clone().finalize() && (is_of_sweep || results == due)
    };
    let is_last = file.fill_buf()?.is_empty();
    let end = match Frame::parse(&line).and_then(|frame| frame.end) {
        Some(end) if is_last && is_intact(&end) => Ok(end),
        None if is_last => Err(Problem::Incomplete(shard, path.to_owned())),
        _ => Err(Problem::Damaged(shard, path.to_owned())),
    };
    Ok(Ok(Scan { shard, is_of_sweep, offset, end }))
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
