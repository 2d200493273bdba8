//! Where results go: a stream, or a file that can be resumed.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Write};
use std::path::Path;

use super::error::{BatchError, Foreign};
use super::journal::{Checkpoint, Journal};
use super::kept::{self, Kept};
use super::piece::Totals;
use super::shard::{End, Frame, Shard};

/// Takes a batch's results in order. It changes no file until all that the file holds is known to be right.
pub struct Results<'a> {
    writer: Box<dyn Write + Send + 'a>,
    /// The file to cut back to what is kept, until that is done.
    to_cut: Option<File>,
    journal: Option<Journal>,
    pub(super) shard: Option<Shard>,
    pub(super) kept: Kept,
    /// The kept results, until the batch takes them to check.
    pub(super) kept_lines: Option<BufReader<File>>,
    /// The output so far, kept and new.
    bytes: u64,
    checksum: crc32fast::Hasher,
}

impl<'a> Results<'a> {
    /// Writes the results of a batch, or of one shard of it, to `writer`.
    pub fn stream(writer: impl Write + Send + 'a, shard: Option<Shard>) -> Results<'a> {
        let (kept, checksum) = Default::default();
        Results {
            writer: Box::new(writer),
            to_cut: None,
            journal: None,
            shard,
            kept,
            kept_lines: None,
            bytes: 0,
            checksum,
        }
    }

    /// Writes them to a file, after the results that it already holds if `resume` is set.
    pub fn file(path: &Path, shard: Option<Shard>, resume: bool) -> Result<Results<'a>, BatchError> {
        let failed = |error| BatchError::Open { path: path.to_owned(), error };
        let file = File::options().append(true).create(true).open(path).map_err(failed)?;
        if !file.metadata().map_err(failed)?.is_file() {
            return Ok(Results::stream(file, shard));
        }
        // Some network file systems have no locks, which is no reason to refuse them.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(BatchError::Busy(path.to_owned()));
        }
        let journal = Journal::of(path);
        let (kept, kept_lines) = if resume {
            let mut lines = BufReader::with_capacity(1 << 16, File::open(path).map_err(failed)?);
            (kept::scan(&mut lines, shard, &journal.checkpoints()).map_err(failed)??, Some(lines))
        } else {
            Default::default()
        };
        let (to_cut, bytes, checksum) = (Some(file.try_clone().map_err(failed)?), kept.bytes, kept.checksum.clone());
        Ok(Results {
            to_cut,
            journal: Some(journal),
            kept,
            kept_lines,
            bytes,
            checksum,
            ..Results::stream(file, shard)
        })
    }

    /// Whether jobs need fingerprints.
    pub(super) fn has_journal(&self) -> bool {
        self.journal.is_some()
    }

    /// With nothing to keep, an earlier batch's results go at once, lest they be taken for this one's.
    pub(super) fn begin(&mut self) -> Result<(), BatchError> {
        if self.kept.results > 0 {
            return Ok(());
        }
        self.journal.iter().for_each(Journal::remove);
        let header = self.shard.filter(|_| self.bytes == 0).map(|shard| Frame::new(shard, None).to_line());
        self.write(&header.unwrap_or_default()).map_err(BatchError::Write)
    }

    /// Takes the new results of a piece, with its own totals and those of the batch up to its end.
    pub(super) fn take(&mut self, lines: &[u8], piece: &Totals, batch: &Totals) -> Result<(), BatchError> {
        let Kept { results, vouched, fingerprint, .. } = self.kept;
        if batch.summary.jobs >= vouched && batch.vouched_fingerprint != fingerprint {
            return Err(Foreign::Changed(vouched).into());
        }
        if !lines.is_empty() {
            self.write(lines).map_err(BatchError::Write)?;
        }
        if let Some(journal) = &mut self.journal {
            journal.add_work(piece.work);
            if batch.summary.jobs >= results {
                let crc32 = self.checksum.clone().finalize();
                journal.offer(Checkpoint { bytes: self.bytes, crc32, fingerprint: batch.fingerprint });
            }
        }
        Ok(())
    }

    /// Ends the output. `jobs` and `jobs_crc32` cover all shards.
    pub(super) fn end(&mut self, batch: &Totals, jobs: u64, jobs_crc32: u32) -> Result<(), BatchError> {
        if batch.summary.jobs < self.kept.results {
            return Err(Foreign::Surplus { results: self.kept.results, jobs: batch.summary.jobs }.into());
        }
        let end =
            End { jobs, jobs_crc32, failed: batch.summary.failed(), output_crc32: self.checksum.clone().finalize() };
        let trailer = self.shard.map(|shard| Frame::new(shard, Some(end)).to_line());
        self.write(&trailer.unwrap_or_default()).map_err(BatchError::Write)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if let Some(file) = self.to_cut.take() {
            // On ext4, cutting even an empty file makes closing it wait for the disk.
            if file.metadata()?.len() != self.kept.bytes {
                file.set_len(self.kept.bytes)?;
            }
        }
        if self.journal.is_some() || self.shard.is_some() {
            self.bytes += bytes.len() as u64;
            self.checksum.update(bytes);
        }
        self.writer.write_all(bytes)?;
        self.writer.flush()
    }
}
