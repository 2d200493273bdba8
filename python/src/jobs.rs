//! Running jobs.

use std::sync::Mutex;
use std::time::Instant;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::arguments::{self, Count, Options};
use crate::error::raise;
use crate::signals;

/// Runs jobs one at a time on the caller's thread, and keeps their programs.
#[pyclass(module = "davit._native")]
pub struct Runner(
    /// The lock is never taken: it makes the runner `Sync`.
    Mutex<davit::Runner>,
);

#[pymethods]
impl Runner {
    #[new]
    fn new(options: Options) -> PyResult<Runner> {
        Ok(Runner(Mutex::new(options.batch()?.runner().map_err(raise)?)))
    }

    /// The result of a job, both as JSON.
    fn run(&mut self, py: Python<'_>, job: &str) -> PyResult<String> {
        let runner = self.0.get_mut().unwrap_or_else(|poisoned| poisoned.into_inner());
        py.detach(|| {
            let mut looked = Instant::now();
            let mut signal = Ok(());
            let outcome = runner.run_while(&arguments::job(job)?, || {
                if looked.elapsed() >= signals::INTERVAL {
                    signal = signals::check();
                    looked = Instant::now();
                }
                signal.is_ok()
            });
            signal.map(|()| outcome.to_string())
        })
    }
}

/// The results of a jobs file, as JSON Lines.
#[pyfunction]
pub fn batch(
    py: Python<'_>,
    jobs: PyBackedBytes,
    defaults: &str,
    threads: Count,
    options: Options,
) -> PyResult<Vec<u8>> {
    let batch = options.batch()?.defaults(arguments::job(defaults)?).threads(threads.0 as usize);
    signals::interruptibly(py, move |flag| {
        let mut results = Vec::new();
        batch.interrupt(flag).run(&*jobs, &mut results).map(|_| results)
    })?
    .map_err(raise)
}

/// Each job of a jobs file, as JSON.
#[pyfunction]
pub fn read_jobs(py: Python<'_>, jobs: &[u8]) -> PyResult<Vec<String>> {
    py.detach(|| davit::read_jobs(jobs).map(|job| job.map(|job| job.to_string()).map_err(raise)).collect())
}
