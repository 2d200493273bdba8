//! The ways to run a workload. Each is a column of the table.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use davit_batch::outcome::Outcome;
use davit_engine::aot::{Bundle, Training};
use davit_engine::debug::PerfMap;
use davit_engine::{Engine, Options};

use crate::error::BenchError;
use crate::harness::Harness;
use crate::workload::Workload;

/// One run of a workload.
#[derive(Clone, Debug)]
pub struct Run {
    /// Its result.
    pub outcome: Outcome,
    /// From the first instruction to the result.
    pub time: Duration,
    /// What compiling for it took, on any thread or beforehand.
    pub compile_time: Duration,
    /// The steps that ran in native code.
    pub native_steps: u64,
    /// The steps of waiting loops that were skipped.
    pub skipped_steps: u64,
}

/// A way to run workloads.
pub trait Contender {
    /// What reports call it.
    fn name(&self) -> &str;

    /// Roughly how many times slower than native code it is. It gets that many times fewer steps of a long workload.
    fn slowness(&self) -> u64 {
        1
    }

    /// Runs `workload` from its start until it stops or has completed `limit` steps.
    fn run(&self, harness: &Harness<'_>, workload: &Workload, limit: u64) -> Result<Run, BenchError>;
}

/// An engine in this process. No run gets code from an earlier one, so each pays for its own compiling.
#[derive(Debug)]
pub struct InProcess<'a> {
    name: &'a str,
    options: Options,
    perf_map: Option<&'a RefCell<PerfMap>>,
    /// The code that each run starts with, and what making it took.
    compiled: Option<(Bundle, Duration)>,
}

impl<'a> InProcess<'a> {
    /// An engine that starts with no code, and lists what it compiles in `perf_map`.
    pub fn new(name: &'a str, options: Options, perf_map: Option<&'a RefCell<PerfMap>>) -> InProcess<'a> {
        InProcess { name, options: Options { explain: perf_map.is_some(), ..options }, perf_map, compiled: None }
    }

    /// The same with `workload` compiled as `davit compile` does, trained on its own input. It can run no other.
    pub fn ahead(self, workload: &Workload) -> Result<InProcess<'a>, BenchError> {
        let (Workload { program, workspace, .. }, mut job) = (workload, workload.job.clone());
        job.max_steps = Some(workload.limit().min(Training::DEFAULT_STEPS));
        let began = Instant::now();
        let bundle = Bundle::for_host(&workspace.train(program, &job, self.options.clone())?);
        Ok(InProcess { compiled: Some((bundle, began.elapsed())), ..self })
    }
}

impl Contender for InProcess<'_> {
    fn name(&self) -> &str {
        self.name
    }

    fn slowness(&self) -> u64 {
        match self.options.engine {
            Engine::Reference => 20,
            Engine::Ir => 300,
            _ => 1,
        }
    }

    fn run(&self, harness: &Harness<'_>, workload: &Workload, limit: u64) -> Result<Run, BenchError> {
        let (mut guest, beforehand) = match &self.compiled {
            Some((bundle, time)) => {
                (workload.workspace.guest(bundle.cache(self.options.clone())?, &workload.job)?, *time)
            }
            None => (workload.guest(self.options.clone())?, Duration::ZERO),
        };
        let began = Instant::now();
        let outcome = harness.finish(&mut guest, workload, limit);
        let (time, stats) = (began.elapsed(), guest.executor().stats());
        if let Some(perf_map) = self.perf_map {
            perf_map.borrow_mut().update(guest.executor().cache(), &workload.name, &workload.program.map)?;
        }
        Ok(Run {
            outcome: outcome?,
            time,
            compile_time: beforehand + stats.compile_time,
            native_steps: stats.native_steps,
            skipped_steps: stats.skipped_steps,
        })
    }
}
