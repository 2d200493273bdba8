//! Running a plan: taking its chunks in order, and noting in a journal how far the output has come.

use std::sync::atomic::Ordering;
use std::time::Duration;

use davit_engine::sync::lock;
use serde::{Deserialize, Serialize};

use super::counts::{Counts, Spilled};
use super::encoding::Encoding;
use super::error::SweepError;
use super::merge::Note;
use super::output::{Destination, Output};
use super::plan::Plan;
use super::report::{Report, Score, SweepSummary};
use super::schedule;
use crate::batch::{Chunk, End, Frame, Journal, Shard, hidden_beside};
use crate::json::to_line;

/// The least work between two checkpoints of counts, each of which spills all that are in memory.
const LEAST_COUNTING: Duration = Duration::from_secs(10);

/// Says that the first `bytes` of an output, if they have this checksum, are all that the runs in `summary` gave.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Checkpoint {
    /// A checksum of the plan, its files and the encoding.
    sweep: u32,
    bytes: u64,
    crc32: u32,
    summary: SweepSummary,
    counts: Option<Spilled>,
    /// Whether that is the whole output.
    is_whole: bool,
}

/// A checkpoint and its own checksum, since nothing else would show damage to its summary.
#[derive(Serialize, Deserialize)]
struct Entry {
    sweep1: Checkpoint,
    seal: u32,
}

fn checksum_of(value: &impl std::fmt::Debug) -> u32 {
    crc32fast::hash(format!("{value:?}").as_bytes())
}

struct Collector<'a, 'd> {
    plan: &'a Plan,
    encoding: &'a Encoding,
    output: Output<'d>,
    /// The shard, if the output is one for a merge.
    frame: Option<Shard>,
    journal: Option<Journal>,
    identity: u32,
    counts: Option<Counts>,
    report: Report,
    /// All work, and that since the last checkpoint.
    work: Duration,
    unsaved: Duration,
}

impl Plan {
    /// Makes the runs. `progress` is told how those so far have ended.
    pub fn run(
        &self,
        destination: Destination<'_>,
        progress: &mut (dyn FnMut(&SweepSummary) + Send),
    ) -> Result<Report, SweepError> {
        let resumes = matches!(destination, Destination::File { resume: true, .. });
        let frame = self.sweep.shard.filter(|_| !matches!(destination, Destination::Values(_)));
        let (output, encoding) = Output::open(destination, &self.header(), frame.is_some())?;
        let mut collector = Collector::new(self, &encoding, output, frame);
        if !collector.begin(resumes)? {
            let first = self.runs.start + collector.report.summary.runs.jobs;
            progress(&collector.report.summary);
            schedule::run(self, &encoding, first, &mut |chunk| {
                collector.take(&chunk).map(|()| progress(&collector.report.summary))
            })?;
            collector.end()?;
        }
        collector.output.end()?;
        collector.report.lanes = *lock(&self.stats);
        Ok(collector.report)
    }
}

impl<'a, 'd> Collector<'a, 'd> {
    fn new(plan: &'a Plan, encoding: &'a Encoding, output: Output<'d>, frame: Option<Shard>) -> Self {
        let graded = plan.subjects.iter().filter(|_| plan.sweep.grades);
        let scores = graded.map(|subject| Score { program: subject.name.clone(), ..Score::default() }).collect();
        let path = output.path();
        Collector {
            plan,
            encoding,
            output,
            frame,
            journal: path.as_deref().map(Journal::of),
            identity: checksum_of(&(plan.checksum, &plan.versions, plan.sweep.shard, encoding)),
            counts: plan.counts().then(|| Counts::new(path.map(|path| hidden_beside(&path, "counts")))),
            report: Report::new(SweepSummary { compared: plan.sweep.compares, scores, ..SweepSummary::default() }),
            work: Duration::ZERO,
            unsaved: Duration::ZERO,
        }
    }

    /// Starts the output, or takes it up. Tells whether it is whole already.
    fn begin(&mut self, resumes: bool) -> Result<bool, SweepError> {
        // Test cases and jobs are not kept, so every run is needed again.
        let may_skip = resumes && !self.plan.sweep.junit && self.plan.sweep.jobs.is_none();
        if let Some((checkpoint, checksum)) = may_skip.then(|| self.last_checkpoint()).flatten() {
            self.output.seek(checkpoint.bytes, checksum)?;
            self.report.summary = checkpoint.summary;
            self.report.summary.runs.kept = self.report.summary.runs.jobs;
            return Ok(checkpoint.is_whole);
        }
        self.journal.iter().filter(|_| !resumes).for_each(Journal::remove);
        self.output.seek(0, crc32fast::Hasher::new())?;
        let header = self.plan.header();
        if let Some(shard) = self.frame {
            self.output.write(&to_line(&Frame::new(shard, None)))?;
            self.output.write(&to_line(&Note::Sweep { columns: header, counted: self.plan.counts() }))?;
        } else if !self.plan.counts() {
            self.output.write(&self.encoding.header(&header))?;
        }
        Ok(false)
    }

    /// The latest checkpoint that holds for the file, with the file's checksum there. It takes up that one's counts.
    fn last_checkpoint(&mut self) -> Option<(Checkpoint, crc32fast::Hasher)> {
        let entries = self.journal.as_ref()?.entries::<Entry>().into_iter();
        let sound = entries.filter(|entry| entry.seal == checksum_of(&entry.sweep1)).map(|entry| entry.sweep1);
        let mut checkpoints: Vec<_> = sound.filter(|checkpoint| checkpoint.sweep == self.identity).collect();
        checkpoints.sort_by_key(|checkpoint| (checkpoint.bytes, checkpoint.summary.runs.jobs));
        let checksums = self.output.checksums(checkpoints.iter().map(|checkpoint| checkpoint.bytes));
        let (checkpoint, checksum) = (checkpoints.into_iter().zip(checksums))
            .rfind(|(checkpoint, checksum)| checkpoint.crc32 == checksum.clone().finalize())?;
        if let Some(spilled) = checkpoint.counts {
            self.counts = Some(Counts::resume(hidden_beside(&self.output.path()?, "counts"), spilled)?);
        }
        Some((checkpoint, checksum))
    }

    fn take(&mut self, Chunk { first, totals, texts }: &Chunk) -> Result<(), SweepError> {
        match &mut self.counts {
            Some(counts) => counts.add_records(&texts.results).map_err(SweepError::temporary)?,
            None => self.output.write(&texts.results)?,
        }
        let (subject, _) = self.plan.locate(*first);
        self.report.add(subject, &totals.summary, totals.rows, texts).map_err(SweepError::temporary)?;
        self.work += totals.work;
        self.unsaved += totals.work;
        let is_cheap = self.counts.is_none() || self.unsaved / self.plan.threads as u32 >= LEAST_COUNTING;
        if is_cheap && Journal::is_due(self.unsaved, self.work) { self.save(false) } else { Ok(()) }
    }

    /// Writes a checkpoint, unless the work so far is not worth a journal.
    fn save(&mut self, is_whole: bool) -> Result<(), SweepError> {
        let Some(journal) = self.journal.as_mut().filter(|_| Journal::is_due(self.work, self.work)) else {
            return Ok(());
        };
        self.unsaved = Duration::ZERO;
        let mut summary = self.report.summary.clone();
        summary.runs.kept = 0;
        let checkpoint = Checkpoint {
            sweep: self.identity,
            bytes: self.output.bytes,
            crc32: self.output.checksum.clone().finalize(),
            summary,
            counts: self.counts.as_mut().map(Counts::spill).transpose().map_err(SweepError::temporary)?,
            is_whole,
        };
        journal.append(&Entry { seal: checksum_of(&checkpoint), sweep1: checkpoint });
        Ok(())
    }

    fn end(&mut self) -> Result<(), SweepError> {
        let (plan, done) = (self.plan, self.report.summary.runs.jobs);
        if done < plan.runs() {
            self.save(false)?;
            return Err(SweepError::Interrupted(done));
        }
        if let Some(mut counts) = self.counts.take() {
            if self.frame.is_none() {
                self.output.write(&self.encoding.header(&plan.header()))?;
            }
            let is_interrupted = || plan.sweep.interrupt.load(Ordering::Relaxed);
            let check = || if is_interrupted() { Err(SweepError::Interrupted(done)) } else { Ok(()) };
            self.output.write_counts(self.encoding, &mut counts, check)?;
            counts.discard();
        }
        if let Some(shard) = self.frame {
            self.output.write(&to_line(&Note::Summary(self.report.summary.clone())))?;
            let end = End {
                jobs: plan.all_runs,
                jobs_crc32: plan.checksum,
                failed: self.report.summary.runs.failed(),
                output_crc32: self.output.checksum.clone().finalize(),
                files: plan.versions.clone(),
            };
            self.output.write(&to_line(&Frame::new(shard, Some(end))))?;
        }
        self.save(true)
    }
}
