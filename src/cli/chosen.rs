//! The one job that `run`, `debug`, `disasm` and `play` work on: a program with options, or a job from a jobs file.

use std::fs::File;
use std::path::{Path, PathBuf};

use davit::{Code, Job, Load, Loader, Program, SourceMap};

use super::exit::{Error, tell, warn};
use super::figures::counted;
use super::jobs::{is_jobs_file, spare_files_of};
use super::options::LoadOptions;
use super::output::{Spared, is_dash};
use super::text::Printable;

/// The ids that an error lists.
const IDS_SHOWN: usize = 5;

pub struct Chosen {
    /// It has `code` only if it came from a jobs file.
    pub job: Job,
    /// The file on the command line.
    pub path: PathBuf,
}

impl Chosen {
    /// The job of the program at `path`, or the job with this `id` if that is a jobs file. `options` override its
    /// fields.
    pub fn new(path: &Path, id: Option<&str>, options: Job) -> Result<Chosen, Error> {
        let as_program = |job| Ok(Chosen { job, path: path.to_owned() });
        // A stream can be read only once, and is taken for a program, as an empty file is.
        let has_contents = !is_dash(path) && path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0);
        if !has_contents || !is_jobs_file(path) {
            return as_program(options);
        }
        let search = Search::through(path, id)?;
        // The start of a source may only look like jobs.
        if search.jobs == 0 && Loader::for_job(&options).open(path).is_ok() {
            return as_program(options);
        }
        let mut chosen = Chosen { job: search.conclude(path, id)?, path: path.to_owned() };
        // A path in an option starts from the current folder, and one in a job from that of its file.
        let folder = chosen.folder().to_owned();
        chosen.job = anchored(options, Path::new(""))?.over(anchored(chosen.job, &folder)?);
        Ok(chosen)
    }

    /// The same for a command in which `--id` has no other meaning.
    pub fn strictly(path: &Path, id: Option<&str>, options: Job) -> Result<Chosen, Error> {
        let chosen = Chosen::new(path, id, options)?;
        if id.is_some() && !chosen.is_from_jobs_file() {
            return Err(Error::Usage(format!("--id chooses a job, and {} is not a jobs file", path.display())));
        }
        Ok(chosen)
    }

    pub fn is_from_jobs_file(&self) -> bool {
        self.job.code.is_some()
    }

    /// The folder from which the path of its program, or the includes of its source, start.
    pub fn folder(&self) -> &Path {
        self.path.parent().filter(|_| self.is_from_jobs_file() && !self.path.starts_with("/dev")).unwrap_or("".as_ref())
    }

    /// Loads its program, and prints the warnings.
    pub fn open(&self, load: &LoadOptions, loader: Loader) -> Result<Program, Error> {
        let program = match (&self.job.code, load.stream(&self.path)?) {
            (Some(code), _) => loader.folder(self.folder()).load(code),
            (None, Some((name, stream))) => loader.read(name, stream),
            (None, None) => loader.open(&self.path),
        }?;
        program.render_warnings(true).into_iter().for_each(tell);
        Ok(program)
    }

    /// All the files that it reads, given the source map of its program, and all that its jobs file names.
    pub fn spared(&self, load: &LoadOptions, map: &SourceMap) -> Spared {
        let program = if let Some(Code::File(file)) = &self.job.code { Some(self.folder().join(file)) } else { None };
        let loads = self.job.load.as_deref().unwrap_or_default();
        let own = Spared::program(Some(&self.path), map).and(program.as_deref()).and_loads(loads);
        if !self.is_from_jobs_file() {
            return own;
        }
        let (path, confinement) = (self.path.clone(), load.confine.clone());
        own.and_found_by(move |output| spare_files_of(&path, confinement.as_deref(), output))
    }
}

/// `job` with absolute paths for the files that it loads, which started from `folder`.
pub fn anchored(mut job: Job, folder: &Path) -> Result<Job, Error> {
    for load in job.load.iter_mut().flatten() {
        if let Load::File { file, .. } = load {
            let path = folder.join(&file);
            *file = std::path::absolute(&path).map_err(Error::reading(&path))?;
        }
    }
    Ok(job)
}

/// What a jobs file was found to hold.
#[derive(Default)]
struct Search {
    jobs: u64,
    first_ids: Vec<String>,
    /// The first of the jobs that have the id, and their number.
    found: Option<Job>,
    matches: u64,
    /// The first of the entries that are no jobs, and their number.
    error: Option<davit::Error>,
    errors: u64,
}

impl Search {
    fn through(path: &Path, id: Option<&str>) -> Result<Search, Error> {
        let mut search = Search::default();
        for job in davit::read_jobs(File::open(path).map_err(Error::reading(path))?) {
            match job {
                Ok(job) => search.add(job, id),
                Err(error) => {
                    search.errors += 1;
                    search.error.get_or_insert(error);
                }
            }
        }
        Ok(search)
    }

    fn add(&mut self, job: Job, id: Option<&str>) {
        self.jobs += 1;
        if self.first_ids.len() < IDS_SHOWN {
            self.first_ids.extend(job.id.as_deref().map(|id| format!("`{}`", Printable(id))));
        }
        if id.is_none() || job.id.as_deref() == id {
            self.matches += 1;
            self.found.get_or_insert(job);
        }
    }

    fn conclude(self, path: &Path, id: Option<&str>) -> Result<Job, Error> {
        let (path, entries) = (path.display(), self.jobs + self.errors);
        let ids = self.first_ids.join(", ") + if self.jobs > IDS_SHOWN as u64 { ", ..." } else { "" };
        let unread = self.error.map(|error| Printable(&error.to_string()).to_string());
        let refuse = |message| Err(Error::Usage(message));
        match (self.found, id.map(Printable), unread) {
            (None, _, Some(error)) if self.jobs == 0 => refuse(format!("{path}: {error}")),
            (None, _, None) if self.jobs == 0 => refuse(format!("{path} has no jobs")),
            (Some(_), None, _) if entries > 1 => {
                refuse(format!("{path} has {}; choose one with --id: {ids}", counted(entries, "job")))
            }
            (Some(job), ..) if job.code.is_none() => {
                refuse(format!("{path}: a job needs one of `program`, `source` and `image`"))
            }
            (Some(job), id, _) => {
                if let Some(id) = id.filter(|_| self.matches > 1) {
                    let jobs = counted(self.matches, "job");
                    warn(format_args!("{jobs} have the id `{id}`; this is the first"));
                }
                Ok(job)
            }
            (None, id, unread) => {
                let id = id.unwrap_or(Printable(""));
                let count = counted(self.errors, "job");
                let unread = unread.map(|error| format!("\n{count} could not be read, starting with {error}"));
                refuse(format!("{path} has no job with the id `{id}`; it has {ids}{}", unread.unwrap_or_default()))
            }
        }
    }
}
