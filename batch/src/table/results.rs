//! Results as a table.
//!
//! The header comes first, yet the last job may bring a new machine's registers or a new key of `meta`. So rows wait in
//! a nameless temporary file until all results are in.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use tempfile::SpooledTempFile;

use super::MOST_COLUMNS;
use super::cells::{Delimiter, push_text};
use super::flatten::{flatten, push_json};
use crate::outcome::FIELDS;

/// The most bytes of all column names together.
const LONGEST_HEADER: usize = 16 << 20;

/// Takes results as JSON Lines, and then writes them as a table.
#[derive(Debug)]
pub struct ResultTable {
    /// The start of a result whose line has not ended.
    partial: Vec<u8>,
    /// Each column's number, in the order in which they were met.
    columns: HashMap<String, u32>,
    header_len: usize,
    /// For each cell its column, its length and its bytes; and after each row, [`END_OF_ROW`].
    rows: BufWriter<SpooledTempFile>,
}

const END_OF_ROW: u32 = u32::MAX;

impl Default for ResultTable {
    fn default() -> ResultTable {
        let columns = HashMap::from([("id".to_owned(), 0), ("status".to_owned(), 1)]);
        ResultTable { partial: Vec::new(), columns, header_len: 0, rows: BufWriter::new(SpooledTempFile::new(4 << 20)) }
    }
}

impl ResultTable {
    /// Writes a column for each field that any result has, in the order of a result's fields.
    pub fn finish(self, delimiter: Delimiter, out: impl Write) -> io::Result<()> {
        let mut header: Vec<_> = self.columns.into_iter().collect();
        let field = |column: &str| FIELDS.iter().position(|&field| column.split('.').next() == Some(field));
        header.sort_by_cached_key(|(column, number)| (field(column), *number));

        let mut out = BufWriter::with_capacity(1 << 16, out);
        let mut cells = vec![Vec::new(); header.len()];
        let mut write_row = |cells: &mut [Vec<u8>]| {
            for (index, (_, number)) in header.iter().enumerate() {
                out.write_all(&cells[*number as usize])?;
                out.write_all(&[if index + 1 < header.len() { delimiter.byte() } else { b'\n' }])?;
            }
            cells.fill(Vec::new());
            Ok::<_, io::Error>(())
        };
        for (column, number) in &header {
            push_text(&mut cells[*number as usize], column);
        }
        write_row(&mut cells)?;

        let mut rows = self.rows.into_inner()?;
        rows.rewind()?;
        let mut rows = BufReader::new(rows);
        while !rows.fill_buf()?.is_empty() {
            match read_number(&mut rows)? {
                END_OF_ROW => write_row(&mut cells)?,
                number => {
                    let cell = &mut cells[number as usize];
                    cell.resize(read_number(&mut rows)? as usize, 0);
                    rows.read_exact(cell)?;
                }
            }
        }
        out.flush()
    }

    fn add(&mut self, result: &[u8]) -> io::Result<()> {
        let mut cell = Vec::new();
        flatten(str::from_utf8(result).map_err(io::Error::other)?, &mut |column, json| {
            let number = self.number_of(column)?;
            cell.clear();
            push_json(&mut cell, json)?;
            self.rows.write_all(&number.to_le_bytes())?;
            self.rows.write_all(&u32::try_from(cell.len()).map_err(io::Error::other)?.to_le_bytes())?;
            self.rows.write_all(&cell)
        })?;
        self.rows.write_all(&END_OF_ROW.to_le_bytes())
    }

    fn number_of(&mut self, column: &str) -> io::Result<u32> {
        if let Some(&number) = self.columns.get(column) {
            return Ok(number);
        }
        self.header_len += column.len();
        if self.columns.len() == MOST_COLUMNS || self.header_len > LONGEST_HEADER {
            let limit = format!("the limit of {MOST_COLUMNS} columns, or of 16 MiB for their names");
            return Err(io::Error::other(format!("the keys of `meta` take the table past {limit}")));
        }
        let number = self.columns.len() as u32;
        self.columns.insert(column.to_owned(), number);
        Ok(number)
    }
}

impl Write for ResultTable {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut line = std::mem::take(&mut self.partial);
        for part in bytes.split_inclusive(|&byte| byte == b'\n') {
            line.extend(part);
            if line.ends_with(b"\n") {
                self.add(&line)?;
                line.clear();
            }
        }
        self.partial = line;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn read_number(rows: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    rows.read_exact(&mut bytes).map(|()| u32::from_le_bytes(bytes))
}
