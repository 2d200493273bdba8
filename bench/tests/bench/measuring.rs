use std::cell::RefCell;
use std::num::NonZero;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use davit_bench::report::Row;
use davit_bench::{BenchError, Contender, Harness, InProcess, Run, Workload, compare};
use davit_engine::debug::PerfMap;
use davit_engine::{Engine, Options};

const FOR_EVER: &str = "MOVI C 0x1\nouter:\nADD A C\nCALL inner\nJMPI outer\ninner:\nXOR B A\nSTORI B 0x1000\nRET\n";

/// Runs the reference interpreter, but reports the times it is given and may spoil one result.
struct Scripted {
    slowness: u64,
    milliseconds: RefCell<Vec<u64>>,
    spoils_last: bool,
}

impl Scripted {
    fn new(slowness: u64, milliseconds: [u64; 4]) -> Scripted {
        Scripted { slowness, milliseconds: RefCell::new(milliseconds.into()), spoils_last: false }
    }
}

impl Contender for Scripted {
    fn name(&self) -> &str {
        "scripted"
    }

    fn slowness(&self) -> u64 {
        self.slowness
    }

    fn run(&self, harness: &Harness<'_>, workload: &Workload, limit: u64) -> Result<Run, BenchError> {
        let engine = InProcess::new("", Options::new(Engine::Reference), None);
        let mut run = engine.run(harness, workload, limit)?;
        run.time = Duration::from_millis(self.milliseconds.borrow_mut().remove(0));
        if self.spoils_last && self.milliseconds.borrow().is_empty() {
            run.outcome.memory_crc32 = Some(0);
        }
        Ok(run)
    }
}

fn race(contenders: &[&dyn Contender], is_interrupted: bool) -> Result<Row, BenchError> {
    let mut workload = Workload::of_source("consolite", "loop", FOR_EVER).unwrap();
    workload.job.max_steps = Some(60_000);
    let (warmup, repeats) = (NonZero::new(1).unwrap(), NonZero::new(3).unwrap());
    let harness = Harness { warmup, repeats, announce: &|_| (), interrupted: &AtomicBool::new(is_interrupted) };
    compare(&harness, &workload, contenders)
}

#[test]
fn figures_leave_out_the_warm_up_and_allow_for_fewer_steps() {
    let slow = Scripted::new(Workload::USUAL_STEPS / 6_000, [9000, 1000, 1000, 1000]);
    let row = race(&[&slow, &Scripted::new(1, [9000, 750, 250, 500])], false).unwrap();
    let figures = row.engines.iter().map(|it| (it.steps, it.steps_per_second, it.spread, it.speedup));
    assert_eq!(Vec::from_iter(figures), [(6_000, 6_000.0, 0.0, 1.0), (60_000, 120_000.0, 0.5, 20.0)]);
    assert_eq!(row.engines[1].seconds, [0.75, 0.25, 0.5]);
}

#[test]
fn a_wrong_result_in_any_run_gives_no_figures() {
    let error = race(&[&Scripted { spoils_last: true, ..Scripted::new(1, [1; 4]) }], false).unwrap_err().to_string();
    assert!(error.starts_with("consolite/loop has a wrong result on `scripted`: memory_crc32"), "{error}");
}

#[test]
fn an_interrupted_run_is_not_taken_for_a_wrong_one() {
    assert!(matches!(race(&[&Scripted::new(1, [1; 4])], true), Err(BenchError::Interrupted)));
}

#[test]
fn the_perf_map_names_labels_and_never_lists_an_address_twice() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("perf.map");
    let map = RefCell::new(PerfMap::create(&path).unwrap());
    let options = Options { background: false, ..Options::new(Engine::Jit) };
    race(&[&InProcess::new("jit", options, Some(&map))], false).unwrap();

    let text = std::fs::read_to_string(path).unwrap();
    assert!(text.contains(" consolite/loop:outer\n") && text.contains(" consolite/loop:inner\n"), "{text}");
    let numbers = |line: &str| line.split(' ').take(2).map(|hex| u64::from_str_radix(hex, 16).unwrap()).collect();
    let mut stretches: Vec<Vec<u64>> = text.lines().map(numbers).collect();
    stretches.sort();
    assert!(stretches.windows(2).all(|pair| pair[0][1] > 0 && pair[0][0] + pair[0][1] <= pair[1][0]), "{text}");
}
