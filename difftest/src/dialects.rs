//! Finding the first instruction that the original machine runs differently, and naming the difference.

use davit_batch::job::Job;
use davit_batch::setup::JobError;
use davit_frontend::Dialect;
use davit_ir::Stop;

use crate::compare::{differences, same_registers};
use crate::divergence::{Divergence, Mismatch, Step};
use crate::generate::recipe;
use crate::subject::{Side, Subject, limit_of};

/// The steps between two comparisons of the whole state.
const INTERVAL: u64 = 4096;

/// Runs `job` in both dialects, an instruction at a time, since a flag may differ for just one.
pub(crate) fn compare(subject: &Subject, job: &Job) -> Result<Option<Divergence>, JobError> {
    let start = || {
        let side = |dialect| {
            let mut job = job.clone();
            job.dialect = Some(dialect);
            Side::reference(subject, &job)
        };
        Ok::<_, JobError>([side(Dialect::Manual)?, side(Dialect::Original)?])
    };
    let Some(step) = first_difference(&mut start()?, limit_of(job), &start)? else { return Ok(None) };

    let [mut manual, mut original] = start()?;
    for side in [&mut manual, &mut original] {
        side.run_to(step - 1);
        side.take_events();
    }
    let before = manual.guest.state().clone();
    // Where the manual cannot even fetch, the original has an instruction to show.
    let at = Step::next_of(&original, &subject.program);
    let mut differences_at = |limit| {
        _ = (manual.run_to(limit), original.run_to(limit));
        let places = differences(&manual, &original, false);
        (
            places.into_iter().map(|place| Mismatch::new(place, &manual, &original)).collect::<Vec<_>>(),
            manual.guest.stop(),
        )
    };
    let (values, stop) = differences_at(step);
    Ok(Some(Divergence {
        between: ["manual", "original"].map(str::to_owned),
        at,
        values,
        difference: recipe(subject.program.machine).dialect_difference(&before, stop).map(str::to_owned),
        lasts: Some(!differences_at(limit_of(job)).0.is_empty()),
        ..Divergence::default()
    }))
}

/// The first step after which the sides differ. `restart` gives them anew.
fn first_difference(
    sides: &mut [Side; 2],
    limit: u64,
    restart: &dyn Fn() -> Result<[Side; 2], JobError>,
) -> Result<Option<u64>, JobError> {
    let differ = |[a, b]: &[Side; 2]| !differences(a, b, false).is_empty();
    let mut agreed = 0;
    for step in 1..=limit {
        let is_over = sides.each_mut().map(|side| side.run_to(step)) != [Stop::Limit; 2] || step == limit;
        let is_suspect = !same_registers(&sides[0], &sides[1]) || top_of_stack(&sides[0]) != top_of_stack(&sides[1]);
        if !(is_suspect || is_over || step.is_multiple_of(INTERVAL)) {
            continue;
        }
        if differ(sides) {
            // Memory may have differed since some earlier step.
            *sides = restart()?;
            return Ok((agreed + 1..=step).find(|&step| {
                sides.iter_mut().for_each(|side| _ = side.run_to(step));
                differ(sides)
            }));
        }
        if is_over {
            break;
        }
        agreed = step;
    }
    Ok(None)
}

fn top_of_stack(side: &Side) -> Option<i64> {
    let state = side.guest.state();
    let stack = state.layout().stack?;
    Some(state.cell(stack.space, stack.start + (state.reg(stack.pointer) as usize).checked_sub(1)?))
}
