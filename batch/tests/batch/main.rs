//! Jobs, guests and batches, through the crate's own interface.

mod batches;
mod embedding;
mod guests;
mod jobs;
mod reading;
mod resuming;
mod shards;

use std::num::NonZero;

use davit_batch::batch::{Batch, Results};
use davit_batch::outcome::Outcome;
use serde_json::{Value, json};

/// Adds `B` down to 1 into `A`, in `3 * B + 2` steps.
const SUM: &str = "MOVI C 0x1\nnext:\nADD A B\nSUB B C\nJNE next\ndone:\nJMPI done\n";

/// Adds `R0` to `R1` for ever.
const ENDLESS: &str = "again:\nADD R1, R1, R0\nB again\n";

fn batch(threads: usize) -> Batch {
    Batch { threads: NonZero::new(threads), ..Batch::default() }
}

fn run(batch: &Batch, jobs: &str) -> String {
    let mut results = Vec::new();
    batch.run(jobs.as_bytes(), Results::stream(&mut results, None)).unwrap();
    String::from_utf8(results).unwrap()
}

fn lines(jobs: impl IntoIterator<Item = Value>) -> String {
    jobs.into_iter().map(|job| format!("{job}\n")).collect()
}

fn outcomes(results: &str) -> Vec<Outcome> {
    results.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn outcome(job: Value) -> Outcome {
    outcomes(&run(&batch(1), &lines([job]))).remove(0)
}

/// Jobs of several machines and very different lengths, among blank and bad lines.
fn mixed_jobs(count: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(count as u64);
    let line = |_| match rng.u8(..40) {
        0 => "\n{\"oops\n".to_owned(),
        1 => lines([json!({"source": ENDLESS, "set": {"R0": rng.i32(..)}, "max_steps": rng.u32(..100_000)})]),
        2..10 => lines([
            json!({"machine": "fml", "source": "MOV x s\nHLT", "set": {"x": rng.i64(..)}, "memory": rng.u8(1..), "stack": 9}),
        ]),
        10..20 => lines([json!({"machine": "shorthand", "source": "sys 1", "set": {"r0": rng.u8(..)}})]),
        _ => lines([json!({"source": SUM, "set": {"B": rng.u8(1..)}, "expect": {"regs": {"A": 55}}})]),
    };
    (0..count).map(line).collect()
}
