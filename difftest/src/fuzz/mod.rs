//! Campaigns of generated programs.

mod case;
mod merge;
mod profiling;
mod shrink;
mod summary;
mod worker;

use std::num::NonZero;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use davit_batch::batch::Shard;
use davit_batch::job::Job;
use davit_batch::setup::JobError;
use davit_engine::Sabotage;
use davit_frontend::{Dialect, Machine};

use self::case::Case;
pub use self::merge::{ShardProblem, is_summary, merge};
pub use self::summary::{Coverage, Finding, Summary};
use self::worker::Worker;
use crate::trial::Candidate;

/// How often progress is reported.
const TICK: Duration = Duration::from_millis(100);

/// Which cases to run. Each depends on the seed and its own number alone.
#[derive(Clone, Debug)]
pub struct Campaign {
    /// Chooses the cases.
    pub seed: u64,
    /// The number of the first case.
    pub first: u64,
    /// How many cases all shards together have, or `None` for no end.
    pub cases: Option<u64>,
    /// The time after which no case is begun.
    pub time: Option<Duration>,
    /// The number of divergences after which no case is begun.
    pub most_findings: u64,
    /// The one machine to fuzz, or `None` for all in turn.
    pub machine: Option<Machine>,
    /// The one dialect, or `None` for both.
    pub dialect: Option<Dialect>,
    /// The one engine to compare with the reference, or `None` for all.
    pub engine: Option<Candidate>,
    /// Whether the programs are large and run long. They are then other cases than the usual ones of the seed.
    pub large: bool,
    /// The bugs that a test plants in the engines.
    pub sabotage: Sabotage,
    /// The part to run.
    pub shard: Option<Shard>,
    /// The threads that run cases.
    pub threads: NonZero<usize>,
    /// Setting this ends the campaign early.
    pub interrupt: Arc<AtomicBool>,
}

/// What a campaign tells its caller while it runs.
#[derive(Debug)]
pub enum Progress<'a> {
    /// This many cases have been begun, and the threads are at these.
    Running {
        /// The cases begun.
        begun: u64,
        /// The case of each thread that is still at work.
        current: &'a [u64],
    },
    /// A divergence has been found and shrunk.
    Found(&'a Finding),
}

/// A generated job was refused, which is a bug in the generator.
#[derive(Debug, thiserror::Error)]
#[error("case {case} cannot start: {error}")]
pub struct CaseError {
    case: u64,
    error: JobError,
}

/// What the threads of a campaign share.
struct Shared {
    start: Instant,
    begun: AtomicU64,
    found: AtomicU64,
}

impl Default for Campaign {
    fn default() -> Campaign {
        Campaign {
            seed: 0,
            first: 0,
            cases: None,
            time: None,
            most_findings: 1,
            machine: None,
            dialect: None,
            engine: None,
            large: false,
            sabotage: Sabotage::NONE,
            shard: None,
            threads: NonZero::<usize>::MIN,
            interrupt: Arc::default(),
        }
    }
}

impl Campaign {
    /// Runs the cases.
    pub fn run(&self, progress: &mut dyn FnMut(Progress<'_>)) -> Result<Summary, CaseError> {
        let shared = &Shared { start: Instant::now(), begun: AtomicU64::new(0), found: AtomicU64::new(0) };
        let current: Vec<_> = (0..self.threads.get()).map(|_| AtomicU64::new(u64::MAX)).collect();
        let mut summary = self.empty_summary();
        std::thread::scope(|scope| {
            let (found, findings) = mpsc::channel();
            let spawn = |(at, found)| scope.spawn(move || self.work(shared, at, found));
            let threads: Vec<_> = current.iter().zip(std::iter::repeat(found)).map(spawn).collect();
            loop {
                match findings.recv_timeout(TICK) {
                    Ok(finding) => progress(Progress::Found(summary.findings.push_mut(finding))),
                    Err(mpsc::RecvTimeoutError::Timeout) => {
                        let current: Vec<_> =
                            current.iter().map(|at| at.load(Relaxed)).filter(|&at| at != u64::MAX).collect();
                        progress(Progress::Running { begun: shared.begun.load(Relaxed), current: &current });
                    }
                    Err(mpsc::RecvTimeoutError::Disconnected) => break,
                }
            }
            threads.into_iter().try_for_each(|thread| {
                summary.add(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
                Ok(())
            })
        })?;
        summary.interrupted = self.interrupt.load(Relaxed);
        Ok(summary)
    }

    /// The jobs of the cases, each with its program in it, for running on something else.
    pub fn jobs(&self) -> impl Iterator<Item = Result<Vec<Job>, CaseError>> {
        (0..).map_while(|position| self.number(position)).map(|case| {
            let subject = self.case(case).specimen.link().map_err(|error| CaseError { case, error })?;
            Ok(case::standalone_jobs(&subject, &case::exact_code(&subject), case))
        })
    }

    /// How many cases this shard has, if they end.
    pub fn own_cases(&self) -> Option<u64> {
        let (cases, machines) = (self.cases?, self.machines().len() as u64);
        let Some(shard) = self.shard else { return Some(cases) };
        let (whole, rest) = (cases / machines, cases % machines);
        let own = whole.saturating_sub(shard.index()).div_ceil(shard.count());
        Some(own * machines + if shard.contains(whole) { rest } else { 0 })
    }

    fn work(&self, shared: &Shared, at: &AtomicU64, found: mpsc::Sender<Finding>) -> Result<Summary, CaseError> {
        let mut workers: Vec<_> = self.machines().iter().map(|&machine| Worker::new(machine)).collect();
        while !self.interrupt.load(Relaxed)
            && shared.found.load(Relaxed) < self.most_findings
            && self.time.is_none_or(|time| shared.start.elapsed() < time)
            && let Some(case) = self.number(shared.begun.fetch_add(1, Relaxed))
        {
            at.store(case, Relaxed);
            let worker = &mut workers[self.turn(case)];
            if let Some(finding) = worker.run(case, self.case(case)).map_err(|error| CaseError { case, error })? {
                shared.found.fetch_add(1, Relaxed);
                _ = found.send(finding);
            }
        }
        at.store(u64::MAX, Relaxed);
        Ok(Summary { machines: workers.into_iter().flat_map(Worker::finish).collect(), ..self.empty_summary() })
    }

    fn machines(&self) -> &[Machine] {
        if self.machine.is_some() { self.machine.as_slice() } else { &Machine::ALL }
    }

    /// The index of the machine that a case is for.
    fn turn(&self, case: u64) -> usize {
        (case % self.machines().len() as u64) as usize
    }

    /// The number of this shard's case at `position`. Shards take turns in rounds of one case for each machine.
    fn number(&self, position: u64) -> Option<u64> {
        let machines = self.machines().len() as u64;
        let (index, count) = self.shard.map_or((0, 1), |shard| (shard.index(), shard.count()));
        let round = (position / machines).checked_mul(count)?.checked_add(index)?;
        let offset = round.checked_mul(machines)?.checked_add(position % machines)?;
        self.first.checked_add(offset).filter(|_| self.cases.is_none_or(|cases| offset < cases))
    }

    fn case(&self, number: u64) -> Case {
        let new = if self.large { Case::large } else { Case::new };
        let mut case = new(self.seed, number, self.machines()[self.turn(number)], self.dialect, self.engine);
        case.trials.iter_mut().for_each(|trial| trial.options.sabotage = self.sabotage);
        case
    }

    fn empty_summary(&self) -> Summary {
        let name = |choice: &dyn std::fmt::Debug| format!("{choice:?}").to_lowercase();
        let options = [
            Some(("seed", self.seed.to_string())),
            (self.first != 0).then(|| ("first", self.first.to_string())),
            self.cases.map(|cases| ("cases", cases.to_string())),
            self.machine.map(|machine| ("machine", machine.to_string())),
            self.dialect.map(|dialect| ("dialect", name(&dialect))),
            self.engine.map(|engine| ("engine", engine.to_string())),
        ];
        let options: String = options.into_iter().flatten().map(|(flag, value)| format!(" --{flag} {value}")).collect();
        let large = if self.large { " --large" } else { "" };
        Summary {
            fuzz: Summary::FORMAT,
            campaign: format!("davit {} fuzz{options}{large}", env!("CARGO_PKG_VERSION")),
            shard: self.shard,
            interrupted: false,
            machines: Default::default(),
            findings: Vec::new(),
        }
    }
}
