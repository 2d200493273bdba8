//! Narrowing a failed comparison down to one step.
//!
//! Each try starts again from the first job. What an engine has compiled depends on all that it has run, so a snapshot
//! of the guest would not bring the same code back.

use std::collections::BTreeSet;

use davit_batch::setup::JobError;
use davit_ir::Stop;

use crate::failure::Failure;
use crate::lockstep::run_until;
use crate::subject::{Side, Subject};
use crate::trial::Trial;

/// How many limits just below a failing one are tried singly, since a difference can come and go.
const NEIGHBOURS: u64 = 24;

/// The instructions of this many steps before a failure each get a breakpoint in turn.
const SUSPECT_STEPS: u64 = 256;

/// The state is compared at the breakpoint for this many steps before the failure, since errors can cancel out.
const WATCHED_STEPS: u64 = 200_000;

/// The steps that either kind of try may replay in all, so that a late failure is not much dearer than an early one.
const MOST_REPLAYED: u64 = 200_000_000;

/// The same failure at the earliest step at which it can be made to show.
pub(crate) fn locate(subject: &Subject, trial: &Trial, failure: Box<Failure>) -> Result<Box<Failure>, JobError> {
    let failure = by_limit(subject, trial, failure)?;
    if trial.compiles_regions() && !failure.is_panic() { by_breakpoint(subject, trial, failure) } else { Ok(failure) }
}

fn tries_allowed(failure: &Failure) -> u64 {
    MOST_REPLAYED / failure.limit.max(1)
}

/// Finds the least limit at which the engine's own code, unchanged, gives another state.
fn by_limit(subject: &Subject, trial: &Trial, mut failure: Box<Failure>) -> Result<Box<Failure>, JobError> {
    let (job, checkpoint) = (failure.job, failure.agreed);
    let attempt = |limit| run_until(subject, trial, job, limit..limit).map(|run| run.failure);
    // Doubling from the last good comparison finds an early difference even if a later limit hides it again.
    let (mut good, mut stride) = (checkpoint, 1);
    while good + 1 < failure.limit {
        let limit = good + stride.min((failure.limit - good) / 2);
        match attempt(limit)? {
            Some(earlier) => failure = earlier,
            None => (good, stride) = (limit, stride.saturating_mul(2)),
        }
    }
    let neighbours = NEIGHBOURS.min(tries_allowed(&failure));
    for limit in failure.limit.saturating_sub(neighbours).max(checkpoint + 1)..failure.limit {
        if let Some(earlier) = attempt(limit)? {
            return Ok(earlier);
        }
    }
    Ok(failure)
}

/// Native code starts a stretch only if the limit lets it finish, so limits alone point at the end of the stretch that
/// went wrong. A breakpoint shows the state inside it. One at a time is set, to disturb the optimiser least.
fn by_breakpoint(subject: &Subject, trial: &Trial, mut failure: Box<Failure>) -> Result<Box<Failure>, JobError> {
    let (job, watched_steps) = (failure.job, failure.steps().saturating_sub(WATCHED_STEPS)..failure.limit);
    let (mut side, mut addresses) = (Side::reference(subject, &subject.jobs[job])?, BTreeSet::new());
    for step in failure.steps().saturating_sub(SUSPECT_STEPS)..=failure.steps() {
        let end = side.run_to(step);
        addresses.insert(side.guest.state().pc());
        if end != Stop::Limit {
            break;
        }
    }
    // Where the engine went instead, if it went astray.
    addresses.insert(failure.engine.guest.state().pc());
    for address in addresses.into_iter().take(tries_allowed(&failure) as usize) {
        let mut watched = trial.clone();
        watched.options.breakpoints = vec![address];
        let found = run_until(subject, &watched, job, watched_steps.clone())?.failure;
        if let Some(earlier) =
            found.filter(|found| found.job == job && !found.is_panic() && found.steps() < failure.steps())
        {
            failure = earlier;
        }
    }
    Ok(failure)
}
