//! A note beside a results file of which jobs its results came from.
//!
//! Results alone cannot show that: two sweeps have the same ids. So a resumed batch runs the jobs of the results that
//! it finds again and compares, except for those that a checkpoint vouches for. A journal therefore only saves time,
//! and one that is lost, stale or unwritable does no harm, and deleting it cures any damage.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The least work that is worth a checkpoint. A short batch leaves no journal at all.
const LEAST_WORK: Duration = Duration::from_millis(50);

/// A checkpoint also waits for this share of all work so far, which keeps the journal of a long batch short.
const LEAST_SHARE: u32 = 1000;

/// Says that the first `bytes` of an output, if they have this checksum, came from jobs with this fingerprint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Checkpoint {
    pub(super) bytes: u64,
    pub(super) crc32: u32,
    pub(super) fingerprint: u64,
    /// A checksum of the fingerprint, which tells a damaged journal from changed jobs. Release 0.1.0 wrote none.
    seal: Option<u32>,
}

impl Checkpoint {
    pub(super) fn new(bytes: u64, crc32: u32, fingerprint: u64) -> Checkpoint {
        Checkpoint { bytes, crc32, fingerprint, seal: Some(crc32fast::hash(&fingerprint.to_le_bytes())) }
    }

    pub(super) fn is_damaged(&self) -> bool {
        self.seal.is_some() && *self != Checkpoint::new(self.bytes, self.crc32, self.fingerprint)
    }
}

/// `.NAME.extension`, in the folder of the file NAME.
pub(crate) fn hidden_beside(file: &Path, extension: &str) -> PathBuf {
    let parts = [".".as_ref(), file.file_name().unwrap_or_default(), ".".as_ref(), extension.as_ref()];
    file.with_file_name(parts.into_iter().collect::<OsString>())
}

#[derive(Serialize, Deserialize)]
enum Entry {
    #[serde(rename = "checkpoint1")]
    Checkpoint(Checkpoint),
}

#[derive(Debug)]
pub(crate) struct Journal {
    pub(super) path: PathBuf,
    file: Option<File>,
    work: Duration,
    work_at_checkpoint: Duration,
}

impl Journal {
    /// The journal of the results file `output`.
    pub(crate) fn of(output: &Path) -> Journal {
        Journal {
            path: hidden_beside(output, "resume"),
            file: None,
            work: Duration::ZERO,
            work_at_checkpoint: Duration::ZERO,
        }
    }

    /// Every entry of this kind that can be read.
    pub(crate) fn entries<T: DeserializeOwned>(&self) -> Vec<T> {
        let text = fs::read(&self.path).unwrap_or_default();
        text.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok()).collect()
    }

    /// Every checkpoint that can be read, the earliest in the output first.
    pub(super) fn checkpoints(&self) -> Vec<Checkpoint> {
        let entries = self.entries().into_iter();
        let mut checkpoints: Vec<_> = entries.map(|Entry::Checkpoint(checkpoint)| checkpoint).collect();
        checkpoints.sort_by_key(|checkpoint| checkpoint.bytes);
        checkpoints
    }

    pub(crate) fn remove(&self) {
        let _ = fs::remove_file(&self.path);
    }

    /// Counts work whose results are in the output.
    pub(super) fn add_work(&mut self, work: Duration) {
        self.work += work;
    }

    /// Writes the checkpoint if enough would be lost without it.
    pub(super) fn offer(&mut self, checkpoint: Checkpoint) {
        if Journal::is_due(self.work - self.work_at_checkpoint, self.work) {
            self.work_at_checkpoint = self.work;
            self.append(&Entry::Checkpoint(checkpoint));
        }
    }

    /// Whether so much `unsaved` work, of `all` so far, is worth a checkpoint.
    pub(crate) fn is_due(unsaved: Duration, all: Duration) -> bool {
        unsaved >= LEAST_WORK.max(all / LEAST_SHARE)
    }

    pub(crate) fn append(&mut self, entry: &impl Serialize) {
        if self.file.is_none() {
            self.file = File::options().append(true).create(true).open(&self.path).ok();
        }
        if let (Some(file), Ok(json)) = (&mut self.file, serde_json::to_string(entry)) {
            // The newline comes first, to close a line that was torn.
            let _ = file.write_all(format!("\n{json}").as_bytes());
        }
    }
}
