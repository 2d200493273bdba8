//! `davit batch` and `davit merge`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::{Folder, Ran, SUM};

fn sweep(count: usize) -> String {
    (0..count).map(|n| format!("{}\n", json!({"program": "sum.asm", "set": {"B": 1 + n % 300}}))).collect()
}

fn field(results: &str, name: &str) -> Vec<Value> {
    results.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()[name].clone()).collect()
}

#[test]
fn only_errors_and_unmet_expectations_fail_a_batch() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let endings = "{\"source\": \"HLTB\"}\n{\"source\": \"DIV x y\"}\n{\"program\": \"sum.asm\", \"max_steps\": 2}";
    assert_eq!(field(&folder.pipe(endings, "batch -").exits(0).stdout, "status"), ["halted", "fault", "limit"]);
    folder.pipe("nonsense", "batch -").exits(1).tells("not valid JSON");
    let ran = folder.pipe(&sweep(3), r#"batch - --expect {"regs":{"A":3}}"#).exits(1);
    insta::assert_snapshot!(ran.stderr, @r#"
    unmet: job "1" on line 1
        regs.A: wanted 3, found 1
    unmet: job "3" on line 3
        regs.A: wanted 3, found 6
    3 jobs: 3 halted; 2 with an unmet expect
    "#);
    folder.davit("batch absent.jsonl").exits(2).tells("absent.jsonl");
    folder.davit("batch - --shard 2/2").exits(2).tells("K/N");
}

#[test]
fn programs_and_folders_become_jobs_in_order_of_their_names() {
    let files =
        [("in/b.fal", "HLT"), ("in/a/x.asm", "sys 0"), ("in/.hidden.fal", ""), ("in/notes.md", ""), ("c", "HLTB")];
    let folder = Folder::with(&files);
    let ran = folder.davit("batch in c").exits(0).tells("notes.md");
    assert_eq!(field(&ran.stdout, "id"), ["in/a/x.asm", "in/b.fal", "c"]);
    let confined = folder.davit("batch in c --confine in").exits(1).tells("outside");
    assert_eq!(field(&confined.stdout, "status"), ["halted", "halted", "error"]);
}

#[test]
fn jobs_files_and_programs_run_in_the_order_given() {
    let job = r#"{"program": "p.fal"}"#;
    let folder = Folder::with(&[("a/p.fal", "HLT"), ("a/one.jsonl", job), ("q.fal", "HLTB"), ("far.jsonl", job)]);
    folder
        .write("a/two.txt", format!("\u{feff}{job}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let ran = folder.davit("batch a/one.jsonl a/two.txt q.fal").exits(0);
    assert_eq!(field(&ran.stdout, "id"), ["1", "2", "q.fal"]);
    assert_eq!(field(&ran.stdout, "exit_code"), [0, 0, 1]);
    folder.davit("batch a/one.jsonl far.jsonl").exits(2).tells("one folder");
}

#[test]
fn junit_keeps_users_text_as_text() {
    let folder = Folder::with(&[]);
    let jobs = [
        json!({"id": "a\"<&>\u{1}\n", "source": "HLTG"}),
        json!({"id": "b", "source": "HLTG", "expect": {"output": "]]>"}}),
        json!({"id": "c", "<x>": 1}),
    ];
    folder.pipe(&jobs.map(|job| job.to_string()).join("\n"), "batch - --junit r.xml").exits(1);
    let xml = folder.read("r.xml");
    assert!(xml.contains(r#"<testsuite name="-" tests="3" failures="1" errors="1" time="0">"#), "{xml}");
    assert!(xml.contains(r#"<testcase classname="fal" name="a&quot;&lt;&amp;&gt;\u{1}&#10;" time="0"/>"#), "{xml}");
    assert!(xml.contains(r#"<failure message="output: wanted &quot;]]&gt;&quot;, found &quot;&quot;">"#), "{xml}");
    assert!(xml.contains("<error message=\"unknown field `&lt;x&gt;`"), "{xml}");
}

#[test]
fn a_recording_passes_wherever_it_is_put_until_the_program_changes() {
    let folder = Folder::with(&[("a/sum.asm", SUM), ("a/jobs.jsonl", &format!("\n{}", sweep(2))), ("b/keep", "")]);
    let first = folder.davit("batch a/jobs.jsonl --digest --record b/golden.jsonl").exits(0);
    assert_eq!(folder.davit("batch b/golden.jsonl").exits(0).stdout, first.stdout);
    folder.write("a/sum.asm", SUM.replace("ADD", "XOR"));
    folder.davit("batch b/golden.jsonl").exits(1).tells("memory_crc32: wanted");

    folder.write("b/golden.jsonl", folder.read("b/golden.jsonl") + "not a job\n");
    folder.davit("batch b/golden.jsonl --record b/golden.jsonl").exits(1);
    folder.davit("batch b/golden.jsonl").tells("3 jobs: 2 halted, 1 in error\n");
    assert!(folder.read("b/golden.jsonl").ends_with("}\nnot a job\n"));
}

#[test]
fn no_output_destroys_an_input_or_another_output() {
    let folder = Folder::with(&[("sum.asm", SUM), ("j.jsonl", &sweep(1))]);
    for arguments in ["j.jsonl -o ./j.jsonl", "j.jsonl --junit j.jsonl", ". --record sum.asm", "j.jsonl -o x --junit x"]
    {
        folder.davit(&format!("batch {arguments}")).exits(2).tells("would overwrite");
    }
    folder.davit("batch j.jsonl -o sum.asm --resume").exits(2).tells("belongs to other jobs");
    assert_eq!((folder.read("j.jsonl"), &*folder.read("sum.asm")), (sweep(1), SUM));
}

#[test]
fn shards_merge_only_when_all_are_there() {
    let folder = Folder::with(&[("sum.asm", SUM), ("j.jsonl", &sweep(10)), ("all", "old")]);
    folder.write("0", folder.davit("batch j.jsonl --shard 0/2").exits(0).stdout);
    folder.davit("merge 0 0 -o all").exits(2).tells("shard 0/2 is given twice").tells("shard 1/2 is missing");
    assert_eq!(folder.read("all"), "old");
    folder.davit("batch j.jsonl --shard 1/2 -o 1").exits(0);
    assert_eq!(folder.davit("merge 1 0").exits(0).stdout, folder.davit("batch j.jsonl").stdout);
}

/// The last job never ends until its program is rewritten, so the batch is always stopped before its end.
#[cfg(unix)]
#[test]
fn a_batch_resumes_after_ctrl_c_and_after_being_killed() {
    let jobs = sweep(3000) + "{\"program\": \"last.fal\", \"max_steps\": 18446744073709551615}\n";
    let folder = Folder::with(&[("sum.asm", SUM), ("j.jsonl", &jobs), ("last.fal", "HLT")]);
    let wanted = folder.davit("batch j.jsonl").exits(0).stdout;
    for is_killed in [false, true] {
        folder.write("last.fal", "again:\nB again");
        folder.write("out", "");
        let mut child = folder.command("batch j.jsonl -o out --junit r.xml").stderr(Stdio::piped()).spawn().unwrap();
        while fs::metadata(folder.path("out")).unwrap().len() == 0 {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::yield_now();
        }
        if is_killed {
            child.kill().unwrap();
            child.wait().unwrap();
        } else {
            crate::interrupt(&child);
            Ran::from(child.wait_with_output().unwrap()).exits(130).tells("--resume");
        }
        folder.write("last.fal", "HLT");
        folder.davit("batch j.jsonl -o out --junit r.xml --resume").exits(0).tells("3,001 jobs");
        assert!(folder.read("out") == wanted);
        assert_eq!(folder.read("r.xml").matches("<testcase").count(), 3001);
    }
}

#[test]
fn a_closed_pipe_ends_a_batch_quietly() {
    let folder = Folder::with(&[("sum.asm", SUM), ("j.jsonl", &sweep(5000))]);
    let mut child = folder.command("batch j.jsonl").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).exits(141).stderr, "");
}

#[test]
fn junit_names_are_distinct_when_ids_repeat() {
    let folder = Folder::with(&[]);
    let jobs = ["a", "a (3)", "a", "a", "a (2)"].map(|id| json!({"id": id, "source": "HLTG"}).to_string());
    folder.pipe(&jobs.join("\n"), "batch - --junit r.xml").exits(0);
    let xml = folder.read("r.xml");
    let names =
        Vec::from_iter(xml.lines().filter(|line| line.contains("<testcase")).flat_map(|it| it.split('"').nth(3)));
    assert_eq!(names, ["a", "a (3)", "a (2)", "a (3) (2)", "a (2) (2)"]);
}

#[test]
fn shards_that_read_different_versions_of_a_file_do_not_merge() {
    let job = |program| json!({"program": program, "load": [{"at": 0, "file": "data"}], "max_steps": 9});
    let jobs = ["a/x.asm", "b/x.asm", "./p.fal", "p.fal"].map(|program| format!("{}\n", job(program))).concat();
    let including = "nop\n#include \"../part.inc\"\n";
    let files =
        [("a/x.asm", including), ("b/x.asm", including), ("part.inc", "nop"), ("p.fal", "HLT"), ("data", "abcd")];
    for (name, changed) in [("p.fal", Some("HLTB")), ("part.inc", Some("sig")), ("data", Some("abce")), ("data", None)]
    {
        let folder = Folder::with(&files);
        folder.write("j.jsonl", &jobs);
        folder.davit("batch j.jsonl --shard 0/2 -o 0").exits(0);
        match changed {
            Some(text) => folder.write(name, text),
            None => fs::remove_file(folder.path(name)).unwrap(),
        }
        folder.davit("batch j.jsonl --shard 1/2 -o 1");
        folder.davit("merge 0 1").exits(2).tells(&format!("shard 1/2 in 1 ran another version of {name} than 0"));

        // Where the files are does not matter.
        fs::create_dir(folder.path("far")).unwrap();
        folder.command("batch ../j.jsonl --shard 0/2 -o ../0").current_dir(folder.path("far")).output().unwrap();
        folder.davit("merge 0 1").exits(0);
    }
}

#[test]
fn a_server_sees_a_rewritten_file_whatever_the_length_of_the_line() {
    let folder = Folder::with(&[]);
    let mut server = folder.command("batch -").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut results = BufReader::new(server.stdout.take().unwrap()).lines();
    for (number, len) in [100, 65_535, 65_535, 65_536, 131_071, 100].into_iter().enumerate() {
        folder.write("p.fal", format!("MOV R0, {number}\n"));
        let job = r#"{"program": "p.fal"}"#;
        server.stdin.as_mut().unwrap().write_all(format!("{job}{}\n", " ".repeat(len - job.len())).as_bytes()).unwrap();
        assert_eq!(field(&results.next().unwrap().unwrap(), "regs")[0]["R0"], number);
    }
    drop(server.stdin.take());
    assert!(server.wait().unwrap().success());
}

/// Each job maps 256 MiB, of which eight would pass the limit.
#[cfg(target_os = "linux")]
#[test]
fn memory_is_bounded_by_the_largest_job() {
    let job = |n: u32| json!({"machine": "fml", "source": "HLT", "stack": (1 << 24) - n});
    let folder = Folder::with(&[("j.jsonl", &(0..16).map(|n| format!("{}\n", job(n))).collect::<String>())]);
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", "ulimit -v 1000000 && \"$0\" batch j.jsonl --threads 1", env!("CARGO_BIN_EXE_davit")]);
    Ran::from(shell.current_dir(folder.path("")).output().unwrap()).exits(0).tells("16 halted");
}
