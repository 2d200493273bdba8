//! The part of a file that has been read and not yet used.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;

use davit_frontend::kit::text;

/// As much as a pipe holds.
const READ_SIZE: usize = 64 << 10;

/// UTF-16 arrives as UTF-8. Other bytes are as the file has them.
pub(super) struct Window<'a> {
    reader: Box<dyn Read + Send + 'a>,
    is_decoding: bool,
    pub(super) buffer: Vec<u8>,
    unread: Range<usize>,
    pub(super) at_end: bool,
}

impl<'a> Window<'a> {
    pub(super) fn new(reader: Box<dyn Read + Send + 'a>) -> Window<'a> {
        Window { reader, is_decoding: false, buffer: Vec::new(), unread: 0..0, at_end: false }
    }

    pub(super) fn unread(&self) -> &[u8] {
        &self.buffer[self.unread.clone()]
    }

    /// Uses up to `len` bytes. They stay at this place in the buffer until the next read.
    pub(super) fn take(&mut self, len: usize) -> Range<usize> {
        let taken = self.unread.start..self.unread.end.min(self.unread.start + len);
        self.unread.start = taken.end;
        taken
    }

    /// Reads more, waiting if need be.
    pub(super) fn fill(&mut self) -> io::Result<()> {
        if !self.is_decoding {
            self.start_decoding()?;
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
        Ok(())
    }

    /// Gives UTF-16 the byte-order mark that it may lack: a jobs file starts with ASCII, and never has a zero byte.
    fn start_decoding(&mut self) -> io::Result<()> {
        let mut start = Vec::new();
        self.reader.by_ref().take(2).read_to_end(&mut start)?;
        let mark: &[u8] = match start[..] {
            [1..0x80, 0] => b"\xff\xfe",
            [0, 1..0x80] => b"\xfe\xff",
            _ => b"",
        };
        let rest = std::mem::replace(&mut self.reader, Box::new(io::empty()));
        self.reader = Box::new(text::decoding_reader(mark.chain(io::Cursor::new(start)).chain(rest)));
        self.is_decoding = true;
        Ok(())
    }
}

/// Counts lines that end in LF, CR or both.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct LineCount {
    /// The lines that have ended.
    pub(super) ended: u64,
    after_cr: bool,
}

impl LineCount {
    pub(super) fn pass(&mut self, bytes: &[u8]) {
        let follows_cr = |at: usize| at.checked_sub(1).map_or(self.after_cr, |before| bytes[before] == b'\r');
        let ends = memchr::memchr2_iter(b'\n', b'\r', bytes).filter(|&at| bytes[at] == b'\r' || !follows_cr(at));
        self.ended += ends.count() as u64;
        self.after_cr = bytes.last().map_or(self.after_cr, |&last| last == b'\r');
    }
}

/// DOS editors end a file with Ctrl-Z.
pub(super) fn is_blank(c: char) -> bool {
    text::is_blank(c) || c == '\u{1a}'
}
