//! The guest's basic blocks as a Graphviz graph.

use std::collections::{BTreeMap, BTreeSet};

use davit_opt::form::{EdgeProfile, Site};

use super::names::GuestNames;

/// Below this count, a branch's edges come from reading the program more than from running it.
const LEAST_MEASURED: u64 = 100;

/// Graphviz refuses a string of more than 16,384 bytes. So a long block is shown as several, of at most so many
/// instructions and a heading, and a row is cut at so many bytes.
const MAX_BLOCK: usize = 64;
const MAX_ROW: usize = 240;

pub fn graph(profile: &EdgeProfile, names: &GuestNames<'_>) -> String {
    let sites: BTreeMap<u64, &Site> = profile.sites().iter().map(|site| (site.pc(), site)).collect();
    let mut arrivals: BTreeMap<u64, usize> = BTreeMap::from([(names.module.image.entry(), 1)]);
    sites.values().flat_map(|site| site.successors()).for_each(|(to, _)| *arrivals.entry(to).or_default() += 1);
    let falls_to = |site: &Site| match site.successors().collect::<Vec<_>>()[..] {
        [(to, _)] if to > site.pc() && arrivals[&to] == 1 && names.label(to).is_none() => sites.get(&to).copied(),
        _ => None,
    };

    let mut lines = vec!["digraph guest {".to_owned(), "  node [shape=box, fontname=\"monospace\"];".to_owned()];
    let mut shown = BTreeSet::new();
    for (&first, &site) in &sites {
        if shown.contains(&first) {
            continue;
        }
        let block: Vec<&Site> = std::iter::successors(Some(site), |site| falls_to(site)).take(MAX_BLOCK).collect();
        shown.extend(block.iter().map(|site| site.pc()));
        let heading = names.label(first).map(|label| format!("{label}:"));
        let rows = block.iter().map(|site| format!("{}  {}", names.address(site.pc()), names.instruction(site.pc())));
        let label: String = heading.into_iter().chain(rows).map(|row| label_row(&row)).collect();
        let style = if first == names.module.image.entry() { ", peripheries=2" } else { "" };
        lines.push(format!("  n{first} [label=\"{label}\"{style}];"));
        lines.extend(edges(first, block[block.len() - 1]));
    }
    lines.join("\n") + "\n}\n"
}

/// The edges from the block at `first`, with how often the training run took each.
fn edges(first: u64, last: &Site) -> Vec<String> {
    let successors: BTreeMap<u64, u64> = last.successors().collect();
    let is_measured = successors.len() > 1 && last.count() >= LEAST_MEASURED;
    let edge = |(to, count): (&u64, &u64)| {
        let share = is_measured.then(|| format!(" [label=\"{:.0}%\"]", 100.0 * *count as f64 / last.count() as f64));
        format!("  n{first} -> n{to}{};", share.unwrap_or_default())
    };
    successors.iter().map(edge).collect()
}

/// One left-aligned row of a quoted label, in which Graphviz expands both backslash escapes and HTML entities.
fn label_row(text: &str) -> String {
    let mut row = String::new();
    for character in text.chars() {
        if row.len() >= MAX_ROW {
            row.push('…');
            break;
        }
        match character {
            '\\' | '"' => row.extend(['\\', character]),
            '&' => row.push_str("&amp;"),
            _ => row.push(character),
        }
    }
    row + "\\l"
}
