//! The engines against known values and against each other, and the harness against planted bugs.

mod against;
mod arithmetic;
mod checking;
mod code_changes;
mod fallback;
mod fields;
mod fuzzing;
mod lanes;
mod limits;
mod planted;
mod stop_points;
mod text_form;

use davit_batch::job::Job;
use davit_batch::setup::Workspace;
use davit_difftest::{Check, Subject, Verdict};
use serde_json::{Value, json};

/// A job from its other fields and its source, whose lines are separated by `|`.
fn job(machine: &str, source: &str, mut fields: Value) -> Job {
    fields["machine"] = json!(machine);
    fields["source"] = json!(source.replace('|', "\n"));
    fields.to_string().parse().unwrap()
}

/// Checks jobs of one program, which share a code cache and a guest.
fn verdicts(check: &Check, jobs: &[Job]) -> Vec<Verdict> {
    let program = Workspace::default().program(&jobs[0]).unwrap_or_else(|error| panic!("{error}"));
    check.subject(&Subject::new(program, jobs.to_vec(), Workspace::default()))
}

/// Asserts that every engine gives each job the same state, and that this meets its `expect`.
#[track_caller]
fn assert_all(jobs: &[Job]) {
    for (job, verdict) in jobs.iter().zip(verdicts(&Check::default(), jobs)) {
        assert!(verdict.passed(), "{job}\n{verdict}");
    }
}

/// The same for one job, given as `fields` and `expect`.
#[track_caller]
fn assert_gives(machine: &str, source: &str, mut fields: Value, expect: Value) {
    fields["expect"] = expect;
    assert_all(&[job(machine, source, fields)]);
}
