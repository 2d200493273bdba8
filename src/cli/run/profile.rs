//! Exact step counts: by label, by source line, and by call stack.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};

use davit_frontend::kit::SourceMap;
use davit_runtime::batch::Printable;
use davit_runtime::guest::{End, Guest};
use rustc_hash::FxHashMap;

use crate::cli::figures::{counted, grouped};
use crate::cli::inspect::follow::{Follower, Hop};

/// Calls beyond this depth, or beyond this many different stacks, count toward their caller.
const DEEPEST_STACK: usize = 256;
const MOST_STACKS: usize = 1 << 20;

pub struct Profile {
    follower: Follower,
    /// The steps of the instruction at each address.
    steps: FxHashMap<u64, u64>,
    stacks: Stacks,
}

/// Every call stack so far, as a tree.
struct Stacks {
    nodes: Vec<Node>,
    /// From a node and the address that it called.
    children: FxHashMap<(usize, u64), usize>,
    current: usize,
    /// The calls in progress that have no node.
    unlisted: u64,
}

struct Node {
    parent: usize,
    depth: usize,
    entry: u64,
    steps: u64,
}

impl Stacks {
    fn take(&mut self, Hop { from, to, nesting, .. }: Hop) {
        self.nodes[self.current].steps += u64::from(from.is_some());
        if nesting > 0 {
            self.enter(to);
        }
        for _ in nesting..0 {
            match self.unlisted.checked_sub(1) {
                Some(fewer) => self.unlisted = fewer,
                None => self.current = self.nodes[self.current].parent,
            }
        }
    }

    fn enter(&mut self, entry: u64) {
        let (parent, depth) = (self.current, self.nodes[self.current].depth + 1);
        match self.children.get(&(parent, entry)) {
            _ if self.unlisted > 0 => self.unlisted += 1,
            Some(&child) => self.current = child,
            None if depth > DEEPEST_STACK || self.nodes.len() == MOST_STACKS => self.unlisted = 1,
            None => {
                self.current = self.nodes.len();
                self.children.insert((parent, entry), self.current);
                self.nodes.push(Node { parent, depth, entry, steps: 0 });
            }
        }
    }
}

impl Profile {
    pub fn new(guest: &Guest) -> Profile {
        let root = Node { parent: 0, depth: 0, entry: guest.state().pc(), steps: 0 };
        let stacks = Stacks { nodes: vec![root], children: FxHashMap::default(), current: 0, unlisted: 0 };
        Profile { follower: Follower::new(guest.target()), steps: FxHashMap::default(), stacks }
    }

    /// Does what [`Guest::advance`] does, counting.
    pub fn advance(&mut self, guest: &mut Guest, limit: u64) -> Option<End> {
        self.follower.advance(guest, limit, |hop| {
            if let Some(pc) = hop.from {
                *self.steps.entry(pc).or_default() += 1;
            }
            self.stacks.take(hop);
        })
    }

    /// Hears of an interrupt that the guest took at `pc`, other than in [`Profile::advance`].
    pub fn interrupted(&mut self, guest: &Guest, pc: u64) {
        self.stacks.take(self.follower.interrupt(pc, guest.state().pc(), guest.state().steps()));
    }

    /// Writes the two tables, each with at most `most_rows` rows, the hottest first.
    pub fn write_tables(
        &self,
        guest: &Guest,
        map: &SourceMap,
        most_rows: usize,
        file: &mut dyn Write,
    ) -> io::Result<()> {
        let target = guest.target();
        let label =
            |pc| label(map, pc).map_or_else(|| "(no label)".to_owned(), |(name, _)| Printable(name).to_string());
        let line = |pc| match map.locate(pc) {
            Some(location) => {
                let text: String = location.line.text.trim().chars().take(72).collect();
                (Printable(&location.line.to_string()).to_string(), Printable(&text).to_string())
            }
            None => {
                let instruction = target.machine.hardware.describe(guest.state(), &target.config, pc);
                (target.machine.syntax.address(pc), instruction.unwrap_or_default().0)
            }
        };
        let total = self.steps.values().sum();
        writeln!(file, "profile of {}", counted(total, "step"))?;
        let mut table = |heading: &str, name: &dyn Fn(u64) -> (String, String)| {
            let rows = self.rows(name);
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
    fn rows(&self, name: &dyn Fn(u64) -> (String, String)) -> Vec<((String, String), u64)> {
        let mut sums: FxHashMap<_, (u64, u64)> = FxHashMap::default();
        for (&pc, &steps) in &self.steps {
            let (sum, first) = sums.entry(name(pc)).or_insert((0, pc));
            (*sum, *first) = (*sum + steps, pc.min(*first));
        }
        let mut rows = Vec::from_iter(sums);
        rows.sort_by_key(|&(_, (steps, first))| (Reverse(steps), first));
        rows.into_iter().map(|(name, (steps, _))| (name, steps)).collect()
    }

    /// Writes a line `outer;inner STEPS` for each call stack, as flame graph tools read them.
    pub fn write_folded(&self, guest: &Guest, map: &SourceMap, file: &mut dyn Write) -> io::Result<()> {
        let nodes = &self.stacks.nodes;
        let mut names = BTreeMap::new();
        for node in nodes {
            names.entry(node.entry).or_insert_with(|| {
                let name = match label(map, node.entry) {
                    Some((name, 0)) => name.to_owned(),
                    Some((name, offset)) => format!("{name}+{offset}"),
                    None if node.depth == 0 => "(start)".to_owned(),
                    None => guest.target().machine.syntax.address(node.entry),
                };
                name.replace(|c: char| c == ';' || c.is_whitespace() || c.is_control(), "_")
            });
        }
        nodes.iter().filter(|node| node.steps > 0).try_for_each(|node| {
            let callers = std::iter::successors(Some(node), |node| (node.depth > 0).then(|| &nodes[node.parent]));
            let mut stack: Vec<_> = callers.map(|node| names[&node.entry].as_str()).collect();
            stack.reverse();
            writeln!(file, "{} {}", stack.join(";"), node.steps)
        })
    }
}

/// The nearest label before an address that the source made.
fn label(map: &SourceMap, pc: u64) -> Option<(&str, u64)> {
    map.locate(pc).and(map.nearest_label(pc))
}
