//! What an input costs in a sweep, with lanes and without, and what a second thread gains.

use super::process::{PROGRAM, best, timed};
use super::sheet::Sheet;
use crate::error::BenchError;
use crate::report::Target;

/// A program's machine and name, its source, axes of 65,536 inputs, and the register that holds its answer.
type Swept = (&'static str, &'static str, &'static str, &'static str, &'static str);

macro_rules! swept {
    ($machine:literal, $name:literal, $axes:literal, $answer:literal) => {
        ($machine, $name, include_str!(concat!("../../sweeps/", $name, ".", $machine, ".asm")), $axes, $answer)
    };
}

const PROGRAMS: [Swept; 13] = [
    swept!("consolite", "bitonic", "--over A", "B"),
    swept!("consolite", "inversions", "--over A", "B"),
    swept!("consolite", "binary-gcd", "--over A", "B"),
    swept!("shorthand", "rc4", "--over r0 --over r1", "r2"),
    swept!("shorthand", "hailstone", "--over r1 --over r0", "r2"),
    swept!("shorthand", "crc8", "--over r0 --over r1", "r2"),
    swept!("fal", "tea", "--over R0=0..65535", "R1"),
    swept!("fal", "knapsack", "--over R0=0..65535", "R1"),
    swept!("fal", "escape", "--over R0=0..65535", "R1"),
    swept!("fml", "sawtooth", "--over x=0..65535", "x"),
    swept!("fml", "nextprime", "--over x=0..65535", "x"),
    swept!("v2mp", "geffe", "--over R0", "LR"),
    swept!("v2mp", "factors", "--over R0", "LR"),
];

/// Each input runs under so many seeds, which the programs ignore, so that compiling is not most of the time.
const SEEDS: u32 = 2;

const SETTINGS: [&str; 4] = ["off --threads 1", "on --threads 1", "auto --threads 1", "auto --threads 2"];

pub(super) fn measure(sheet: &mut Sheet<'_>) -> Result<(), BenchError> {
    for (machine, name, source, axes, answer) in PROGRAMS {
        for workload in sheet.probes(&[(machine, name, source)])? {
            sheet.begin(&workload.name);
            sheet.davit.install(&workload)?;
            let inputs = format!("--over seed=1..{SEEDS} {axes} --max-steps 1e6");
            let mut first_table = None;
            let seconds = sheet.harness.rounds(&SETTINGS, |settings| {
                let arguments =
                    format!("sweep {PROGRAM} -m {machine} {inputs} --show {answer},steps --lanes {settings}");
                let (seconds, table) = timed(&mut sheet.davit.command(&arguments))?;
                if *first_table.get_or_insert_with(|| table.clone()) != table {
                    return Err(
                        workload.wrong("auto", format!("the table with --lanes {settings} differs from the first"))
                    );
                }
                Ok(seconds / f64::from(SEEDS << 16))
            })?;
            let [off, on, auto, paired] = [0, 1, 2, 3].map(|settings| best(&seconds[settings]));
            sheet.note("off µs", off * 1e6, None);
            sheet.note("on µs", on * 1e6, None);
            sheet.note("auto µs", auto * 1e6, None);
            // Where lanes lose, finding that out must cost little.
            sheet.note("gain of auto", off / auto, Some(Target::AtLeast(0.9)));
            sheet.note("gain of 2 threads", auto / paired, None);
        }
    }
    Ok(())
}
