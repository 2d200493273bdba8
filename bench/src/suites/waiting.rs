//! Whether a guest that polls the clock, an input or an interrupt's flag is skipped, or else stays in native
//! code, as games need.

use davit_batch::job::Event;
use davit_engine::{Engine, Options};
use davit_opt::passes::{Pass, Passes};

use super::sheet::{Probe, Sheet, probe};
use crate::contender::InProcess;
use crate::error::BenchError;
use crate::report::{Target, Timing, median};
use crate::speed::compare;

/// Makes the event with this number, at a step.
type Wake = fn(i64, u64) -> Event;

const WAITERS: [(Probe, Option<Wake>); 3] = [
    (probe!("consolite", "wait-clock"), None),
    (probe!("consolite", "wait-input"), Some(|number, step| Event::Input { step, input: 0, value: number % 2 })),
    (probe!("fml", "wait-interrupt"), Some(|_, step| Event::Irq { step, irq: 1 })),
];

/// A frame of 16 ms at the usual speed of the virtual clock.
const STEPS_BETWEEN_EVENTS: usize = 160_000;

pub(super) fn measure(sheet: &mut Sheet<'_>) -> Result<(), BenchError> {
    let [reference, auto] = [("reference", Engine::Reference), ("auto", Engine::Auto)]
        .map(|(name, engine)| InProcess::new(name, Options::new(engine), None));
    let options = Options { passes: Passes::ALL.without(Pass::Wait), ..Options::new(Engine::Auto) };
    let unskipping = InProcess::new("auto without wait", options, None);
    for (probe, wake) in WAITERS {
        for mut workload in sheet.probes(&[probe])? {
            let moments = (0..).zip((0..workload.limit()).step_by(STEPS_BETWEEN_EVENTS)).skip(1);
            workload.job.events = wake.map(|wake| moments.map(|(number, step)| wake(number, step)).collect());
            sheet.begin(&workload.name);
            let engines = compare(sheet.harness, &workload, &[&reference, &unskipping, &auto])?.engines;
            let (timing, skipping) = (&engines[1], &engines[2]);
            let time = |timing: &Timing| median(timing.seconds.iter().copied());
            let skipped = skipping.skipped_steps as f64 / skipping.steps as f64;
            sheet.note("skipped %", skipped * 100.0, Some(Target::AtLeast(90.0)));
            sheet.note("time over unskipped", time(skipping) / time(timing), Some(Target::AtMost(0.5)));
            sheet.note("Msteps/s", timing.steps_per_second / 1e6, None);
            sheet.note("native %", timing.native_share * 100.0, Some(Target::AtLeast(99.0)));
            // A call out of native code in every round would cost more than interpreting the round.
            sheet.note("times reference", timing.speedup, Some(Target::AtLeast(2.0)));
        }
    }
    Ok(())
}
