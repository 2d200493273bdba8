//! Whether `auto` ever costs much more than plain interpreting: on short runs, large programs and code that changes.

use super::process::{best, timed};
use super::sheet::{Probe, Sheet, probe};
use crate::error::BenchError;
use crate::report::Target;

const LENGTHS: [(&str, u64); 3] = [("10^5 steps", 100_000), ("10^6 steps", 1_000_000), ("10^7 steps", 10_000_000)];

/// Long enough for `auto` to have tried all that it will on a program that is hard for it.
const LONG: (&str, u64) = ("10^8 steps", 100_000_000);

/// A run is repeated within a round until it comes to this many steps, since a short process has a noisy time.
const LEAST_STEPS: u64 = 3_000_000;
const MOST_RUNS: u64 = 5;

const SELF_PATCHING: &[Probe] = &[
    probe!("consolite", "patch-operand"),
    probe!("consolite", "patch-opcode"),
    probe!("shorthand", "patch-operand"),
    probe!("shorthand", "patch-opcode"),
    probe!("fml", "patch-operand"),
    probe!("fml", "patch-opcode"),
];

pub(super) fn measure(sheet: &mut Sheet<'_>) -> Result<(), BenchError> {
    let hard = [sheet.synthetic(16_000)?, sheet.probes(SELF_PATCHING)?].concat();
    let usual = sheet.workloads.iter().map(|workload| (workload, None));
    for (workload, longer) in usual.chain(hard.iter().map(|workload| (workload, Some(LONG)))) {
        sheet.begin(&workload.name);
        sheet.davit.install(workload)?;
        for (measure, limit) in LENGTHS.into_iter().chain(longer) {
            let mut answer = None;
            let mut run = |engine| {
                let (seconds, result) = timed(&mut sheet.davit.run(workload, engine, limit))?;
                if *answer.get_or_insert_with(|| result.clone()) != result {
                    return Err(workload.wrong(engine, format!("after {limit} steps it is not the reference's")));
                }
                Ok(seconds)
            };
            let seconds = sheet.harness.rounds(&["reference", "auto"], |&engine| {
                let runs = (0..LEAST_STEPS.div_ceil(limit).min(MOST_RUNS)).map(|_| run(engine));
                Ok(best(&runs.collect::<Result<Vec<_>, _>>()?))
            })?;
            sheet.note(measure, best(&seconds[1]) / best(&seconds[0]), Some(Target::AtMost(1.3)));
        }
    }
    Ok(())
}
