//! A note beside a results file of which jobs its results came from.
//!
//! Results alone cannot show that: two sweeps have the same ids. So a resumed batch runs the jobs of the results that
//! it finds again and compares, except for those that a checkpoint vouches for. A journal therefore only saves time,
//! and one that is lost, stale or unwritable does no harm.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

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
}

#[derive(Serialize, Deserialize)]
enum Entry {
    #[serde(rename = "checkpoint1")]
    Checkpoint(Checkpoint),
}

#[derive(Debug)]
pub(super) struct Journal {
    path: PathBuf,
    file: Option<File>,
    work: Duration,
    work_at_checkpoint: Duration,
}

impl Journal {
    /// The journal of the results file `output`.
    pub(super) fn of(output: &Path) -> Journal {
        let name: OsString =
            [".".as_ref(), output.file_name().unwrap_or_default(), ".resume".as_ref()].into_iter().collect();
        Journal {
            path: output.with_file_name(name),
            file: None,
            work: Duration::ZERO,
            work_at_checkpoint: Duration::ZERO,
        }
    }

    /// Every checkpoint that can be read, the earliest in the output first.
    pub(super) fn checkpoints(&self) -> Vec<Checkpoint> {
        let text = fs::read(&self.path).unwrap_or_default();
        let entries = text.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok());
        let mut checkpoints: Vec<_> = entries.map(|Entry::Checkpoint(checkpoint)| checkpoint).collect();
        checkpoints.sort_by_key(|checkpoint| checkpoint.bytes);
        checkpoints
    }

    pub(super) fn remove(&self) {
        let _ = fs::remove_file(&self.path);
    }

    /// Counts work whose results are in the output.
    pub(super) fn add_work(&mut self, work: Duration) {
        self.work += work;
    }

    /// Writes the checkpoint if enough would be lost without it.
    pub(super) fn offer(&mut self, checkpoint: Checkpoint) {
        if self.work - self.work_at_checkpoint < LEAST_WORK.max(self.work / LEAST_SHARE) {
            return;
        }
        self.work_at_checkpoint = self.work;
        if self.file.is_none() {
            self.file = File::options().append(true).create(true).open(&self.path).ok();
        }
        if let (Some(file), Ok(json)) = (&mut self.file, serde_json::to_string(&Entry::Checkpoint(checkpoint))) {
            // The newline comes first, to close a line that was torn.
            let _ = file.write_all(format!("\n{json}").as_bytes());
        }
    }
}
