//! Checking the jobs of one program.

use std::borrow::Cow;

use davit_batch::job::{self, Job};
use davit_batch::outcome::{Outcome, Status};
use davit_batch::report;
use davit_batch::runner::DEFAULT_MAX_STEPS;
use davit_batch::setup::JobError;
use davit_engine::{Engine, Options};

use super::verdict::Verdict;
use crate::diagnose::diagnose;
use crate::subject::{Side, Subject, limit_of};
use crate::trial::Trial;
use crate::{dialects, lockstep};

/// What to compare.
#[derive(Clone, Debug)]
pub enum Check {
    /// Each of these with the reference interpreter.
    Engines(Vec<Trial>),
    /// The manual dialect with the original.
    Dialects,
}

impl Default for Check {
    fn default() -> Check {
        Check::Engines(Trial::lineup())
    }
}

impl Check {
    /// Checks each job of `subject`, and its `expect` too.
    pub fn subject(&self, subject: &Subject) -> Vec<Verdict> {
        let (mut resolved, mut verdicts) = (Vec::new(), Vec::new());
        for given in &subject.jobs {
            let job = job::resolved(given, &subject.program.map);
            let verdict = match &job {
                Ok(job) => self.on_reference(subject, job),
                Err(error) => Err(error.clone().into()),
            };
            verdicts.push(verdict.unwrap_or_else(|error| Verdict::error(given, &error)));
            resolved.push(job.unwrap_or(Cow::Borrowed(given)));
        }
        let Check::Engines(trials) = self else { return verdicts };
        for trial in trials {
            let open = resolved.iter().map(|job| &**job).zip(&mut verdicts).filter(|(_, verdict)| verdict.is_open());
            let (jobs, mut open): (Vec<_>, Vec<_>) = open.unzip();
            let mut done = 0;
            while done < jobs.len() && !subject.is_interrupted() {
                let rest = subject.with_jobs(jobs[done..].iter().copied().cloned().collect());
                // Every job has started once, so this fails only if a file has changed since.
                done += try_engine(&rest, trial, &mut open[done..]).unwrap_or_else(|error| {
                    *open[done] = Verdict::error(jobs[done], &error);
                    1
                });
            }
        }
        verdicts
    }

    /// What can be said of a job without the other engines.
    fn on_reference(&self, subject: &Subject, job: &Job) -> Result<Verdict, JobError> {
        let finish = |engine, limit| -> Result<Outcome, JobError> {
            let mut side = Side::new(subject, job, Options::new(engine))?;
            Ok(report::finish(&mut side.guest, job, limit, || !subject.is_interrupted()))
        };
        let outcome = finish(Engine::Reference, limit_of(job))?;
        let mut verdict = Verdict::new(job, &outcome);
        // An `expect` speaks of the whole run, also where that is too long to compare.
        if outcome.status == Status::Limit && job.max_steps.is_none() && job.expect.is_some() {
            verdict.judge(job, &finish(Engine::Auto, DEFAULT_MAX_STEPS)?);
        }
        if let Check::Dialects = self {
            verdict.divergence = dialects::compare(subject, job)?;
        }
        Ok(verdict)
    }
}

/// Runs jobs up to and including the first that diverges, and says how many that is.
fn try_engine(subject: &Subject, trial: &Trial, verdicts: &mut [&mut Verdict]) -> Result<usize, JobError> {
    let run = lockstep::run(subject, trial)?;
    for (verdict, agreed) in verdicts.iter_mut().zip(&run.agreed) {
        verdict.native_steps = verdict.native_steps.max(agreed.native_steps);
    }
    let Some(failure) = run.failure.filter(|_| !subject.is_interrupted()) else { return Ok(subject.jobs.len()) };
    let job = failure.job;
    verdicts[job].divergence = Some(diagnose(subject, trial, failure)?);
    Ok(job + 1)
}
