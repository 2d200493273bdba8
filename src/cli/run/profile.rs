//! Exact step counts: by label, by source line, and by call stack.

use std::cmp::Reverse;
use std::io::{self, Write};

use davit::{Guest, Profile, SourceMap};
use rustc_hash::FxHashMap;

use crate::cli::figures::{counted, grouped};
use crate::cli::text::Printable;

/// Writes the two tables, each with at most `most_rows` rows, the hottest first.
pub fn write_tables(profile: &Profile, guest: &Guest, most_rows: usize, file: &mut dyn Write) -> io::Result<()> {
    let map = guest.program().source_map();
    let label = |pc| label(map, pc).map_or_else(|| "(no label)".to_owned(), |(name, _)| Printable(name).to_string());
    let line = |pc| match map.locate(pc) {
        Some(location) => {
            let text: String = location.line.text.trim().chars().take(72).collect();
            (Printable(&location.line.to_string()).to_string(), Printable(&text).to_string())
        }
        None => (guest.program().format_address(pc), guest.instruction(pc).unwrap_or_default().0),
    };
    let total = profile.steps().map(|(_, steps)| steps).sum();
    writeln!(file, "profile of {}", counted(total, "step"))?;
    let mut table = |heading: &str, name: &dyn Fn(u64) -> (String, String)| {
        let rows = rows(profile, name);
        let shown = &rows[..rows.len().min(most_rows)];
        let width = grouped(total).len().max("steps".len());
        let name_width = shown.iter().map(|((name, _), _)| name.chars().count()).max().unwrap_or(0);
        writeln!(file, "\n{:>width$}  {:>7}  {heading}", "steps", "share")?;
        for ((name, text), steps) in shown {
            let share = 100.0 * *steps as f64 / total as f64;
            let row = format!("{:>width$}  {share:6.2}%  {name:name_width$}  {text}", grouped(*steps));
            writeln!(file, "{}", row.trim_end())?;
        }
        match rows.len() - shown.len() {
            0 => Ok(()),
            hidden => writeln!(file, "and {hidden} more, which --profile=FILE lists"),
        }
    };
    if map.labels().next().is_some() {
        table("label", &|pc| (label(pc), String::new()))?;
    }
    table(if map.files().next().is_some() { "line" } else { "address" }, &line)
}

/// The steps under each name. Ties are in order of address.
fn rows(profile: &Profile, name: &dyn Fn(u64) -> (String, String)) -> Vec<((String, String), u64)> {
    let mut sums: FxHashMap<_, (u64, u64)> = FxHashMap::default();
    for (pc, steps) in profile.steps() {
        let (sum, first) = sums.entry(name(pc)).or_insert((0, pc));
        (*sum, *first) = (*sum + steps, pc.min(*first));
    }
    let mut rows = Vec::from_iter(sums);
    rows.sort_by_key(|&(_, (steps, first))| (Reverse(steps), first));
    rows.into_iter().map(|(name, (steps, _))| (name, steps)).collect()
}

/// Writes a line `outer;inner STEPS` for each call stack, as flame graph tools read them.
pub fn write_folded(profile: &Profile, guest: &Guest, file: &mut dyn Write) -> io::Result<()> {
    let map = guest.program().source_map();
    let name = |entry, is_outermost| {
        let name = match label(map, entry) {
            Some((name, 0)) => name.to_owned(),
            Some((name, offset)) => format!("{name}+{offset}"),
            None if is_outermost => "(start)".to_owned(),
            None => guest.program().format_address(entry),
        };
        name.replace(|c: char| c == ';' || c.is_whitespace() || c.is_control(), "_")
    };
    let mut names = FxHashMap::default();
    for (entries, steps) in profile.stacks() {
        for (depth, &entry) in entries.iter().enumerate() {
            let name = names.entry(entry).or_insert_with(|| name(entry, depth == 0));
            write!(file, "{}{name}", if depth == 0 { "" } else { ";" })?;
        }
        writeln!(file, " {steps}")?;
    }
    Ok(())
}

/// The nearest label before an address that the source made.
fn label(map: &SourceMap, pc: u64) -> Option<(&str, u64)> {
    map.locate(pc).and(map.nearest_label(pc))
}
