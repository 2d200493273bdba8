//! A report as text. Each function gives whole lines.

use davit_batch::batch::Printable;

use crate::report::{Figure, Report, Row, Target, Timing, distinct, geometric_mean, rounded};

/// The release, the computer and the method.
pub fn heading(report: &Report) -> String {
    let Report { davit, host, warmup, repeats, .. } = report;
    format!("davit {davit} on {host}; warm-up rounds: {warmup}, timed rounds: {repeats}\n")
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
        if index > 0 {
            let mean = report.mean(engine, |timing| timing.speedup).map(times);
            add(["", "gain"], &|timing| times(timing.speedup), mean);
        }
    }
    lay_out(&columns)
}

/// How each speed has changed since `baseline`.
pub fn changes(report: &Report, baseline: &Report) -> String {
    let earlier =
        |row: &Row| baseline.workloads.iter().find(|old| (&old.name, &old.machine) == (&row.name, &row.machine));
    if report.workloads.iter().all(|row| earlier(row).is_none()) {
        return "The baseline has none of these workloads.\n".into();
    }
    let mut columns = vec![first_column(["workload"], report.workloads.iter().map(|row| &*row.name), MEAN)];
    for engine in report.engines() {
        let change = |row: &Row| {
            let (new, old) = (row.on(engine)?, earlier(row)?.on(engine).filter(|old| old.steps_per_second > 0.0)?);
            let ratio = new.steps_per_second / old.steps_per_second;
            Some((ratio, (ratio - 1.0).abs() <= new.spread + old.spread))
        };
        let changes: Vec<_> = report.workloads.iter().map(change).collect();
        let mean = geometric_mean(changes.iter().flatten().map(|&(ratio, _)| ratio)).map(|mean| (mean, false));
        let cells = changes.into_iter().chain([mean]).map(|change| match change {
            Some((ratio, is_noise)) => format!("{}{:+.1}%", if is_noise { "~" } else { "" }, (ratio - 1.0) * 100.0),
            None => "-".into(),
        });
        columns.push([format!("{engine:>9}")].into_iter().chain(cells).collect());
    }
    let other_host = if baseline.host == report.host { String::new() } else { format!(" on {}", baseline.host) };
    let origin = Printable(&format!("davit {}{other_host}", baseline.davit)).to_string();
    format!("Change in speed since the baseline ({origin}); ~ is within the spread\n{}", lay_out(&columns))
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
