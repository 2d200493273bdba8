//! What `check` reports of dialects, expectations and files of jobs.

use std::num::NonZero;

use davit_batch::batch::Lines;
use davit_batch::job::Job;
use davit_batch::outcome::Status;
use davit_batch::setup::Workspace;
use davit_difftest::Check;
use serde_json::json;

use crate::{job, verdicts};

#[test]
fn each_documented_difference_is_found_and_named() {
    // The machine, the source, the step and line at which the dialects part, a value that differs, and the reason.
    let cases = [
        ("consolite", "MOVI A 0x1|MOVI B 0x20|SHL A B", 3, 3, "A", "Shift count"),
        ("consolite", "MOVI A 0x8000|MOVI B 0x11|SHL A B", 3, 3, "CF", "`CF` of `SHL`"),
        ("consolite", "MOVI A 0x8000|MOVI B 0x1|SHRA A B", 3, 3, "SF", "`ZF` and `SF` of `SHRA`"),
        ("consolite", "NOP|0xbc", 2, 2, "status", "Unknown opcode"),
        ("shorthand", "b f|a:|sys 0|f:|b a", 2, 5, "pc", "Backward `b`"),
        ("fal", "DIV R0, 7, 2|MOD R0, -7, 2", 2, 2, "R0", "`DIV` and `MOD`"),
        ("fal", "ROL R0, 1", 1, 1, "R0", "`LSR`, `ROL` and `ROR`"),
        ("fal", "PUSH 9|POP SP", 2, 2, "SP", "`POP SP`"),
        ("fml", "SUB x y|SUB x 1|HLT", 2, 2, "stack[1]", "`SUB`, `DIV` and `MOD`"),
        ("fml", "BEQ x y|HLT|HLT", 1, 1, "pc", "Skipping"),
        ("v2mp", "asgn 0 0 5|asgn 0 3 0|nop|nop", 3, 3, "status", "Fetch at an odd address"),
        ("v2mp", "nop", 2, 0, "status", "Fetch past the image"),
        ("v2mp", "asgn 2 2 16|ldst 0 0", 2, 2, "status", "`ldst` past the data segment"),
        ("v2mp", "word 0x3001", 1, 1, "status", "`mul` or `div`"),
        ("v2mp", "bitw 0 0 1 0 15|add 0 3 0", 2, 2, "C", "`add` or `sub` to the PC"),
    ];
    for (machine, source, step, line, value, reason) in cases {
        let verdict =
            verdicts(&Check::Dialects, &[job(machine, source, json!({"memory": 16, "max_steps": 99}))]).remove(0);
        let found = verdict.divergence.unwrap_or_else(|| panic!("{source}"));
        assert_eq!((found.at.step, &found.at.line), (step, &(line > 0).then(|| format!("source:{line}"))), "{found}");
        assert!(found.values.iter().any(|mismatch| mismatch.name == value), "{found}");
        assert!(found.difference.as_ref().unwrap().starts_with(reason), "{found}");
    }
}

#[test]
fn a_difference_of_one_step_late_in_a_run_is_found_and_said_not_to_last() {
    let source = "MOVI B 0x1|MOVI C 0x2710|a:|SUB C B|JNE a|MOVI A 0x8000|SHRA A B|b:|JMPI b";
    let found = verdicts(&Check::Dialects, &[job("consolite", source, json!({}))]).remove(0).divergence.unwrap();
    assert_eq!((found.at.step, found.at.address.as_str(), found.lasts), (20_004, "0x0014 (a+12)", Some(false)));
}

#[test]
fn dialects_that_keep_their_stacks_in_different_places_agree() {
    let source = "asgn 1 1 9|stk 1 7|stk 0 1|ldst 1 1|asgn 0 0 0|sig";
    assert!(verdicts(&Check::Dialects, &[job("v2mp", source, json!({}))])[0].passed());
}

#[test]
fn each_line_of_a_jobs_file_gets_its_own_verdict_in_order() {
    let square = |fields| job("fal", "MUL R1, R0, R0", fields).to_string();
    let lines = [
        square(json!({"set": {"R0": 6}, "expect": {"regs": {"R1": 36}}})),
        square(json!({"set": {"R99": 6}})),
        square(json!({"id": "wrong", "expect": {"regs": {"R1": 50}}})),
        "not a job".to_owned(),
        job("fal", "a: B a", json!({"max_steps": 1000})).to_string(),
    ];
    let defaults: Job = r#"{"set": {"R0": 7}}"#.parse().unwrap();
    let (check, text, workspace) = (Check::default(), lines.join("\n"), Workspace::default());
    let verdicts = check.lines(Lines::new(text.as_bytes()), &defaults, &workspace, NonZero::new(2).unwrap());
    let verdicts: Vec<_> = verdicts.map(Result::unwrap).collect();
    let summary: Vec<_> =
        verdicts.iter().map(|verdict| (verdict.id.as_str(), verdict.status, verdict.passed())).collect();
    let wanted = [
        ("1", Status::Halted, true),
        ("2", Status::Error, false),
        ("wrong", Status::Halted, false),
        ("4", Status::Error, false),
        ("5", Status::Limit, true),
    ];
    assert_eq!(summary, wanted);
    assert_eq!(verdicts[2].unmet, ["regs.R1: wanted 50, found 49"]);
}

#[test]
fn a_loop_that_no_branch_can_take_may_still_be_jumped_into() {
    // No remainder is below -5, so nothing but the computed jump leads to `unseen`, which is row 16.
    let source = "MOV R1, 3|MOV R2, 0|head: MOD R3, R0, R1|ADD R6, R6, R2|CMP R3, -5|BN unseen|INC R0|CMP R0, 100|BN head|\
                  TST R8|BZ again|HLT|again: MOV R8, 1|MOV R0, 0|CMP R0, 1|B R7|unseen: INC R2|B head";
    crate::assert_gives("fal", source, json!({"set": {"R7": 16}}), json!({"regs": {"R2": 1, "R6": 100}}));
}
