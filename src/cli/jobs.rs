//! What a batch is given: jobs files, programs and folders of them.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use davit_frontend::kit::text;
use davit_runtime::batch::Lines;
use davit_runtime::job::{Code, Job};

use crate::cli::exit::{Error, style, tell};
use crate::cli::figures::counted;
use crate::cli::output::{folder_of, is_dash, path_between};

const JOBS_EXTENSIONS: [&str; 3] = ["jsonl", "ndjson", "json"];
const PROGRAM_EXTENSIONS: [&str; 6] = ["asm", "s", "fal", "fml", "bin", "blueprint"];

/// Jobs, one on each line.
pub struct Jobs {
    pub lines: Lines<'static>,
    /// The folder from which their paths start.
    pub folder: PathBuf,
    /// Their size in bytes. That of a stream is not known.
    pub size: Option<u64>,
    /// The jobs files, and the programs that were made into jobs.
    pub files: Vec<PathBuf>,
    pub programs: Vec<PathBuf>,
}

type Reader = Box<dyn Read + Send>;

impl Jobs {
    /// The jobs of all inputs, one after another. A program is a job that has its path as its id.
    pub fn open(inputs: &[PathBuf]) -> Result<Jobs, Error> {
        let files: Vec<_> = inputs.iter().filter(|path| is_jobs_file(path)).cloned().collect();
        let folder = files.first().map_or(Path::new("."), |first| folder_of_jobs(first)).to_owned();
        let (mut parts, mut size, mut programs) = (VecDeque::new(), Some(0), Vec::new());
        for path in inputs {
            let (reader, bytes) = if files.contains(path) {
                let opened = open_jobs(path)?;
                if *path != files[0] && path_between(&folder, folder_of_jobs(path))? != Path::new("") {
                    let (first, other) = (files[0].display(), path.display());
                    return Err(Error::Usage(format!("the jobs files {first} and {other} must be in one folder")));
                }
                opened
            } else {
                let (way_here, found) = (path_between(&folder, Path::new("."))?, programs_at(path)?);
                let text: String = found.iter().map(|program| job_line(program, &way_here)).collect();
                programs.extend(found);
                let bytes = text.len() as u64;
                (Box::new(io::Cursor::new(text)) as Reader, Some(bytes))
            };
            parts.push_back(reader);
            size = size.zip(bytes).map(|(size, bytes)| size + bytes);
        }
        let lines = match parts.pop_front_if(|_| inputs.len() == 1) {
            Some(only) => Lines::new(only),
            None => Lines::new(Joined::new(parts)),
        };
        Ok(Jobs { lines, folder, size, files, programs })
    }
}

/// Reads files in turn, each in its own encoding and with its last line ended.
struct Joined {
    current: Reader,
    rest: VecDeque<Reader>,
    is_mid_line: bool,
}

impl Joined {
    fn new(rest: VecDeque<Reader>) -> Joined {
        Joined { current: Box::new(io::empty()), rest, is_mid_line: false }
    }
}

impl Read for Joined {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.current.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                self.is_mid_line = buffer[..count].last().map_or(self.is_mid_line, |&last| last != b'\n');
                return Ok(count);
            }
            let Some(next) = self.rest.pop_front() else { return Ok(0) };
            let line_end: &[u8] = if self.is_mid_line { b"\n" } else { b"" };
            self.current = Box::new(line_end.chain(text::decoding_reader(next)));
        }
    }
}

fn open_jobs(path: &Path) -> Result<(Reader, Option<u64>), Error> {
    if is_dash(path) {
        return Ok((Box::new(io::stdin()), None));
    }
    let file = File::open(path).map_err(Error::reading(path))?;
    let size = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
    Ok((Box::new(file), size))
}

/// The paths in a stream start from the current folder.
fn folder_of_jobs(path: &Path) -> &Path {
    let is_stream = is_dash(path) || !path.is_file() || path.starts_with("/dev/stdin") || path.starts_with("/dev/fd");
    if is_stream { Path::new(".") } else { folder_of(path) }
}

fn job_line(program: &Path, way_here: &Path) -> String {
    let mut job = Job::new(Code::File(way_here.join(program)));
    job.id = Some(program.display().to_string());
    format!("{job}\n")
}

/// The program at `path`, or those under it.
fn programs_at(path: &Path) -> Result<Vec<PathBuf>, Error> {
    if !fs::metadata(path).map_err(Error::reading(path))?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let (mut programs, mut others) = (Vec::new(), Vec::new());
    search(path, &mut programs, &mut others)?;
    let extensions = PROGRAM_EXTENSIONS.map(|extension| format!(".{extension}")).join(" ");
    if programs.is_empty() {
        return Err(Error::Usage(format!("{} has no programs: no file in it ends in {extensions}", path.display())));
    }
    if let Some(first) = others.first() {
        let (files, notice) = (counted(others.len() as u64, "file"), style::NOTICE);
        tell(format_args!(
            "{notice}note{notice:#}: passed over {files}, such as {first:?}, not ending in {extensions}"
        ));
    }
    Ok(programs)
}

/// Whether a file holds jobs rather than a program, by its extension or else by its start.
pub fn is_jobs_file(path: &Path) -> bool {
    let Some(metadata) = fs::metadata(path).ok().filter(|_| !is_dash(path)) else {
        return !has_extension(path, &PROGRAM_EXTENSIONS);
    };
    if metadata.is_dir() || has_extension(path, &PROGRAM_EXTENSIONS) {
        return false;
    }
    if !metadata.is_file() || has_extension(path, &JOBS_EXTENSIONS) {
        return true;
    }
    let mut start = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut start));
    let starts_object = |line: &str| line.trim().strip_prefix('{').is_some_and(|rest| rest.trim().starts_with('"'));
    start.is_empty() || text::decode(&start).lines().any(starts_object)
}

/// Sorts the files under `folder`, in order of their names. Hidden ones and links to folders are left out.
fn search(folder: &Path, programs: &mut Vec<PathBuf>, others: &mut Vec<PathBuf>) -> Result<(), Error> {
    let mut entries =
        fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(Error::reading(folder))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_cached_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            search(&path, programs, others)?;
        } else if has_extension(&path, &PROGRAM_EXTENSIONS) {
            programs.push(path);
        } else {
            others.push(path);
        }
    }
    Ok(())
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}
