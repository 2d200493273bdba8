//! Splitting a batch, and joining it again.

use std::fs;
use std::path::{Path, PathBuf};

use davit_batch::batch::{Merge, MergeError, Problem, Results, Shard};

use crate::{batch, mixed_jobs, run};

fn shard(index: u64, count: u64) -> Shard {
    Shard::new(index, count).unwrap()
}

fn run_shards(jobs: &str, count: u64, folder: &Path, name: &str) -> Vec<PathBuf> {
    let run_one = |index| {
        let path = folder.join(format!("{name}{index}"));
        batch(2).run(jobs.as_bytes(), Results::file(&path, Some(shard(index, count)), false).unwrap()).unwrap();
        path
    };
    (0..count).map(run_one).collect()
}

fn problems(paths: &[&PathBuf]) -> Vec<Problem> {
    match Merge::check(paths) {
        Err(MergeError::Shards(problems)) => problems,
        other => panic!("{other:?}"),
    }
}

#[test]
fn merged_shards_are_one_batch() {
    let folder = tempfile::tempdir().unwrap();
    for (jobs, count) in [(200, 1), (200, 3), (2, 5), (0, 2)] {
        let jobs = mixed_jobs(jobs);
        let mut paths = run_shards(&jobs, count, folder.path(), "part");
        fastrand::Rng::with_seed(count).shuffle(&mut paths);
        let mut merged = Vec::new();
        Merge::check(&paths).unwrap().write(&mut merged).unwrap();
        assert!(merged == run(&batch(1), &jobs).as_bytes(), "{count} shards");
    }
}

#[test]
fn merge_names_what_is_wrong() {
    let (jobs, folder) = (mixed_jobs(20), tempfile::tempdir().unwrap());
    let [a, b, c] = &run_shards(&jobs, 3, folder.path(), "part")[..] else { unreachable!() };
    assert_eq!(problems(&[a, b]), [Problem::Missing(shard(2, 3))]);
    assert_eq!(
        problems(&[a, c, a]),
        [Problem::Doubled(shard(0, 3), a.clone(), a.clone()), Problem::Missing(shard(1, 3))]
    );

    let other = &run_shards(&jobs.replace("55", "56"), 3, folder.path(), "other")[2];
    assert_eq!(problems(&[a, b, other]), [Problem::Foreign(shard(2, 3), other.clone(), a.clone())]);
    let half = &run_shards(&jobs, 2, folder.path(), "half")[1];
    assert_eq!(problems(&[a, b, c, half]), [Problem::Foreign(shard(1, 2), half.clone(), a.clone())]);

    let whole = fs::read_to_string(b).unwrap();
    let file = fs::File::options().write(true).open(b).unwrap();
    for cut in (whole.find('\n').unwrap() + 1..whole.len()).rev() {
        file.set_len(cut as u64).unwrap();
        assert_eq!(problems(&[a, b, c]), [Problem::Incomplete(shard(1, 3), b.clone())], "cut at {cut}");
    }
    for damaged in [whole.replacen("\"pc\":", "\"pc\":1", 1), whole.repeat(2)] {
        fs::write(b, damaged).unwrap();
        assert_eq!(problems(&[a, b, c]), [Problem::Damaged(shard(1, 3), b.clone())]);
    }
    fs::write(b, run(&batch(1), &jobs)).unwrap();
    assert_eq!(problems(&[a, b, c]), [Problem::NotAShard(b.clone()), Problem::Missing(shard(1, 3))]);

    fs::write(b, format!("{{\"shard\":\"0/{}\",\"format\":1}}\n", u64::MAX)).unwrap();
    assert_eq!(problems(&[b])[1], Problem::MissingRun(shard(1, u64::MAX), shard(u64::MAX - 1, u64::MAX)));
}
