//! Joining the outputs of a sweep's shards.
//!
//! Within the frame that a batch's shard has too, one holds a note of its columns, its rows as JSON arrays, and a note
//! of its summary. A shard is a stretch of the runs, so rows are joined end to end, and counts are added up.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::counts::Counts;
use super::error::SweepError;
use super::output::{Destination, Output};
use super::report::SweepSummary;
use super::value::Value;
use crate::batch::{BatchError, Merge};

/// A line of a shard that is no row.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Note {
    Sweep { columns: Vec<String>, counted: bool },
    Summary(SweepSummary),
}

struct Part {
    file: BufReader<File>,
    line: String,
    columns: Vec<String>,
    counted: bool,
}

impl Part {
    fn open(path: &Path) -> io::Result<Part> {
        let (mut file, mut line) = (BufReader::with_capacity(1 << 16, File::open(path)?), String::new());
        file.skip_until(b'\n')?;
        file.read_line(&mut line)?;
        match serde_json::from_str(&line)? {
            Note::Sweep { columns, counted } if !columns.is_empty() => Ok(Part { file, line, columns, counted }),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    /// Puts the next row in `row`, or else adds the shard to `summary`. Tells whether there was a row.
    fn next_row(&mut self, width: usize, row: &mut Vec<Value>, summary: &mut SweepSummary) -> io::Result<bool> {
        self.line.clear();
        self.file.read_line(&mut self.line)?;
        if !self.line.starts_with('[') {
            let Note::Summary(own) = serde_json::from_str(&self.line)? else {
                return Err(io::ErrorKind::InvalidData.into());
            };
            summary.add(own);
            return Ok(false);
        }
        row.clear();
        row.extend(serde_json::from_str::<Vec<&RawValue>>(&self.line)?.iter().map(|json| Value::of_json(json.get())));
        if row.len() == width { Ok(true) } else { Err(io::ErrorKind::InvalidData.into()) }
    }
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> SweepError {
    |error| BatchError::Open { path: path.to_owned(), error }.into()
}

/// Writes what one sweep would have written, from shards that [are a sweep's](Merge::is_of_sweep).
pub fn merge(shards: &Merge, destination: Destination<'_>) -> Result<SweepSummary, SweepError> {
    let mut summary = SweepSummary::default();
    let Some(first) = shards.paths().next() else { return Ok(summary) };
    let Part { columns, counted, .. } = Part::open(first).map_err(unreadable(first))?;
    let (mut output, encoding) = Output::open(destination, &columns, false)?;
    output.write(&encoding.header(&columns))?;
    let mut counts = Counts::new(None);
    for path in shards.paths() {
        let mut part = Part::open(path).map_err(unreadable(path))?;
        let mut next_row = |row: &mut _| part.next_row(columns.len(), row, &mut summary).map_err(unreadable(path));
        if !counted {
            output.write_rows(&encoding, next_row)?;
            continue;
        }
        let (mut row, mut key) = (Vec::new(), Vec::new());
        while next_row(&mut row)? {
            let count = row.pop().and_then(|count| count.number()).unwrap_or(0);
            key.clear();
            row.iter().for_each(|value| value.pack(&mut key));
            counts.add(&key, count as u64).map_err(SweepError::temporary)?;
        }
    }
    output.write_counts(&encoding, &mut counts, || Ok(()))?;
    Ok(summary)
}
