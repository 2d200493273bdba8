use davit_bench::report::Figure;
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

#[test]
fn changes_are_told_from_noise() {
    let mut report = stored();
    report.workloads.push(report.workloads[0].clone());
    report.workloads[1].name = "new".into();
    report.workloads[0].engines.iter_mut().for_each(|timing| timing.steps_per_second *= 0.9);
    assert_eq!(words(&table::changes(&report, &stored()))[2..4], ["fal/crc32 -10.0% ~-10.0%", "new - -"]);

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
    assert!(table::engines(&report).contains("<b>&\\u{1b}\\n.asm"));
}
