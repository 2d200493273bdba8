//! A map that forgets what has not been used lately.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Holds entries up to a total weight. When the young ones weigh half of that they become old, and the old ones that
/// were not used in the meantime are dropped.
#[derive(Debug)]
pub(crate) struct Generations<K, V> {
    young: FxHashMap<K, (V, usize)>,
    old: FxHashMap<K, (V, usize)>,
    young_weight: usize,
    capacity: usize,
}

impl<K: Hash + Eq + Clone, V: Clone> Generations<K, V> {
    pub(crate) fn new(capacity: usize) -> Generations<K, V> {
        Generations { young: FxHashMap::default(), old: FxHashMap::default(), young_weight: 0, capacity }
    }

    pub(crate) fn get(&mut self, key: &K) -> Option<V> {
        if let Some((value, _)) = self.young.get(key) {
            return Some(value.clone());
        }
        let (value, weight) = self.old.remove(key)?;
        self.put(key.clone(), value.clone(), weight);
        Some(value)
    }

    /// Adds an entry, or gives one a new value and weight.
    pub(crate) fn put(&mut self, key: K, value: V, weight: usize) {
        self.old.remove(&key);
        self.young_weight += weight;
        self.young_weight -= self.young.insert(key, (value, weight)).map_or(0, |(_, before)| before);
        if self.young_weight > self.capacity / 2 {
            self.old = std::mem::take(&mut self.young);
            self.young_weight = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_what_is_used_and_stays_within_its_capacity() {
        let mut map = Generations::new(100);
        map.put(0, "kept", 10);
        for key in 1..1000 {
            map.put(key, "passing", 10);
            assert_eq!(map.get(&0), Some("kept"));
            assert!(map.young.len() + map.old.len() <= 11);
        }
        assert_eq!(map.get(&1), None);
    }

    #[test]
    fn an_entry_that_grows_pushes_others_out() {
        let mut map = Generations::new(100);
        map.put(0, (), 1);
        for key in [1, 2] {
            map.put(key, (), 1);
            map.put(key, (), 60);
        }
        assert_eq!(map.get(&0), None);
    }
}
