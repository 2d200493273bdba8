//! Running a job in vector lanes beside the reference interpreter.
//!
//! Lanes go wrong where their guests differ, so a job is not run alone. A few *variations* of it, each with some
//! registers or cells changed at one step, fill a group, and each runs to a few limits. Every lane is then compared with
//! the reference interpreter's run of its own variation and limit.

use std::fmt;
use std::ops::ControlFlow;

use davit_batch::job::Job;
use davit_batch::setup::JobError;
use davit_engine::guest::Guest;
use davit_engine::lanes::{Gang, Inputs, LANES, Lanes, Place, Policy, Results};
use davit_engine::{Engine, Options};
use davit_ir::{Layout, Role, State};
use fastrand::Rng;

use crate::compare::{differences, same_registers};
use crate::failure::{Agreed, Failure, Run, Symptom};
use crate::panics;
use crate::subject::{Side, Subject, Variation, limit_of};
use crate::trial::Trial;

/// The variations of a job, itself included, and the limits that each is run to.
const VARIATIONS: usize = 5;
const LIMITS: usize = 2;

/// A long job gets fewer lanes, so that they run no more than about so many steps together.
const MOST_STEPS: u64 = 1_000_000;

/// The group runs again for as long as that makes a new plan, but no more often than this. The second run also finds
/// the memory that the first has left.
const MOST_RUNS: usize = 4;

/// The counterpart of [`lockstep::run_until`](crate::lockstep::run_until). No lane of job `last` passes `last_limit`.
pub(crate) fn run_until(subject: &Subject, trial: &Trial, last: usize, last_limit: u64) -> Result<Run, JobError> {
    let mut agreed = Vec::new();
    for (index, job) in subject.jobs[..=last].iter().enumerate() {
        match check_job(subject, job, trial, if index == last { last_limit } else { u64::MAX })? {
            Ok(done) => agreed.push(done),
            Err(failure) => return Ok(Run { agreed, failure: Some(Box::new(Failure { job: index, ..*failure })) }),
        }
    }
    Ok(Run { agreed, failure: None })
}

/// One variation at one limit, and the reference interpreter's run of it.
struct Expected {
    variation: Variation,
    limit: u64,
    reference: Side,
}

fn check_job(subject: &Subject, job: &Job, trial: &Trial, cap: u64) -> Result<Result<Agreed, Box<Failure>>, JobError> {
    // The interval has no other use here. Nothing that is drawn may depend on `cap`, or a failure could not be located.
    let mut rng = Rng::with_seed(trial.interval);
    let mut plain = Side::reference(subject, job)?;
    plain.run_to(limit_of(job));
    let steps = plain.guest.state().steps();

    // A program sets most registers before it reads them, so a change is more likely to tell after that.
    let start = if rng.bool() { 0 } else { rng.u64(..steps.clamp(1, 200)) }.min(cap);
    // What leaves its lane is finished by the reference interpreter, so that a difference is the lanes' own.
    let mut engine = Side::new(subject, job, Options { engine: Engine::Reference, ..trial.options.clone() })?;
    let mut template = Side::new(subject, job, engine.guest.executor().cache().options().clone())?;
    template.run_to(start);

    let longest = limit_of(job).min(steps.saturating_mul(2).saturating_add(200));
    let lanes = if rng.u8(..4) == 0 { rng.usize(1..LANES) } else { LANES };
    let lanes = lanes.min((MOST_STEPS / steps.max(1)).max(2) as usize);
    let mut expected = Vec::new();
    for number in 0..VARIATIONS.min(lanes) {
        let writes = if number == 0 { Vec::new() } else { changes(&mut rng, template.guest.state()) };
        let variation = Variation { step: start, writes };
        // Half the time all lanes have room to end, and so stay together as a sweep's do.
        let limits: [u64; LIMITS] = [longest, start + rng.u64(..=steps.saturating_sub(start))];
        for limit in limits.into_iter().take(if trial.interval % 4 < 2 { LIMITS } else { 1 }) {
            let mut reference = Side::reference(subject, job)?.with_variation(variation.clone());
            reference.run_to(limit.min(cap));
            expected.push(Expected { variation: variation.clone(), limit: limit.min(cap), reference });
        }
    }
    let mut inputs = Inputs::default();
    let chosen: Vec<usize> = (0..lanes).map(|lane| if lane == 0 { 0 } else { rng.usize(..expected.len()) }).collect();
    for &index in &chosen {
        inputs.push(expected[index].variation.writes.iter().copied(), expected[index].limit);
    }

    let shared = Lanes::new(&template.guest, Policy::Always { vectors: rng.u8(..4) > 0 }, 0);
    let mut judge = Judge {
        template: &template,
        expected: &expected,
        chosen: &chosen,
        engine: &mut engine,
        seen: Vec::new(),
        found: None,
    };
    let ran = panics::catch(|| {
        let mut gang = Gang::new(shared.clone());
        for run in 0..MOST_RUNS {
            judge.seen.clear();
            if gang.run(&inputs, &mut judge).is_break() {
                return;
            }
            assert_eq!(judge.seen.len(), lanes, "not every lane was finished once");
            if run > 0 && !shared.will_improve() {
                return;
            }
        }
    });
    let (index, symptom) = match (ran, judge.found) {
        (Err(message), _) => (0, Symptom::Panic(message)),
        (Ok(()), Some(found)) => found,
        (Ok(()), None) => {
            let stats = shared.stats();
            let native_steps =
                (u128::from(steps) * u128::from(stats.steps_in_lanes) / u128::from(stats.steps.max(1))) as u64;
            let compiled = shared.code().map_or(0, |code| code.plan.region.steps() as u64);
            return Ok(Ok(Agreed { steps, native_steps, skipped_steps: 0, compiled }));
        }
    };
    let Expected { variation, limit, reference } = expected.swap_remove(index);
    let variation = Some(variation).filter(|variation| !variation.writes.is_empty());
    Ok(Err(Box::new(Failure { job: 0, agreed: 0, limit: limit.max(1), reference, engine, symptom, variation })))
}

/// A few registers, and perhaps a cell, with values near their own or at an edge.
fn changes(rng: &mut Rng, state: &State) -> Vec<(Place, u64)> {
    let layout = state.layout();
    let value_near = |rng: &mut Rng, old: u64, mask: u64| {
        let choices =
            [old.wrapping_add(1), old.wrapping_sub(1), old ^ 2, rng.u64(..8), rng.u64(..), mask, mask / 2 + 1];
        choices[rng.usize(..choices.len())] & mask
    };
    let mut writes = Vec::new();
    let share = rng.u8(2..8);
    for reg in layout.regs().filter(|&reg| layout.register(reg).role == Role::Data) {
        if rng.u8(..share) == 0 {
            writes.push((
                Place::Reg(reg),
                value_near(rng, state.header().regs[reg.index()], layout.register(reg).ty.mask()),
            ));
        }
    }
    // Low addresses hold the code on most machines, and the data on the others.
    if rng.u8(..6) == 0 && layout.memory_len > 0 {
        let (cell, mask) = (rng.usize(..layout.memory_len.min(256)), layout.space(Layout::MEMORY).cell.mask());
        writes.push((Place::Cell(cell), value_near(rng, state.cell(Layout::MEMORY, cell) as u64, mask)));
    }
    writes
}

/// Compares each run as it ends.
struct Judge<'a> {
    template: &'a Side,
    expected: &'a [Expected],
    /// For each lane, its index in `expected`.
    chosen: &'a [usize],
    /// Holds the guest that is being compared.
    engine: &'a mut Side,
    seen: Vec<usize>,
    found: Option<(usize, Symptom)>,
}

impl Results for Judge<'_> {
    fn finish(&mut self, run: usize, guest: &mut Guest) -> ControlFlow<()> {
        let Expected { limit, reference, .. } = &self.expected[self.chosen[run]];
        std::mem::swap(guest, &mut self.engine.guest);
        self.engine.printed.clone_from(&self.template.printed);
        self.engine.run_to(*limit);
        // Comparing every cell takes longer than the run. It is done for a variation's first lane, and some others.
        let is_first = self.seen.iter().all(|&other| self.chosen[other] != self.chosen[run]);
        self.seen.push(run);
        if is_first || run.is_multiple_of(17) || !same_registers(reference, self.engine) {
            let places = differences(reference, self.engine, true);
            if !places.is_empty() {
                self.found = Some((self.chosen[run], Symptom::Differences(places)));
                return ControlFlow::Break(());
            }
        }
        std::mem::swap(guest, &mut self.engine.guest);
        ControlFlow::Continue(())
    }
}

/// A variation as a report gives it.
pub(crate) fn describe(variation: &Variation, layout: &Layout) -> impl fmt::Display {
    let each = variation.writes.iter().map(|&(place, value)| match place {
        Place::Reg(reg) => format!("{}={value:#x}", layout.register(reg).name),
        Place::Cell(index) => format!("{}[{index}]={value:#x}", layout.space(Layout::MEMORY).name),
        Place::Pc => format!("pc={value:#x}"),
    });
    format!("{} after step {}", each.collect::<Vec<_>>().join(", "), variation.step)
}
