//! What a batch is given: a jobs file, or programs and folders of them.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use davit_frontend::kit::text;
use davit_runtime::batch::Lines;
use davit_runtime::job::{Code, Job};

use crate::cli::exit::{Error, style, tell};
use crate::cli::figures::counted;
use crate::cli::output::{folder_of, is_dash};

const JOBS_EXTENSIONS: [&str; 3] = ["jsonl", "ndjson", "json"];
const PROGRAM_EXTENSIONS: [&str; 6] = ["asm", "s", "fal", "fml", "bin", "blueprint"];

/// Jobs, one on each line.
pub struct Jobs {
    pub lines: Lines<'static>,
    /// The folder from which their paths start.
    pub folder: PathBuf,
    /// Their size in bytes. That of a stream is not known.
    pub size: Option<u64>,
    /// The programs, if the jobs were made from those.
    pub programs: Vec<PathBuf>,
}

impl Jobs {
    pub fn open(inputs: &[PathBuf]) -> Result<Jobs, Error> {
        match (inputs, inputs.iter().find(|path| is_jobs_file(path))) {
            (_, None) => Jobs::of_programs(inputs),
            ([_], Some(path)) if is_dash(path) => Ok(Jobs::new(io::stdin(), Path::new("."), None)),
            ([_], Some(path)) => {
                let file = File::open(path).map_err(Error::reading(path))?;
                let size = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
                let is_stream = size.is_none() || path.starts_with("/dev/stdin") || path.starts_with("/dev/fd");
                Ok(Jobs::new(file, if is_stream { Path::new(".") } else { folder_of(path) }, size))
            }
            (_, Some(path)) => Err(Error::Usage(format!(
                "{} is a jobs file, and must be the only input; to run several, join them with `cat`",
                path.display()
            ))),
        }
    }

    fn new(reader: impl Read + Send + 'static, folder: &Path, size: Option<u64>) -> Jobs {
        Jobs { lines: Lines::new(reader), folder: folder.to_owned(), size, programs: Vec::new() }
    }

    /// A job for each program, with its path as its id.
    fn of_programs(inputs: &[PathBuf]) -> Result<Jobs, Error> {
        let (mut programs, mut others) = (Vec::new(), Vec::new());
        for path in inputs {
            if fs::metadata(path).map_err(Error::reading(path))?.is_dir() {
                search(path, &mut programs, &mut others)?;
            } else {
                programs.push(path.clone());
            }
        }
        let extensions = PROGRAM_EXTENSIONS.map(|extension| format!(".{extension}")).join(" ");
        if programs.is_empty() {
            return Err(Error::Usage(format!(
                "found no programs; in a folder, those are the files ending in {extensions}"
            )));
        }
        if let Some(first) = others.first() {
            let files = counted(others.len() as u64, "file");
            tell(format_args!(
                "{0}note{0:#}: passed over {files}, such as {first:?}, not ending in {extensions}",
                style::NOTICE
            ));
        }
        let line = |path: &PathBuf| {
            let mut job = Job::new(Code::File(path.clone()));
            job.id = Some(path.display().to_string());
            format!("{job}\n")
        };
        let text: String = programs.iter().map(line).collect();
        let size = Some(text.len() as u64);
        Ok(Jobs { programs, ..Jobs::new(io::Cursor::new(text), Path::new("."), size) })
    }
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
