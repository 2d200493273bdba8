//! Writing to standard output, and to files that are never left half written.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use davit::{Load, SourceMap};
pub use davit_batch::guard::folder_of;
use davit_batch::guard::{self, Clash, real_path};
use tempfile::TempPath;

use super::exit::{Error, Exit};
use super::interrupt;
use super::streams::Writer;

/// Standard output. When its reader goes away the process ends quietly, as other commands in a pipeline do.
#[derive(Clone, Copy, Debug)]
pub struct Stdout;

impl Stdout {
    fn unless_closed<T>(result: io::Result<T>) -> io::Result<T> {
        match result {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(Exit::ClosedPipe as i32),
            result => result,
        }
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Stdout::unless_closed(Writer(io::stdout()).write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Stdout::unless_closed(Writer(io::stdout()).flush())
    }
}

/// Writes to standard output at once.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<(), Error> {
    Stdout.write_all(bytes.as_ref()).and_then(|()| Stdout.flush()).map_err(Error::Stdout)
}

/// Whether standard output is a terminal on which colour is wanted.
pub fn has_colour() -> bool {
    anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never
}

/// Whether the user wants no colour anywhere.
pub fn is_colour_forbidden() -> bool {
    std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
}

/// Writes text to standard output, with its styles only if [`has_colour`].
pub fn print_styled(text: &str) -> Result<(), Error> {
    if has_colour() { print(text) } else { print(anstream::adapter::strip_str(text).to_string()) }
}

/// Whether a path stands for standard input or output.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The relative path from one folder to another, which is empty if they are the same.
pub fn path_between(from: &Path, to: &Path) -> Result<PathBuf, Error> {
    let real = |path: &Path| path.canonicalize().map_err(Error::reading(path));
    let (from, to) = (real(from)?, real(to)?);
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    Ok(from.components().skip(shared).map(|_| Component::ParentDir).chain(to.components().skip(shared)).collect())
}

/// Whether two paths lead to one regular file, or would once it is made.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    !is_dash(a) && !is_dash(b) && guard::is_same_file(a, b)
}

/// A name for the file that standard input comes from, if it is one.
pub const STDIN: &str = "/dev/stdin";

/// The files that a command must not write over: what it reads, and what it has promised to another output.
#[derive(Clone, Default)]
pub struct Spared {
    files: Vec<PathBuf>,
    search: Option<Arc<Search>>,
}

/// Looks for an output among inputs that take too long to list when there may be no output at all.
type Search = dyn Fn(&Path) -> Result<(), Clash> + Send + Sync;

impl Spared {
    /// This executable.
    pub fn own() -> Spared {
        Spared { files: std::env::current_exe().into_iter().collect(), search: None }
    }

    /// This executable, and a program with what it includes.
    pub fn program(path: Option<&Path>, map: &SourceMap) -> Spared {
        let files = map.files().map(Path::new).chain(path).map(Path::to_owned);
        Spared { files: files.chain(std::env::current_exe()).collect(), search: None }
    }

    /// These too.
    pub fn and<'a>(mut self, paths: impl IntoIterator<Item = &'a Path>) -> Spared {
        for path in paths {
            // A job may part folders with backslashes.
            let with_slashes = path.to_str().filter(|text| text.contains('\\')).map(|text| text.replace('\\', "/"));
            self.files.extend([path.to_owned()].into_iter().chain(with_slashes.map(PathBuf::from)));
        }
        self
    }

    /// Whatever `search` finds too.
    pub fn and_found_by(self, search: impl Fn(&Path) -> Result<(), Clash> + Send + Sync + 'static) -> Spared {
        Spared { search: Some(Arc::new(search)), ..self }
    }

    /// The files among these too.
    pub fn and_loads(self, loads: &[Load]) -> Spared {
        self.and(loads.iter().filter_map(|load| if let Load::File { file, .. } = load { Some(&**file) } else { None }))
    }

    /// Refuses outputs that would destroy one of these files, or each other.
    pub fn keep_apart<'a>(mut self, outputs: impl IntoIterator<Item = &'a Path>) -> Result<(), Error> {
        for output in outputs {
            if let Some(input) = self.files.iter().find(|other| is_same_file(output, other)) {
                return Err(Error::Usage(Clash { output: output.to_owned(), input: input.clone() }.to_string()));
            }
            if let Some(search) = self.search.as_ref().filter(|_| !is_dash(output)) {
                search(output).map_err(|clash| Error::Usage(clash.to_string()))?;
            }
            self.files.push(output.to_owned());
        }
        Ok(())
    }

    /// Finds out at once whether each output can be made, and would harm nothing. Standard input is spared too: a
    /// program or a script of commands may come from there.
    pub fn check<'a>(self, outputs: impl IntoIterator<Item = &'a Path>) -> Result<(), Error> {
        let outputs = Vec::from_iter(outputs);
        self.and([Path::new(STDIN)]).keep_apart(outputs.iter().copied())?;
        outputs.into_iter().try_for_each(NewFile::check)
    }
}

/// A file that takes the place of any old one only once it is whole. `-` is standard output.
pub struct NewFile {
    writer: BufWriter<Box<dyn Write + Send>>,
    /// Absent for a device or a pipe, which is written as it is.
    temporary: Option<TempPath>,
    path: PathBuf,
}

impl NewFile {
    /// Finds out at once whether a file can be made at `path`, for a command that writes it only after long work.
    pub fn check(path: &Path) -> Result<(), Error> {
        if is_special(path) && !path.is_dir() { Ok(()) } else { NewFile::create(path).map(drop) }
    }

    pub fn create(path: &Path) -> Result<NewFile, Error> {
        let (writer, temporary) = open(path).map_err(Error::writing(path))?;
        Ok(NewFile { writer: BufWriter::with_capacity(1 << 16, writer), temporary, path: path.to_owned() })
    }

    /// Makes the file from what `write` writes.
    pub fn write(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
        let mut file = NewFile::create(path)?;
        write(file.writer()).map_err(Error::writing(path))?;
        file.finish()
    }

    pub fn writer(&mut self) -> &mut (dyn Write + Send) {
        &mut self.writer
    }

    pub fn finish(mut self) -> Result<(), Error> {
        let persist = |temporary: TempPath| temporary.persist(real_path(&self.path)).map_err(|failed| failed.error);
        self.writer.flush().and_then(|()| self.temporary.map_or(Ok(()), persist)).map_err(Error::writing(&self.path))
    }
}

/// Whether `path` is a stream, which cannot be replaced. `/dev/stdout` is, even if it leads to a regular file.
pub fn is_special(path: &Path) -> bool {
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|start| path.starts_with(start));
    is_dash(path) || is_descriptor || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

/// Opens a path that [`is_special`], to write after what it holds.
pub fn open_special(path: &Path) -> io::Result<Box<dyn Write + Send>> {
    if is_dash(path) {
        return Ok(Box::new(Stdout));
    }
    // A named pipe opens only once it has a reader.
    Ok(Box::new(Writer(interrupt::abandonable(|| File::options().append(true).open(path))?)))
}

fn open(path: &Path) -> io::Result<(Box<dyn Write + Send>, Option<TempPath>)> {
    if is_special(path) {
        return Ok((open_special(path)?, None));
    }
    if path.as_os_str().as_encoded_bytes().last().is_some_and(|&last| std::path::is_separator(last.into())) {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    // Made as any other file is, since a temporary file would be private to its owner.
    let create = |path: &Path| File::create_new(path);
    let (file, temporary) =
        tempfile::Builder::new().prefix(".davit").make_in(folder_of(&real_path(path)), create)?.into_parts();
    if let Ok(old) = fs::metadata(path) {
        file.set_permissions(old.permissions())?;
    }
    Ok((Box::new(file), Some(temporary)))
}
