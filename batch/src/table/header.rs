//! Telling a table's header from a title, and finding its delimiter.

use davit_frontend::kit::limits::Size;

use super::columns::Column;
use super::records::{Records, trim};

/// A line that names at least one field of a job.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(super) delimiter: u8,
    /// `None` where a column has no name.
    pub(super) columns: Vec<Option<Column>>,
    /// The first name that is no field's.
    pub(super) unknown: Option<String>,
}

impl Header {
    /// The line as a header, with the delimiter that makes most sense of it.
    pub(crate) fn parse(line: &[u8]) -> Option<Header> {
        // A register's or a user's column may have any name, so one delimiter can swallow columns that another finds.
        let headers = [b'\t', b';', b','].into_iter().filter_map(|delimiter| Header::split(line, delimiter));
        headers.max_by_key(|header| (header.fields(), header.columns.len())).filter(|header| header.fields() > 0)
    }

    fn split(mut line: &[u8], delimiter: u8) -> Option<Header> {
        let mut records = Records::new(delimiter, Size(line.len()));
        if !(records.push(&mut line).ok()? || records.finish().ok()?) {
            return None;
        }
        let mut header = Header { delimiter, columns: Vec::new(), unknown: None };
        for cell in records.cells() {
            let name = trim(&cell);
            let column = Column::named(name);
            // pandas gives that name to an index that it reads back.
            if column.is_none() && !name.is_empty() && !name.to_lowercase().starts_with("unnamed:") {
                header.unknown.get_or_insert_with(|| name.to_owned());
            }
            header.columns.push(column);
        }
        Some(header)
    }

    /// How many fields it names.
    pub(crate) fn fields(&self) -> usize {
        self.columns.iter().flatten().count()
    }

    /// Whether it may be a comment of a program that happens to list some fields.
    pub(crate) fn is_comment(&self) -> bool {
        self.unknown.as_ref().is_some_and(|name| name.starts_with([';', '%', '#', '/']))
    }

    /// Whether it names nothing but fields.
    pub(crate) fn is_right(&self) -> bool {
        self.unknown.is_none()
    }
}
