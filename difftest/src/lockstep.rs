//! Running an engine beside the reference interpreter.

use std::ops::Range;

use davit_batch::setup::JobError;
use davit_engine::Stats;
use davit_ir::Stop;

use crate::compare::differences;
use crate::failure::{Agreed, Failure, Run, Symptom};
use crate::overwork::WorkTotals;
use crate::subject::{Side, Subject, limit_of};
use crate::trial::Trial;
use crate::{lanes, panics};

/// Runs every job to its end or its limit.
pub(crate) fn run(subject: &Subject, trial: &Trial) -> Result<Run, JobError> {
    run_until(subject, trial, subject.jobs.len().saturating_sub(1), u64::MAX..u64::MAX)
}

/// The same, but ends when job `last` has completed `steps.end`. From `steps.start` on, it also compares wherever the
/// engine pauses of its own accord, as at a breakpoint.
pub(crate) fn run_until(subject: &Subject, trial: &Trial, last: usize, steps: Range<u64>) -> Result<Run, JobError> {
    let Some(first) = subject.jobs.first() else { return Ok(Run { agreed: Vec::new(), failure: None }) };
    if trial.in_lanes {
        return lanes::run_until(subject, trial, last, steps.end);
    }
    let mut engine = match panics::catch(|| Side::on_trial(subject, first, trial)) {
        Ok(side) => side?,
        Err(message) => {
            let (reference, engine) = (Side::reference(subject, first)?, Side::reference(subject, first)?);
            let failure = Failure {
                job: 0,
                agreed: 0,
                limit: 1,
                reference,
                engine,
                symptom: Symptom::Panic(message),
                variation: None,
            };
            return Ok(Run { agreed: Vec::new(), failure: Some(Box::new(failure)) });
        }
    };
    let mut done = Vec::new();
    let mut totals = WorkTotals::default();
    for (index, job) in subject.jobs[..=last].iter().enumerate() {
        // The reference is new each time, or it would share a leak from the job before.
        let mut reference = Side::reference(subject, job)?;
        if index > 0 {
            engine.reuse(subject, job)?;
        }
        let steps = if index == last { steps.start..steps.end.min(limit_of(job)) } else { u64::MAX..limit_of(job) };
        let outcome = compare_along(&mut reference, &mut engine, trial, steps.clone()).and_then(|()| {
            let ran = reference.guest.state().steps();
            let in_proportion = totals.add(ran, &engine.guest.executor().stats(), &trial.options);
            in_proportion.map_err(|message| (ran, steps.end, Symptom::Overwork(message)))
        });
        if let Err((agreed, limit, symptom)) = outcome {
            let failure = Failure { job: index, agreed, limit, reference, engine, symptom, variation: None };
            return Ok(Run { agreed: done, failure: Some(Box::new(failure)) });
        }
        let Stats { native_steps, skipped_steps, compiled_instructions: compiled, .. } =
            engine.guest.executor().stats();
        done.push(Agreed { steps: reference.guest.state().steps(), native_steps, skipped_steps, compiled });
    }
    Ok(Run { agreed: done, failure: None })
}

/// Runs one job on both sides. The error holds the limits of the last comparison that passed and the one that failed.
fn compare_along(
    reference: &mut Side,
    engine: &mut Side,
    trial: &Trial,
    steps: Range<u64>,
) -> Result<(), (u64, u64, Symptom)> {
    let mut agreed = 0;
    loop {
        let due = trial.next_comparison(agreed).min(steps.end);
        let ran = panics::catch(|| engine.run_to_or_pause(due, steps.start));
        let limit = if ran.as_ref().is_ok_and(|stop| !stop.is_final()) { engine.guest.state().steps() } else { due };
        let is_over = reference.run_to(limit) != Stop::Limit || limit == steps.end;
        let places = ran.map(|_| differences(reference, engine, is_over));
        match places {
            Err(message) => return Err((agreed, limit, Symptom::Panic(message))),
            Ok(places) if !places.is_empty() => return Err((agreed, limit, Symptom::Differences(places))),
            Ok(_) if is_over => return Ok(()),
            Ok(_) if limit == due => agreed = limit,
            Ok(_) => {}
        }
    }
}
