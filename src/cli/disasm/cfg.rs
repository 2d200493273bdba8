//! The guest's basic blocks as a Graphviz graph.

use std::collections::{BTreeMap, BTreeSet};

use davit_ir::plan::{Profile, Site};

use super::names::Names;

/// Below this count, a branch's edges come from reading the program more than from running it.
const LEAST_MEASURED: u64 = 100;

/// Graphviz refuses very long strings, so a long block is shown as several.
const MAX_BLOCK: usize = 64;

pub fn graph(profile: &Profile, names: &Names<'_>) -> String {
    let sites: BTreeMap<u64, &Site> = profile.sites().iter().map(|site| (site.pc(), site)).collect();
    let mut arrivals: BTreeMap<u64, usize> = BTreeMap::from([(names.target.image.base, 1)]);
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
        let label: String = heading.into_iter().chain(rows).map(|row| escape(&row) + "\\l").collect();
        let style = if first == names.target.image.base { ", peripheries=2" } else { "" };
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

/// Text inside a quoted label, where Graphviz expands both backslash escapes and HTML entities.
fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
