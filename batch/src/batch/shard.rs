//! One part of a batch, and the lines that frame its results.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::versions::Versions;

/// Every Nth job, starting from job K. It reads and prints as `K/N`, with K counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard {
    index: u64,
    count: u64,
}

/// Text that is not a [`Shard`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a shard is K/N with K from 0 to N - 1, such as 0/4")]
#[non_exhaustive]
pub struct ParseShardError;

impl Shard {
    /// Shard `index` of `count`, if `index` is less than `count`.
    pub fn new(index: u64, count: u64) -> Option<Shard> {
        (index < count).then_some(Shard { index, count })
    }

    /// K.
    pub fn index(self) -> u64 {
        self.index
    }

    /// N.
    pub fn count(self) -> u64 {
        self.count
    }

    /// Whether this shard has the job that is `position` jobs after the first.
    pub fn contains(self, position: u64) -> bool {
        position % self.count == self.index
    }
}

impl FromStr for Shard {
    type Err = ParseShardError;

    fn from_str(text: &str) -> Result<Shard, ParseShardError> {
        let shard =
            text.split_once('/').and_then(|(index, count)| Shard::new(index.parse().ok()?, count.parse().ok()?));
        shard.ok_or(ParseShardError)
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl TryFrom<String> for Shard {
    type Error = ParseShardError;

    fn try_from(text: String) -> Result<Shard, ParseShardError> {
        text.parse()
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> String {
        shard.to_string()
    }
}

/// How every result starts.
pub(super) const RESULT_START: &[u8] = b"{\"id\":";

/// How the second line of a sweep's shard starts.
pub(super) const SWEEP_START: &[u8] = b"{\"sweep\":";

/// How both lines of a frame start.
pub(super) const FRAME_START: &[u8] = b"{\"shard\":";

/// The first or the last line of a shard's output. Merging drops both.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Frame {
    pub(crate) shard: Shard,
    pub(crate) format: u32,
    /// Only in the last line.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) end: Option<End>,
}

/// What a shard knows once it has seen all jobs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct End {
    /// The jobs of all shards together.
    pub(crate) jobs: u64,
    /// The checksum of those jobs and their defaults.
    pub(crate) jobs_crc32: u32,
    /// This shard's jobs that were in error or missed their `expect`.
    pub(crate) failed: u64,
    /// The checksum of all that comes before this line.
    pub(crate) output_crc32: u32,
    /// The files that this shard's jobs read. Release 0.1.0 neither writes this nor minds it.
    #[serde(default, skip_serializing_if = "Versions::is_empty")]
    pub(crate) files: Versions,
}

impl Frame {
    pub(crate) const FORMAT: u32 = 1;

    pub(crate) fn new(shard: Shard, end: Option<End>) -> Frame {
        Frame { shard, format: Frame::FORMAT, end }
    }

    /// The frame on a whole line.
    pub(crate) fn parse(line: &[u8]) -> Option<Frame> {
        (line.starts_with(FRAME_START) && line.ends_with(b"\n")).then(|| serde_json::from_slice(line).ok())?
    }
}
