//! `davit check` and `davit fuzz`.

use serde_json::json;

use crate::{Folder, SUM};

#[test]
fn a_program_is_checked_to_its_halt_or_to_a_limit_that_is_printed() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let verdict = folder.davit("check sum.asm --set B=1000 --json").exits(0).json();
    assert_eq!((&verdict["status"], &verdict["steps"]), (&json!("halted"), &json!(3002)));
    assert!(verdict["native_steps"].as_u64().unwrap() > 2900);
    let text = folder.davit("check sum.asm --max-steps 500 --engine jit --without fold,dead --verify").exits(0).stdout;
    assert!(text.starts_with("sum.asm: no divergence up to the limit of 500 steps"), "{text}");
}

#[test]
fn bad_input_is_not_a_divergence() {
    let folder = Folder::with(&[("sum.asm", SUM), ("bad.fal", "MOV R0, 1\nHALT\n")]);
    folder.davit("check bad.fal").exits(2).tells("bad.fal:2:1");
    folder.davit("check sum.asm --set Z=1").exits(2).tells("`Z` is not a register");
    folder.davit("check sum.asm --without magic").exits(2).tells("possible values: inline");
    folder.davit("check sum.asm --dialects --engine jit").exits(2);
    folder.davit("check absent.jsonl").exits(2).tells("absent.jsonl");
}

#[test]
fn dialects_are_reported_with_line_values_and_reason() {
    let folder = Folder::with(&[("half.fal", "start:\n  MOV R0, -7\n  DIV R1, R0, 2  ; half\n")]);
    let wanted = "\
half.fal: manual and original first differ after step 2, at 1 (start+1): DIV R1, R0, 2
  half.fal:3: DIV R1, R0, 2  ; half

      manual  original
  R1  -4      -3

`DIV` and `MOD`: the manual rounds down, and the original toward zero.
The two runs also end differently.
";
    assert_eq!(folder.davit("check --dialects half.fal").exits(1).stdout, wanted);
    let divergence = &folder.davit("check --dialects half.fal --json").exits(1).json()["divergence"];
    assert_eq!((&divergence["step"], &divergence["line"]), (&json!(2), &json!("half.fal:3")));
    assert_eq!(divergence["values"], json!([{"name": "R1", "values": ["-4", "-3"]}]));
}

#[test]
fn jobs_are_checked_against_their_expectations_too() {
    let job = |id, a| json!({"id": id, "program": "sum.asm", "set": {"B": 10}, "expect": {"regs": {"A": a}}});
    let folder =
        Folder::with(&[("in/sum.asm", SUM), ("in/jobs.jsonl", &format!("{}\n{}\n", job("ok", 55), job("off", 45)))]);
    let ran =
        folder.davit("check in/jobs.jsonl").exits(1).tells("2 jobs, 64 steps: 0 diverged, 1 with an unmet expect");
    let wanted = "off: it misses its `expect` on the reference interpreter\n  unmet regs.A: wanted 45, found 55\n";
    assert_eq!(ran.stdout, wanted);
}

#[test]
fn generated_jobs_can_be_recorded_and_checked() {
    let folder = Folder::with(&[]);
    folder.write("jobs.jsonl", folder.davit("fuzz --cases 15 --seed 9 --jobs").exits(0).stdout);
    folder.davit("batch jobs.jsonl --digest --record jobs.jsonl").exits(0);
    folder.davit("check jobs.jsonl").exits(0).tells("0 diverged, 0 with an unmet expect, 0 in error");
}

#[test]
fn the_shards_of_a_campaign_merge_into_the_whole() {
    let folder = Folder::with(&[]);
    let fuzz = |options: &str| folder.davit(&format!("fuzz --cases 33 --seed 2 --json {options}")).exits(0).stdout;
    folder.write("0.json", fuzz("--shard 0/2"));
    folder.write("1.json", fuzz("--shard 1/2"));
    let merged = folder.davit("merge 1.json 0.json").exits(0).tells("no divergence in 33 programs");
    assert_eq!(merged.stdout, fuzz("--threads 1"));
    folder.davit("merge 0.json").exits(2).tells("shard 1/2 is missing");
    folder.write("1.json", "");
    folder.davit("merge 0.json 1.json").exits(2).tells("1.json is incomplete");
}

#[test]
fn checking_nothing_is_an_error_and_expectations_are_counted() {
    let folder = Folder::with(&[("empty.jsonl", ""), ("blank.jsonl", "\n \n")]);
    for input in ["empty.jsonl", "blank.jsonl", "-"] {
        folder.davit(&format!("check {input}")).exits(2).tells("no job to check");
    }
    let jobs =
        [json!(null), json!({}), json!({"steps": 1})].map(|it| json!({"source": "HLTG", "expect": it}).to_string());
    folder.pipe(&jobs.join("\n"), "check -").exits(0).tells("3 jobs").tells("; 1 had an expect to hold");
}
