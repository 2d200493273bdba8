//! How compile time, code size and memory grow with the amount of hot code.

use davit_engine::{Engine, Options, Stats};

use super::sheet::Sheet;
use crate::error::BenchError;
use crate::harness::Harness;
use crate::report::{Target, median};
use crate::workload::Workload;

const SMALL: usize = 1_500;
const LARGE: usize = 15_000;

/// Half as much again as linear growth.
const GROWTH: Option<Target> = Some(Target::AtMost(1.5 * (LARGE / SMALL) as f64));

/// A program counts as compiled once it runs this many steps with no more than 1 in 1,000 interpreted.
const SLICE: u64 = 10_000_000;
const MOST_SLICES: u64 = 100;

pub(super) fn measure(sheet: &mut Sheet<'_>) -> Result<(), BenchError> {
    for (small, large) in sheet.synthetic(SMALL)?.iter().zip(&sheet.synthetic(LARGE)?) {
        sheet.begin(large.machine());
        let runs = sheet.harness.rounds(&[small, large], |workload| run_until_compiled(sheet.harness, workload))?;
        let both = |of: fn(&Stats) -> f64| [0, 1].map(|size| median(runs[size].iter().map(|run| of(&run.stats))));
        let milliseconds = both(|stats| stats.compile_time.as_secs_f64() * 1e3);
        let kibibytes = both(|stats| stats.code_bytes as f64 / 1024.0);
        for (amount, growth, [before, after]) in
            [("compile ms", "time growth", milliseconds), ("code KiB", "size growth", kibibytes)]
        {
            sheet.note(amount, after, None);
            if before > 0.0 {
                sheet.note(growth, after / before, GROWTH);
            }
        }
        // Compiling little would also grow slowly.
        sheet.note("native %", median(runs[1].iter().map(|run| run.native_percent)), Some(Target::AtLeast(99.0)));

        let mut job = sheet.davit.install(large)?;
        let limit = 2 * runs[1].iter().map(|run| run.steps).max().unwrap_or(SLICE);
        job.max_steps = Some(limit);
        let (outcome, peak) = sheet.davit.peak_memory(&job)?;
        large.verify("auto", &sheet.harness.answer(large, limit)?, &outcome)?;
        if let Some(bytes) = peak {
            sheet.note("peak MiB", bytes as f64 / f64::from(1 << 20), Some(Target::AtMost(64.0)));
        }
    }
    Ok(())
}

struct Measurement {
    stats: Stats,
    steps: u64,
    /// Of the last slice.
    native_percent: f64,
}

fn run_until_compiled(harness: &Harness<'_>, workload: &Workload) -> Result<Measurement, BenchError> {
    let mut guest = workload.guest(Options::new(Engine::Auto))?;
    let mut run = Measurement { stats: Stats::default(), steps: 0, native_percent: 0.0 };
    while run.native_percent < 99.9 && run.steps < MOST_SLICES * SLICE {
        harness.finish(&mut guest, workload, run.steps + SLICE)?;
        let stats = guest.executor().stats();
        let native_percent = 100.0 * (stats.native_steps - run.stats.native_steps) as f64 / SLICE as f64;
        run = Measurement { stats, steps: run.steps + SLICE, native_percent };
    }
    Ok(run)
}
