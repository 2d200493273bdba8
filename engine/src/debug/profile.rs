//! Exact step counts, by address and by call stack.

use davit_interp::Touch;
use davit_ir::Stop;
use rustc_hash::FxHashMap;

use super::follow::{Follower, Transfer};
use super::points::Armed;
use crate::guest::Guest;

/// Calls beyond this depth, or beyond this many different stacks, count toward their caller.
const DEEPEST_STACK: usize = 256;
const MOST_STACKS: usize = 1 << 20;

/// The steps that a guest ran while it was being counted.
#[derive(Debug)]
pub struct Profile {
    follower: Follower,
    /// The steps of the instruction at each address.
    steps: FxHashMap<u64, u64>,
    stacks: CallTree,
}

/// A calling-context tree: a node for each call stack so far.
#[derive(Debug)]
struct CallTree {
    nodes: Vec<Node>,
    /// From a node and the address that it called.
    children: FxHashMap<(usize, u64), usize>,
    current: usize,
    /// The calls in progress that have no node.
    unlisted: u64,
}

#[derive(Debug)]
struct Node {
    parent: usize,
    depth: usize,
    entry: u64,
    steps: u64,
}

impl CallTree {
    fn take(&mut self, Transfer { from, to, nesting, .. }: Transfer) {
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
    /// An empty profile, whose outermost routine starts at `entry`.
    pub(super) fn new(follower: Follower, entry: u64) -> Profile {
        let root = Node { parent: 0, depth: 0, entry, steps: 0 };
        let stacks = CallTree { nodes: vec![root], children: FxHashMap::default(), current: 0, unlisted: 0 };
        Profile { follower, steps: FxHashMap::default(), stacks }
    }

    /// Does what [`Guest::advance`] does, counting, and pauses for the points.
    pub(super) fn advance(&mut self, guest: &mut Guest, limit: u64, armed: &Armed, touches: &mut Vec<Touch>) -> Stop {
        self.follower.advance(guest, limit, Some((armed, touches)), |transfer| {
            if let Some(pc) = transfer.from {
                *self.steps.entry(pc).or_default() += 1;
            }
            self.stacks.take(transfer);
        })
    }

    /// Takes the events that are due for a guest, which may have a profile.
    pub(super) fn take_events(profile: Option<&mut Profile>, guest: &mut Guest) {
        match profile {
            Some(Profile { follower, stacks, .. }) => follower.take_events(guest, |transfer| stacks.take(transfer)),
            None => _ = guest.take_events(u64::MAX),
        }
    }

    /// Each address at which instructions completed, and how many did, in no order.
    pub fn steps(&self) -> impl Iterator<Item = (u64, u64)> {
        self.steps.iter().map(|(&pc, &steps)| (pc, steps))
    }

    /// Each call stack as the entries of its routines, the outermost first, with the steps of the innermost itself.
    /// Calls more than 256 deep count toward their caller.
    pub fn stacks(&self) -> impl Iterator<Item = (Vec<u64>, u64)> {
        let nodes = &self.stacks.nodes;
        nodes.iter().filter(|node| node.steps > 0).map(|node| {
            let callers = std::iter::successors(Some(node), |node| (node.depth > 0).then(|| &nodes[node.parent]));
            let mut entries: Vec<_> = callers.map(|node| node.entry).collect();
            entries.reverse();
            (entries, node.steps)
        })
    }
}
