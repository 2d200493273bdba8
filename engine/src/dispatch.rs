//! The dispatch table: the native code of a program, by guest address.
//!
//! The cache has one, and each guest a copy that it reads without a lock. Regions are numbered in the order of their
//! arrival, so a copy catches up in time proportional to what is new.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use davit_ir::{AddressMap, State};

use crate::compiled_region::CompiledRegion;
use crate::options::Options;
use crate::watch_map;

/// The regions of a program, by address. Every address that is written to it is below the program's code limit.
#[derive(Clone, Debug)]
pub(crate) struct DispatchTable {
    /// Only tables with the same regions have this number, and it is not 0.
    pub id: u64,
    /// Every region there has been. Those that were replaced are `None`.
    regions: Vec<Option<Arc<CompiledRegion>>>,
    /// The indices of a region and of one of its entries.
    entries: AddressMap<Option<(u32, u32)>>,
    /// The region of which the instruction is a member.
    owners: AddressMap<Option<u32>>,
    /// By cell, how many regions were made from it.
    readers: AddressMap<u32>,
    /// No region has been made from this cell or any above it.
    pub code_end: u64,
    /// Whether there is an entry or a breakpoint.
    pub stops: AddressMap<bool>,
    breakpoints: Vec<u32>,
}

/// What one table has that an older one lacks.
pub(crate) struct News {
    id: u64,
    regions: Vec<Option<Arc<CompiledRegion>>>,
}

fn new_id() -> u64 {
    static NEXT_ID: AtomicU64 = AtomicU64::new(1);
    NEXT_ID.fetch_add(1, Ordering::Relaxed)
}

impl DispatchTable {
    pub fn new(breakpoints: Vec<u32>) -> DispatchTable {
        let (regions, entries, owners, readers) = Default::default();
        let mut stops = AddressMap::default();
        for &pc in &breakpoints {
            *stops.get_mut(pc) = true;
        }
        DispatchTable { id: new_id(), regions, entries, owners, readers, code_end: 0, stops, breakpoints }
    }

    /// How many regions there have been.
    pub fn arrivals(&self) -> usize {
        self.regions.len()
    }

    /// The region with this index, unless it has been replaced.
    #[inline]
    pub fn region(&self, index: usize) -> Option<&CompiledRegion> {
        self.regions.get(index)?.as_deref()
    }

    pub fn regions(&self) -> impl Iterator<Item = &CompiledRegion> {
        self.regions.iter().filter_map(Option::as_deref)
    }

    /// The region that can be entered at `pc`, and which of its entries that is.
    #[inline]
    pub fn entry(&self, pc: u64) -> Option<(usize, usize)> {
        self.entries.get(pc).map(|(region, entry)| (region as usize, entry as usize))
    }

    /// The region that holds the instruction at `pc`.
    pub fn owner(&self, pc: u64) -> Option<&CompiledRegion> {
        self.region(self.owner_index(pc)?)
    }

    pub fn owner_index(&self, pc: u64) -> Option<usize> {
        self.owners.get(pc).map(|index| index as usize)
    }

    /// Whether some region was made from this cell of memory.
    pub fn is_code(&self, cell: u64) -> bool {
        self.readers.get(cell) > 0
    }

    /// Adds a region, in place of those that share a member with it.
    pub fn insert(&mut self, region: Arc<CompiledRegion>) {
        self.add(region);
        self.id = new_id();
    }

    pub fn news_for(&self, older: &DispatchTable) -> News {
        News { id: self.id, regions: self.regions[older.regions.len()..].to_vec() }
    }

    /// Becomes the table that `news` came from. If the watch map of `state` was drawn for this one, it stays right.
    pub fn catch_up(&mut self, news: News, state: &mut State, options: &Options) {
        let mut changed = Vec::new();
        for region in news.regions {
            // A region that has come and gone replaced nothing that its successor does not.
            let Some(region) = region else {
                self.regions.push(None);
                continue;
            };
            changed.extend(self.add(Arc::clone(&region)));
            changed.push(region);
        }
        let owner = &mut state.scratch().watch_owner;
        if *owner == self.id {
            *owner = news.id;
            let cells = changed.iter().flat_map(|region| region.sources.cells());
            watch_map::redraw(state, options, cells.map(|cell| (cell, self.is_code(cell as u64))));
        }
        self.id = news.id;
    }

    /// Gives the regions that it replaces.
    fn add(&mut self, region: Arc<CompiledRegion>) -> Vec<Arc<CompiledRegion>> {
        let index = self.regions.len() as u32;
        let mut replaced = Vec::new();
        for &pc in &region.members {
            replaced.extend(self.owners.get(pc).and_then(|old| self.remove(old)));
            *self.owners.get_mut(pc as u32) = Some(index);
        }
        for (entry_index, entry) in (0..).zip(region.native.entries()) {
            // An entry in an inlined copy gives way to that of the routine itself.
            if self.owners.get(entry.pc) == Some(index) || self.entries.get(entry.pc).is_none() {
                *self.entries.get_mut(entry.pc as u32) = Some((index, entry_index));
                *self.stops.get_mut(entry.pc as u32) = true;
            }
        }
        for cell in region.sources.cells() {
            *self.readers.get_mut(cell as u32) += 1;
            self.code_end = self.code_end.max(cell as u64 + 1);
        }
        self.regions.push(Some(region));
        replaced
    }

    fn remove(&mut self, index: u32) -> Option<Arc<CompiledRegion>> {
        let region = self.regions.get_mut(index as usize)?.take()?;
        for &pc in &region.members {
            *self.owners.get_mut(pc as u32) = None;
        }
        for pc in region.native.entries().iter().map(|entry| entry.pc as u32) {
            if self.entries.get_mut(pc).take_if(|&mut (owner, _)| owner == index).is_some() {
                *self.stops.get_mut(pc) = self.breakpoints.contains(&pc);
            }
        }
        for cell in region.sources.cells() {
            *self.readers.get_mut(cell as u32) -= 1;
        }
        Some(region)
    }

    /// Makes a guest's watch map show the cells that these regions were made from, unless it does already.
    #[inline]
    pub fn draw_watch_map(&self, state: &mut State, options: &Options) {
        let owner = std::mem::replace(&mut state.scratch().watch_owner, self.id);
        if owner == self.id {
            return;
        }
        if owner != 0 {
            state.clear_watch_map();
        }
        watch_map::draw(state, options, self.regions().flat_map(|region| region.sources.runs()));
    }

    pub fn footprint(&self) -> usize {
        let maps = self.entries.footprint() + self.owners.footprint() + self.readers.footprint();
        maps + self.stops.footprint() + self.regions().map(CompiledRegion::footprint).sum::<usize>()
    }
}
