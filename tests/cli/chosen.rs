//! `run`, `debug`, `disasm` and `play` on a job from a jobs file.

use crate::{Folder, SUM};

const JOBS: &str = r#"{"id": "ten", "program": "sum.asm", "set": {"B": 10}, "expect": {"regs": {"A": 55}}}
{"id": "bad", "program": "sum.asm", "sett": {}}
{"id": "short", "program": "sum.asm", "set": {"B": 3}, "max_steps": 4, "expect": {"regs": {"A": 6}}}
{"program": "sum.asm", "set": {"B": 1}, "load": [{"at": 256, "file": "in.bin"}], "read": [{"at": 256, "len": 2}]}
"#;

fn folder() -> Folder {
    Folder::with(&[("t/sum.asm", SUM), ("t/jobs.jsonl", JOBS), ("t/in.bin", "ab"), ("in.bin", "xy")])
}

#[test]
fn run_gives_each_job_the_result_that_batch_does() {
    let folder = folder();
    let results = folder.davit("batch t/jobs.jsonl").exits(1).stdout;
    for (id, line, status) in [("ten", 0, 0), ("short", 2, 1), ("4", 3, 0)] {
        let ran = folder.davit(&format!("run t/jobs.jsonl --json --id {id}")).exits(status);
        assert_eq!(ran.stdout.trim_end(), results.lines().nth(line).unwrap());
    }
    folder.davit("run t/jobs.jsonl --id short --trace").tells("ADD A B").tells("regs.A: wanted 6, found 3");
}

#[test]
fn a_file_of_one_job_needs_no_id_in_any_form() {
    let folder = folder();
    folder.write("t/one.csv", "program;set.B\nsum.asm;4\n");
    folder.write("t/one.json", "[\n  {\n    \"program\": \"sum.asm\",\n    \"set\": {\"B\": 4}\n  }\n]\n");
    for file in ["t/one.csv", "t/one.json"] {
        assert_eq!(folder.davit(&format!("run {file} --json")).exits(0).json()["regs"]["A"], 10);
    }
}

#[test]
fn options_override_fields_and_their_paths_start_here() {
    let folder = folder();
    assert_eq!(folder.davit("run t/jobs.jsonl --id short --max-steps 99 --json").exits(0).json()["regs"]["A"], 6);
    let result = folder.davit("run t/jobs.jsonl --id 4 --load 256=in.bin --json").exits(0).json();
    assert_eq!(result["read"][0]["cells"], serde_json::json!(b"xy"));
}

#[test]
fn a_choice_that_is_not_clear_is_refused() {
    let folder = folder();
    folder.davit("run t/jobs.jsonl").exits(2).tells("has 4 jobs; choose one with --id: `ten`, `short`, `4`");
    folder
        .davit("debug t/jobs.jsonl --id bad")
        .exits(2)
        .tells("no job with the id `bad`")
        .tells("line 2: unknown field");
    folder.davit("disasm t/sum.asm --id ten").exits(2).tells("not a jobs file");
    folder.write("none.jsonl", "{\"seed\": 1}");
    assert_eq!(folder.davit("run none.jsonl --json").exits(2).tells("needs one of").json()["status"], "error");
    folder.write("t/twice.jsonl", JOBS.replace("short", "ten"));
    folder.davit("run t/twice.jsonl --id ten").exits(0).tells("2 jobs have the id `ten`");
}

#[test]
fn no_output_overwrites_what_the_job_reads() {
    let folder = folder();
    folder.write("t/image.bin", [0x31, 0, 0, 0]);
    folder.write("t/image.jsonl", r#"{"program": "image.bin", "machine": "consolite", "max_steps": 1}"#);
    for file in ["t/jobs.jsonl", "t/sum.asm", "t/in.bin"] {
        folder.davit(&format!("run t/jobs.jsonl --id 4 --trace={file}")).exits(2).tells("would overwrite");
    }
    folder.davit("disasm t/image.jsonl -o t/image.bin").exits(2).tells("would overwrite");
}

#[test]
fn debug_disasm_and_play_take_the_job_too() {
    let folder = folder();
    let session = folder.pipe("continue\nregs A\n", "debug t/jobs.jsonl --id short").exits(0).stdout;
    assert!(session.contains("reached the step limit, step 4") && session.contains("A = 3"), "{session}");
    for show in ["guest", "cfg"] {
        let of_job = folder.davit(&format!("disasm t/jobs.jsonl --id ten --show {show}")).exits(0);
        assert_eq!(of_job.stdout, folder.davit(&format!("disasm t/sum.asm --train-set B=10 --show {show}")).stdout);
    }
    folder.write("fal.jsonl", r#"{"source": "HLT", "machine": "fal"}"#);
    folder.davit("play fal.jsonl").exits(2).tells("fal has none");
}
