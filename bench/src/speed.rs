//! Workloads on their contenders.

use davit_batch::job::Expect;

use crate::contender::{Contender, Run};
use crate::error::BenchError;
use crate::harness::Harness;
use crate::report::{Row, Timing, Work, median};
use crate::workload::Workload;

/// Times `workload` on each contender, and verifies every run. Speed-ups are over the first.
pub fn compare(harness: &Harness<'_>, workload: &Workload, contenders: &[&dyn Contender]) -> Result<Row, BenchError> {
    Ok(compare_all(harness, &[(workload, contenders.to_vec())])?.remove(0))
}

/// The same for several workloads. Each round runs them all, so that their times can be compared too.
pub fn compare_all(
    harness: &Harness<'_>,
    entries: &[(&Workload, Vec<&dyn Contender>)],
) -> Result<Vec<Row>, BenchError> {
    let (mut trials, mut works) = (Vec::new(), Vec::new());
    for &(workload, ref contenders) in entries {
        (harness.announce)(&workload.name);
        let whole = harness.answer(workload, workload.limit())?;
        let work = work_of(&whole);
        if work.steps == 0 {
            return Err(BenchError::NoSteps { workload: workload.name.clone(), ending: work.ending() });
        }
        for &contender in contenders {
            let part = work.steps.max(Workload::USUAL_STEPS) / contender.slowness();
            trials.push(if contender.slowness() > 1 && part < work.steps {
                (workload, contender, part, harness.answer(workload, part)?)
            } else {
                (workload, contender, workload.limit(), whole.clone())
            });
        }
        works.push(work);
    }
    let runs = harness.rounds(&trials, |(workload, contender, limit, answer)| {
        (harness.announce)(&workload.name);
        let Run { outcome, time, compile_time, native_steps, skipped_steps } =
            contender.run(harness, workload, *limit)?;
        workload.verify(contender.name(), answer, &outcome)?;
        Ok(Sample {
            steps: outcome.steps,
            skipped_steps,
            // A clock may not tick during a run of a few steps.
            seconds: time.as_secs_f64().max(1e-9),
            compile_seconds: compile_time.as_secs_f64(),
            native_share: native_steps as f64 / (outcome.steps - skipped_steps) as f64,
        })
    })?;

    let (mut runs, mut rows) = (runs.iter(), Vec::new());
    for ((workload, contenders), work) in entries.iter().zip(works) {
        let mut engines: Vec<_> =
            contenders.iter().zip(&mut runs).map(|(one, runs)| timing(one.name(), runs)).collect();
        let base = engines.first().map_or(1.0, |first| first.steps_per_second);
        for timing in &mut engines {
            timing.speedup = timing.steps_per_second / base;
        }
        rows.push(Row { name: workload.name.clone(), machine: workload.machine().into(), work: Some(work), engines });
    }
    Ok(rows)
}

fn work_of(whole: &Expect) -> Work {
    Work {
        steps: whole.steps.unwrap_or(0),
        status: whole.status.unwrap_or_default().name().into(),
        exit_code: whole.exit_code.flatten(),
        fault: whole.fault.flatten().map(|fault| fault.name().into()),
        output_crc32: crc32fast::hash(whole.output.as_deref().unwrap_or_default().as_bytes()),
    }
}

struct Sample {
    steps: u64,
    skipped_steps: u64,
    seconds: f64,
    compile_seconds: f64,
    native_share: f64,
}

fn timing(engine: &str, samples: &[Sample]) -> Timing {
    let seconds: Vec<_> = samples.iter().map(|sample| sample.seconds).collect();
    let (steps, middle) = (samples[0].steps, median(seconds.iter().copied()));
    let range = seconds.iter().copied().fold(0.0, f64::max) - seconds.iter().copied().fold(f64::MAX, f64::min);
    let skipped_steps = samples.iter().map(|sample| sample.skipped_steps).max().unwrap_or(0);
    Timing {
        engine: engine.into(),
        steps,
        skipped_steps,
        steps_per_second: (steps - skipped_steps) as f64 / middle,
        spread: range / 2.0 / middle,
        seconds,
        compile_seconds: median(samples.iter().map(|sample| sample.compile_seconds)),
        native_share: median(samples.iter().map(|sample| sample.native_share)),
        speedup: 1.0,
    }
}
