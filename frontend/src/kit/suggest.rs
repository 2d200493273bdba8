//! "Did you mean".

use std::cell::Cell;

use super::text::quoted;

/// Longer words are not typing mistakes, and comparing costs the square of the length.
const LONGEST: usize = 64;

/// A question about the one among `candidates` that `word` may be a slip for.
pub fn did_you_mean<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    Suggester::new(true).did_you_mean(word, candidates)
}

/// Finds near misses, within a budget: many errors among many labels must not cost their product.
#[derive(Debug)]
pub(super) struct Suggester {
    work_left: Cell<usize>,
}

impl Suggester {
    pub fn new(enabled: bool) -> Suggester {
        Suggester { work_left: Cell::new(if enabled { 30_000_000 } else { 0 }) }
    }

    pub fn did_you_mean<'a>(&self, word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
        if word.len() > LONGEST || self.work_left.get() == 0 {
            return None;
        }
        let lower = word.to_ascii_lowercase();
        let tolerance = (word.len() + 1).div_euclid(3).min(3);
        let mut best = None;
        for candidate in candidates {
            let comparable = candidate.len().abs_diff(word.len()) <= tolerance && candidate != word;
            let cost = if comparable { 32 + word.len() * candidate.len() } else { 2 };
            self.work_left.set(self.work_left.get().saturating_sub(cost));
            if self.work_left.get() == 0 {
                return None;
            }
            if comparable {
                let other = candidate.to_ascii_lowercase();
                let shared = lower.bytes().zip(other.bytes()).take_while(|(a, b)| a == b).count();
                // The name settles ties, so that the order of a hash table never shows.
                let rank = (strsim::osa_distance(&lower, &other), LONGEST - shared, candidate);
                if rank.0 <= tolerance && best.is_none_or(|best| rank < best) {
                    best = Some(rank);
                }
            }
        }
        best.map(|(_, _, name)| format!("did you mean {}?", quoted(name)))
    }
}
