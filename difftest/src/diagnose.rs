//! From a failed comparison to a report: the step, the values, the IR and the pass to blame.

use davit_runtime::guest::End;
use davit_runtime::setup::JobError;

use crate::compare::Place;
use crate::divergence::{Divergence, Mismatch, Step};
use crate::lockstep::{self, Failure, Symptom};
use crate::subject::{Side, Subject};
use crate::trial::Trial;

/// How far back to look for the instruction that changed a differing value.
const RECENT_STEPS: u64 = 1000;

pub(crate) fn diagnose(subject: &Subject, trial: &Trial, failure: Box<Failure>) -> Result<Divergence, JobError> {
    let failure = lockstep::narrow(subject, trial, failure)?;
    let (places, panic) = match &failure.symptom {
        Symptom::Differences(places) => (places.as_slice(), None),
        Symptom::Panic(message) => (&[][..], Some(message.clone())),
    };
    let mut values: Vec<_> =
        places.iter().map(|&place| Mismatch::new(place, &failure.reference, &failure.engine)).collect();
    let at = retrace(subject, &failure, places, &mut values)?;
    Ok(Divergence {
        between: ["reference".to_owned(), trial.engine()],
        at,
        values,
        panic,
        flags: Some(trial.flags()),
        ..Divergence::default()
    })
}

/// Steps the reference up to the failure, noting what changes each of `places`. Gives the last step.
fn retrace(subject: &Subject, failure: &Failure, places: &[Place], values: &mut [Mismatch]) -> Result<Step, JobError> {
    let mut side = Side::reference(subject, &subject.jobs[failure.job])?;
    side.run_to(failure.reference.guest.state().steps().saturating_sub(RECENT_STEPS));
    loop {
        side.take_events();
        let step = Step::next_of(&side, &subject.program);
        let before: Vec<_> = places.iter().map(|place| place.value(&side)).collect();
        let is_last = side.run_to(step.step) != End::Limit || step.step >= failure.limit;
        for ((place, before), value) in places.iter().zip(before).zip(&mut *values) {
            if place.value(&side) != before && !matches!(place, Place::Steps | Place::Pc) {
                value.changed_by = (!is_last).then(|| step.clone());
            }
        }
        if is_last {
            return Ok(step);
        }
    }
}
