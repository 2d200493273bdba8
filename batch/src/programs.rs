//! The programs of a batch: each is assembled once and compiled once, for all threads, in bounded memory.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use davit_engine::sync::lock;
use davit_engine::{CodeCache, Module, Options};
use davit_frontend::kit::{FileError, Reading};
use davit_frontend::{Config, Image, Machine};

use crate::address::LabelTable;
use crate::guard::Guard;
use crate::job::{self, Code, Job, Literal};
use crate::setup::{JobError, Workspace, machine_named};
use crate::versions::Versions;
use crate::weighted::WeightedLru;

const MIB: usize = 1 << 20;
const IMAGES_CAPACITY: usize = 64 * MIB;
const CODE_CAPACITY: usize = 192 * MIB;
const DATA_CAPACITY: usize = 32 * MIB;
const ENTRY_WEIGHT: usize = 512;

/// The least that a code cache and each of its regions count for. A region is a memory mapping, and Linux allows a
/// process 65,530 of those.
const MAPPING_WEIGHT: usize = 8 << 10;

/// Counts the moments at which the client may have changed files: a file is read at most once in each.
pub(crate) type Epoch = u64;

/// How a job gives its program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Given<'a> {
    Decoded(&'a Code),
    Literal(Literal<'a>),
}

/// All that decides a job's image, but for the contents of files.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct ImageKey {
    code: Arc<Code>,
    machine: Option<Machine>,
    base: Option<u64>,
}

/// A program without its source.
#[derive(Clone, Debug)]
struct Assembled {
    machine: Machine,
    image: Arc<Image>,
    labels: Arc<LabelTable>,
    fingerprint: u32,
}

#[derive(Debug)]
struct Loaded {
    program: Result<Assembled, String>,
    /// The files that it came from. `None` after an error, whose cause may lie outside them.
    files: Option<Vec<Reading>>,
    checked: Epoch,
}

/// A program that is ready for guests.
#[derive(Clone, Debug)]
pub(crate) struct Ready {
    pub(crate) cache: Arc<CodeCache>,
    pub(crate) labels: Arc<LabelTable>,
    /// A checksum of the image.
    pub(crate) fingerprint: u32,
    pub(crate) depends_on_files: bool,
}

/// A file, and when it was read.
type Data = (Arc<[u8]>, Epoch);

type CodeKey = (Machine, Arc<Image>, Config);

/// What the threads of a batch share.
#[derive(Debug)]
pub struct Programs {
    workspace: Workspace,
    options: Options,
    epoch: AtomicU64,
    /// The inner lock is held while the program loads, so that other threads wait rather than load it too.
    images: Mutex<WeightedLru<ImageKey, Arc<Mutex<Option<Loaded>>>>>,
    code: Mutex<WeightedLru<CodeKey, Arc<CodeCache>>>,
    data: Mutex<WeightedLru<PathBuf, Data>>,
    /// Is shown every file that is read.
    pub(crate) guard: Guard,
    /// The versions of those files, if they are wanted.
    pub(crate) versions: Option<Mutex<Versions>>,
}

impl Programs {
    /// No programs yet.
    pub fn new(mut workspace: Workspace, options: Options) -> Programs {
        // Only an absolute prefix can be told from the rest of a message.
        if let Ok(folder) = std::path::absolute(Path::new(".").join(&workspace.folder)) {
            workspace.folder = folder.components().collect();
        }
        Programs {
            workspace,
            options,
            epoch: AtomicU64::new(0),
            images: Mutex::new(WeightedLru::new(IMAGES_CAPACITY)),
            code: Mutex::new(WeightedLru::new(CODE_CAPACITY)),
            data: Mutex::new(WeightedLru::new(DATA_CAPACITY)),
            guard: Guard::default(),
            versions: None,
        }
    }

    /// Starts an epoch, whose jobs see files as they are from now on.
    pub(crate) fn next_epoch(&self) -> Epoch {
        self.epoch.fetch_add(1, Ordering::Relaxed) + 1
    }

    /// The error as a result gives it: with paths as the job wrote them, wherever the batch was started from.
    pub(crate) fn message(&self, error: &JobError) -> String {
        self.workspace.without_folder(error.to_string())
    }

    /// The program of `job`. `before_loading` is called first if that may take a while.
    pub(crate) fn get(
        &self,
        given: Given<'_>,
        job: &Job,
        epoch: Epoch,
        before_loading: impl FnOnce(),
    ) -> Result<Ready, String> {
        let key = image_key(given, job).map_err(|error| self.message(&error))?;
        let entry = {
            let mut images = lock(&self.images);
            images.get(&key).cloned().unwrap_or_else(|| {
                let entry = Arc::default();
                images.put(key.clone(), Arc::clone(&entry), ENTRY_WEIGHT);
                entry
            })
        };
        let mut slot = lock(&entry);
        let kept = slot.take().filter(|loaded| loaded.checked >= epoch || self.is_unchanged(loaded));
        let loaded = slot.insert(kept.unwrap_or_else(|| {
            before_loading();
            let loaded = self.load(&key, epoch);
            let weight = weight_of(&key.code, &loaded);
            lock(&self.images).put(key, Arc::clone(&entry), weight);
            loaded
        }));
        loaded.checked = loaded.checked.max(epoch);
        let depends_on_files = loaded.files.as_ref().is_none_or(|files| !files.is_empty());
        let Assembled { machine, image, labels, fingerprint } = loaded.program.clone()?;
        drop(slot);
        let cache = self.code_cache((machine, image, job::config(job))).map_err(|error| self.message(&error))?;
        Ok(Ready { cache, labels, fingerprint, depends_on_files })
    }

    /// Takes note of what a code cache weighs now that guests have run in it, and gives that weight.
    pub(crate) fn weigh(&self, cache: &Arc<CodeCache>, regions: u64) -> usize {
        let Module { machine, image, config, .. } = cache.module();
        let weight = cache.footprint() + (1 + regions as usize) * MAPPING_WEIGHT;
        lock(&self.code).put((*machine, Arc::clone(image), *config), Arc::clone(cache), weight);
        weight
    }

    /// The contents of a file that a job's `load` names.
    pub(crate) fn data(&self, path: &Path, epoch: Epoch) -> Result<Arc<[u8]>, FileError> {
        let key = path.to_owned();
        if let Some((bytes, _)) = lock(&self.data).get(&key).cloned().filter(|&(_, read)| read >= epoch) {
            return Ok(bytes);
        }
        let bytes: Arc<[u8]> = self.read(|workspace| workspace.data(path)).0?.into();
        lock(&self.data).put(key, (Arc::clone(&bytes), epoch), ENTRY_WEIGHT + bytes.len());
        Ok(bytes)
    }

    fn code_cache(&self, key: CodeKey) -> Result<Arc<CodeCache>, JobError> {
        let mut code = lock(&self.code);
        if let Some(cache) = code.get(&key) {
            return Ok(Arc::clone(cache));
        }
        let cache = CodeCache::new(Module::new(key.0, Arc::clone(&key.1), key.2)?, self.options.clone());
        code.put(key, Arc::clone(&cache), cache.footprint() + MAPPING_WEIGHT);
        Ok(cache)
    }

    fn load(&self, key: &ImageKey, checked: Epoch) -> Loaded {
        let (program, files) = self.read(|workspace| workspace.load(&key.code, key.machine, key.base));
        let program = match program {
            Ok(program) => program,
            Err(error) => {
                return Loaded { program: Err(self.message(&error)), files: None, checked };
            }
        };
        let fingerprint = match program.image.startup {
            None => crc32fast::hash(&program.image.bytes) ^ program.image.base as u32,
            Some(_) => crc32fast::hash(&program.image_file()),
        };
        let labels = Arc::new(LabelTable::of(&program.map));
        let assembled = Assembled { machine: program.machine, image: Arc::new(program.image), labels, fingerprint };
        Loaded { program: Ok(assembled), files: Some(files), checked }
    }

    /// Does `work`, and takes note of the files that it reads.
    fn read<T>(&self, work: impl FnOnce(&Workspace) -> T) -> (T, Vec<Reading>) {
        let (result, readings) = self.workspace.logging(work);
        for reading in &readings {
            self.guard.note(&reading.path);
            if let Some(versions) = &self.versions {
                lock(versions).note(&self.workspace.folder, reading);
            }
        }
        (result, readings)
    }

    // By contents, since a file can be rewritten within one tick of the file system's clock.
    fn is_unchanged(&self, loaded: &Loaded) -> bool {
        let is_same = |before: &Reading| before.crc32.is_some() && self.checksum(&before.path) == before.crc32;
        loaded.files.as_ref().is_some_and(|files| files.iter().all(is_same))
    }

    fn checksum(&self, path: &Path) -> Option<u32> {
        self.workspace.data(path).ok().map(|bytes| crc32fast::hash(&bytes))
    }
}

fn image_key(given: Given<'_>, job: &Job) -> Result<ImageKey, JobError> {
    let code = match given {
        Given::Decoded(code) => code.clone(),
        Given::Literal(literal) => literal.decode()?,
    };
    Ok(ImageKey {
        code: Arc::new(code),
        machine: job.machine.as_deref().map(machine_named).transpose()?,
        base: job.base,
    })
}

fn weight_of(code: &Code, loaded: &Loaded) -> usize {
    ENTRY_WEIGHT
        + job::size_of_code(code)
        + loaded
            .program
            .as_ref()
            .map_or_else(String::len, |program| program.image.footprint() + program.labels.footprint())
}
