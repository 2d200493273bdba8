//! Which version of each file a shard read, so that shards of different versions are not merged.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use davit_frontend::kit::Reading;
use serde::{Deserialize, Serialize};

use crate::guard::real_path;

/// The checksums that each file had, by its path from the folder of the jobs. `None` stands for an unreadable file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Versions(pub(crate) BTreeMap<String, BTreeSet<Option<u32>>>);

impl Versions {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A file is noted under both its names. The one in the job shows a link that was pointed elsewhere, and the real
    /// one shows a file that two shards reached in different ways.
    pub(crate) fn note(&mut self, folder: &Path, Reading { path, crc32 }: &Reading) {
        let real = real_path(path);
        let given = path.strip_prefix(folder).unwrap_or(path);
        for name in [Some(given), real.strip_prefix(real_path(folder)).ok()].into_iter().flatten() {
            let escaped = || name.as_os_str().as_encoded_bytes().escape_ascii().to_string();
            self.0.entry(name.to_str().map_or_else(escaped, str::to_owned)).or_default().insert(*crc32);
        }
    }
}
