//! The ways to run a workload. Each is a column of the table.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use davit_runtime::engine::{Engine, Options};
use davit_runtime::outcome::Outcome;

use crate::error::BenchError;
use crate::harness::Harness;
use crate::perf_map::PerfMap;
use crate::workload::Workload;

/// One run of a workload.
#[derive(Clone, Debug)]
pub struct Run {
    /// Its result.
    pub outcome: Outcome,
    /// From the first instruction to the result.
    pub time: Duration,
    /// What compiling for it took, on any thread.
    pub compile_time: Duration,
    /// The steps that ran in native code.
    pub native_steps: u64,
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

/// An engine in this process. Every run starts with an empty code cache, and so pays for its own compiling.
#[derive(Debug)]
pub struct InProcess<'a> {
    /// The engine's name.
    pub name: &'a str,
    /// The engine and its settings.
    pub options: Options,
    /// Where its native code is listed.
    pub perf_map: Option<&'a RefCell<PerfMap>>,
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
        let mut guest = workload.guest(Options { explain: self.perf_map.is_some(), ..self.options.clone() })?;
        let began = Instant::now();
        let outcome = harness.finish(&mut guest, workload, limit);
        let (time, stats) = (began.elapsed(), guest.executor().stats());
        if let Some(perf_map) = self.perf_map {
            perf_map.borrow_mut().update(guest.executor().cache(), &workload.name, &workload.program.map)?;
        }
        Ok(Run { outcome: outcome?, time, compile_time: stats.compile_time, native_steps: stats.native_steps })
    }
}
