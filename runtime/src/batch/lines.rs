//! The lines of a jobs file, as people save them and as they arrive.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Read};
use std::ops::Range;

use davit_frontend::kit::limits::Size;
use davit_frontend::kit::text;

/// The most that one line may hold. A longer one is passed over without being kept.
pub const LONGEST_LINE: Size = Size(64 << 20);

/// As much as a pipe holds, so that a read is short only when the writer has no more to say yet.
const READ_SIZE: usize = 64 << 10;

/// A line that is not blank.
#[derive(Debug, PartialEq, Eq)]
pub struct Line<'a> {
    /// Counted from 1.
    pub number: u64,
    /// Its text, or `None` if it is longer than [`LONGEST_LINE`].
    pub text: Option<Cow<'a, str>>,
}

/// Splits a jobs file into lines, in any encoding that a source may have. It never waits for more than it needs.
pub struct Lines<'a> {
    reader: Box<dyn Read + Send + 'a>,
    buffer: Vec<u8>,
    unread: Range<usize>,
    /// How much of what is unread is known to hold no line end.
    searched: usize,
    number: u64,
    is_too_long: bool,
    at_end: bool,
}

impl<'a> Lines<'a> {
    /// The lines of `reader`.
    pub fn new(reader: impl Read + Send + 'a) -> Lines<'a> {
        let reader = Box::new(text::decoding_reader(reader));
        Lines { reader, buffer: Vec::new(), unread: 0..0, searched: 0, number: 0, is_too_long: false, at_end: false }
    }

    /// The next line among those already read. After `None`, call [`Lines::fill`] unless [`Lines::at_end`].
    pub fn next_buffered(&mut self) -> Option<Line<'_>> {
        let range = loop {
            let range = self.split()?;
            self.number += 1;
            if std::mem::take(&mut self.is_too_long) || range.len() > LONGEST_LINE.0 {
                return Some(Line { number: self.number, text: None });
            }
            let bytes = &self.buffer[range.clone()];
            if bytes.starts_with(b"{") || !text::decode_line(bytes).chars().all(is_blank) {
                break range;
            }
        };
        Some(Line { number: self.number, text: Some(tidy(&self.buffer[range])) })
    }

    /// Whether all of the file has been read, though lines may remain.
    pub fn at_end(&self) -> bool {
        self.at_end
    }

    /// Reads more, waiting if need be. Gives whether that was all that there was for now.
    pub fn fill(&mut self) -> io::Result<bool> {
        if self.searched > LONGEST_LINE.0 {
            self.is_too_long = true;
            self.unread.start += std::mem::take(&mut self.searched);
        }
        if self.unread.start > 0 {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        }
        let room = self.unread.end..self.unread.end + READ_SIZE;
        if self.buffer.is_empty() {
            // Pages that come zeroed from the system cost nothing until they are used.
            self.buffer = vec![0; 2 * READ_SIZE];
        } else if self.buffer.len() < room.end {
            self.buffer.resize(room.end, 0);
        }
        let count = loop {
            match self.reader.read(&mut self.buffer[room.clone()]) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                read => break read?,
            }
        };
        self.unread.end += count;
        self.at_end = count == 0;
        Ok(count < READ_SIZE)
    }

    fn split(&mut self) -> Option<Range<usize>> {
        let unread = &self.buffer[self.unread.clone()];
        // A lone CR is a blank to JSON. It ends a line only between two objects, where JSON allows nothing.
        let is_end = |at: usize| {
            unread[at] == b'\n' || (unread.get(at + 1) == Some(&b'{') && unread[..at].trim_ascii_end().ends_with(b"}"))
        };
        let mut ends = memchr::memchr2_iter(b'\n', b'\r', &unread[self.searched..]).map(|at| self.searched + at);
        let last_line = (self.at_end && (!unread.is_empty() || self.is_too_long)).then_some(unread.len());
        let Some(len) = ends.find(|&at| is_end(at)).or(last_line) else {
            self.searched = unread.len().saturating_sub(1);
            return None;
        };
        let line = self.unread.start..self.unread.start + len;
        self.unread.start = self.unread.end.min(line.end + 1);
        self.searched = 0;
        Some(line)
    }
}

/// DOS editors end a file with Ctrl-Z.
fn is_blank(c: char) -> bool {
    text::is_blank(c) || c == '\u{1a}'
}

/// The line as JSON: blanks that JSON does not know, such as non-breaking spaces, become spaces outside strings.
fn tidy(bytes: &[u8]) -> Cow<'_, str> {
    let line = text::decode_line(bytes.strip_suffix(b"\x1a").unwrap_or(bytes).trim_ascii_end());
    if bytes.is_ascii() {
        return line;
    }
    let (mut in_string, mut escaped) = (false, false);
    let plain = |c: char| {
        in_string ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        if !in_string && is_blank(c) { ' ' } else { c }
    };
    Cow::Owned(line.chars().map(plain).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives a few bytes at a time.
    struct Trickle<'a>(&'a [u8], usize);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let len = buffer.len().min(self.1);
            self.0.read(&mut buffer[..len])
        }
    }

    fn all(reader: impl Read + Send) -> Vec<(u64, Option<String>)> {
        let (mut lines, mut all) = (Lines::new(reader), Vec::new());
        while !lines.at_end() {
            lines.fill().unwrap();
            while let Some(line) = lines.next_buffered() {
                all.push((line.number, line.text.map(|text| text.trim().to_owned())));
            }
        }
        all
    }

    #[test]
    fn files_as_people_save_them_give_the_same_lines() {
        let clean = "{\"id\": \"café\u{a0}\"}\n\n{\"seed\": 1}\n";
        let utf16 = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect();
        let files: [Vec<u8>; 10] = [
            clean.into(),
            clean.trim_end().into(),
            format!("\u{feff}{clean}\u{1a}").into(),
            clean.replace('\n', "\r\n").into(),
            clean.replace('\n', " \t\u{a0}\n").into(),
            clean.replace(": ", ":\u{a0}").into(),
            clean.replace("{\"seed", "\u{feff}{\"seed").into(),
            b"{\"id\": \"caf\xe9\xa0\"}\n\n{\"seed\":\xa01}\n".to_vec(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
        ];
        let wanted = [(1, Some("{\"id\": \"café\u{a0}\"}".to_owned())), (3, Some("{\"seed\": 1}".to_owned()))];
        for file in files {
            for step in [1, 5, 1000] {
                assert_eq!(all(Trickle(&file, step)), wanted, "{file:?}");
            }
        }
    }

    #[test]
    fn a_lone_cr_ends_a_line_only_between_jobs() {
        let lines = all(Trickle(b"{\"set\":\r{}}\r{}\r", 1));
        assert_eq!(lines, [(1, Some("{\"set\":\r{}}".to_owned())), (2, Some("{}".to_owned()))]);
    }

    #[test]
    fn a_line_past_the_limit_costs_only_itself() {
        let long = io::repeat(b'x').take(LONGEST_LINE.0 as u64 + 200_000);
        assert_eq!(all(long.chain(&b"\n{}"[..])), [(1, None), (2, Some("{}".to_owned()))]);
    }
}
