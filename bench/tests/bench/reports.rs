use davit_bench::change::{Change, regressions};
use davit_bench::report::{Figure, Work};
use davit_bench::{Report, chart, table};

/// Users keep such files, so this one is never edited. Its figures are invented.
const FORMAT_1: &str = include_str!("format-1.json");

fn stored() -> Report {
    Report::from_json(FORMAT_1).unwrap()
}

fn words(table: &str) -> Vec<String> {
    table.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")).collect()
}

#[test]
fn a_baseline_of_format_1_opens() {
    let report = stored();
    assert_eq!(words(&table::engines(&report))[2], "fal/crc32 300 2% 3000 10% 1.5 ms 10.0x");
    assert_eq!(Vec::from_iter(report.figures.iter().map(Figure::misses)), [false, true, false]);
    assert_eq!(Report::from_json(&report.to_json()).unwrap(), report);
}

#[test]
fn a_new_field_is_ignored_and_a_new_format_is_refused() {
    assert_eq!(Report::from_json(&FORMAT_1.replace("\"warmup\"", "\"new\": 1, \"warmup\"")).unwrap(), stored());
    assert!(Report::from_json(r#"{"format": 2}"#).unwrap_err().to_string().contains("format 2"));
    assert!(Report::from_json(r#"{"id": "1"}"#).unwrap_err().to_string().contains("not the output"));
}

/// The stored report, had its one workload taken `steps`, and these times on `auto`.
fn changed(steps: u64, seconds: &[f64]) -> Report {
    let mut report = stored();
    let row = &mut report.workloads[0];
    row.work = Some(Work { steps, status: "halted".into(), exit_code: Some(0), fault: None, output_crc32: 0 });
    (row.engines[1].steps, row.engines[1].seconds) = (steps, seconds.into());
    report
}

const STEPS: u64 = 300_000_000;

#[test]
fn a_program_that_ends_sooner_is_better_however_slow_its_steps() {
    let report = changed(STEPS / 10, &[0.02, 0.018, 0.022]);
    assert_eq!(words(&table::times(&report))[2], "fal/crc32 30000000 halted 100 ms* 20.0 ms");
    assert_eq!(
        words(&table::changes(&report, &stored()))[2..],
        [
            "fal/crc32 -90.0%* [-90.4, -89.5] -80.0% [-84.1, -74.9]",
            "* is scaled up from the start of the run.",
            "The work differs: fal/crc32 has a step count of 30000000, not 300000000."
        ]
    );
}

#[test]
fn the_interval_is_welchs() {
    // The logarithms have means 3 and 2, squared errors 1/2 and 1/3, and so 5.9 degrees of freedom.
    let row = |logs: &[f64]| changed(STEPS, &Vec::from_iter(logs.iter().map(|log| log.exp()))).workloads.remove(0);
    let between = |new: &[f64], old: &[f64]| Change::between(&row(new), &row(old), "auto");
    let (low, high) = between(&[1.0, 2.0, 3.0, 4.0, 5.0], &[1.0, 2.0, 3.0]).unwrap().interval.unwrap();
    assert!((low.ln() + 1.347).abs() < 1e-3 && (high.ln() - 3.347).abs() < 1e-3, "{low} to {high}");
    assert_eq!(between(&[0.0, 0.0], &[0.0, 0.0]).unwrap().interval, Some((1.0, 1.0)));
    assert_eq!(between(&[1.0], &[1.0, 2.0]).unwrap().interval, None);
    assert_eq!((between(&[], &[1.0]), between(&[1.0], &[f64::NEG_INFINITY])), (None, None));
}

#[test]
fn the_interval_holds_the_true_ratio_nineteen_times_in_twenty() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut row = |time: f64, noise: f64, runs: usize| {
        let mut sample = || time * (noise * (0..12).map(|_| random.f64() - 0.5).sum::<f64>()).exp();
        changed(STEPS, &Vec::from_iter((0..runs).map(|_| sample()))).workloads.remove(0)
    };
    let intervals = (0..2000).map(|_| Change::between(&row(3.0, 0.2, 5), &row(2.0, 0.05, 9), "auto"));
    let hits = intervals.filter_map(|change| change?.interval).filter(|&(low, high)| low < 1.5 && 1.5 < high).count();
    assert!((1870..1960).contains(&hits), "{hits} of 2000");
}

#[test]
fn a_regression_is_a_whole_interval_beyond_the_threshold_or_a_worse_ending() {
    let before = changed(STEPS, &[0.1, 0.101, 0.099]);
    let found = |now: &Report, percent| regressions(now, &before, &["auto"], percent);
    let slower = changed(STEPS, &[0.12, 0.1212, 0.1188]);
    assert_eq!(found(&slower, 10.0), ["fal/crc32 on `auto`: time +20.0% [+17.3, +22.8]"]);
    assert_eq!(found(&slower, 19.0), [""; 0]);
    assert_eq!(found(&changed(STEPS, &[0.08, 0.12, 0.2]), 10.0), [""; 0]);

    let mut faulting = changed(5, &[1e-6, 1e-6]);
    let work = faulting.workloads[0].work.as_mut().unwrap();
    (work.status, work.exit_code, work.fault) = ("fault".into(), None, Some("overflow".into()));
    assert_eq!(found(&faulting, 10.0), ["fal/crc32 has the ending `fault overflow`, not `halted`"]);
    assert_eq!(regressions(&before, &faulting, &[], 10.0), [""; 0]);
}

#[test]
fn the_chart_labels_the_default_engine_and_says_whose_compiling_is_left_out() {
    let mut report = stored();
    assert!(chart::svg(&report).contains("Compile time is included."));
    let mut ahead = report.workloads[0].engines[1].clone();
    (ahead.engine, ahead.speedup) = ("aot".into(), 14.0);
    report.workloads[0].engines.push(ahead);
    let svg = chart::svg(&report);
    assert!(svg.contains("included, except for aot") && svg.contains(">10.0×<") && !svg.contains(">14.0×<"), "{svg}");
}

#[test]
fn changes_are_told_from_noise() {
    let mut report = changed(STEPS, &[0.11, 0.099, 0.121]);
    report.workloads.push(report.workloads[0].clone());
    report.workloads[1].name = "new".into();
    let lines = words(&table::changes(&report, &stored()));
    assert!(lines[2].ends_with(" ~+10.0% [-12.4, +38.1]"), "{lines:?}");
    assert_eq!(lines[3..], ["new - -", "geometric mean +0.0% +10.0%"]);

    report.figures[0].value = 3.0;
    let lines = words(&table::figures(&report.figures[..2], Some(&stored())));
    assert_eq!(lines[1..], ["fal/crc32 3.00 (was 2.50) MISS 40.0 (was 40.0)", "target >= 50"]);
}

#[test]
fn a_name_stays_text() {
    let mut report = stored();
    report.workloads[0].name = "<b>&\u{1b}\n.asm".into();
    let svg = chart::svg(&report);
    assert!(svg.contains("&lt;b&gt;&amp;") && !svg.contains("<b>") && !svg.contains('\u{1b}'), "{svg}");
    for table in [table::engines(&report), table::times(&report), table::changes(&report, &report)] {
        assert!(table.contains("<b>&\\u{1b}\\n.asm"), "{table}");
    }
}
