//! Telling a person how a sweep went.

use std::time::Duration;

use davit_batch::sweep::{Report, Score, SweepSummary};

use crate::cli::batch::progress::tally;
use crate::cli::exit::style::{BAD, GOOD};
use crate::cli::figures::{self, counted, grouped};
use crate::cli::text::Printable;

/// A line for each score, and then the tally. `is_filtered` if conditions chose among the runs.
pub fn describe(summary: &SweepSummary, is_filtered: bool) -> String {
    let mut text: String = summary.scores.iter().filter(|score| score.tests > 0).map(score_line).collect();
    let mut runs = summary.runs;
    let failed = std::mem::take(&mut runs.unmet) + runs.errors;
    text += &tally(&runs, "run");
    let (style, selected) = (if summary.passed() { GOOD } else { BAD }, grouped(summary.selected));
    if summary.compared {
        let differences = counted(summary.selected, "difference");
        let which = if is_filtered { " that the conditions let through" } else { "" };
        return text + &format!("; {style}{differences}{style:#} from the first program{which}");
    }
    if !summary.scores.is_empty() {
        text += &format!("; {style}{} failed{style:#}", counted(failed, "test"));
    }
    if is_filtered { text + &format!("; {selected} met the conditions") } else { text }
}

fn score_line(score: &Score) -> String {
    let style = if score.passed == score.tests { GOOD } else { BAD };
    let (passed, tests) = (grouped(score.passed), grouped(score.tests));
    format!("{style}{passed:>0$}/{tests}{style:#}  {1}\n", tests.len(), Printable(&score.program))
}

/// What `--stats` prints.
pub fn stats(Report { summary, lanes, .. }: &Report, time: Duration) -> String {
    let runs = figures::rate(summary.runs.jobs - summary.runs.kept, "run", time);
    // A comparison's summary lacks the first program's steps, and a resumed one has those of earlier runs.
    let steps = if summary.runs.kept > 0 { lanes.steps } else { lanes.steps.max(summary.runs.steps) };
    let skipped = davit_engine::all_skipped_steps();
    let steps = steps.saturating_sub(skipped).max(lanes.steps_in_lanes);
    let percent = |part: u64, whole: u64| 100.0 * part as f64 / whole as f64;
    let in_lanes = match lanes.steps_in_lanes {
        0 => "no steps".to_owned(),
        taken => format!(
            "{:.1}% of the steps, {:.1}% full, compiled in {}",
            percent(taken, steps),
            percent(taken, lanes.lanes_offered.max(taken)),
            figures::time(lanes.compile_time)
        ),
    };
    let (time, steps) = (figures::time(time), figures::rate(steps, "step", time));
    format!("time:   {time}\nspeed:  {runs}, {steps}\nlanes:  {in_lanes}{}", figures::skipped(skipped, 8))
}
