//! The engines side by side, as an SVG bar chart.

use davit_batch::batch::Xml;

use crate::report::{Report, Row, rounded};

const WIDTH: f64 = 840.0;
const MARGIN: f64 = 20.0;
const PLOT_LEFT: f64 = 190.0;
const PLOT_WIDTH: f64 = 540.0;
const PLOT_TOP: f64 = 130.0;
const BAR: f64 = 4.0;
/// Between workloads, and as much again between machines.
const GAP: f64 = 9.0;
const LONGEST_NAME: usize = 24;

/// The engine that users get unless they ask for another, and the one that compiles before it is timed.
const DEFAULT: &str = "auto";
const AHEAD: &str = "aot";

/// The chart brings its own background, so it reads on any page, and follows a viewer that prefers dark colours.
const STYLE: &str = "<style>
text{font:12px system-ui,'Segoe UI',Helvetica,Arial,sans-serif;fill:#1f2328}
.title{font-size:16px;font-weight:600}.note{fill:#59636e}
.card{fill:#fff;stroke:#d1d9e0}.grid{stroke:#e4e8ec}.spread{stroke:#1f2328}
@media(prefers-color-scheme:dark){text{fill:#e6edf3}.note{fill:#9198a1}
.card{fill:#0d1117;stroke:#3d444d}.grid{stroke:#262c34}.spread{stroke:#e6edf3}}
</style>";

/// The chart of the workloads in `report`.
pub fn svg(report: &Report) -> String {
    let engines = report.engines();
    let timings = report.workloads.iter().flat_map(|row| &row.engines);
    let fastest = timings.map(|timing| timing.steps_per_second).fold(1.0, f64::max);
    let (tick, ticks) = axis(fastest);
    let scale = PLOT_WIDTH / (tick * f64::from(ticks));

    let (mut bars, mut y) = (Vec::new(), PLOT_TOP);
    for rows in report.workloads.chunk_by(|a, b| a.machine == b.machine) {
        for row in rows {
            bars.extend(workload(row, &engines, scale, y));
            y += BAR * engines.len() as f64 + GAP;
        }
        y += GAP;
    }
    let (bottom, height) = (y - GAP, y + MARGIN + 6.0);
    let (unit, unit_name) = if fastest >= 1e9 { (1e9, "billions") } else { (1e6, "millions") };
    let title = format!("Guest instructions per second, in {unit_name}");
    let method = format!("davit {} on {}. Median of {}.", report.davit, report.host, report.repeats);

    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" role="img">"#
        ),
        format!("<title>{title}</title>\n{STYLE}"),
        format!(r#"<rect class="card" x="0.5" y="0.5" width="{}" height="{}" rx="6"/>"#, WIDTH - 1.0, height - 1.0),
        text(MARGIN, 32.0, r#"class="title""#, &title),
        text(MARGIN, 52.0, r#"class="note""#, &method),
        text(MARGIN, 70.0, r#"class="note""#, &caption(&engines)),
    ];
    parts.extend(legend(report, &engines));
    for index in 0..=ticks {
        let (speed, top) = (tick * f64::from(index), PLOT_TOP - GAP / 2.0);
        let (x, label) = (PLOT_LEFT + speed * scale, (speed / unit).to_string());
        parts.push(format!(r#"<path class="grid" d="M{x:.1} {top}V{bottom}"/>"#));
        parts.extend([top - 5.0, bottom + 15.0].map(|y| text(x, y, r#"class="note" text-anchor="middle""#, &label)));
    }
    parts.extend(bars);
    parts.join("\n") + "\n</svg>\n"
}

/// What the bars and the labels of these engines mean.
fn caption(engines: &[&str]) -> String {
    let but =
        if engines.contains(&AHEAD) { format!(", except for {AHEAD}, which compiles first") } else { String::new() };
    let labels = format!(" Labels give the gain of {DEFAULT}, the default, over reference.");
    format!("Compile time is included{but}.{}", if engines.contains(&DEFAULT) { &labels } else { "" })
}

/// A round distance between ticks, and how many of them reach `most`.
fn axis(most: f64) -> (f64, u32) {
    let power = 10f64.powf((most / 8.0).log10().floor());
    let tick = [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|tick| most / tick <= 8.0);
    let tick = tick.unwrap_or(10.0 * power);
    (tick, (most / tick).ceil() as u32)
}

fn legend(report: &Report, engines: &[&str]) -> Vec<String> {
    let mut x = MARGIN;
    let entries = engines.iter().enumerate().flat_map(|(index, engine)| {
        let label = match report.mean(engine, |timing| timing.speedup) {
            Some(mean) if index > 0 => format!("{engine}, mean {}×", rounded(mean)),
            _ => engine.to_string(),
        };
        let swatch = format!(r#"<rect x="{x}" y="85" width="10" height="10" rx="2" fill="{}"/>"#, colour(engine));
        let entry = [swatch, text(x + 15.0, 94.0, "", &label)];
        x += 40.0 + 6.5 * label.chars().count() as f64;
        entry
    });
    entries.collect()
}

/// Its name, a bar with its spread for each engine, and the default engine's speed-up.
fn workload(row: &Row, engines: &[&str], scale: f64, top: f64) -> Vec<String> {
    let baseline = top + BAR * engines.len() as f64 / 2.0 + 4.0;
    let mut parts = vec![text(PLOT_LEFT - 10.0, baseline, r#"text-anchor="end""#, &shortened(&row.name))];
    let mut right = PLOT_LEFT;
    for (index, timing) in engines.iter().enumerate().filter_map(|(index, engine)| Some((index, row.on(engine)?))) {
        let (y, width, fill) = (top + BAR * index as f64, timing.steps_per_second * scale, colour(&timing.engine));
        let tip = format!("{} on {}: {} million", row.name, timing.engine, rounded(timing.steps_per_second / 1e6));
        parts.push(format!(
            r#"<rect x="{PLOT_LEFT}" y="{y}" width="{:.1}" height="{BAR}" fill="{fill}"><title>{}</title></rect>"#,
            width.max(1.0),
            Xml(&tip)
        ));
        let reach = width * timing.spread.min(1.0);
        let (from, to) = (PLOT_LEFT + width - reach, (PLOT_LEFT + width + reach).min(PLOT_LEFT + PLOT_WIDTH + MARGIN));
        parts.push(format!(r#"<path class="spread" stroke-width="0.6" d="M{from:.1} {}H{to:.1}"/>"#, y + BAR / 2.0));
        right = right.max(to);
    }
    if let Some(default) = row.on(DEFAULT) {
        parts.push(text(right + 6.0, baseline, r#"class="note""#, &format!("{}×", rounded(default.speedup))));
    }
    parts
}

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
fn colour(engine: &str) -> &'static str {
    match engine {
        "reference" => "#8c959f",
        "ir" => "#cc79a7",
        "jit" => "#e69f00",
        "auto" => "#0072b2",
        _ => "#009e73",
    }
}

/// The end of a path says most about it.
fn shortened(name: &str) -> String {
    match name.chars().count() {
        ..=LONGEST_NAME => name.into(),
        length => ['…'].into_iter().chain(name.chars().skip(length + 1 - LONGEST_NAME)).collect(),
    }
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#, Xml(content))
}
