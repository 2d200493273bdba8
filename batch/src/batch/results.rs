//! Where results go: a stream, or a file that can be resumed.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::backup::Backup;
use super::chunk::Totals;
use super::error::{BatchError, Foreign};
use super::journal::{Checkpoint, Journal};
use super::prefix::{self, ResumedPrefix};
use super::shard::{End, Frame, Shard};
use crate::json::to_line;
use crate::versions::Versions;

/// Takes a batch's results in order. It changes no file until all that the file holds is known to be right.
pub struct Results<'a> {
    writer: Box<dyn Write + Send + 'a>,
    file: Option<ResultsFile>,
    pub(super) shard: Option<Shard>,
    pub(super) kept: ResumedPrefix,
    /// The kept results, until the batch takes them to check.
    pub(super) kept_lines: Option<BufReader<File>>,
    /// The output so far, kept and new.
    bytes: u64,
    checksum: crc32fast::Hasher,
}

/// A regular file of results.
struct ResultsFile {
    path: PathBuf,
    /// All reading and writing goes through this handle and its clones, since on Windows the lock bars any other.
    handle: File,
    journal: Journal,
    existed: bool,
    /// Whether it has been cut back to what is kept. Until then it is as it was found.
    is_cut: bool,
    backup: Option<Backup>,
}

impl ResultsFile {
    fn cut(&mut self, len: u64) -> io::Result<()> {
        if self.existed {
            self.backup = Backup::take(&self.handle, &self.path, len)?;
        }
        self.is_cut = true;
        // On ext4, cutting even an empty file makes closing it wait for the disk.
        if self.handle.metadata()?.len() != len {
            self.handle.set_len(len)?;
        }
        self.handle.seek(SeekFrom::Start(len)).map(drop)
    }
}

/// Opens or makes a regular file of results, which no other batch or sweep may then write.
pub(crate) fn open_locked(path: &Path) -> Result<File, BatchError> {
    let failed = |error| BatchError::Open { path: path.to_owned(), error };
    // Not for appending: Windows neither locks nor cuts a file through such a handle.
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path).map_err(failed)?;
    // Some network file systems have no locks, which is no reason to refuse them.
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        return Err(BatchError::Busy(path.to_owned()));
    }
    Ok(file)
}

impl<'a> Results<'a> {
    /// Writes the results of a batch, or of one shard of it, to `writer`.
    pub fn stream(writer: impl Write + Send + 'a, shard: Option<Shard>) -> Results<'a> {
        let (kept, checksum) = Default::default();
        Results { writer: Box::new(writer), file: None, shard, kept, kept_lines: None, bytes: 0, checksum }
    }

    /// Writes them to a file, after the results that it already holds if `resume` is set.
    pub fn file(path: &Path, shard: Option<Shard>, resume: bool) -> Result<Results<'a>, BatchError> {
        let failed = |error| BatchError::Open { path: path.to_owned(), error };
        let found = path.metadata().ok();
        if found.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return Ok(Results::stream(File::options().write(true).open(path).map_err(failed)?, shard));
        }
        let file = open_locked(path)?;
        let journal = Journal::of(path);
        let (kept, kept_lines) = if resume {
            let mut lines = BufReader::with_capacity(1 << 16, file.try_clone().map_err(failed)?);
            (prefix::scan(&mut lines, shard, &journal.checkpoints()).map_err(failed)??, Some(lines))
        } else {
            Default::default()
        };
        let (bytes, checksum) = (kept.bytes, kept.checksum.clone());
        let stream = Results::stream(file.try_clone().map_err(failed)?, shard);
        let (path, existed) = (path.to_owned(), found.is_some());
        let file = Some(ResultsFile { path, handle: file, journal, existed, is_cut: false, backup: None });
        Ok(Results { file, kept, kept_lines, bytes, checksum, ..stream })
    }

    /// The regular file that they go to. Only then is there a journal, and jobs need fingerprints.
    pub(super) fn path(&self) -> Option<&Path> {
        self.file.as_ref().map(|file| &*file.path)
    }

    /// Whether they will take the place of all that a file holds.
    pub(super) fn replace_something(&self) -> bool {
        let is_filled = |file: &ResultsFile| file.handle.metadata().is_ok_and(|metadata| metadata.len() > 0);
        self.kept.bytes == 0 && self.file.as_ref().is_some_and(is_filled)
    }

    /// With nothing to keep, an earlier batch's results go at once, lest they be taken for this one's.
    pub(super) fn begin(&mut self) -> Result<(), BatchError> {
        if self.kept.results > 0 {
            return Ok(());
        }
        self.file.iter().for_each(|file| file.journal.remove());
        let header = self.shard.filter(|_| self.bytes == 0).map(|shard| to_line(&Frame::new(shard, None)));
        self.write(&header.unwrap_or_default()).map_err(BatchError::Write)
    }

    /// Takes the new results of a chunk, with its own totals and those of the batch up to its end.
    pub(super) fn take(&mut self, lines: &[u8], chunk: &Totals, batch: &Totals) -> Result<(), BatchError> {
        let ResumedPrefix { results, vouched, checkpoint, .. } = self.kept;
        if let Some(file) = &self.file
            && batch.summary.jobs >= vouched
            && batch.vouched_fingerprint != checkpoint.fingerprint
        {
            let journal = file.journal.path.clone();
            if checkpoint.is_damaged() {
                return Err(BatchError::Journal(journal));
            }
            return Err(Foreign::Changed { jobs: vouched, journal }.into());
        }
        if !lines.is_empty() {
            self.write(lines).map_err(BatchError::Write)?;
        }
        if let Some(ResultsFile { journal, .. }) = &mut self.file {
            journal.add_work(chunk.work);
            if batch.summary.jobs >= results {
                let crc32 = self.checksum.clone().finalize();
                journal.offer(Checkpoint::new(self.bytes, crc32, batch.fingerprint));
            }
        }
        Ok(())
    }

    /// Ends the output. `jobs` and `jobs_crc32` cover all shards.
    pub(super) fn end(
        &mut self,
        batch: &Totals,
        jobs: u64,
        jobs_crc32: u32,
        files: Versions,
    ) -> Result<(), BatchError> {
        if batch.summary.jobs < self.kept.results {
            return Err(Foreign::Surplus { results: self.kept.results, jobs: batch.summary.jobs }.into());
        }
        let end = End {
            jobs,
            jobs_crc32,
            failed: batch.summary.failed(),
            output_crc32: self.checksum.clone().finalize(),
            files,
        };
        let trailer = self.shard.map(|shard| to_line(&Frame::new(shard, Some(end))));
        self.write(&trailer.unwrap_or_default()).map_err(BatchError::Write)?;
        if let Some(backup) = self.file.as_mut().and_then(|file| file.backup.take()) {
            backup.discard();
        }
        Ok(())
    }

    /// Gives the file back what it held before, since a job names it.
    pub(super) fn restore(self) -> Result<(), BatchError> {
        let Some(mut file) = self.file.filter(|file| file.existed) else { return Ok(()) };
        let mut restore = || {
            if !file.is_cut {
                // An unfinished batch may have replaced it before this one.
                file.backup = Backup::take(&file.handle, &file.path, file.handle.metadata()?.len())?;
            }
            let backup = file.backup.take().ok_or_else(|| io::Error::other("it was too large for any job to read"))?;
            backup.restore(&file.handle)
        };
        restore().map_err(|error| BatchError::Restore { path: file.path.clone(), error })?;
        if self.kept.results == 0 {
            file.journal.remove();
        }
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if let Some(file) = self.file.as_mut().filter(|file| !file.is_cut) {
            file.cut(self.kept.bytes)?;
        }
        if self.file.is_some() || self.shard.is_some() {
            self.bytes += bytes.len() as u64;
            self.checksum.update(bytes);
        }
        self.writer.write_all(bytes)?;
        self.writer.flush()
    }
}
