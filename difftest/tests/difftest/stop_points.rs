//! Random stop points in random programs: every engine has the same hits, forwards and backwards, and the same result.

use std::sync::Arc;

use davit_batch::job::Job;
use davit_batch::outcome::Outcome;
use davit_batch::report::{self, Output};
use davit_batch::setup::{self, Workspace};
use davit_difftest::Campaign;
use davit_engine::debug::{Change, Debugger, Hit, StopPoint, Trace, Trigger};
use davit_engine::guest::Guest;
use davit_engine::{Engine, Options};
use davit_ir::{Role, Stop};
use fastrand::Rng;

const CASES: u64 = 400;
const MOST_STEPS: u64 = 20_000;

/// Each place where a run stopped, by its step.
type Pauses = Vec<(u64, Vec<Hit>)>;

struct Debugged {
    guest: Guest,
    debugger: Debugger,
    limit: u64,
}

impl Debugged {
    fn new(job: &Job, engine: Engine, points: &[StopPoint]) -> Debugged {
        let workspace = Workspace::default();
        let options = Options { hot_steps: 40, background: false, verify: true, ..Options::new(engine) };
        let code = setup::code_cache(&workspace.program(job).unwrap(), job, options).unwrap();
        let guest = workspace.guest(Arc::clone(&code), job).unwrap();
        let mut debugger = Debugger::new(code, &guest);
        for point in points {
            debugger.add(point.clone());
        }
        Debugged { guest, debugger, limit: job.max_steps.unwrap_or(u64::MAX).min(MOST_STEPS) }
    }

    fn run(&mut self) -> Pauses {
        let mut pauses = Pauses::new();
        while self.guest.final_stop(self.limit).is_none() {
            self.debugger.advance(&mut self.guest, self.limit);
            pauses.extend(self.pause());
        }
        pauses
    }

    fn pause(&self) -> Option<(u64, Vec<Hit>)> {
        let hits = self.debugger.hits();
        (!hits.is_empty()).then(|| (self.guest.state().steps(), hits.to_vec()))
    }

    fn outcome(&self, job: &Job) -> Outcome {
        let (mut job, mut output) = (job.clone(), Output::default());
        job.digest = Some(true);
        output.push(self.guest.state().output());
        report::outcome(&self.guest, &job, self.guest.final_stop(self.limit).unwrap(), output)
    }
}

/// Points on, beside and far from what the job touches. Now and then they are more than a guard compares with.
fn draw_points(job: &Job, rng: &mut Rng) -> Vec<StopPoint> {
    let mut survey = Debugged::new(job, Engine::Reference, &[]);
    let layout = Arc::clone(survey.guest.state().layout());
    let memory = layout.memory_len as u64;
    for trigger in [Trigger::Read, Trigger::Write] {
        survey.debugger.add(StopPoint::Memory(0..memory.min(1 << 16), trigger));
    }
    let hits: Vec<Hit> = survey.run().into_iter().flat_map(|(_, hits)| hits).collect();
    let registers: Vec<_> = layout.registers.iter().filter(|register| register.role != Role::Hidden).collect();
    let count = if rng.u8(..8) == 0 { 80 } else { rng.usize(1..4) };
    let draw = |_| match (rng.choice(&hits), rng.u8(..10)) {
        (None, _) => StopPoint::Code(vec![rng.u64(..40)]),
        (Some(hit), 0) => StopPoint::Code(vec![hit.pc]),
        (_, 1) if count < 80 => StopPoint::Register(registers[rng.usize(..registers.len())].name),
        (Some(hit), kind) => {
            let near = (hit.access.unwrap().address + memory + rng.u64(..4)).saturating_sub(2);
            let start = if kind == 2 || count == 80 && kind > 3 { rng.u64(..) } else { near } % memory;
            let trigger = [Trigger::Change, Trigger::Write, Trigger::Read][rng.usize(..3)];
            StopPoint::Memory(start..memory.min(start + rng.u64(1..4)), trigger)
        }
    };
    (0..count).map(draw).collect()
}

fn jobs(cases: u64) -> impl Iterator<Item = Job> {
    let campaign = Campaign { seed: 17, cases: Some(cases), ..Campaign::default() };
    campaign.jobs().map(|jobs| jobs.unwrap().swap_remove(0)).collect::<Vec<_>>().into_iter()
}

#[test]
fn hits_are_the_same_on_every_engine_and_change_no_result() {
    let mut rng = Rng::with_seed(17);
    let (mut accesses, mut native_steps) = (0, 0);
    for job in jobs(CASES) {
        let points = draw_points(&job, &mut rng);
        let mut plain = Debugged::new(&job, Engine::Reference, &[]);
        plain.run();
        let expected = Debugged::new(&job, Engine::Reference, &points).run();
        accesses += expected.iter().flat_map(|(_, hits)| hits).filter(|hit| hit.access.is_some()).count();
        for (engine, is_profiled) in [(Engine::Ir, true), (Engine::Jit, false), (Engine::Auto, false)] {
            let mut debugged = Debugged::new(&job, engine, &points);
            if is_profiled {
                debugged.debugger.start_profile(&mut debugged.guest);
            }
            let pauses = debugged.run();
            let difference = pauses.iter().zip(&expected).find(|(found, expected)| found != expected);
            assert!(pauses == expected, "{engine:?} with {points:?}: {difference:?}\n{job}");
            assert_eq!(debugged.outcome(&job), plain.outcome(&job), "{engine:?} with {points:?}\n{job}");
            native_steps += debugged.guest.executor().stats().native_steps;
        }
    }
    assert!(accesses > 10_000 && native_steps > 100_000, "{accesses} accesses, {native_steps} native steps");
}

#[test]
fn a_watchpoint_on_all_memory_is_hit_by_just_the_steps_that_change_it() {
    let mut changing_steps = 0;
    for job in jobs(CASES / 4) {
        let mut debugged = Debugged::new(&job, Engine::Jit, &[]);
        let Debugged { guest, debugger, limit } = &mut debugged;
        debugger.add(StopPoint::Memory(0..guest.state().layout().memory_len as u64, Trigger::Change));
        while guest.final_stop((*limit).min(1000)).is_none() {
            if let Some(Trace::Instruction { changes, .. }) = debugger.trace(guest) {
                let has_changed = changes.iter().any(|change| matches!(change, Change::Memory(_)));
                assert_eq!(debugger.hits().len(), usize::from(has_changed), "step {}\n{job}", guest.state().steps());
                changing_steps += u64::from(has_changed);
            }
        }
    }
    assert!(changing_steps > 500, "{changing_steps}");
}

#[test]
fn running_back_meets_the_hits_of_running_forwards() {
    let mut rng = Rng::with_seed(18);
    let mut met = 0;
    for job in jobs(CASES / 2) {
        let points = draw_points(&job, &mut rng);
        let mut debugged = Debugged::new(&job, Engine::Reference, &points);
        debugged.debugger.start_history(&mut debugged.guest);
        let mut pauses = debugged.run();
        // The guest is still at a hit that ended its run.
        pauses.pop_if(|_| debugged.pause().is_some());
        for _ in 0..8 {
            let stop = debugged.debugger.run_back(&mut debugged.guest, &mut |_, _| true, &|| false);
            let expected = pauses.pop();
            assert_eq!(debugged.pause(), expected, "{points:?}\n{job}");
            assert_eq!(stop == Some(Stop::Limit), expected.is_none());
            met += u64::from(expected.is_some());
        }
    }
    assert!(met > 300, "{met}");
}
