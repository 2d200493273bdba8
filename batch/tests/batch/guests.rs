//! Limits, events and snapshots, on every engine.

use davit_batch::job::Job;
use davit_batch::outcome::{Outcome, Status};
use davit_batch::report::{self, Output};
use davit_batch::setup::{self, Workspace};
use davit_engine::guest::Guest;
use davit_engine::{Engine, Options};
use davit_ir::{Fault, Stop};
use serde_json::{Value, json};

use crate::{ENDLESS, SUM};

const ENGINES: [Engine; 4] = [Engine::Reference, Engine::Ir, Engine::Jit, Engine::Auto];

/// Counts in `x`. Each interrupt pushes the count so far.
const INTERRUPTED: &str = "MOV handler q1\n#again\nINC x\nJMP again\n#handler\nMOV x s\nRET\n";

fn guest(job: &Value, engine: Engine) -> Guest {
    let (job, workspace): (Job, _) = (job.to_string().parse().unwrap(), Workspace::default());
    let cache = setup::code_cache(&workspace.program(&job).unwrap(), &job, Options::new(engine)).unwrap();
    workspace.guest(cache, &job).unwrap()
}

fn state(guest: &Guest) -> Outcome {
    report::outcome(guest, &r#"{"digest": true}"#.parse().unwrap(), Stop::Limit, Output::default())
}

fn with_interrupts(steps: &[u64]) -> Value {
    let events: Vec<_> = steps.iter().map(|step| json!({"step": step, "irq": 1})).collect();
    json!({"machine": "fml", "source": INTERRUPTED, "events": events})
}

#[test]
fn running_in_stretches_is_running_at_once() {
    let job = with_interrupts(&[90, 3, 40, 40]);
    for engine in ENGINES {
        let (mut whole, mut stretches) = (guest(&job, engine), guest(&job, engine));
        assert_eq!(whole.run_to(100), Stop::Limit);
        for limit in [0, 1, 3, 3, 39, 40, 41, 90, 100] {
            assert_eq!((stretches.run_to(limit), stretches.state().steps()), (Stop::Limit, limit));
        }
        assert_eq!(state(&stretches), state(&whole));
        assert_eq!(state(&whole).stack, Some(vec![1, 19, 19, 42]));
    }
}

#[test]
fn the_limit_comes_before_an_event_and_its_fault() {
    let mut job = with_interrupts(&[5]);
    job["stack"] = json!(0);
    for engine in ENGINES {
        let mut guest = guest(&job, engine);
        assert_eq!(guest.run_to(5), Stop::Limit);
        assert_eq!((guest.run_to(6), guest.state().steps()), (Stop::Fault(Fault::StackOverflow), 5));
    }
}

#[test]
fn a_halted_guest_stays_halted() {
    for engine in ENGINES {
        let mut guest = guest(&json!({"source": SUM, "set": {"B": 1}}), engine);
        for limit in [5, 100] {
            assert_eq!((guest.run_to(limit), guest.state().steps()), (Stop::Halted(0), 5));
        }
    }
}

#[test]
fn a_snapshot_brings_back_state_and_events_on_any_guest() {
    for engine in ENGINES {
        let mut first = guest(&with_interrupts(&[10, 50]), engine);
        first.run_to(20);
        let snapshot = first.snapshot();
        first.run_to(100);
        let wanted = state(&first);
        let mut halted = guest(&json!({"source": SUM, "set": {"B": 1}}), engine);
        halted.run_to(100);
        for guest in [&mut first, &mut halted] {
            guest.restore(&snapshot);
            assert_eq!(guest.state().steps(), 20);
            guest.run_to(100);
            assert_eq!(state(guest), wanted);
        }
    }
}

#[test]
fn an_endless_guest_can_be_interrupted() {
    for engine in ENGINES {
        let mut guest = guest(&json!({"source": ENDLESS, "set": {"R0": 1}}), engine);
        let outcome = report::finish(&mut guest, &Job::default(), u64::MAX, || false);
        assert_eq!(outcome.status, Status::Interrupted);
        assert_eq!(outcome.reg("R1"), Some(outcome.steps.div_ceil(2) as i32 as i64));
    }
}
