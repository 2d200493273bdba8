//! No output destroys an input, whichever command writes it and however the input is named.

use std::fs::{self, File};
use std::io::Write;
use std::process::Stdio;

use crate::{Folder, Ran, SUM};

const FIVE: &str = "MOV R0, 5\nHLT\n";
const QUICK: &str = "{\"source\": \"HLTG\"}\n";

const INPUTS: [(&str, &str); 7] = [
    ("p.fal", FIVE),
    ("sum.asm", SUM),
    ("main.asm", "#include \"part.inc\"\nsig\n"),
    ("broken.asm", "nop\n#include \"part.inc\"\nnonsense\n"),
    ("part.inc", "asgn 1 1 1\n"),
    ("data", "abcd"),
    ("earlier", "{\"id\":\"1\"}\n"),
];

#[track_caller]
fn assert_refused(folder: &Folder, ran: Ran) {
    ran.exits(2).tells("would overwrite");
    for (name, text) in INPUTS {
        assert_eq!(folder.read(name), text);
        assert!(!folder.path(&format!(".{name}.replaced")).exists());
    }
}

#[test]
fn a_batch_spares_what_any_job_names() {
    let folder = Folder::with(&INPUTS);
    for (job, input) in [
        (r#"{"program": "p.fal"}"#, "p.fal"),
        (r#"{"program": "main.asm"}"#, "part.inc"),
        (r#"{"program": "broken.asm"}"#, "part.inc"),
        (r##"{"source": "#include \"part.inc\"\nsig"}"##, "part.inc"),
        (r#"{"program": "p.fal", "load": [{"at": 0, "file": "data"}]}"#, "data"),
        (r#"{"program": "p.fal", "load": [{"at": 0, "file": "earlier"}]}"#, "earlier"),
        // These never get as far as reading the file.
        (r#"{"program": "absent.fal", "load": [{"at": 0, "file": "data"}]}"#, "data"),
        (r#"{"program": "main.asm", "typo": 1}"#, "part.inc"),
        (r#"{"program": "p.fal", "set": {"#, "p.fal"),
    ] {
        let jobs = QUICK.repeat(600) + job;
        folder.write("j.jsonl", &jobs);
        for output in ["-o", "--junit", "--record", "--shard 1/2 -o"] {
            assert_refused(&folder, folder.davit(&format!("batch j.jsonl {output} {input}")));
        }
        assert_refused(&folder, folder.pipe(&jobs, &format!("batch - -o {input}")));
    }
}

#[cfg(unix)]
#[test]
fn a_batch_spares_an_input_by_any_link() {
    let folder = Folder::with(&INPUTS);
    std::os::unix::fs::symlink("p.fal", folder.path("soft")).unwrap();
    fs::hard_link(folder.path("p.fal"), folder.path("hard")).unwrap();
    for (input, output) in [("p.fal", "soft"), ("p.fal", "hard"), ("soft", "hard"), ("hard", "./p.fal")] {
        assert_refused(&folder, folder.pipe(&format!("{{\"program\": {input:?}}}"), &format!("batch - -o {output}")));
    }
}

#[test]
fn an_output_is_replaced_at_once_and_comes_back_when_a_late_job_names_it() {
    let folder = Folder::with(&INPUTS);
    let start = || {
        let mut batch =
            folder.command("batch - -o p.fal").stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        batch.stdin.as_mut().unwrap().write_all(QUICK.as_bytes()).unwrap();
        while !fs::read(folder.path("p.fal")).is_ok_and(|bytes| bytes.starts_with(b"{") && bytes.ends_with(b"\n")) {
            assert!(batch.try_wait().unwrap().is_none());
            std::thread::yield_now();
        }
        batch
    };
    let late = "{\"program\": \"p.fal\"}\n";
    let mut batch = start();
    batch.stdin.take().unwrap().write_all(late.as_bytes()).unwrap();
    assert_refused(&folder, batch.wait_with_output().unwrap().into());

    // Even if the batch is killed before it gets to that job.
    for again in ["", "--resume"] {
        let mut batch = start();
        batch.kill().unwrap();
        batch.wait().unwrap();
        assert_eq!(folder.read(".p.fal.replaced"), FIVE);
        assert_refused(&folder, folder.pipe(&format!("{QUICK}{late}"), &format!("batch - -o p.fal {again}")));
    }

    folder.pipe(QUICK, "batch - -o p.fal").exits(0);
    assert!(folder.read("p.fal").starts_with("{\"id\":\"1\"") && !folder.path(".p.fal.replaced").exists());
}

#[test]
fn a_resumed_batch_spares_its_own_results_when_a_job_loads_them() {
    let folder = Folder::with(&[]);
    let torn = folder.pipe(QUICK, "batch -").stdout + "{\"id\":\"2";
    folder.write("out", &torn);
    let jobs = QUICK.repeat(600) + r#"{"source": "HLTG", "load": [{"at": 0, "file": "out"}]}"#;
    folder.pipe(&jobs, "batch - -o out --resume").exits(2).tells("would overwrite");
    assert_eq!(folder.read("out"), torn);
}

#[test]
fn a_confined_program_cannot_end_a_batch_by_including_its_output() {
    let folder = Folder::with(&[("in/a.asm", "nop\n#include \"../out\"\nsig\n"), ("in/b.fal", FIVE), ("out", "old")]);
    folder.davit("batch in --confine in -o out").exits(1).tells("2 jobs: 1 halted, 1 in error");
}

#[test]
fn every_command_spares_its_program_includes_and_data() {
    let folder = Folder::with(&INPUTS);
    folder.write("j.jsonl", r#"{"program": "main.asm", "load": [{"at": 0, "file": "data"}]}"#);
    for arguments in [
        "batch p.fal --load 0=data -o data",
        "batch p.fal --load 0=data --junit data",
        "batch main.asm --record part.inc",
        "asm main.asm -o part.inc",
        "disasm main.asm -o part.inc",
        "compile main.asm -o part.inc",
        "compile p.fal --emit obj --train-load 0=data -o p.o --header data",
        "run main.asm --trace=part.inc",
        "run sum.asm --load 0x100=data --screenshot data",
        "play sum.asm --load 0x100=data --record data",
        "bench main.asm --svg part.inc",
        "bench p.fal --load 0=data --svg data",
        "bench j.jsonl --svg main.asm",
        "bench j.jsonl --svg data",
        "merge earlier -o earlier",
    ] {
        assert_refused(&folder, folder.davit(arguments));
    }
}

#[cfg(unix)]
#[test]
fn a_file_on_standard_input_is_spared() {
    let folder = Folder::with(&INPUTS);
    let redirected = |arguments: &str, file: &str| -> Ran {
        folder.command(arguments).stdin(File::open(folder.path(file)).unwrap()).output().unwrap().into()
    };
    for arguments in ["asm - -o", "disasm - -o", "compile - -o", "run - --screenshot", "play - --record", "batch - -o"]
    {
        assert_refused(&folder, redirected(&format!("{arguments} sum.asm"), "sum.asm"));
    }
    folder.write("script", "screenshot script\n");
    redirected("debug sum.asm", "script").tells("would overwrite");
    assert_eq!(folder.read("script"), "screenshot script\n");
}

const TWO_JOBS: &str = r#"{"id": "a", "program": "p.fal", "load": [{"at": 0, "file": "data"}]}
{"id": "b", "program": "main.asm"}
"#;

#[test]
fn one_job_of_a_file_spares_what_the_others_name() {
    let folder = Folder::with(&[&INPUTS[..], &[("jobs.jsonl", TWO_JOBS)]].concat());
    for command in [
        "run jobs.jsonl --id a --trace=main.asm",
        "run jobs.jsonl --id a --profile=part.inc",
        "run jobs.jsonl --id b --folded data",
        "disasm jobs.jsonl --id b -o p.fal",
    ] {
        assert_refused(&folder, folder.davit(command));
    }
    folder.davit("disasm jobs.jsonl --id a -o listing.fal").exits(0);
}

#[test]
fn a_merge_spares_what_its_shards_read() {
    let folder = Folder::with(&[&INPUTS[..], &[("jobs.jsonl", TWO_JOBS)]].concat());
    for shard in 0..2 {
        folder.davit(&format!("batch jobs.jsonl --shard {shard}/2 -o part{shard}")).exits(0);
    }
    for input in ["p.fal", "part.inc", "data"] {
        assert_refused(&folder, folder.davit(&format!("merge part0 part1 -o {input}")));
    }
    folder.davit("merge part0 part1 -o results.jsonl").exits(0);
}
