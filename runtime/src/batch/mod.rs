//! Running a stream of jobs on all cores, with results in job order.

mod error;
mod journal;
mod kept;
mod lines;
mod merge;
mod piece;
mod pipeline;
mod reports;
mod results;
mod shard;
mod source;
mod waiting;
mod worker;

use std::io::Read;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use self::error::{BatchError, Foreign};
pub use self::lines::{LONGEST_LINE, Line, Lines};
pub use self::merge::{Merge, MergeError, Problem};
pub use self::piece::Summary;
use self::piece::{Piece, Totals};
use self::pipeline::Pipeline;
pub use self::reports::{Printable, Reports, Wanted, Xml};
pub use self::results::Results;
pub use self::shard::{ParseShardError, Shard};
use self::source::Source;
use self::worker::Plan;
use crate::engine::{Engine, Options};
use crate::job::Job;
use crate::programs::Programs;
use crate::setup::Workspace;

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
    /// Setting this ends the batch early, with the results so far written.
    pub interrupt: Arc<AtomicBool>,
}

impl Default for Batch {
    fn default() -> Batch {
        let (defaults, workspace, wanted, interrupt) = Default::default();
        Batch { options: Options::new(Engine::Auto), threads: None, defaults, workspace, wanted, interrupt }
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
        jobs: Lines<'_>,
        mut results: Results<'_>,
        reports: &mut Reports,
        progress: &mut (dyn FnMut(&Summary, u64) + Send),
    ) -> Result<Summary, BatchError> {
        let is_stored = results.has_journal() || results.shard.is_some();
        let seed =
            is_stored.then(|| crc32fast::hash(format!("{} {}", env!("CARGO_PKG_VERSION"), self.defaults).as_bytes()));
        let plan = Plan {
            programs: Arc::new(Programs::new(self.workspace.clone(), self.options.clone())),
            defaults: &self.defaults,
            wanted: &self.wanted,
            fingerprint_seed: seed.filter(|_| results.has_journal()),
            vouched: results.kept.vouched,
        };
        let kept = results.kept_lines.take().map(|lines| (lines, results.kept.results));
        let mut source = Source::new(jobs, results.shard, kept, seed.unwrap_or(0));
        let mut totals = Totals::default();
        results.begin()?;
        let mut sink = |piece: Piece| {
            totals.add(&piece.totals);
            results.take(&piece.texts.results, &piece.totals, &totals)?;
            reports.append(&piece.texts).map_err(BatchError::Temporary)?;
            progress(&totals.summary, totals.input_bytes);
            Ok(())
        };
        Pipeline::run(&plan, &mut source, &mut sink, self.threads, &self.interrupt)?;
        results.end(&totals, source.seen, source.checksum.finalize())?;
        Ok(totals.summary)
    }
}
