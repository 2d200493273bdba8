//! A report as text. Each function gives whole lines.

use davit_batch::batch::Printable;

use crate::change::{Change, other_work};
use crate::report::{Figure, Report, Row, Target, Timing, distinct, geometric_mean, median, rounded};

/// The release, the computer and the method.
pub fn heading(report: &Report) -> String {
    let Report { davit, host, warmup, repeats, .. } = report;
    format!("davit {davit} on {host}; warm-up rounds: {warmup}, timed rounds: {repeats}\n")
}

/// What each workload does, and how long that takes on each engine.
pub fn times(report: &Report) -> String {
    let column = |heading: &str, cell: &dyn Fn(&Row) -> Option<String>| -> Vec<String> {
        let cells = report.workloads.iter().map(|row| cell(row).unwrap_or_default());
        [heading.into()].into_iter().chain(cells.map(|cell| Printable(&cell).to_string())).collect()
    };
    let mut columns = vec![
        column("workload", &|row| Some(row.name.clone())),
        column("steps", &|row| Some(row.steps()?.to_string())),
        column("ended", &|row| Some(row.work.as_ref()?.ending())),
    ];
    for engine in report.engines() {
        columns.push(column(engine, &|row| {
            let timing = row.on(engine).filter(|timing| !timing.seconds.is_empty())?;
            let scale = row.scale(timing)?;
            Some(duration(median(timing.seconds.iter().copied()) * scale) + if scale > 1.0 { "*" } else { " " })
        }));
    }
    format!("Time of a whole run\n{}{}", lay_out(&columns), footnote(&columns[3..]))
}

fn duration(seconds: f64) -> String {
    match seconds {
        1.0.. => rounded(seconds) + " s",
        1e-3.. => rounded(seconds * 1e3) + " ms",
        _ => rounded(seconds * 1e6) + " µs",
    }
}

fn footnote(columns: &[Vec<String>]) -> &'static str {
    let is_needed = columns.iter().flatten().any(|cell| cell.contains('*'));
    if is_needed { "* is scaled up from the start of the run.\n" } else { "" }
}

/// The engines side by side.
pub fn engines(report: &Report) -> String {
    let mut columns = vec![first_column(["", "workload"], report.workloads.iter().map(|row| &*row.name), MEAN)];
    for (index, engine) in report.engines().into_iter().enumerate() {
        let timings = || report.workloads.iter().map(|row| row.on(engine));
        let mut add = |headings: [&str; 2], show: &dyn Fn(&Timing) -> String, mean: Option<String>| {
            let cells = timings().map(|timing| timing.map(show)).chain([mean]).map(Option::unwrap_or_default);
            columns.push(headings.map(String::from).into_iter().chain(cells).collect());
        };
        let (millions, times) = (|speed: f64| rounded(speed / 1e6), |speedup: f64| rounded(speedup) + "x");
        let mean_speed = report.mean(engine, |timing| timing.steps_per_second).map(millions);
        add([engine, "  Msteps/s"], &|timing| millions(timing.steps_per_second), mean_speed);
        add(["", "±"], &|timing| format!("{:.0}%", timing.spread * 100.0), None);
        if timings().flatten().any(|timing| timing.compile_seconds > 0.0) {
            add(["", "compile"], &|timing| format!("{:.1} ms", timing.compile_seconds * 1e3), None);
        }
        if timings().flatten().any(|timing| timing.skipped_steps > 0) {
            let percent = |timing: &Timing| 100.0 * timing.skipped_steps as f64 / timing.steps as f64;
            add(["", "skipped"], &|timing| format!("{:.1}%", percent(timing)), None);
        }
        if index > 0 {
            let mean = report.mean(engine, |timing| timing.speedup).map(times);
            add(["", "gain"], &|timing| times(timing.speedup), mean);
        }
    }
    lay_out(&columns)
}

/// How each time has changed since `baseline`.
pub fn changes(report: &Report, baseline: &Report) -> String {
    let pairs: Vec<_> = report.workloads.iter().map(|row| (row, baseline.row(&row.name, &row.machine))).collect();
    if pairs.iter().all(|(_, old)| old.is_none()) {
        return "The baseline has none of these workloads.\n".into();
    }
    let other_host = if baseline.host == report.host { String::new() } else { format!(" on {}", baseline.host) };
    comparison(&format!("since the baseline (davit {}{other_host})", baseline.davit), &pairs, &report.engines())
}

/// How the time of each workload differs from that of the first. `None` unless there are several.
pub fn rivals(report: &Report) -> Option<String> {
    let (first, others) = report.workloads.split_first().filter(|(_, others)| !others.is_empty())?;
    let pairs: Vec<_> = others.iter().map(|row| (row, Some(first))).collect();
    Some(comparison(&format!("from {}", first.name), &pairs, &report.engines()))
}

/// Each row against the one beside it.
fn comparison(origin: &str, pairs: &[(&Row, Option<&Row>)], engines: &[&str]) -> String {
    let mut columns = vec![first_column(["workload"], pairs.iter().map(|(row, _)| &*row.name), MEAN)];
    for engine in engines {
        let changes: Vec<_> = pairs.iter().map(|&(new, old)| Change::between(new, old?, engine)).collect();
        let mean = geometric_mean(changes.iter().flatten().map(|change| change.ratio));
        let cells = changes.iter().map(|change| change.map(|change| change.to_string()));
        let cells = cells.chain([mean.map(|mean| format!("{:+.1}%", (mean - 1.0) * 100.0))]);
        columns.push([engine.to_string()].into_iter().chain(cells.map(|cell| cell.unwrap_or("-".into()))).collect());
    }
    if pairs.len() == 1 {
        // The mean would only repeat the row.
        columns.iter_mut().for_each(|column| column.truncate(2));
    }
    let mut text = format!("Change in time {}, with its 95% interval; ~ may be chance\n", Printable(origin));
    text.extend([&*lay_out(&columns), footnote(&columns[1..])]);
    for &(new, old) in pairs {
        let differences = old.map(|old| other_work(new, old)).unwrap_or_default();
        if !differences.is_empty() {
            let line = format!("The work differs: {} has {}.", new.name, differences.join("; "));
            text += &format!("{}\n", Printable(&line));
        }
    }
    text
}

/// The figures of one suite under their targets, each with its value in `baseline`.
pub fn figures(figures: &[Figure], baseline: Option<&Report>) -> String {
    let subjects = distinct(figures.iter().map(|figure| &*figure.subject));
    let mut columns = vec![first_column([""], subjects.iter().copied(), "target")];
    let cell = |figure: &Figure| {
        let mut earlier = baseline.iter().flat_map(|baseline| &baseline.figures);
        let old = earlier
            .find(|old| (&old.suite, &old.subject, &old.measure) == (&figure.suite, &figure.subject, &figure.measure));
        let was = old.map(|old| format!(" (was {})", rounded(old.value))).unwrap_or_default();
        format!("{}{}{was}", if figure.misses() { "MISS " } else { "" }, rounded(figure.value))
    };
    for measure in distinct(figures.iter().map(|figure| &*figure.measure)) {
        let own = || figures.iter().filter(|figure| figure.measure == measure);
        let cells = subjects.iter().map(|&subject| own().find(|figure| figure.subject == subject).map(cell));
        let target = own().find_map(|figure| figure.target).map(|target| match target {
            Target::AtMost(most) => format!("<= {most}"),
            Target::AtLeast(least) => format!(">= {least}"),
        });
        let cells = cells.chain([target]).map(Option::unwrap_or_default);
        columns.push([format!(" {measure}")].into_iter().chain(cells).collect());
    }
    lay_out(&columns)
}

const MEAN: &str = "geometric mean";

fn first_column<'a, const N: usize>(
    headings: [&'a str; N],
    names: impl Iterator<Item = &'a str>,
    last: &'a str,
) -> Vec<String> {
    headings.into_iter().chain(names).chain([last]).map(|name| Printable(name).to_string()).collect()
}

/// The first column is aligned left and the others right. All have the same length.
fn lay_out(columns: &[Vec<String>]) -> String {
    let width = |column: &Vec<String>| column.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
    let mut lines = vec![String::new(); columns[0].len()];
    for (index, column) in columns.iter().enumerate() {
        let width = width(column);
        for (line, cell) in lines.iter_mut().zip(column) {
            let padding = " ".repeat(width - cell.chars().count());
            line.extend(if index == 0 { [cell, &*padding, ""] } else { ["  ", &*padding, cell] });
        }
    }
    lines.iter().flat_map(|line| [line.trim_end(), "\n"]).collect()
}
