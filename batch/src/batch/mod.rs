//! Running a stream of jobs on all cores, with results in job order.

mod backup;
mod chunk;
mod error;
mod journal;
pub(crate) mod junit;
mod merge;
mod pipeline;
mod prefix;
mod reorder;
mod reports;
mod results;
mod scout;
mod shard;
mod source;
mod worker;

use std::io::Read;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

pub use davit_frontend::kit::text::Printable;

pub use self::backup::backup_of;
pub use self::chunk::Summary;
use self::chunk::Totals;
pub(crate) use self::chunk::{Chunk, Texts};
pub use self::error::{BatchError, Foreign};
pub(crate) use self::journal::{Journal, hidden_beside};
pub use self::junit::Xml;
pub use self::merge::{Merge, MergeError, Problem};
use self::pipeline::Pipeline;
pub(crate) use self::reorder::ReorderBuffer;
pub use self::reports::{Reports, Wanted};
pub use self::results::Results;
pub(crate) use self::results::open_locked;
use self::scout::Scout;
pub use self::scout::spare_files_of_jobs;
pub(crate) use self::shard::{End, Frame};
pub use self::shard::{ParseShardError, Shard};
use self::source::Source;
use self::worker::Plan;
use crate::guard::{Guard, is_same_file};
pub use crate::input::{LONGEST_LINE, Line, Lines};
use crate::job::Job;
use crate::programs::Programs;
use crate::setup::Workspace;
use davit_engine::sync::lock;
use davit_engine::{Engine, Options};

/// How to run jobs.
#[derive(Clone, Debug)]
pub struct Batch {
    /// The engine and its settings.
    pub options: Options,
    /// The threads that run jobs, or `None` for one per core.
    pub threads: Option<NonZero<usize>>,
    /// The fields that jobs take if they lack them.
    pub defaults: Job,
    /// Where the files that jobs name are.
    pub workspace: Workspace,
    /// The reports to make.
    pub wanted: Wanted,
    /// The files that the caller will write besides the results. A job that names one ends the batch.
    pub outputs: Vec<PathBuf>,
    /// Setting this ends the batch early, with the results so far written.
    pub interrupt: Arc<AtomicBool>,
    /// Whether the jobs come from a client that may rewrite their files between one job and the next.
    pub is_live: bool,
}

impl Default for Batch {
    fn default() -> Batch {
        let (defaults, workspace, wanted, interrupt) = Default::default();
        Batch {
            options: Options::new(Engine::Auto),
            threads: None,
            defaults,
            workspace,
            wanted,
            outputs: Vec::new(),
            interrupt,
            is_live: true,
        }
    }
}

impl Batch {
    /// Runs the jobs in `jobs`, one on each line.
    pub fn run(&self, jobs: impl Read + Send, results: Results<'_>) -> Result<Summary, BatchError> {
        self.run_reporting(Lines::new(jobs), results, &mut Reports::default(), &mut |_, _| ())
    }

    /// The same, adding to `reports` and telling `progress` how the jobs so far ended and how many bytes they took.
    pub fn run_reporting(
        &self,
        mut jobs: Lines<'_>,
        mut results: Results<'_>,
        reports: &mut Reports,
        progress: &mut (dyn FnMut(&Summary, u64) + Send),
    ) -> Result<Summary, BatchError> {
        let mut programs = Programs::new(self.workspace.clone(), self.options.clone());
        programs.guard =
            Guard::new(results.path().map(Path::to_owned).into_iter().chain(self.outputs.clone()).collect());
        programs.versions = results.shard.map(|_| Mutex::default());
        let programs = Arc::new(programs);
        let is_stored = results.path().is_some() || results.shard.is_some();
        let seed =
            is_stored.then(|| crc32fast::hash(format!("{} {}", env!("CARGO_PKG_VERSION"), self.defaults).as_bytes()));
        let plan = Plan {
            programs: Arc::clone(&programs),
            defaults: &self.defaults,
            wanted: &self.wanted,
            fingerprint_seed: seed.filter(|_| results.path().is_some()),
            vouched: results.kept.vouched,
            is_live: self.is_live,
            is_shard: results.shard.is_some(),
            scout: Scout::new(&self.workspace, &programs.guard),
            scouts_other_shards: results.replace_something() || self.outputs.iter().any(|path| path.exists()),
        };
        let kept = results.kept_lines.take().map(|lines| (lines, results.kept.results));
        jobs.overlong = self.wanted.record.is_some().then(Default::default);
        let mut source = Source::new(jobs, results.shard, kept, seed.unwrap_or(0));
        let mut totals = Totals::default();
        results.begin()?;
        let mut sink = |chunk: Chunk| {
            totals.add(&chunk.totals);
            results.take(&chunk.texts.results, &chunk.totals, &totals)?;
            reports.append(&chunk.texts).map_err(BatchError::Temporary)?;
            progress(&totals.summary, totals.input_bytes);
            Ok(())
        };
        let ended = Pipeline::run(&plan, &mut source, &mut sink, self.threads, &self.interrupt);
        if let Err(clash) = programs.guard.check() {
            if results.path().is_some_and(|path| is_same_file(path, &clash.output)) {
                results.restore()?;
            }
            return Err(clash.into());
        }
        ended?;
        reports.overlong = source.lines.overlong.take().unwrap_or_default();
        let files = programs.versions.as_ref().map(|versions| std::mem::take(&mut *lock(versions)));
        results.end(&totals, source.seen, source.checksum.finalize(), files.unwrap_or_default())?;
        Ok(totals.summary)
    }
}
