//! From a failed comparison to a report: the step, the values, the IR, and the stage and the pass to blame.

use davit_batch::setup::JobError;
use davit_engine::Engine;
use davit_ir::{CellSet, Layout, Region, Stop};
use davit_opt::passes::Pass;

use crate::blame::{Culprit, Evidence, blame};
use crate::compare::Place;
use crate::divergence::{Divergence, Mismatch, Step};
use crate::failure::{Failure, Symptom};
use crate::locate::locate;
use crate::lockstep::run_until;
use crate::subject::{Side, Subject};
use crate::trial::Trial;
use crate::{lanes, panics};

/// How far back to look for the instruction that changed a differing value.
const RECENT_STEPS: u64 = 1000;

/// Of a region with more operations than this, only the blocks that hold the instruction are shown.
const MOST_OPERATIONS_SHOWN: usize = 400;

pub(crate) fn diagnose(subject: &Subject, trial: &Trial, failure: Box<Failure>) -> Result<Divergence, JobError> {
    let between = ["reference".to_owned(), trial.candidate().to_string()];
    if let Symptom::Overwork(message) = &failure.symptom {
        let at = Step::next_of(&failure.reference, &subject.program);
        let (overwork, flags) = (Some(message.clone()), Some(trial.flags()));
        return Ok(Divergence { between, at, overwork, flags, ..Divergence::default() });
    }
    let (job, limit) = (failure.job, failure.limit);
    let mut explained = trial.clone();
    explained.options.explain = true;
    let again = run_until(subject, &explained, job, limit..limit)?.failure.unwrap_or(failure);
    // The IR to show is that of this run, which no breakpoint has changed.
    let compiled = again.engine.guest.executor().cache().history();
    let layout = again.engine.guest.module().layout.clone();
    let steps = again.agreed..again.limit;
    let failure = locate(subject, trial, again)?;

    let (places, panic) = match &failure.symptom {
        Symptom::Differences(places) => (places.as_slice(), None),
        Symptom::Panic(message) | Symptom::Overwork(message) => (&[][..], Some(message.clone())),
    };
    let culprit = match panic {
        // Its message says where it was.
        Some(_) => None,
        None if trial.compiles_regions() => {
            let evidence = Evidence {
                job: &subject.jobs[job],
                options: &trial.options,
                regions: &compiled,
                steps,
                located: failure.steps(),
            };
            Some(blame(subject, &evidence)?)
        }
        None => (trial.options.engine == Engine::Ir).then_some(Culprit::Lifter),
    };
    let mut divergence = Divergence {
        between,
        values: places.iter().map(|&place| Mismatch::new(place, &failure.reference, &failure.engine)).collect(),
        panic,
        at_fault: culprit.map(|culprit| culprit.to_string()),
        cured_by: if trial.compiles_regions() { cures(subject, trial, job, limit)? } else { Vec::new() },
        flags: Some(trial.flags()),
        variation: failure.variation.as_ref().map(|variation| lanes::describe(variation, &layout).to_string()),
        ..Divergence::default()
    };
    retrace(subject, trial, &failure, places, &mut divergence)?;

    let pc = divergence.at.pc as u64;
    let regions = compiled.iter().rev().filter_map(|region| region.explanation.as_ref());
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
    if let Some(variation) = &failure.variation {
        side = side.with_variation(variation.clone());
    }
    let last = failure.steps();
    side.run_to(last.saturating_sub(RECENT_STEPS));
    loop {
        side.take_events();
        let step = Step::next_of(&side, &subject.program);
        if step.step >= last {
            divergence.ir_before = lifted(&side, trial);
        }
        let before: Vec<_> = places.iter().map(|place| place.value(&side)).collect();
        let is_last = side.run_to(step.step) != Stop::Limit || step.step >= last;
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
    let module = side.guest.module();
    let state = side.guest.state();
    let lifted = panics::catch(|| module.lift(&state.code(), &CellSet::default(), &trial.options, state.pc())).ok()?;
    Some(lifted.block.display(&module.layout).to_string())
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
    let beyond = limit.saturating_add(limit / 8 + 2000);
    let mut longer = subject.clone();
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
