//! The one gate through which programs, includes and data files are read.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Sender};

use super::limits::{self, Size};

/// Which files may be read. The default allows any.
#[derive(Clone, Debug, Default)]
pub struct Files {
    /// A canonical path.
    confinement: Option<PathBuf>,
    log: Option<Sender<Reading>>,
}

/// A file that was asked for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reading {
    /// Its path, as it was given.
    pub path: PathBuf,
    /// The checksum of the bytes that were read, or `None` if there were none to have.
    pub crc32: Option<u32>,
}

/// Why a file was not read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot read {}: {problem}", path.display())]
pub struct FileError {
    /// The file, as it was asked for.
    pub path: PathBuf,
    /// What is wrong with it.
    pub problem: FileProblem,
}

/// The cause of a [`FileError`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FileProblem {
    /// It does not exist.
    #[error("no such file")]
    Missing,
    /// It is a folder.
    #[error("it is a folder")]
    Folder,
    /// It is a device, pipe or socket, which might never end.
    #[error("it is not a regular file")]
    Special,
    /// It is too large.
    #[error("it is larger than the limit of {0}")]
    TooLarge(Size),
    /// It is not in the folder that reading is confined to.
    #[error("it is outside the folder that reading is confined to")]
    Outside,
    /// The system refused.
    #[error("{0}")]
    System(io::ErrorKind),
}

impl From<io::Error> for FileProblem {
    fn from(error: io::Error) -> FileProblem {
        match error.kind() {
            io::ErrorKind::NotFound => FileProblem::Missing,
            kind => FileProblem::System(kind),
        }
    }
}

impl FileProblem {
    fn of(self, path: &Path) -> FileError {
        FileError { path: path.to_owned(), problem: self }
    }
}

impl Files {
    /// Allows any file.
    pub const ANY: Files = Files { confinement: None, log: None };

    /// Allows only files that really are under `folder`, once `..` and symbolic links are followed.
    pub fn confined_to(folder: &Path) -> Result<Files, FileError> {
        match fs::canonicalize(folder) {
            Ok(real) if real.is_dir() => Ok(Files { confinement: Some(real), log: None }),
            Ok(_) => Err(FileProblem::System(io::ErrorKind::NotADirectory).of(folder)),
            Err(error) => Err(FileProblem::from(error).of(folder)),
        }
    }

    /// Does `work`, and also gives the files that it asked for, whether or not it succeeded.
    pub fn logging<T>(&self, work: impl FnOnce(Files) -> T) -> (T, Vec<Reading>) {
        let (log, logged) = mpsc::channel();
        let result = work(Files { confinement: self.confinement.clone(), log: Some(log) });
        let mut readings: Vec<_> = logged.try_iter().collect();
        readings.sort();
        readings.dedup();
        (result, readings)
    }

    /// The one name that a file has under every spelling of its path, if it may be read.
    pub fn resolve(&self, path: &Path) -> Result<PathBuf, FileError> {
        let real = fs::canonicalize(path);
        if let Some(folder) = &self.confinement {
            // A missing file is judged by the folder it would be in, so that errors don't tell what exists outside.
            let nearest = || std::path::absolute(path).ok()?.ancestors().find_map(|up| fs::canonicalize(up).ok());
            if !real.as_ref().ok().cloned().or_else(nearest).is_some_and(|place| place.starts_with(folder)) {
                // Not logged: a stranger's `#include` of a batch's output must not be able to end the batch.
                return Err(FileProblem::Outside.of(path));
            }
        }
        real.inspect_err(|_| self.note(path, None)).map_err(|error| FileProblem::from(error).of(path))
    }

    /// The bytes of a regular file no larger than `limit`.
    pub fn read(&self, path: &Path, limit: Size) -> Result<Vec<u8>, FileError> {
        let real = if self.confinement.is_some() { self.resolve(path) } else { Ok(path.to_owned()) };
        let bytes = real.and_then(|real| read_regular(&real, limit).map_err(|problem| problem.of(path)));
        self.note(path, bytes.as_deref().ok());
        bytes
    }

    fn note(&self, path: &Path, bytes: Option<&[u8]>) {
        if let Some(log) = &self.log {
            let _ = log.send(Reading { path: path.to_owned(), crc32: bytes.map(crc32fast::hash) });
        }
    }
}

/// The bytes of a pipe or the like, within the limit of a file. An error calls it `name`.
pub fn read_stream(name: &Path, stream: impl Read) -> Result<Vec<u8>, FileError> {
    read_within(stream, Vec::new(), limits::FILE).map_err(|problem| problem.of(name))
}

fn read_regular(path: &Path, limit: Size) -> Result<Vec<u8>, FileProblem> {
    // Before opening: to open a pipe that has no writer is to wait for ever.
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        return Err(if metadata.is_dir() { FileProblem::Folder } else { FileProblem::Special });
    }
    if metadata.len() > limit.0 as u64 {
        return Err(FileProblem::TooLarge(limit));
    }
    // The length is only a hint: a file may grow, and those under /proc claim to be empty.
    read_within(File::open(path)?, Vec::with_capacity(metadata.len() as usize + 1), limit)
}

fn read_within(reader: impl Read, mut bytes: Vec<u8>, limit: Size) -> Result<Vec<u8>, FileProblem> {
    reader.take(limit.0 as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit.0 { Err(FileProblem::TooLarge(limit)) } else { Ok(bytes) }
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::symlink;
    use std::os::unix::net::UnixListener;

    use super::*;

    #[test]
    fn nothing_is_read_outside_the_folder() {
        let root = tempfile::tempdir().unwrap();
        let (inside, secret) = (root.path().join("in"), root.path().join("in-secret"));
        fs::create_dir_all(inside.join("sub")).unwrap();
        fs::write(inside.join("ok"), "ok").unwrap();
        fs::write(&secret, "secret").unwrap();
        symlink(&secret, inside.join("file-link")).unwrap();
        symlink(root.path(), inside.join("folder-link")).unwrap();
        symlink("ok", inside.join("good-link")).unwrap();

        let files = Files::confined_to(&inside).unwrap();
        let read = |name: &str| files.read(&inside.join(name), Size(100)).map_err(|error| error.problem);
        for name in ["ok", "sub/../ok", "good-link"] {
            assert_eq!(read(name), Ok(b"ok".to_vec()), "{name}");
        }
        for name in ["../in-secret", secret.to_str().unwrap(), "file-link", "folder-link/in-secret", "../absent"] {
            assert_eq!(read(name), Err(FileProblem::Outside), "{name}");
        }
        assert_eq!(read("absent"), Err(FileProblem::Missing));
    }

    #[test]
    fn only_regular_files_within_the_limit_are_read() {
        let root = tempfile::tempdir().unwrap();
        fs::write(root.path().join("four"), "1234").unwrap();
        let _socket = UnixListener::bind(root.path().join("socket")).unwrap();

        let read = |name, limit| Files::ANY.read(&root.path().join(name), Size(limit)).map_err(|error| error.problem);
        assert_eq!(read("four", 4), Ok(b"1234".to_vec()));
        assert_eq!(read("four", 3), Err(FileProblem::TooLarge(Size(3))));
        assert_eq!(read("socket", 4), Err(FileProblem::Special));
        assert_eq!(read(".", 4), Err(FileProblem::Folder));
    }
}
