//! Keeping a command's outputs apart from its inputs.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// An output that would destroy an input.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("writing {} would overwrite {}", output.display(), input.display())]
pub struct Clash {
    /// The file to write.
    pub output: PathBuf,
    /// The same file, by the name under which it is read.
    pub input: PathBuf,
}

/// Watches for an output among inputs that become known only as the work goes on, on any thread.
#[derive(Debug, Default)]
pub struct Guard {
    outputs: Vec<PathBuf>,
    clash: OnceLock<Clash>,
}

impl Guard {
    /// A guard of these outputs.
    pub fn new(outputs: Vec<PathBuf>) -> Guard {
        Guard { outputs, clash: OnceLock::new() }
    }

    /// Whether there is no output to watch for.
    pub(crate) fn is_idle(&self) -> bool {
        self.outputs.is_empty()
    }

    /// Takes note of a file that is read, or was meant to be.
    pub fn note(&self, input: &Path) {
        if let Some(output) = self.outputs.iter().find(|output| is_same_file(output, input)) {
            self.clash.get_or_init(|| Clash { output: output.clone(), input: input.to_owned() });
        }
    }

    /// Fails if any input so far was an output.
    pub fn check(&self) -> Result<(), Clash> {
        self.clash.get().cloned().map_or(Ok(()), Err)
    }
}

/// Whether two paths lead to one regular file, by any kind of link, or would once it is made.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    match (fs::metadata(a), fs::metadata(b)) {
        #[cfg(unix)]
        (Ok(a), Ok(b)) => {
            use std::os::unix::fs::MetadataExt;
            a.is_file() && (a.dev(), a.ino()) == (b.dev(), b.ino())
        }
        #[cfg(windows)]
        (Ok(one), Ok(other)) => one.is_file() && other.is_file() && same_file::is_same_file(a, b).unwrap_or(false),
        (Err(_), Err(_)) => real_path(a) == real_path(b),
        _ => false,
    }
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `path` with its symbolic links followed, as far as it exists.
pub fn real_path(path: &Path) -> PathBuf {
    let in_real_folder = || Some(fs::canonicalize(folder_of(path)).ok()?.join(path.file_name()?));
    fs::canonicalize(path).ok().or_else(in_real_folder).unwrap_or_else(|| path.to_owned())
}
