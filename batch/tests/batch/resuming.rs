//! Going on where a batch stopped, and refusing to go on where another did.

use std::fs;
use std::path::Path;

use davit_batch::batch::{Batch, BatchError, Foreign, Results, Shard, Summary};
use davit_batch::setup::Workspace;
use davit_engine::{Engine, Options};
use serde_json::json;

use crate::{ENDLESS, SUM, batch, lines, mixed_jobs, run};

fn resume(batch: &Batch, jobs: &str, path: &Path, shard: Option<Shard>) -> Result<Summary, BatchError> {
    batch.run(jobs.as_bytes(), Results::file(path, shard, true)?)
}

/// Why the file is refused, which must leave it as it is.
fn refusal(batch: &Batch, jobs: &str, path: &Path, shard: Option<Shard>) -> Foreign {
    let before = fs::read(path).unwrap();
    let ended = resume(batch, jobs, path, shard);
    assert!(fs::read(path).unwrap() == before);
    let Err(BatchError::Foreign(why)) = ended else { panic!("{ended:?}") };
    why
}

#[test]
fn an_output_cut_anywhere_is_finished_with_the_same_bytes() {
    let (jobs, folder) = (mixed_jobs(30), tempfile::tempdir().unwrap());
    for shard in [None, Shard::new(1, 3)] {
        let mut whole = Vec::new();
        let summary = batch(1).run(jobs.as_bytes(), Results::stream(&mut whole, shard)).unwrap();
        let is_near_line_end = |&cut: &usize| whole[cut.saturating_sub(2)..whole.len().min(cut + 1)].contains(&b'\n');
        for cut in (0..=whole.len()).filter(|cut| cut % 97 == 0 || *cut < 12 || is_near_line_end(cut)) {
            let path = folder.path().join(cut.to_string());
            fs::write(&path, &whole[..cut]).unwrap();
            let resumed = resume(&batch(1 + cut % 3), &jobs, &path, shard).unwrap();
            assert!(fs::read(&path).unwrap() == whole, "cut at {cut}");
            assert_eq!(
                (resumed.jobs, resumed.failed(), resumed.steps),
                (summary.jobs, summary.failed(), summary.steps)
            );
        }
    }
}

#[test]
fn an_output_of_other_jobs_is_refused_though_the_ids_agree() {
    let sweep = |values: &[u8]| lines(values.iter().map(|b| json!({"source": SUM, "set": {"B": b}})));
    let folder = tempfile::tempdir().unwrap();
    let (path, batch) = (folder.path().join("out"), batch(2));
    fs::write(&path, run(&batch, &sweep(&[1, 2, 3])) + "{\"id\":\"4").unwrap();
    assert_eq!(refusal(&batch, &sweep(&[1, 9, 3, 4]), &path, None), Foreign::Result(2));
    assert_eq!(refusal(&batch, &sweep(&[1, 2]), &path, None), Foreign::Surplus { results: 3, jobs: 2 });
    assert!(matches!(refusal(&batch, &sweep(&[1, 2, 3]), &path, Shard::new(0, 1)), Foreign::Shard { .. }));
    for other in ["my notes", "my notes\n", "{\"source\": \"NOP\"}\n"] {
        fs::write(&path, other).unwrap();
        assert_eq!(refusal(&batch, &sweep(&[1]), &path, None), Foreign::NotAResult(1));
    }
}

#[test]
fn a_journal_vouches_only_for_the_same_jobs_files_and_results() {
    let folder = tempfile::tempdir().unwrap();
    let [path, journal, program] = ["out", ".out.resume", "p.fal"].map(|name| folder.path().join(name));
    fs::write(&program, ENDLESS).unwrap();
    let workspace = Workspace::new(folder.path(), None).unwrap();
    let batch = Batch { options: Options::new(Engine::Reference), workspace, ..batch(1) };
    // A journal is kept only of work that is worth it, however fast this computer is.
    let mut jobs = String::new();
    while !journal.exists() {
        jobs += &lines([json!({"program": "p.fal", "max_steps": 4_000_000u64 << jobs.lines().count()})]);
        assert!(jobs.lines().count() < 8, "no journal after half a billion steps");
        resume(&batch, &jobs, &path, None).unwrap();
    }
    let (count, whole) = (jobs.lines().count() as u64, fs::read_to_string(&path).unwrap());
    assert_eq!(resume(&batch, &jobs, &path, None).unwrap().kept, count);

    // These changes alter no result, so only a journal that is being trusted can refuse them.
    assert!(matches!(refusal(&batch, &jobs.replace('}', ",\"note\":\"\"}"), &path, None), Foreign::Changed { .. }));
    let seeded = Batch { defaults: r#"{"seed": 1}"#.parse().unwrap(), ..batch.clone() };
    assert!(matches!(refusal(&seeded, &jobs, &path, None), Foreign::Changed { .. }));
    fs::write(&program, format!("{ENDLESS}HLT\n")).unwrap();
    assert!(matches!(refusal(&batch, &jobs, &path, None), Foreign::Changed { .. }));

    fs::write(&program, ENDLESS).unwrap();
    let intact = fs::read_to_string(&journal).unwrap();
    let mut last: serde_json::Value = serde_json::from_str(intact.lines().last().unwrap()).unwrap();
    last["checkpoint1"]["fingerprint"] = json!(1);
    fs::write(&journal, last.to_string()).unwrap();
    assert!(matches!(resume(&batch, &jobs, &path, None), Err(BatchError::Journal(named)) if named == journal));

    fs::write(&journal, intact).unwrap();
    fs::write(&path, whole.replacen("\"R1\":0", "\"R1\":1", 1)).unwrap();
    assert_eq!(refusal(&batch, &jobs, &path, None), Foreign::Result(1));
}

#[test]
fn two_batches_cannot_write_one_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    let _first = Results::file(&path, None, false).unwrap();
    assert!(matches!(Results::file(&path, None, true), Err(BatchError::Busy(_))));
}

#[test]
fn an_error_that_another_version_worded_otherwise_is_kept() {
    let (jobs, folder) = (format!("{{,}}\n{}", lines([json!({"source": SUM})])), tempfile::tempdir().unwrap());
    let whole = run(&batch(1), &jobs).replacen("not valid JSON", "no JSON", 1);
    let path = folder.path().join("results");
    fs::write(&path, whole.split_inclusive('\n').next().unwrap()).unwrap();
    assert_eq!(resume(&batch(1), &jobs, &path, None).unwrap().kept, 1);
    assert!(whole.contains("no JSON") && fs::read_to_string(&path).unwrap() == whole);
}
