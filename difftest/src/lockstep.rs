//! Running an engine beside the reference interpreter, and finding the first step at which they differ.

use davit_runtime::guest::End;
use davit_runtime::setup::JobError;

use crate::compare::{Place, differences};
use crate::panics;
use crate::subject::{Side, Subject, limit_of};
use crate::trial::Trial;

/// How many limits just below a failing one are tried singly, since a difference can come and go.
const NEIGHBOURS: u64 = 24;

/// The steps that those tries may replay together.
const NEIGHBOUR_STEPS: u64 = 50_000_000;

/// A job on which an engine agreed throughout.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Agreed {
    pub steps: u64,
    pub native_steps: u64,
}

/// A comparison that failed.
#[derive(Debug)]
pub(crate) struct Failure {
    /// The index of the job.
    pub job: usize,
    /// The limit of the comparison before, which passed.
    pub agreed: u64,
    /// The limit that both sides were run to.
    pub limit: u64,
    pub reference: Side,
    pub engine: Side,
    pub symptom: Symptom,
}

#[derive(Debug)]
pub(crate) enum Symptom {
    Differences(Vec<Place>),
    Panic(String),
}

#[derive(Debug)]
pub(crate) struct Run {
    /// The jobs before the failure, or all of them.
    pub agreed: Vec<Agreed>,
    pub failure: Option<Box<Failure>>,
}

/// Runs every job to its end or its limit.
pub(crate) fn run(subject: &Subject, trial: &Trial) -> Result<Run, JobError> {
    run_until(subject, trial, subject.jobs.len().saturating_sub(1), u64::MAX)
}

/// The same, but ends when job `last` has completed `steps`.
pub(crate) fn run_until(subject: &Subject, trial: &Trial, last: usize, steps: u64) -> Result<Run, JobError> {
    let Some(first) = subject.jobs.first() else { return Ok(Run { agreed: Vec::new(), failure: None }) };
    let (mut engine, mut done) = (Side::new(subject, first, trial.options.clone())?, Vec::new());
    for (index, job) in subject.jobs[..=last].iter().enumerate() {
        // The reference is new each time, or it would share a leak from the job before.
        let mut reference = Side::reference(subject, job)?;
        if index > 0 {
            engine.reuse(subject, job)?;
        }
        let end = if index == last { limit_of(job).min(steps) } else { limit_of(job) };
        let mut agreed = 0;
        loop {
            let limit = trial.next_comparison(agreed).min(end);
            let is_over = reference.run_to(limit) != End::Limit || limit == end;
            let symptom = match panics::catch(|| engine.run_to(limit)) {
                Ok(_) => Some(differences(&reference, &engine, is_over))
                    .filter(|places| !places.is_empty())
                    .map(Symptom::Differences),
                Err(message) => Some(Symptom::Panic(message)),
            };
            if let Some(symptom) = symptom {
                let failure = Failure { job: index, agreed, limit, reference, engine, symptom };
                return Ok(Run { agreed: done, failure: Some(Box::new(failure)) });
            }
            if is_over {
                break;
            }
            agreed = limit;
        }
        let native_steps = engine.guest.executor().stats().native_steps;
        done.push(Agreed { steps: reference.guest.state().steps(), native_steps });
    }
    Ok(Run { agreed: done, failure: None })
}

/// Narrows a failure to the least limit at which it shows.
///
/// Each try starts again from the first job. What an engine has compiled depends on all that it has run, so a snapshot
/// of the guest would not bring the same code back.
pub(crate) fn narrow(subject: &Subject, trial: &Trial, mut failure: Box<Failure>) -> Result<Box<Failure>, JobError> {
    let (job, checkpoint) = (failure.job, failure.agreed);
    let attempt = |limit| run_until(subject, trial, job, limit).map(|run| run.failure);
    // Doubling from the last good comparison finds an early difference even if a later limit hides it again.
    let (mut good, mut stride) = (checkpoint, 1);
    while good + 1 < failure.limit {
        let limit = good + stride.min((failure.limit - good) / 2);
        match attempt(limit)? {
            Some(earlier) => failure = earlier,
            None => (good, stride) = (limit, stride.saturating_mul(2)),
        }
    }
    let neighbours = NEIGHBOURS.min(NEIGHBOUR_STEPS / failure.limit.max(1));
    for limit in failure.limit.saturating_sub(neighbours).max(checkpoint + 1)..failure.limit {
        if let Some(earlier) = attempt(limit)? {
            return Ok(earlier);
        }
    }
    Ok(failure)
}
