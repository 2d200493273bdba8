//! What a results file held before a batch, kept until it is certain that no job reads it.
//!
//! Results are written in place as they come, while the last job of a stream may still name the file as its input.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use davit_frontend::kit::limits;
use tempfile::NamedTempFile;

use super::journal::hidden_beside;
use super::shard::{FRAME_START, RESULT_START};
use crate::guard::folder_of;

/// Where a batch that did not finish left what `output` held before, if that was anything but results.
pub fn backup_of(output: &Path) -> PathBuf {
    hidden_beside(output, "replaced")
}

/// The bytes of a file from some offset to its end.
#[derive(Debug)]
pub(super) struct Backup {
    offset: u64,
    /// `None` if there were no bytes.
    copy: Option<File>,
    /// Where the copy is if it must outlast a batch that is killed.
    path: PathBuf,
}

impl Backup {
    /// Copies what `file` holds from `offset` on, unless it is too large for any job to read.
    pub(super) fn take(mut file: &File, output: &Path, offset: u64) -> io::Result<Option<Backup>> {
        let (path, len) = (backup_of(output), file.metadata()?.len());
        let is_precious = offset == 0 && !starts_as_results(file)?;
        // The file holds the results of an unfinished batch, so that batch's copy is the one to keep.
        if !is_precious && let Ok(copy) = File::open(&path) {
            return Ok(Some(Backup { offset: 0, copy: Some(copy), path }));
        }
        if len == offset {
            return Ok(Some(Backup { offset, copy: None, path }));
        }
        if offset == 0 && len > limits::FILE.0 as u64 {
            return Ok(None);
        }
        file.seek(SeekFrom::Start(offset))?;
        let folder = folder_of(output);
        let copy = match is_precious.then(|| NamedTempFile::with_prefix_in(".davit", folder)) {
            Some(Ok(mut copy)) => {
                io::copy(&mut file, copy.as_file_mut())?;
                copy.persist(&path)?
            }
            _ => {
                let mut copy = tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile())?;
                io::copy(&mut file, &mut copy)?;
                copy
            }
        };
        Ok(Some(Backup { offset, copy: Some(copy), path }))
    }

    /// Makes `file` what it was.
    pub(super) fn restore(mut self, mut file: &File) -> io::Result<()> {
        file.set_len(self.offset)?;
        file.seek(SeekFrom::Start(self.offset))?;
        if let Some(copy) = &mut self.copy {
            copy.rewind()?;
            io::copy(copy, &mut file)?;
        }
        self.discard();
        Ok(())
    }

    pub(super) fn discard(self) {
        if self.copy.is_some() {
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn starts_as_results(mut file: &File) -> io::Result<bool> {
    let mut start = Vec::new();
    file.rewind()?;
    file.take(FRAME_START.len() as u64).read_to_end(&mut start)?;
    Ok(start.is_empty() || start.starts_with(RESULT_START) || start.starts_with(FRAME_START))
}
