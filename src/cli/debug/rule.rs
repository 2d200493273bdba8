//! Which hits of a breakpoint or a watchpoint stop the guest.

use std::collections::VecDeque;

use davit::{Guest, Hit};

use super::condition::Condition;

/// The most hits whose steps are remembered, so that going back can take them off the count.
const MOST_UNDONE: usize = 1 << 20;

#[derive(Default)]
pub struct Rule {
    /// A hit that does not meet it does not count.
    pub condition: Option<Condition>,
    /// Hits up to this count do not stop the guest.
    ignored: u64,
    hits: u64,
    /// The step of each of the latest hits.
    steps: VecDeque<u64>,
}

impl Rule {
    pub fn new(condition: Option<Condition>) -> Rule {
        Rule { condition, ..Rule::default() }
    }

    pub fn hits(&self) -> u64 {
        self.hits
    }

    /// The hits to come that will not stop the guest.
    pub fn yet_to_ignore(&self) -> u64 {
        self.ignored.saturating_sub(self.hits)
    }

    pub fn ignore_next(&mut self, hits: u64) {
        self.ignored = self.hits.saturating_add(hits);
    }

    pub fn is_met(&self, guest: &Guest, hit: &Hit) -> bool {
        self.condition.as_ref().is_none_or(|condition| condition.holds(guest, hit))
    }

    /// Counts a hit if it meets the condition, and says whether it stops the guest.
    pub fn count(&mut self, guest: &Guest, hit: &Hit) -> bool {
        if !self.is_met(guest, hit) {
            return false;
        }
        if self.steps.len() == MOST_UNDONE {
            self.steps.pop_front();
        }
        self.steps.push_back(guest.steps());
        self.hits += 1;
        self.hits > self.ignored
    }

    /// Forgets the hits after a step. At the start that is all, however many there were.
    pub fn rewind(&mut self, steps: u64) {
        while self.steps.pop_back_if(|step| *step > steps).is_some() {
            self.hits -= 1;
        }
        if steps == 0 {
            self.steps.clear();
            self.hits = 0;
        }
    }
}
