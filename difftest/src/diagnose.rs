//! From a failed comparison to a report: the step, the values, the IR and the pass to blame.

use davit_ir::passes::Pass;
use davit_ir::{CellSet, Code, Layout, Region};
use davit_runtime::guest::End;
use davit_runtime::setup::JobError;

use crate::compare::Place;
use crate::divergence::{Divergence, Mismatch, Step};
use crate::locate::locate;
use crate::lockstep::{Failure, Symptom, run_until};
use crate::panics;
use crate::subject::{Side, Subject};
use crate::trial::Trial;

/// How far back to look for the instruction that changed a differing value.
const RECENT_STEPS: u64 = 1000;

/// Of a region with more operations than this, only the blocks that hold the instruction are shown.
const MOST_OPERATIONS_SHOWN: usize = 400;

pub(crate) fn diagnose(subject: &Subject, trial: &Trial, failure: Box<Failure>) -> Result<Divergence, JobError> {
    let (job, limit) = (failure.job, failure.limit);
    let mut explained = trial.clone();
    explained.options.explain = true;
    let again = run_until(subject, &explained, job, limit..limit)?.failure.unwrap_or(failure);
    // The IR to show is that of this run, which no breakpoint has changed.
    let (units, layout) = (again.engine.guest.executor().cache().history(), again.engine.guest.target().layout.clone());
    let failure = locate(subject, trial, again)?;

    let (places, panic) = match &failure.symptom {
        Symptom::Differences(places) => (places.as_slice(), None),
        Symptom::Panic(message) => (&[][..], Some(message.clone())),
    };
    let mut divergence = Divergence {
        between: ["reference".to_owned(), trial.candidate().to_string()],
        values: places.iter().map(|&place| Mismatch::new(place, &failure.reference, &failure.engine)).collect(),
        panic,
        cured_by: if trial.compiles() { cures(subject, trial, job, limit)? } else { Vec::new() },
        flags: Some(trial.flags()),
        ..Divergence::default()
    };
    retrace(subject, trial, &failure, places, &mut divergence)?;

    let pc = divergence.at.pc as u64;
    let regions = units.iter().rev().filter_map(|unit| unit.explanation.as_ref());
    if let Some(region) =
        regions.clone().find(|it| it.before.blocks.iter().any(|block| block.pc == pc)).or(regions.clone().next())
    {
        divergence.ir_before = Some(listing(&region.before, &layout, pc));
        divergence.ir_after = Some(listing(&region.after, &layout, pc));
    }
    Ok(divergence)
}

/// Steps the reference up to the failure, noting the last instruction and what changed each of `places`.
fn retrace(
    subject: &Subject,
    trial: &Trial,
    failure: &Failure,
    places: &[Place],
    divergence: &mut Divergence,
) -> Result<(), JobError> {
    let mut side = Side::reference(subject, &subject.jobs[failure.job])?;
    let last = failure.steps();
    side.run_to(last.saturating_sub(RECENT_STEPS));
    loop {
        side.take_events();
        let step = Step::next_of(&side, &subject.program);
        if step.step >= last {
            divergence.ir_before = lifted(&side, trial);
        }
        let before: Vec<_> = places.iter().map(|place| place.value(&side)).collect();
        let is_last = side.run_to(step.step) != End::Limit || step.step >= last;
        for ((place, before), value) in places.iter().zip(before).zip(&mut divergence.values) {
            if place.value(&side) != before && !matches!(place, Place::Steps | Place::Pc) {
                value.changed_by = (!is_last).then(|| step.clone());
            }
        }
        if is_last {
            divergence.at = step;
            return Ok(());
        }
    }
}

/// The IR of the instruction that `side` is about to run, unless lifting it is what panics.
fn lifted(side: &Side, trial: &Trial) -> Option<String> {
    let (target, state) = (side.guest.target(), side.guest.state());
    let lifted =
        panics::catch(|| target.lift(&Code::of(state), &CellSet::default(), &trial.options, state.pc())).ok()?;
    Some(lifted.block.display(&target.layout).to_string())
}

fn listing(region: &Region, layout: &Layout, pc: u64) -> String {
    if region.blocks.iter().map(|block| block.insts.len()).sum::<usize>() <= MOST_OPERATIONS_SHOWN {
        return region.display(layout).to_string();
    }
    let holders = region.iter().filter(|(_, block)| block.pcs().any(|own| own == pc));
    holders
        .map(|(id, block)| format!("{id}, one of {} blocks:\n{}", region.blocks.len(), block.display(layout)))
        .collect()
}

/// The passes without any one of which job `job` agrees up to `limit` and well beyond.
fn cures(subject: &Subject, trial: &Trial, job: usize, limit: u64) -> Result<Vec<String>, JobError> {
    // Other code meets a limit at other places, so one limit and one interval would often seem a cure by chance.
    let (mut longer, beyond) = (subject.clone(), limit.saturating_add(limit / 8 + 2000));
    longer.jobs[job].max_steps = Some(beyond);
    let mut cures = Vec::new();
    'passes: for pass in Pass::ALL.into_iter().filter(|&pass| trial.options.passes.contains(pass)) {
        for (interval, end) in [(trial.interval, limit), (trial.interval, beyond), (1, beyond), (97, beyond)] {
            let mut without = Trial { interval, ..trial.clone() };
            without.options.passes = trial.options.passes.without(pass);
            if run_until(&longer, &without, job, end..end)?.failure.is_some() {
                continue 'passes;
            }
        }
        cures.push(pass.to_string());
    }
    Ok(cures)
}
