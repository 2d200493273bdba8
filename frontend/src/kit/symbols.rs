//! Names that are defined once.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::assembly::Assembly;
use super::diagnostic::{Diagnostic, Parsed};
use super::source::{Span, Word};

/// Labels and their addresses. The hasher is the standard one because the names are untrusted.
#[derive(Debug, Default)]
pub(crate) struct Symbols<'a>(HashMap<&'a str, (u64, Span)>);

impl<'a> Symbols<'a> {
    /// Defines a label, and enters it in the source map.
    pub fn define(&mut self, asm: &mut Assembly, name: Word<'a>, address: u64) -> Parsed<()> {
        self.declare(name)?;
        self.place(asm, name.text, address);
        Ok(())
    }

    /// Reserves a name whose address is not yet known.
    pub fn declare(&mut self, name: Word<'a>) -> Parsed<Word<'a>> {
        match self.0.entry(name.text) {
            Entry::Occupied(first) => Err(Diagnostic::redefined(name, first.get().1)),
            Entry::Vacant(entry) => {
                entry.insert((0, name.span));
                Ok(name)
            }
        }
    }

    /// Gives a declared name its address.
    pub fn place(&mut self, asm: &mut Assembly, name: &'a str, address: u64) {
        self.0.entry(name).and_modify(|(at, _)| *at = address);
        asm.map_label(name, address);
    }

    pub fn get(&self, name: &str) -> Option<u64> {
        self.0.get(name).map(|&(address, _)| address)
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.0.keys().copied()
    }

    /// The address of a label that must exist.
    pub fn resolve(&self, asm: &Assembly, name: Word) -> Parsed<u64> {
        self.get(name.text).ok_or_else(|| asm.unknown("label", name, self.names()))
    }
}
