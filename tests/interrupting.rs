//! Ending jobs and checks early, through the public library.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use davit::{Batch, Code, ErrorKind, Expect, Fuzz, Job, Status};

fn endless() -> Job {
    let mut job = Job::new(Code::Source("again:\nINC R0\nB again\n".into()));
    job.max_steps = Some(u64::MAX);
    job
}

#[test]
fn a_job_and_a_batch_end_when_told_to() {
    assert_eq!(Batch::new().runner().unwrap().run_while(&endless(), || false).status, Status::Interrupted);

    let batch = Batch::new().interrupt(Arc::new(AtomicBool::new(true)));
    assert_eq!(batch.run(endless().to_string().as_bytes(), Vec::new()).unwrap_err().kind(), ErrorKind::Interrupted);
}

#[test]
fn every_kind_of_check_ends_when_told_to() {
    let batch = Batch::new().interrupt(Arc::new(AtomicBool::new(true)));
    let mut emulator = |_: &Job| Expect::default();
    let job = endless();
    for verdict in [batch.check(&job), batch.check_dialects(&job), batch.check_against(&job, &mut emulator)] {
        assert_eq!(verdict.unwrap_err().kind(), ErrorKind::Interrupted);
    }
}

#[test]
fn an_emulator_can_end_its_own_test() {
    let flag = Arc::<AtomicBool>::default();
    let mut emulator = |_: &Job| {
        flag.store(true, Ordering::Relaxed);
        Expect::default()
    };
    let report = Fuzz::new("fal").interrupt(Arc::clone(&flag)).run(&mut emulator).unwrap();
    assert_eq!((report.interrupted, report.cases()), (true, 0));

    let job = Job::new(Code::Source("MOV R1, 5\nHLT\n".into()));
    let error = Batch::new().interrupt(Arc::clone(&flag)).check_against(&job, &mut emulator).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Interrupted);
}
