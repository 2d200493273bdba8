//! Delta debugging: taking parts out of a specimen for as long as it still shows its bug.

use std::ops::Range;

use davit_batch::job::Job;

use crate::generate::{Item, Specimen};

/// Chunks of up to this many entries are tried at every index, since a statement can start anywhere.
const SHORT_CHUNK: usize = 4;

/// Up to this many instructions, every pair is tried: a push and its pop can only go together.
const MOST_FOR_PAIRS: usize = 20;

/// The settings that a job can do without.
pub(crate) const SETTINGS: [fn(&mut Job) -> &mut Option<u64>; 5] = [
    |job| &mut job.seed,
    |job| &mut job.base,
    |job| &mut job.memory,
    |job| &mut job.stack,
    |job| &mut job.steps_per_ms,
];

/// Holds the smallest specimen so far, and knows what it means to show the same bug.
pub(crate) trait Reducer {
    fn specimen(&self) -> &Specimen;

    /// Whether any of the budget of work is left.
    fn may_go_on(&self) -> bool;

    /// Keeps a change if the specimen still shows the bug with it, and says whether it did.
    fn try_change(&mut self, change: impl FnOnce(&mut Specimen)) -> bool;

    /// Takes ever shorter chunks out of a list of `len` entries, from its end on.
    fn drop_chunks(&mut self, mut len: usize, remove: impl Fn(&mut Specimen, Range<usize>)) {
        let mut size = len;
        while size > 0 {
            let mut end = len;
            while end >= size && self.may_go_on() {
                let is_gone = self.try_change(|specimen| remove(specimen, end - size..end));
                if is_gone {
                    len -= size;
                }
                end -= if is_gone || size > SHORT_CHUNK { size } else { 1 };
            }
            size = if size > SHORT_CHUNK { size.div_ceil(2).max(SHORT_CHUNK) } else { size - 1 };
        }
    }

    fn drop_instructions(&mut self) {
        self.drop_chunks(self.specimen().instructions(), remove_instructions);
    }

    /// Takes out two instructions that are not neighbours, if any two will go.
    fn drop_a_pair(&mut self) {
        let len = self.specimen().instructions();
        if len > MOST_FOR_PAIRS {
            return;
        }
        for second in 2..len {
            for first in 0..second - 1 {
                let is_gone = self.try_change(|specimen| {
                    remove_instructions(specimen, second..second + 1);
                    remove_instructions(specimen, first..first + 1);
                });
                if is_gone {
                    return;
                }
            }
        }
    }

    /// Takes out what the jobs load, set and schedule, and their settings.
    fn drop_inputs(&mut self) {
        for run in 0..self.specimen().runs.len() {
            let (job, overlays) = &self.specimen().runs[run];
            let sets = job.set.as_ref().map_or(0, Vec::len);
            let events = job.events.as_ref().map_or(0, Vec::len);
            self.drop_chunks(overlays.len(), |specimen, range| drop(specimen.runs[run].1.drain(range)));
            self.drop_chunks(sets, |specimen, range| remove_entries(&mut specimen.runs[run].0.set, range));
            self.drop_chunks(events, |specimen, range| remove_entries(&mut specimen.runs[run].0.events, range));
        }
        for setting in SETTINGS {
            if self.specimen().runs.iter().any(|(job, _)| setting(&mut job.clone()).is_some()) {
                self.try_change(|specimen| {
                    for (job, _) in &mut specimen.runs {
                        *setting(job) = None;
                    }
                    specimen.draft.base = specimen.runs[0].0.base.unwrap_or(0);
                });
            }
        }
    }
}

/// Removes instructions by their index among the instructions. Labels stay, and so move to what follows.
pub(crate) fn remove_instructions(specimen: &mut Specimen, range: Range<usize>) {
    let mut indices = 0..;
    let is_kept = |item: &Item| matches!(item, Item::Label(_)) || !indices.next().is_some_and(|at| range.contains(&at));
    specimen.draft.items.retain(is_kept);
}

/// A job has no field for an empty list.
fn remove_entries<T>(field: &mut Option<Vec<T>>, range: Range<usize>) {
    if let Some(list) = field {
        list.drain(range);
    }
    field.take_if(|list| list.is_empty());
}
