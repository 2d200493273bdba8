//! A region that fails to compile is interpreted.

use davit_batch::setup::{self, Workspace};
use davit_difftest::{Candidate, Check, Trial};
use davit_engine::{Engine, Options, Sabotage};
use serde_json::json;

use crate::{job, verdicts};

/// Two loops, at 1 and at 3, that take turns.
const TWO_LOOPS: &str = "top: MOV R0, -50|first: INC R0|BN first|second: INC R0|SUB R1, R0, 50|BN second|B top";

const FAILURE: Sabotage = Sabotage { fail_at: Some(4), ..Sabotage::NONE };

#[test]
fn the_results_are_the_same_and_only_verifying_takes_it_for_a_bug() {
    let jobs = [job("fal", TWO_LOOPS, json!({"max_steps": 20_000}))];
    for candidate in [Engine::Jit.into(), Engine::Auto.into(), Candidate::Aot] {
        for verify in [false, true] {
            let mut trial = Trial::new(candidate);
            trial.options = Options { sabotage: FAILURE, hot_steps: 100, verify, ..trial.options };
            let verdict = verdicts(&Check::Engines(vec![trial]), &jobs).remove(0);
            assert_eq!(verdict.passed(), !verify, "{candidate}: {verdict}");
        }
    }
}

#[test]
fn the_other_regions_still_run_and_it_is_not_tried_again() {
    let job = job("fal", TWO_LOOPS, json!({}));
    let program = Workspace::default().program(&job).unwrap();
    let usual = Options { background: false, hot_steps: 1000, max_part: 3, ..Options::new(Engine::Auto) };
    let cache = setup::code_cache(&program, &job, Options { sabotage: FAILURE, ..usual }).unwrap();
    let mut guest = Workspace::default().guest(cache, &job).unwrap();
    guest.run_to(5000);
    let early = guest.executor().stats();
    guest.run_to(50_000);
    let late = guest.executor().stats();
    assert!((early.native_steps + 1..30_000).contains(&late.native_steps), "{late:?}");
    assert_eq!(late.compile_time, early.compile_time);
}
