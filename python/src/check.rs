//! Comparing davit with itself, and with an emulator that is a Python function.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use davit::{Emulator, Expect, Feature, Fuzz, Job};
use pyo3::prelude::*;
use serde::Serialize;

use crate::arguments::{self, Count, Options, choose};
use crate::error::{bad_job, bad_setting, raise};
use crate::signals;

const FEATURES: [(&str, Feature); 6] = [
    ("set", Feature::Set),
    ("load", Feature::Load),
    ("events", Feature::Events),
    ("settings", Feature::Settings),
    ("code-changes", Feature::CodeChanges),
    ("faults", Feature::Faults),
];

/// A verdict or a report as JSON and as text, and whether it is a pass.
type Found = (String, String, bool);

fn found(it: &(impl Serialize + Display), passed: bool) -> PyResult<Found> {
    Ok((serde_json::to_string(it).map_err(bad_setting)?, it.to_string(), passed))
}

/// A function from a job to its result, both as JSON. Its first exception ends the comparison.
struct Function {
    function: Py<PyAny>,
    exception: Option<PyErr>,
    has_raised: Arc<AtomicBool>,
}

impl Function {
    /// Does `work` with the emulator and its flag, without the GIL.
    fn compare<T: Send>(
        function: Bound<'_, PyAny>,
        work: impl FnOnce(&mut Function, Arc<AtomicBool>) -> Result<T, davit::Error> + Send,
    ) -> PyResult<T> {
        let py = function.py();
        let flag = Arc::<AtomicBool>::default();
        let mut emulator = Function { function: function.unbind(), exception: None, has_raised: Arc::clone(&flag) };
        let outcome = py.detach(|| work(&mut emulator, flag));
        emulator.exception.map_or_else(|| outcome.map_err(raise), Err)
    }

    fn call(&self, job: &Job) -> PyResult<Expect> {
        let job = job.to_string();
        let answer: String = Python::attach(|py| self.function.call1(py, (&job,))?.extract(py))?;
        // By way of a value, whose errors name no column of a text that the user has never seen.
        serde_json::from_str::<serde_json::Value>(&answer)
            .and_then(serde_json::from_value)
            .map_err(|error| bad_job(format!("the emulator's answer is no result: {error}\nThe job was {job}")))
    }
}

impl Emulator for Function {
    fn run(&mut self, job: &Job) -> Expect {
        if self.exception.is_some() {
            return Expect::default();
        }
        self.call(job).unwrap_or_else(|exception| {
            self.exception = Some(exception);
            self.has_raised.store(true, Ordering::Relaxed);
            Expect::default()
        })
    }
}

/// Compares the engines on a job, or else the dialects.
#[pyfunction]
pub fn check(py: Python<'_>, job: &str, dialects: bool, options: Options) -> PyResult<Found> {
    let batch = options.batch()?;
    let job = arguments::job(job)?;
    let compare = move |_| if dialects { batch.check_dialects(&job) } else { batch.check(&job) };
    let verdict = signals::interruptibly(py, compare)?.map_err(raise)?;
    found(&verdict, verdict.passed())
}

/// Compares an emulator with the reference interpreter on a job.
#[pyfunction]
pub fn check_against(job: &str, emulator: Bound<'_, PyAny>, options: Options) -> PyResult<Found> {
    let batch = options.batch()?;
    let job = arguments::job(job)?;
    let verdict = Function::compare(emulator, |emulator, flag| batch.interrupt(flag).check_against(&job, emulator))?;
    found(&verdict, verdict.passed())
}

/// The same on generated cases.
#[pyfunction]
pub fn fuzz(
    machine: &str,
    emulator: Bound<'_, PyAny>,
    dialect: &str,
    seed: Count,
    cases: Count,
    only: Vec<String>,
    leave_out: Vec<String>,
) -> PyResult<Found> {
    let features = leave_out.iter().map(|name| choose("leave_out", name, &FEATURES)).collect::<PyResult<Vec<_>>>()?;
    let fuzz = Fuzz::new(machine).dialect(arguments::dialect(dialect)?).seed(seed.0).cases(cases.0);
    let fuzz = fuzz.only(only).leave_out(features);
    let report = Function::compare(emulator, |emulator, flag| fuzz.interrupt(flag).run(emulator))?;
    found(&report, report.passed())
}
