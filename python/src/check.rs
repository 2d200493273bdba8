//! Comparing davit with itself, and with an emulator that is a Python function.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{self, Sender};

use davit::{Batch, Emulator, Expect, Feature, Fuzz, Job};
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

/// Does `work` with an emulator that is a Python function from a job to its result, both as JSON.
///
/// The function is called on this thread, where Ctrl-C can reach it, and its first exception ends the work.
fn with_emulator<T: Send + 'static>(
    function: Bound<'_, PyAny>,
    work: impl FnOnce(&mut dyn Emulator, Arc<AtomicBool>) -> Result<T, davit::Error> + Send + 'static,
) -> PyResult<T> {
    let py = function.py();
    let function = function.unbind();
    let (sender, answers) = mpsc::channel();
    let ask = move |flag, jobs: &Sender<String>| {
        let mut emulator = |job: &Job| {
            // Both fail once the caller has gone, and then nobody reads what is found.
            _ = jobs.send(job.to_string());
            answers.recv().unwrap_or_default()
        };
        work(&mut emulator, flag)
    };
    let answer = {
        let function = &function;
        move |job: String| call(function, &job).map(|answer| _ = sender.send(answer))
    };
    signals::serving(py, ask, answer)?.map_err(raise)
}

fn call(function: &Py<PyAny>, job: &str) -> PyResult<Expect> {
    let answer: String = Python::attach(|py| function.call1(py, (job,))?.extract(py))?;
    // By way of a value, whose errors name no column of a text that the user has never seen.
    serde_json::from_str::<serde_json::Value>(&answer)
        .and_then(serde_json::from_value)
        .map_err(|error| bad_job(format!("the emulator's answer is no result: {error}\nThe job was {job}")))
}

/// Compares the engines on a job, or else the dialects.
#[pyfunction]
pub fn check(py: Python<'_>, job: &str, dialects: bool, options: Options) -> PyResult<Found> {
    let batch = options.batch()?;
    let job = arguments::job(job)?;
    let check = if dialects { Batch::check_dialects } else { Batch::check };
    let verdict = signals::interruptibly(py, move |flag| check(&batch.interrupt(flag), &job))?.map_err(raise)?;
    found(&verdict, verdict.passed())
}

/// Compares an emulator with the reference interpreter on a job.
#[pyfunction]
pub fn check_against(job: &str, emulator: Bound<'_, PyAny>, options: Options) -> PyResult<Found> {
    let batch = options.batch()?;
    let job = arguments::job(job)?;
    let verdict = with_emulator(emulator, move |emulator, flag| batch.interrupt(flag).check_against(&job, emulator))?;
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
    let report = with_emulator(emulator, |emulator, flag| fuzz.interrupt(flag).run(emulator))?;
    found(&report, report.passed())
}
