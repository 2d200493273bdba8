//! Where rows go: to the caller, to a stream, or to a file that can be resumed.
//!
//! A sweep always gives the same bytes. So one that is resumed compares what it would write with what the file holds,
//! and writes only past its end. A checkpoint lets it start further on.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use super::counts::{Counts, hash};
use super::encoding::{Encoding, Format};
use super::error::SweepError;
use super::value::Value;
use crate::batch::{BatchError, open_locked};

/// Takes the values of some whole rows, one row after another. It is also called when there are none.
pub type TakeRows<'a> = dyn FnMut(&mut Vec<Value>) -> io::Result<()> + Send + 'a;

/// Where a sweep's rows go. A shard's have a format of their own.
pub enum Destination<'a> {
    /// To a stream.
    Stream(Box<dyn Write + Send + 'a>, Format),
    /// To a file.
    File {
        /// Its path.
        path: PathBuf,
        /// How to write them.
        format: Format,
        /// Whether to keep the rows that it holds.
        resume: bool,
    },
    /// To the caller.
    Values(&'a mut TakeRows<'a>),
}

enum Writer<'a> {
    Stream(Box<dyn Write + Send + 'a>),
    /// With the length that it was found to have, if it is resumed.
    File(File, PathBuf, u64),
    Values(&'a mut TakeRows<'a>, Vec<Value>),
}

pub(super) struct Output<'a> {
    writer: Writer<'a>,
    /// The output so far, kept and new.
    pub(super) bytes: u64,
    pub(super) checksum: crc32fast::Hasher,
}

impl<'a> Output<'a> {
    /// Also gives the encoding that it takes.
    pub(super) fn open(
        destination: Destination<'a>,
        header: &[String],
        is_shard: bool,
    ) -> Result<(Output<'a>, Encoding), SweepError> {
        let encoding = match destination {
            Destination::Values(_) => Encoding::Packed(header.len()),
            _ if is_shard => Encoding::arrays(header.len()),
            Destination::Stream(_, format) | Destination::File { format, .. } => Encoding::new(format, header),
        };
        let writer = match destination {
            Destination::Stream(stream, _) => Writer::Stream(stream),
            Destination::Values(take) => Writer::Values(take, Vec::new()),
            Destination::File { path, resume, .. } => {
                let failed = |error| BatchError::Open { path: path.clone(), error };
                if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
                    Writer::Stream(Box::new(File::options().write(true).open(&path).map_err(failed)?))
                } else {
                    let file = open_locked(&path)?;
                    let len = file.metadata().map_err(failed)?.len();
                    if !resume && len > 0 {
                        file.set_len(0).map_err(failed)?;
                    }
                    Writer::File(file, path, if resume { len } else { 0 })
                }
            }
        };
        Ok((Output { writer, bytes: 0, checksum: crc32fast::Hasher::new() }, encoding))
    }

    /// The regular file that it writes. Only then is there a journal.
    pub(super) fn path(&self) -> Option<PathBuf> {
        if let Writer::File(_, path, _) = &self.writer { Some(path.clone()) } else { None }
    }

    /// For each of these lengths, which ascend, the checksum of so much of the file, as far as it goes.
    pub(super) fn checksums(&self, lengths: impl Iterator<Item = u64>) -> Vec<crc32fast::Hasher> {
        let Writer::File(file, ..) = &self.writer else { return Vec::new() };
        let (mut checksum, mut hashed) = (crc32fast::Hasher::new(), 0);
        let checksums = lengths.map_while(|len| {
            hash(file, len - std::mem::replace(&mut hashed, len), &mut checksum).ok().map(|()| checksum.clone())
        });
        checksums.collect()
    }

    /// Goes on after so many `bytes`, which have this checksum.
    pub(super) fn seek(&mut self, bytes: u64, checksum: crc32fast::Hasher) -> Result<(), SweepError> {
        (self.bytes, self.checksum) = (bytes, checksum);
        if let Writer::File(file, ..) = &mut self.writer {
            file.seek(SeekFrom::Start(bytes)).map_err(SweepError::writing)?;
        }
        Ok(())
    }

    /// Writes whole rows.
    pub(super) fn write(&mut self, mut bytes: &[u8]) -> Result<(), SweepError> {
        self.checksum.update(bytes);
        let start = self.bytes;
        self.bytes += bytes.len() as u64;
        let written = match &mut self.writer {
            Writer::Stream(stream) => stream.write_all(bytes).and_then(|()| stream.flush()),
            Writer::File(file, path, found) => {
                let mut held = vec![0; found.saturating_sub(start).min(bytes.len() as u64) as usize];
                file.read_exact(&mut held).map_err(|error| BatchError::Open { path: path.clone(), error })?;
                file.write_all(bytes.strip_prefix(&held[..]).ok_or_else(|| SweepError::Foreign(path.clone()))?)
            }
            Writer::Values(take, values) => {
                values.clear();
                values.extend(std::iter::from_fn(|| Value::unpack(&mut bytes)));
                take(values)
            }
        };
        written.map_err(SweepError::writing)
    }

    /// Writes the rows that `next_row` gives until it says that there are no more.
    pub(super) fn write_rows(
        &mut self,
        encoding: &Encoding,
        mut next_row: impl FnMut(&mut Vec<Value>) -> Result<bool, SweepError>,
    ) -> Result<(), SweepError> {
        let (mut row, mut bytes) = (Vec::new(), Vec::new());
        while next_row(&mut row)? {
            encoding.write_row(|column| &row[column], &mut bytes);
            if bytes.len() >= 1 << 16 {
                self.write(&bytes)?;
                bytes.clear();
            }
        }
        self.write(&bytes)
    }

    /// Writes a row for each key of `counts`. `check` may end that early.
    pub(super) fn write_counts(
        &mut self,
        encoding: &Encoding,
        counts: &mut Counts,
        check: impl Fn() -> Result<(), SweepError>,
    ) -> Result<(), SweepError> {
        let mut sorted = counts.sorted().map_err(SweepError::temporary)?;
        self.write_rows(encoding, |row| check().and_then(|()| sorted.next_row(row).map_err(SweepError::temporary)))
    }

    /// Refuses a file that holds more than all the rows.
    pub(super) fn end(&self) -> Result<(), SweepError> {
        match &self.writer {
            Writer::File(_, path, found) if *found > self.bytes => Err(SweepError::Foreign(path.clone())),
            _ => Ok(()),
        }
    }
}
