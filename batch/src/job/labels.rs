//! The labels that a job has in the place of numbers.
//!
//! The public fields of a job hold numbers. So a label is noted beside them, and its field holds a placeholder until
//! the program is known. A note counts only while its field holds what the note put there.

use std::collections::BTreeMap;

use crate::address::{Address, LabelTable};

/// No memory is this large, so a placeholder that is used by mistake is refused.
const PLACEHOLDER: i64 = i64::MAX;

/// An entry of `set`, `load` or `read`, and the label that was given for its number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Labelled<T> {
    /// The entry. With a label, its number means nothing.
    pub entry: T,
    label: Option<Box<str>>,
}

impl<T> Labelled<T> {
    /// The entry that `make` makes of `address`.
    pub fn new<N: From<u32> + TryFrom<i64>>(address: Address<N>, make: impl FnOnce(N) -> T) -> Labelled<T> {
        match address {
            Address::Number(number) => Labelled { entry: make(number), label: None },
            Address::Label(label) => {
                Labelled { entry: make(N::try_from(PLACEHOLDER).unwrap_or(N::from(u32::MAX))), label: Some(label) }
            }
        }
    }
}

impl<T, E> Labelled<Result<T, E>> {
    pub(super) fn transpose(self) -> Result<Labelled<T>, E> {
        Ok(Labelled { entry: self.entry?, label: self.label })
    }
}

/// A field that takes labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Slot {
    Registers,
    Load,
    Read,
    Pc,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Note {
    label: Box<str>,
    value: Option<i64>,
}

impl Note {
    fn is_for(&self, number: impl Into<i128>) -> bool {
        number.into() == self.value.unwrap_or(PLACEHOLDER).into()
    }
}

/// The labels of a job or of its `expect`, by field and by the index of the entry.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Labels(BTreeMap<(Slot, usize), Note>);

impl Labels {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Notes the labels of a field's entries, and gives the entries.
    pub(super) fn adopt<T>(&mut self, slot: Slot, entries: Vec<Labelled<T>>) -> Vec<T> {
        let adopt = |(index, Labelled { entry, label })| {
            if let Some(label) = label {
                self.0.insert((slot, index), Note { label, value: None });
            }
            entry
        };
        entries.into_iter().enumerate().map(adopt).collect()
    }

    /// Takes the notes on a field that is copied from another job.
    pub(super) fn copy(&mut self, slot: Slot, other: &Labels) {
        if !other.is_empty() {
            self.0.extend(other.0.range((slot, 0)..=(slot, usize::MAX)).map(|(&key, note)| (key, note.clone())));
        }
    }

    /// An entry's number as it was given.
    pub(super) fn given<N: Copy + Into<i128>>(&self, slot: Slot, index: usize, number: N) -> Address<N> {
        let note = self.0.get(&(slot, index)).filter(|note| note.is_for(number));
        note.map_or(Address::Number(number), |note| Address::Label(note.label.clone()))
    }

    /// Gives each of a field's `numbers` the value of its label.
    pub(super) fn resolve<'a, N: Copy + Into<i128> + TryFrom<i64> + 'a>(
        &mut self,
        slot: Slot,
        numbers: impl IntoIterator<Item = &'a mut N>,
        table: &LabelTable,
    ) -> Result<(), String> {
        for (index, number) in numbers.into_iter().enumerate() {
            if let Some(note) = self.0.get_mut(&(slot, index)).filter(|note| note.is_for(*number)) {
                let value = table.value(&note.label)?;
                *number =
                    N::try_from(value).map_err(|_| format!("`{}` is {value}, which is no address", note.label))?;
                note.value = Some(value);
            }
        }
        Ok(())
    }

    /// The values that the labels were given.
    pub(super) fn values(&self) -> impl Iterator<Item = i64> {
        self.0.values().filter_map(|note| note.value)
    }
}
