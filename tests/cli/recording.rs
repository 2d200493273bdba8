//! `batch --record` writes only what davit can read again, and loses no line.

use crate::Folder;

#[test]
fn a_line_past_the_limit_is_copied_whole() {
    let long = format!("{{\"note\": \"{}\"}}", "x".repeat(65 << 20));
    let folder = Folder::with(&[("j.jsonl", &format!("\n{long}\n{{\"source\": \"HLTG\"}}\n"))]);
    folder.davit("batch j.jsonl --record j.jsonl").exits(1).tells("longer than the limit");
    let recorded = folder.read("j.jsonl");
    let lines = Vec::from_iter(recorded.lines());
    assert!(lines.len() == 3 && lines[..2] == ["", &long] && lines[2].contains("expect"));
}

#[test]
fn a_job_whose_result_does_not_fit_on_its_line_is_recorded_without_it() {
    let job = format!("{{\"program\": \"p.fal\", \"note\": \"{}\"}}", "x".repeat((64 << 20) - 100));
    let folder = Folder::with(&[("a/j.jsonl", &job), ("a/p.fal", "HLT")]);
    let first = folder.davit("batch a/j.jsonl --set R0=7 --record r.jsonl").exits(0).tells("not recorded: job \"1\"");
    assert_eq!(folder.davit("batch r.jsonl").exits(0).stdout, first.stdout);
}

#[test]
fn the_recording_of_a_shard_keeps_default_ids() {
    let folder = Folder::with(&[("j.jsonl", &"{\"source\": \"HLTG\"}\n\n{\"source\": \"HLTB\"}\nwrong\n".repeat(3))]);
    let shard = folder.davit("batch j.jsonl --shard 1/2 --record r.jsonl").exits(1).stdout;
    let results = Vec::from_iter(shard.lines().filter(|line| line.starts_with("{\"id\"")));
    assert_eq!(Vec::from_iter(folder.davit("batch r.jsonl").exits(1).stdout.lines()), results);
}
