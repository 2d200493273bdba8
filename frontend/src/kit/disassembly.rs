//! The labels and the layout that all disassemblers share.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};

/// Disassembled text in the making.
#[derive(Debug)]
pub(crate) struct Disassembly {
    text: String,
    /// What starts a comment.
    comment: &'static str,
    labels: BTreeMap<u64, String>,
}

impl Disassembly {
    pub fn new(comment: &'static str) -> Disassembly {
        Disassembly { text: String::new(), comment, labels: BTreeMap::new() }
    }

    /// Names an address that is called. This wins over the other names.
    pub fn name_routine(&mut self, address: u64, digits: impl Display) {
        self.labels.insert(address, format!("sub_{digits}"));
    }

    /// Names an address that is jumped to.
    pub fn name_target(&mut self, address: u64, digits: impl Display) {
        // It replaces the name of data, but not that of a routine.
        if self.is_data(address) != Some(false) {
            self.labels.insert(address, format!("loc_{digits}"));
        }
    }

    /// Names an address that is read or written.
    pub fn name_data(&mut self, address: u64, digits: impl Display) {
        self.labels.entry(address).or_insert_with(|| format!("data_{digits}"));
    }

    pub fn label(&self, address: u64) -> Option<&str> {
        self.labels.get(&address).map(String::as_str)
    }

    /// Whether the label at `address` is one that only loads and stores name. `None` if there is no label.
    pub fn is_data(&self, address: u64) -> Option<bool> {
        self.label(address).map(|name| name.starts_with("data_"))
    }

    /// Defines the label at `address`, if there is one, between `before` and `after`.
    pub fn define(&mut self, address: u64, before: &str, after: impl Display) {
        if let Some(name) = self.labels.get(&address) {
            let gap = if name.starts_with("sub_") && !self.text.is_empty() { "\n" } else { "" };
            let _ = writeln!(self.text, "{gap}{before}{name}{after}");
        }
    }

    /// A line that starts in the first column.
    pub fn line(&mut self, line: impl Display) {
        let _ = writeln!(self.text, "{line}");
    }

    /// An indented statement, with its address as a comment.
    pub fn statement(&mut self, statement: &str, address: impl Display) {
        let _ = writeln!(self.text, "    {statement:<27} {} {address}", self.comment);
    }

    pub fn finish(self) -> String {
        self.text
    }
}
