//! A sparse array, for tables by guest address.

use serde::{Deserialize, Serialize};

/// The addresses in a page.
const PAGE: usize = 512;

/// A value for every address. It is a two-level page table: a look-up is two loads, and only pages that have been
/// written take memory.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AddressMap<T> {
    /// For each page, where it starts in `values`. The pages that have not been written share the one at 0.
    directory: Vec<u32>,
    values: Vec<T>,
    blank: T,
}

impl<T: Copy> AddressMap<T> {
    /// A map with `blank` at every address.
    pub const fn filled(blank: T) -> AddressMap<T> {
        AddressMap { directory: Vec::new(), values: Vec::new(), blank }
    }

    /// The value at `address`.
    #[inline]
    pub fn get(&self, address: u64) -> T {
        let page = usize::try_from(address / PAGE as u64).ok().and_then(|page| self.directory.get(page));
        page.map_or(self.blank, |&start| self.values[start as usize + address as usize % PAGE])
    }

    /// The value at `address`, to change.
    pub fn get_mut(&mut self, address: u32) -> &mut T {
        let page = address as usize / PAGE;
        self.directory.resize(self.directory.len().max(page + 1), 0);
        if self.directory[page] == 0 {
            let start = self.values.len().max(PAGE);
            self.values.resize(start + PAGE, self.blank);
            self.directory[page] = start as u32;
        }
        &mut self.values[self.directory[page] as usize + address as usize % PAGE]
    }

    /// About how much memory it holds.
    pub fn footprint(&self) -> usize {
        size_of_val(&self.directory[..]) + size_of_val(&self.values[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distant_addresses_keep_their_values_and_take_little_room() {
        let mut map = AddressMap::filled(7_u64);
        let written = [16_000_000, 0, 511, 512, 70_000];
        for address in written {
            *map.get_mut(address) = address.into();
        }
        assert_eq!(written.map(|address| map.get(address.into())), written.map(u64::from));
        assert_eq!([1, 513, 1024, 15_999_999, 16_000_001, u64::MAX].map(|address| map.get(address)), [7; 6]);
        assert!(map.footprint() < 200_000);
    }
}
