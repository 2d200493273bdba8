//! Splitting a table into rows and cells as its bytes arrive.

use std::borrow::Cow;

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};
use davit_frontend::kit::limits::Size;
use davit_frontend::kit::text;

use super::MOST_COLUMNS;

/// Holds one row at a time.
pub(super) struct Records {
    reader: Reader,
    longest: Size,
    bytes: Vec<u8>,
    len: usize,
    /// Where each cell ends in `bytes`.
    ends: Vec<usize>,
    cells: usize,
    is_whole: bool,
}

impl Records {
    pub(super) fn new(delimiter: u8, longest: Size) -> Records {
        let reader = ReaderBuilder::new().delimiter(delimiter).build();
        Records { reader, longest, bytes: vec![0; 256], len: 0, ends: vec![0; 16], cells: 0, is_whole: false }
    }

    /// Takes bytes from the front of `input`, up to the end of a row. Says whether the row is whole.
    pub(super) fn push(&mut self, input: &mut &[u8]) -> Result<bool, String> {
        if std::mem::take(&mut self.is_whole) {
            (self.len, self.cells) = (0, 0);
        }
        // To the reader, no input is the end of the file.
        while !input.is_empty() && !self.is_whole {
            let (result, read, written, cells) =
                self.reader.read_record(input, &mut self.bytes[self.len..], &mut self.ends[self.cells..]);
            *input = &input[read..];
            self.len += written;
            self.cells += cells;
            if self.len > self.longest.0 {
                return Err(format!("the row is longer than the limit of {}; is a quote left open?", self.longest));
            }
            if self.cells > MOST_COLUMNS {
                return Err(format!("the row has more cells than the limit of {MOST_COLUMNS}"));
            }
            match result {
                ReadRecordResult::OutputFull => self.bytes.resize((2 * self.len).min(self.longest.0 + 1), 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.cells, 0),
                ReadRecordResult::Record => self.is_whole = true,
                ReadRecordResult::InputEmpty | ReadRecordResult::End => {}
            }
        }
        Ok(self.is_whole)
    }

    /// Ends the input. Says whether that made a last row whole.
    pub(super) fn finish(&mut self) -> Result<bool, String> {
        let is_whole = self.push(&mut &b"\n"[..])?;
        if !is_whole && self.len > 0 { Err("a quote is never closed".to_owned()) } else { Ok(is_whole) }
    }

    /// The cells of a whole row.
    pub(super) fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        let ends = &self.ends[..self.cells];
        std::iter::once(&0).chain(ends).zip(ends).map(|(&start, &end)| text::decode_line(&self.bytes[start..end]))
    }
}

/// The cell without the blanks around it. DOS editors end a file with Ctrl-Z.
pub(super) fn trim(cell: &str) -> &str {
    cell.trim_matches(|c| text::is_blank(c) || c == '\u{1a}')
}
