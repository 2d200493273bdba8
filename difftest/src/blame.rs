//! Which stage of compiling is at fault for a divergence.
//!
//! The steps that went wrong are run again beside the reference, from its state, with the result of one stage after
//! another in the place of native code: the lifted instructions, each region as formed, each region as optimised. The
//! first that differs too is to blame. If none does, the IR that was lowered is right.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use davit_batch::job::Job;
use davit_batch::setup::JobError;
use davit_engine::guest::Snapshot;
use davit_engine::{CompiledRegion, Engine, Executor, Options};
use davit_interp::Evaluator;
use davit_ir::{Layout, Stop};

use crate::compare::{differences, same_registers};
use crate::panics;
use crate::subject::{Side, Subject};

/// A replay enters a region at its first chance, where the engine may have done so later, and so in another round of an
/// unrolled loop. So it is also entered at each chance in this many steps before the difference showed.
const LATE_STARTS: u64 = 256;

/// The steps that such a replay runs.
const LATE_STEPS: u64 = 2 * LATE_STARTS;

/// A stage of compiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Culprit {
    Lifter,
    Formation,
    Optimiser,
    /// Or whatever comes after it: Cranelift, and the run loop.
    Lowering,
}

impl Culprit {
    pub const ALL: [Culprit; 4] = [Culprit::Lifter, Culprit::Formation, Culprit::Optimiser, Culprit::Lowering];

    /// What a report says.
    pub fn sentence(self) -> &'static str {
        match self {
            Culprit::Lifter => "The lifter is at fault: the IR is wrong as lifted.",
            Culprit::Formation => "Region formation is at fault: each instruction is right, but the region is not.",
            Culprit::Optimiser => "The optimiser is at fault: the IR is right as lifted, and wrong after the passes.",
            Culprit::Lowering => "The lowering or the run loop is at fault: the IR is right after the passes.",
        }
    }
}

/// Its name in JSON.
impl fmt::Display for Culprit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A stretch of a job in which an engine that compiles went wrong.
pub(crate) struct Evidence<'a> {
    pub job: &'a Job,
    /// The engine's options.
    pub options: &'a Options,
    /// All that it had compiled by the end, with explanations.
    pub regions: &'a [Arc<CompiledRegion>],
    /// From a comparison that passed to one that failed.
    pub steps: Range<u64>,
    /// The earliest step after which the difference could be made to show.
    pub located: u64,
}

pub(crate) fn blame(subject: &Subject, evidence: &Evidence<'_>) -> Result<Culprit, JobError> {
    let Evidence { job, steps, .. } = evidence;
    let mut guide = Side::reference(subject, job)?;
    guide.run_to(steps.start);
    let checkpoint = guide.guest.snapshot();

    let lifter_alone = Options { sabotage: evidence.options.sabotage, ..Options::new(Engine::Ir) };
    let mut replay =
        Replay { reference: Side::reference(subject, job)?, shadow: Side::new(subject, job, lifter_alone)? };
    if !replay.agrees(&checkpoint, steps.end, |executor, _| Some(executor.run(1))) {
        return Ok(Culprit::Lifter);
    }

    let wraps = checkpoint.state().layout().space(Layout::MEMORY).wraps;
    let watched = |cell| (wraps && cell == 0) || evidence.regions.iter().any(|region| region.is_made_from(cell));
    let explained = || evidence.regions.iter().filter_map(|region| Some((&**region, region.explanation.as_ref()?)));
    let formed = explained().map(|(region, ir)| (region, Evaluator::unoptimised(&ir.before, &watched)));
    let optimised = explained().map(|(region, ir)| (region, Evaluator::optimised(&ir.after, &watched)));
    let optimised: Vec<_> = optimised.collect();
    replay.shadow = Side::reference(subject, job)?;
    if !formed.into_iter().all(|(region, evaluator)| replay.region_agrees(&checkpoint, steps.end, region, &evaluator)) {
        return Ok(Culprit::Formation);
    }
    if !optimised.iter().all(|(region, evaluator)| replay.region_agrees(&checkpoint, steps.end, region, evaluator)) {
        return Ok(Culprit::Optimiser);
    }

    for start in evidence.located.saturating_sub(LATE_STARTS).max(steps.start)..evidence.located {
        guide.run_to(start);
        guide.take_events();
        let end = steps.end.min(start + LATE_STEPS);
        for (region, evaluator) in &optimised {
            let can_enter = evaluator.start(guide.guest.state()).is_some();
            if can_enter && !replay.region_agrees(&guide.guest.snapshot(), end, region, evaluator) {
                return Ok(Culprit::Optimiser);
            }
        }
    }
    Ok(Culprit::Lowering)
}

/// Two guests of one job, which are set to the same state for each replay.
struct Replay {
    reference: Side,
    shadow: Side,
}

impl Replay {
    /// The shadow runs `region` in the evaluator wherever the engine could have run its native code.
    fn region_agrees(&mut self, from: &Snapshot, end: u64, region: &CompiledRegion, evaluator: &Evaluator<'_>) -> bool {
        self.agrees(from, end, |executor, budget| {
            let state = executor.state_mut();
            let before = state.steps();
            if evaluator.start(state).is_some() && region.matches(state) {
                evaluator.run(state, budget).ok()?;
            }
            Some(if state.steps() == before { executor.run(1) } else { Stop::Slice })
        })
    }

    /// Whether the shadow agrees with the reference up to step `end`. `advance` runs it a little way within a budget,
    /// or gives `None` if its IR has done what right IR never does.
    fn agrees(&mut self, from: &Snapshot, end: u64, advance: impl Fn(&mut Executor, u64) -> Option<Stop>) -> bool {
        let Replay { reference, shadow } = self;
        reference.guest.restore(from);
        shadow.guest.restore(from);
        let compare_along = || {
            loop {
                let mut is_sound = true;
                let stop = shadow.guest.advance_with(end, |executor, budget| {
                    let stop = advance(executor, budget);
                    is_sound = stop.is_some();
                    stop.unwrap_or(Stop::Slice)
                });
                // An instruction that faults does not count, but the reference must try it.
                reference.guest.run_to(shadow.guest.state().steps() + u64::from(matches!(stop, Stop::Fault(_))));
                if !is_sound || !same_registers(reference, shadow) {
                    return false;
                }
                if stop.is_final() {
                    let same_output = reference.guest.state().output() == shadow.guest.state().output();
                    return same_output && differences(reference, shadow, false).is_empty();
                }
            }
        };
        // IR that is broken badly enough stops the evaluator too.
        panics::catch(compare_along).unwrap_or(false)
    }
}

#[cfg(test)]
mod tests {
    use davit_frontend::{Dialect, Machine};

    use super::*;
    use crate::generate::Specimen;

    /// With no bug, the evaluator must agree with the reference on every region, or it would blame the innocent.
    #[test]
    fn right_ir_is_never_blamed() {
        let mut evaluated = 0;
        for seed in 0..150 {
            let machine = Machine::ALL[seed % Machine::ALL.len()];
            let dialect = if seed % 2 == 0 { Dialect::Manual } else { Dialect::Original };
            let subject = Specimen::generate(machine, dialect, fastrand::Rng::with_seed(seed as u64)).link().unwrap();
            let job = &subject.jobs[0];
            let engine = if seed % 3 == 0 { Engine::Jit } else { Engine::Auto };
            let options =
                Options { background: false, hot_steps: 60, explain: true, verify: true, ..Options::new(engine) };
            let Ok(mut side) = Side::new(&subject, job, options.clone()) else { continue };
            let end = crate::subject::limit_of(job).min(2000);
            side.run_to(end);
            let regions = side.guest.executor().cache().history();
            let located = side.guest.state().steps().min(20);
            let evidence = Evidence { job, options: &options, regions: &regions, steps: 0..end, located };
            assert_eq!(blame(&subject, &evidence).unwrap(), Culprit::Lowering, "seed {seed}");
            evaluated += regions.len();
        }
        assert!(evaluated > 100, "{evaluated}");
    }
}
