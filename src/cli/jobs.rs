//! What a batch is given: jobs files, programs and folders of them.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use davit_batch::batch::spare_files_of_jobs;
use davit_batch::guard::Clash;
use davit_batch::input::{Form, Input, Lines, form_of};
use davit_batch::job::{Code, Job};
use davit_batch::setup::Workspace;

use crate::cli::exit::{Error, tell};
use crate::cli::folder::{FolderOptions, is_json_image, is_named_as_program, readable};
use crate::cli::output::{folder_of, is_dash, path_between};
use crate::cli::streams;

const JOBS_EXTENSIONS: [&str; 3] = ["jsonl", "ndjson", "json"];
const TABLE_EXTENSIONS: [&str; 2] = ["csv", "tsv"];

/// The jobs of all inputs.
pub struct Jobs {
    pub lines: Lines<'static>,
    /// The folder from which their paths start.
    pub folder: PathBuf,
    /// Their size in bytes. That of a stream is not known.
    pub size: Option<u64>,
    /// The jobs files, and the programs that were made into jobs.
    pub files: Vec<PathBuf>,
    pub programs: Vec<PathBuf>,
    /// The files of folders that were not taken as programs.
    pub left_out: u64,
}

impl Jobs {
    /// The jobs of all inputs, one after another. A program is a job that has its path as its id.
    pub fn open(inputs: &[PathBuf], folders: &FolderOptions) -> Result<Jobs, Error> {
        folders.check(inputs)?;
        let mut left_out = 0;
        let files: Vec<_> = inputs.iter().filter(|path| is_jobs_file(path)).cloned().collect();
        let folder = files.first().map_or(Path::new("."), |first| folder_of_jobs(first)).to_owned();
        let (mut parts, mut size, mut programs) = (Vec::new(), Some(0), Vec::new());
        for path in inputs {
            let (input, bytes) = if files.contains(path) {
                let opened = open_jobs(path)?;
                if *path != files[0] && path_between(&folder, folder_of_jobs(path))? != Path::new("") {
                    let (first, other) = (files[0].display(), path.display());
                    return Err(Error::Usage(format!("the jobs files {first} and {other} must be in one folder")));
                }
                opened
            } else {
                let (way_here, found) = (path_between(&folder, Path::new("."))?, folders.programs_at(path)?);
                let text: String = found.programs.iter().map(|program| job_line(program, &way_here)).collect();
                programs.extend(found.programs);
                left_out += found.left_out;
                let bytes = text.len() as u64;
                (Input::stream(io::Cursor::new(text)), Some(bytes))
            };
            parts.push(input);
            size = size.zip(bytes).map(|(size, bytes)| size + bytes);
        }
        Ok(Jobs { lines: Lines::of(parts), folder, size, files, programs, left_out })
    }
}

/// A jobs file or `-`, with its size if that is known.
pub fn open_jobs(path: &Path) -> Result<(Input<'static>, Option<u64>), Error> {
    if is_dash(path) {
        return Ok((Input::stream(streams::stdin().map_err(Error::reading(path))?), None));
    }
    let file = File::open(path).map_err(Error::reading(path))?;
    let size = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
    let is_named_as_table = has_extension(path, &TABLE_EXTENSIONS);
    Ok((Input { reader: Box::new(streams::Reader(file)), is_stream: size.is_none(), is_named_as_table }, size))
}

/// Fails if any job of the file at `path` names `output`.
pub fn spare_files_of(path: &Path, confinement: Option<&Path>, output: &Path) -> Result<(), Clash> {
    match (open_jobs(path), Workspace::new(folder_of_jobs(path), confinement)) {
        (Ok((input, _)), Ok(workspace)) => spare_files_of_jobs(Lines::of(vec![input]), &workspace, output),
        // Both have worked for the job that was chosen.
        _ => Ok(()),
    }
}

/// The paths in a stream start from the current folder.
pub fn folder_of_jobs(path: &Path) -> &Path {
    let is_stream = is_dash(path) || !path.is_file() || path.starts_with("/dev/stdin") || path.starts_with("/dev/fd");
    if is_stream { Path::new(".") } else { folder_of(path) }
}

fn job_line(program: &Path, way_here: &Path) -> String {
    let mut job = Job::new(Code::File(way_here.join(program)));
    job.id = Some(readable(program).into_owned());
    format!("{job}\n")
}

/// Whether a file holds jobs rather than a program, by its extension or else by its start.
pub fn is_jobs_file(path: &Path) -> bool {
    let Some(metadata) = fs::metadata(path).ok().filter(|_| !is_dash(path)) else {
        return !is_named_as_program(path);
    };
    if metadata.is_dir() || is_named_as_program(path) {
        return false;
    }
    if !metadata.is_file() {
        return true;
    }
    let start = start_of(path);
    let is_named_as_jobs = has_extension(path, &JOBS_EXTENSIONS) || has_extension(path, &TABLE_EXTENSIONS);
    !is_json_image(&start) && (is_named_as_jobs || start.is_empty() || form_of(&start).is_some())
}

/// Whether a file of jobs is CSV or TSV.
pub fn is_table(path: &Path) -> bool {
    let is_named_so = || has_extension(path, &TABLE_EXTENSIONS);
    path.is_file() && form_of(&start_of(path)).map_or_else(is_named_so, |form| form == Form::Table)
}

/// Prints the warnings about the programs that `workspace` has loaded.
pub fn tell_warnings(workspace: &Workspace) {
    workspace.warnings.iter().flat_map(|warnings| warnings.take()).for_each(tell);
}

fn start_of(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut start));
    start
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}
