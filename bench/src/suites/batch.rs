//! What a short job costs in a batch, JSON included, and what a second thread gains.

use std::process::{Command, Stdio};
use std::time::Instant;

use super::process::{best, failure, timed};
use super::sheet::Sheet;
use crate::error::BenchError;
use crate::report::Target;

const JOBS: u32 = 100_000;
const STEPS: u64 = 1_000;
const PROCESSES: u32 = 100;

enum Rival {
    TrivialProcess,
    Batch { threads: u32 },
}

pub(super) fn measure(sheet: &mut Sheet<'_>) -> Result<(), BenchError> {
    for workloads in sheet.workloads.chunk_by(|a, b| a.machine() == b.machine()) {
        let workload = &workloads[0];
        sheet.begin(&workload.name);
        let mut job = sheet.davit.install(workload)?;
        (job.id, job.digest, job.max_steps) = (None, None, Some(STEPS));
        let lines = (0..JOBS).map(|number| {
            // A sweep over repeat counts, all of which outlast the limit.
            job.set.iter_mut().flatten().for_each(|(_, count)| *count = i64::from(100 + number % 100));
            format!("{job}\n")
        });
        sheet.davit.write("jobs.jsonl", &lines.collect::<String>())?;

        let batch = |options: &str| sheet.davit.command(&format!("batch jobs.jsonl {options}"));
        let (_, answer) = timed(&mut batch("--engine reference"))?;
        for threads in ["--threads 1", "--threads 2"] {
            if timed(&mut batch(threads))?.1 != answer {
                return Err(workload.wrong("auto", format!("a batch with {threads} differs from the reference's")));
            }
        }
        let rivals = [Rival::TrivialProcess, Rival::Batch { threads: 1 }, Rival::Batch { threads: 2 }];
        let seconds = sheet.harness.rounds(&rivals, |rival| match rival {
            Rival::TrivialProcess => trivial_process(),
            // A reader would take a core from the second thread.
            Rival::Batch { threads } => {
                Ok(timed(batch(&format!("--threads {threads}")).stdout(Stdio::null()))?.0 / f64::from(JOBS))
            }
        })?;
        let [process, alone, paired] = [0, 1, 2].map(|rival| best(&seconds[rival]));
        sheet.note("process µs", process * 1e6, None);
        sheet.note("job µs", alone * 1e6, None);
        sheet.note("jobs per process", process / alone, Some(Target::AtLeast(50.0)));
        let has_two_cores = std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
        sheet.note("gain of 2 threads", alone / paired, has_two_cores.then_some(Target::AtLeast(1.7)));
    }
    Ok(())
}

/// The seconds to start `true` and wait for it, with no pipes to set up and no search for it.
fn trivial_process() -> Result<f64, BenchError> {
    let places = ["/bin/true", "/usr/bin/true"];
    let mut command =
        Command::new(places.into_iter().find(|path| std::path::Path::new(path).exists()).unwrap_or("true"));
    let began = Instant::now();
    for _ in 0..PROCESSES {
        command.status().map_err(|error| failure(&command, error))?;
    }
    Ok(began.elapsed().as_secs_f64() / f64::from(PROCESSES))
}
