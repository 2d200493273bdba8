//! One workload on every contender.

use crate::contender::{Contender, Run};
use crate::error::BenchError;
use crate::harness::Harness;
use crate::report::{Row, Timing, median};
use crate::workload::Workload;

/// Times `workload` on each contender, and verifies every run. Speed-ups are over the first.
pub fn compare(harness: &Harness<'_>, workload: &Workload, contenders: &[&dyn Contender]) -> Result<Row, BenchError> {
    (harness.announce)(&workload.name);
    let whole = harness.answer(workload, workload.limit())?;
    let length = whole.steps.filter(|&steps| steps > 0).ok_or_else(|| BenchError::NoSteps(workload.name.clone()))?;
    let trials = contenders.iter().map(|&contender| {
        Ok(match length.max(Workload::USUAL_STEPS) / contender.slowness() {
            part if contender.slowness() > 1 && part < length => (contender, part, harness.answer(workload, part)?),
            _ => (contender, workload.limit(), whole.clone()),
        })
    });
    let trials = trials.collect::<Result<Vec<_>, BenchError>>()?;
    let runs = harness.rounds(&trials, |(contender, limit, answer)| {
        let Run { outcome, time, compile_time, native_steps } = contender.run(harness, workload, *limit)?;
        workload.verify(contender.name(), answer, &outcome)?;
        Ok(Sample {
            steps: outcome.steps,
            // A clock may not tick during a run of a few steps.
            seconds: time.as_secs_f64().max(1e-9),
            compile_seconds: compile_time.as_secs_f64(),
            native_share: native_steps as f64 / outcome.steps as f64,
        })
    })?;

    let mut engines: Vec<_> = contenders.iter().zip(&runs).map(|(one, runs)| timing(one.name(), runs)).collect();
    let base = engines.first().map_or(1.0, |first| first.steps_per_second);
    engines.iter_mut().for_each(|timing| timing.speedup = timing.steps_per_second / base);
    Ok(Row { name: workload.name.clone(), machine: workload.machine().into(), engines })
}

struct Sample {
    steps: u64,
    seconds: f64,
    compile_seconds: f64,
    native_share: f64,
}

fn timing(engine: &str, samples: &[Sample]) -> Timing {
    let seconds: Vec<_> = samples.iter().map(|sample| sample.seconds).collect();
    let (steps, middle) = (samples[0].steps, median(seconds.iter().copied()));
    let range = seconds.iter().copied().fold(0.0, f64::max) - seconds.iter().copied().fold(f64::MAX, f64::min);
    Timing {
        engine: engine.into(),
        steps,
        steps_per_second: steps as f64 / middle,
        spread: range / 2.0 / middle,
        seconds,
        compile_seconds: median(samples.iter().map(|sample| sample.compile_seconds)),
        native_share: median(samples.iter().map(|sample| sample.native_share)),
        speedup: 1.0,
    }
}
