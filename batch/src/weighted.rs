//! A least-recently-used cache that is bounded by the weight of its entries, not by their number.

use std::hash::Hash;

use lru::LruCache;
use rustc_hash::FxBuildHasher;

/// The newest entry stays whatever it weighs, since its user is about to need it.
#[derive(Debug)]
pub(crate) struct WeightedLru<K: Hash + Eq, V> {
    entries: LruCache<K, (V, usize), FxBuildHasher>,
    weight: usize,
    capacity: usize,
}

impl<K: Hash + Eq, V> WeightedLru<K, V> {
    pub(crate) fn new(capacity: usize) -> WeightedLru<K, V> {
        WeightedLru { entries: LruCache::unbounded_with_hasher(FxBuildHasher), weight: 0, capacity }
    }

    /// Finds an entry, which becomes the newest.
    pub(crate) fn get(&mut self, key: &K) -> Option<&mut V> {
        self.entries.get_mut(key).map(|(value, _)| value)
    }

    /// Adds an entry, or gives one a new value and weight.
    pub(crate) fn put(&mut self, key: K, value: V, weight: usize) {
        self.weight += weight;
        self.weight -= self.entries.put(key, (value, weight)).map_or(0, |(_, before)| before);
        self.evict();
    }

    /// Raises the weight of an entry to at least `weight`.
    pub(crate) fn grow(&mut self, key: &K, weight: usize) {
        if let Some((_, own)) = self.entries.get_mut(key).filter(|(_, own)| *own < weight) {
            self.weight += weight - *own;
            *own = weight;
            self.evict();
        }
    }

    fn evict(&mut self) {
        while self.weight > self.capacity && self.entries.len() > 1 {
            self.weight -= self.entries.pop_lru().map_or(0, |(_, (_, weight))| weight);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_what_is_used_and_stays_within_its_capacity() {
        let mut cache = WeightedLru::new(100);
        cache.put(0, "kept", 10);
        for key in 1..1000 {
            cache.put(key, "passing", 10);
            assert_eq!(cache.get(&0), Some(&mut "kept"));
            assert!(cache.entries.len() <= 10);
        }
        assert!(cache.get(&990).is_none() && cache.get(&991).is_some());
    }

    #[test]
    fn an_entry_that_grows_pushes_others_out_and_stays() {
        let mut cache = WeightedLru::new(100);
        for key in 0..3 {
            cache.put(key, (), 10);
        }
        cache.put(1, (), 90);
        assert!(cache.get(&0).is_none() && cache.get(&2).is_some());
        cache.grow(&1, 500);
        assert!(cache.get(&2).is_none() && cache.get(&1).is_some());
        assert_eq!(cache.weight, 500);
    }
}
