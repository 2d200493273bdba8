//! Lines that are too long to hold in memory, kept in a nameless temporary file so that a recording can copy them.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

#[derive(Debug, Default)]
pub(crate) struct OverlongLines {
    file: Option<File>,
    len: u64,
    /// Where each line is in the file, by its number.
    lines: BTreeMap<u64, Range<u64>>,
    /// The first failure to keep one. It matters only once a line is wanted back.
    error: Option<io::Error>,
}

impl OverlongLines {
    /// Adds to the line with this number, which is the last one so far.
    pub(crate) fn append(&mut self, number: u64, bytes: &[u8]) {
        if self.error.is_none() {
            self.error = self.write(bytes).err();
        }
        let start = self.len;
        self.len += bytes.len() as u64;
        self.lines.entry(number).or_insert(start..start).end = self.len;
    }

    /// Writes the line with this number, without its end, if it is here.
    pub(crate) fn copy(&mut self, number: u64, out: &mut dyn Write) -> io::Result<()> {
        let Some(range) = self.lines.get(&number) else { return Ok(()) };
        if let Some(error) = self.error.take() {
            return Err(io::Error::other(format!("line {number} did not fit in a temporary file: {error}")));
        }
        if let Some(file) = &mut self.file {
            file.seek(SeekFrom::Start(range.start))?;
            io::copy(&mut file.take(range.end - range.start), out)?;
        }
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match &mut self.file {
            Some(file) => file.write_all(bytes),
            none => none.insert(tempfile::tempfile()?).write_all(bytes),
        }
    }
}
