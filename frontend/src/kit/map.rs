//! From addresses to source lines and labels, and back.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use super::source::{Sources, Span};

/// Where a program's cells came from. That of an image is empty.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct SourceMap {
    pub(super) sources: Sources,
    /// By address.
    pub(super) statements: Vec<MappedCells>,
    /// By address, then in the order written.
    pub(super) labels: Vec<(Box<str>, u64)>,
}

/// The cells that one instruction or line of data made.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct MappedCells {
    pub address: u64,
    pub cells: u32,
    /// The statement, or the outermost macro call that it came from.
    pub span: Span,
    /// Its text in a macro's body.
    pub in_macro: Option<Span>,
}

impl MappedCells {
    pub fn addresses(&self) -> Range<u64> {
        self.address..self.address + u64::from(self.cells)
    }
}

/// A line of a source file. It prints as `FILE:LINE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct SourceLine<'a> {
    /// The file's name, as diagnostics give it.
    pub file: &'a str,
    /// Counted from 1.
    pub number: usize,
    /// As written, without its line end.
    pub text: &'a str,
}

/// The statement that made a cell.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location<'a> {
    /// All the cells that it made.
    pub addresses: Range<u64>,
    /// Its line, or that of the outermost macro call that it came from.
    pub line: SourceLine<'a>,
    /// Its line in a macro's body.
    pub in_macro: Option<SourceLine<'a>>,
}

impl SourceMap {
    /// The statement that made the cell at `address`.
    pub fn locate(&self, address: u64) -> Option<Location<'_>> {
        let statement = self.statements[..self.statements.partition_point(|one| one.address <= address)].last()?;
        statement.addresses().contains(&address).then(|| self.location(statement))
    }

    /// Every statement that made cells, by address.
    pub fn locations(&self) -> impl Iterator<Item = Location<'_>> {
        self.statements.iter().map(|statement| self.location(statement))
    }

    /// The nearest label at or before `address`, and how many cells before it that is.
    pub fn nearest_label(&self, address: u64) -> Option<(&str, u64)> {
        let (name, at) = self.labels[..self.labels.partition_point(|(_, at)| *at <= address)].last()?;
        Some((name, address - at))
    }

    /// The address of a label. Where a language lets a name repeat, that of the last.
    pub fn label(&self, name: &str) -> Option<u64> {
        self.labels().rfind(|(label, _)| *label == name).map(|(_, address)| address)
    }

    /// Every label with its address, by address.
    pub fn labels(&self) -> impl DoubleEndedIterator<Item = (&str, u64)> {
        self.labels.iter().map(|(name, address)| (&**name, *address))
    }

    /// The names of the source files, the main one first.
    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.sources.all().iter().map(|source| source.name.as_str())
    }

    /// The files that a user may mean by `name`: the one that is so called, or else all whose paths end in it.
    pub fn files_named(&self, name: &str) -> Vec<&str> {
        let is_exact = self.files().any(|file| file == name);
        let fits = |file: &&str| if is_exact { *file == name } else { Path::new(file).ends_with(name) };
        let mut files: Vec<&str> = self.files().filter(fits).collect();
        // A file may be included twice.
        files.sort_unstable();
        files.dedup();
        files
    }

    /// A line of the main file, or of `file` if that [names](SourceMap::files_named) one file and no more.
    pub fn line(&self, file: Option<&str>, number: usize) -> Option<SourceLine<'_>> {
        let named = file.map(|file| self.files_named(file));
        let mut sources = self.sources.all().iter();
        let source = sources.find(|source| named.as_ref().is_none_or(|named| *named == [source.name.as_str()]))?;
        Some(SourceLine { file: &source.name, number, text: source.line(number)?.text })
    }

    /// Where execution enters this line, or the next one that made cells. A line of a macro has an address for
    /// each call. `file` is as for [`SourceMap::line`].
    pub fn addresses_of_line(&self, file: Option<&str>, number: usize) -> Vec<u64> {
        let Some(wanted) = self.line(file, number) else { return Vec::new() };
        let mut entries = Vec::new();
        let mut previous = None;
        for location in self.locations() {
            let begins = previous.replace(location.line) != Some(location.line);
            let lines = begins.then_some(location.line).into_iter().chain(location.in_macro);
            let later = lines.filter(|line| line.file == wanted.file && line.number >= number);
            entries.extend(later.map(|line| (line.number, location.addresses.start)));
        }
        let nearest = entries.iter().map(|&(number, _)| number).min();
        entries.into_iter().filter(|&(number, _)| Some(number) == nearest).map(|(_, address)| address).collect()
    }

    fn location(&self, statement: &MappedCells) -> Location<'_> {
        let in_macro = statement.in_macro.map(|span| self.line_at(span));
        Location { addresses: statement.addresses(), line: self.line_at(statement.span), in_macro }
    }

    fn line_at(&self, span: Span) -> SourceLine<'_> {
        let source = self.sources.holding(span);
        let number = source.line_number(span.start);
        SourceLine { file: &source.name, number, text: source.line(number).map_or("", |line| line.text) }
    }
}

impl fmt::Display for SourceLine<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.number)
    }
}
