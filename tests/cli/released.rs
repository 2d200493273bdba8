//! What users stored with release 0.1.0 opens whole. `tests/fixtures/README.md` says how each file was written.

use std::fs;

use super::Folder;

/// A copy of the files that the release wrote.
fn stored() -> Folder {
    let folder = Folder::with(&[]);
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/0.1.0")).unwrap() {
        let entry = entry.unwrap();
        folder.write(entry.file_name().to_str().unwrap(), fs::read(entry.path()).unwrap());
    }
    folder
}

#[track_caller]
fn replace(folder: &Folder, name: &str, old: &str, new: &str) {
    let text = folder.read(name);
    assert!(text.contains(old), "no {old:?} in {name}");
    folder.write(name, text.replace(old, new));
}

#[test]
fn jobs_and_the_images_of_every_machine_give_the_same_results() {
    let folder = stored();
    assert_eq!(folder.davit("batch jobs.jsonl").exits(1).stdout, folder.read("results.jsonl"));
}

#[test]
fn images_disassemble_to_their_own_code() {
    let folder = stored();
    for (image, options) in [
        ("consolite.bin", "-m consolite"),
        ("shorthand.bin", "-m shorthand"),
        ("fal.blueprint", "-m fal"),
        ("fml.fml", "-m fml"),
        ("v2mp.bin", "-m v2mp"),
    ] {
        folder.write("listing.asm", folder.davit(&format!("disasm {image} {options}")).exits(0).stdout);
        folder.davit(&format!("asm listing.asm {options} -o {image}")).exits(0);
    }
    assert_eq!(folder.davit("batch jobs.jsonl").exits(1).stdout, folder.read("results.jsonl"));
}

#[test]
fn whole_results_are_kept_by_a_resumed_batch() {
    let folder = stored();
    let results = folder.read("results.jsonl");
    folder.davit("batch jobs.jsonl -o results.jsonl --resume").exits(1).tells("8 from an earlier run");
    assert_eq!(folder.read("results.jsonl"), results);
}

#[test]
fn shards_merge() {
    let folder = stored();
    assert_eq!(folder.davit("merge shard1.jsonl shard0.jsonl").exits(0).stdout, folder.read("results.jsonl"));
}

#[test]
fn a_shard_merges_with_a_new_one() {
    let folder = stored();
    folder.davit("batch jobs.jsonl --shard 1/2 -o new.jsonl").exits(0);
    assert_eq!(folder.davit("merge shard0.jsonl new.jsonl").exits(0).stdout, folder.read("results.jsonl"));
}

#[test]
fn torn_results_resume() {
    let folder = stored();
    folder.davit("batch long.jsonl --digest -o torn.jsonl --resume").exits(0).tells("3 from an earlier run");
    assert_eq!(folder.read("torn.jsonl"), folder.read("long-results.jsonl"));
}

#[test]
fn a_torn_shard_resumes_and_merges() {
    let folder = stored();
    let resume = "batch long.jsonl --digest --shard 0/2 -o torn-shard0.jsonl --resume";
    folder.davit(resume).exits(0).tells("2 from an earlier run");
    let merged = folder.davit("merge torn-shard0.jsonl long-shard1.jsonl").exits(0);
    assert_eq!(merged.stdout, folder.read("long-results.jsonl"));
}

/// A result is forged, with the journal's checksum to match. It can survive only if its job is not run again.
#[test]
fn a_journal_vouches_for_results_so_that_their_jobs_are_not_run_again() {
    let forgery = r#""R1":123456789"#;
    let forged = || {
        let folder = stored();
        replace(&folder, "torn.jsonl", r#""R1":150000000"#, forgery);
        folder
    };
    let resume = "batch long.jsonl --digest -o torn.jsonl --resume";
    forged().davit(resume).exits(2);

    let folder = forged();
    replace(&folder, ".torn.jsonl.resume", r#""crc32":1461177568"#, r#""crc32":2846558057"#);
    folder.davit(resume).exits(0);
    assert!(folder.read("torn.jsonl").contains(forgery));
}

/// A note alters no result, so only the journal can tell that it has changed.
#[test]
fn a_journal_knows_its_jobs() {
    for (output, options) in [("torn.jsonl", ""), ("torn-shard0.jsonl", "--shard 0/2")] {
        let folder = stored();
        let resume = format!("batch long.jsonl --digest {options} -o {output} --resume");
        replace(&folder, "long.jsonl", "first", "other");
        folder.davit(&resume).exits(2).tells(&format!("journal .{output}.resume (if that is damaged"));
        fs::remove_file(folder.path(&format!(".{output}.resume"))).unwrap();
        folder.davit(&resume).exits(0);
    }
}

#[test]
fn recordings_replay_and_hold_their_results() {
    for recording in ["recorded.jsonl", "played.jsonl"] {
        let folder = stored();
        folder.davit(&format!("batch {recording}")).exits(0);
        replace(&folder, recording, r#""pc":"#, r#""pc":1"#);
        let results = folder.davit(&format!("batch {recording}")).exits(1).stdout;
        assert!(results.lines().all(|result| result.ends_with(r#""unmet":["pc"]}"#)), "{results}");
    }
}

#[test]
fn a_benchmark_report_serves_as_a_baseline() {
    let bench = "bench -w consolite/mandel --max-steps 5000 --repeats 1 --suite engines,waiting --baseline bench.json";
    let tables = stored().davit(bench).exits(0).stdout;
    let (_, changes) = tables.split_once("since the baseline (davit 0.1.0").expect(&tables);
    let speeds = changes.lines().find(|line| line.starts_with("consolite/mandel")).expect(&tables);
    assert_eq!(speeds.matches('%').count(), 5, "one for each engine: {tables}");
    assert!(changes.contains("(was 2521)") && changes.contains("(was 99.5)"), "{tables}");
}
