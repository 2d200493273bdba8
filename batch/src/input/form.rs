//! Finding a jobs file's form from its first lines.

use davit_frontend::kit::text;

use super::window::is_blank;
use crate::table::Header;

/// How far down a table's header may be, in bytes and in lines that are not blank.
const MOST_BYTES: usize = 1 << 20;
pub(super) const MOST_LINES: usize = 100;

/// The forms of a jobs file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// JSON objects, on a line each or indented, perhaps in an array.
    Json,
    /// CSV or TSV.
    Table,
}

/// The form of the file that starts with these bytes, if it plainly holds jobs and not a program.
pub fn form_of(start: &[u8]) -> Option<Form> {
    let text = text::decode(start);
    let inside = text.trim_start_matches(|c| c == '[' || is_blank(c)).strip_prefix('{');
    let starts_object = |line: &str| line.trim().strip_prefix('{').is_some_and(|rest| rest.trim().starts_with('"'));
    match Search::default().go_on(text.as_bytes(), true) {
        // One word on a line could be anything.
        Some(Start::Table { header, .. }) if header.fields() > 1 && !header.is_comment() => Some(Form::Table),
        _ if inside.is_some_and(|rest| rest.trim_start().starts_with('"')) => Some(Form::Json),
        _ => text.lines().any(starts_object).then_some(Form::Json),
    }
}

/// What a file starts with.
#[derive(Debug)]
pub(super) enum Start {
    /// An object, perhaps after lines that are no jobs.
    Object,
    Array,
    /// A header, on the line that ends after so many bytes.
    Table {
        header: Header,
        end: usize,
    },
    /// None of these.
    Text,
}

/// The search for a file's start, which goes on as more of the file arrives.
#[derive(Debug, Default)]
pub(super) struct Search {
    /// The bytes of the whole lines that were looked at, and how many of those lines had text.
    passed: usize,
    lines: usize,
    /// The line most like a header, if none is right.
    nearest: Option<(Header, usize)>,
}

impl Search {
    /// Looks at the bytes so far. `None` asks for more.
    pub(super) fn go_on(&mut self, bytes: &[u8], is_all: bool) -> Option<Start> {
        let is_all = is_all || bytes.len() > MOST_BYTES;
        let bytes = &bytes[..bytes.len().min(MOST_BYTES)];
        while self.passed < bytes.len() && self.lines < MOST_LINES {
            let rest = &bytes[self.passed..];
            let len = memchr::memchr2(b'\n', b'\r', rest);
            let line = &rest[..len.unwrap_or(rest.len())];
            let text = text::decode_line(line);
            let text = text.trim_start_matches(is_blank);
            if text.starts_with('{') {
                return Some(Start::Object);
            }
            let is_whole = len.is_some() || is_all;
            let first_item = text.strip_prefix('[').map(|rest| rest.trim_start_matches(is_blank).chars().next());
            if first_item.is_some_and(|first| first.map_or(is_whole, |c| c == '{' || c == ']')) {
                return Some(Start::Array);
            }
            if !is_whole {
                return None;
            }
            let end = self.passed + line.len();
            self.passed = end + 1;
            if text.is_empty() {
                continue;
            }
            self.lines += 1;
            let most = self.nearest.as_ref().map_or(0, |(header, _)| header.fields());
            match Header::parse(line) {
                Some(header) if header.is_right() && header.fields() >= most => {
                    return Some(Start::Table { header, end });
                }
                Some(header) if header.fields() > most => self.nearest = Some((header, end)),
                _ => {}
            }
        }
        (is_all || self.lines == MOST_LINES).then(|| self.give_up())
    }

    /// Whether any line so far had text.
    pub(super) fn has_text(&self) -> bool {
        self.lines > 0
    }

    /// The best reading of the lines so far.
    pub(super) fn give_up(&mut self) -> Start {
        self.nearest.take().map_or(Start::Text, |(header, end)| Start::Table { header, end })
    }
}
