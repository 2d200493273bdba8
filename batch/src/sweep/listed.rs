//! Inputs that are given as jobs. They are all checked first, and wait in a temporary file for each program's turn.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use davit_engine::sync::lock;
use tempfile::SpooledTempFile;

use super::error::SweepError;
use crate::batch::BatchError;
use crate::input::{LONGEST_LINE, Line, Lines};
use crate::job::{self, Job};
use crate::table::{MOST_COLUMNS, flatten};

/// The place of every so many jobs in the file is noted.
const STRIDE: u64 = 64;

/// What is known of all the jobs together.
#[derive(Debug, Default)]
pub(super) struct Schema {
    /// The fields that any was given, as columns, in the order in which they were met.
    pub(super) columns: Vec<String>,
    /// The files that they load.
    pub(super) files: BTreeSet<PathBuf>,
    /// The `machine` and the `base`, on which they agree.
    pub(super) machine: Option<String>,
    pub(super) base: Option<u64>,
    pub(super) has_set: bool,
    pub(super) has_load: bool,
    pub(super) has_expect: bool,
    pub(super) checksum: crc32fast::Hasher,
}

/// Jobs without a program.
#[derive(Debug)]
pub struct Listed {
    file: Mutex<SpooledTempFile>,
    offsets: Vec<u64>,
    pub(super) len: u64,
    pub(super) schema: Schema,
}

impl Listed {
    /// Reads all of `lines`, whose paths start from `folder`.
    pub fn read(mut lines: Lines<'_>, folder: &Path) -> Result<Listed, SweepError> {
        let mut file = BufWriter::new(SpooledTempFile::new(4 << 20));
        let (mut schema, mut seen) = (Schema::default(), HashSet::new());
        let (mut offsets, mut len, mut offset) = (Vec::new(), 0, 0);
        loop {
            let Some(line) = lines.next_buffered() else {
                if lines.at_end() {
                    break;
                }
                lines.fill().map_err(BatchError::Read)?;
                continue;
            };
            let text = schema.take(&line, folder, &mut seen);
            let text = text.map_err(|reason| format!("the input on line {}: {reason}", line.starts_on))?;
            offsets.extend((len % STRIDE == 0).then_some(offset));
            writeln!(file, "{text}").map_err(SweepError::temporary)?;
            offset += text.len() as u64 + 1;
            len += 1;
        }
        if len == 0 {
            return Err("the file of inputs is empty, or has only a header".to_owned().into());
        }
        let file = file.into_inner().map_err(|error| SweepError::temporary(error.into_error()))?;
        Ok(Listed { file: Mutex::new(file), offsets, len, schema })
    }

    /// These jobs as JSON, each with an `id`.
    pub(super) fn texts(&self, jobs: Range<u64>) -> io::Result<Vec<String>> {
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(self.offsets[(jobs.start / STRIDE) as usize]))?;
        let lines = BufReader::new(&mut *file).lines().skip((jobs.start % STRIDE) as usize);
        lines.take((jobs.end - jobs.start) as usize).collect()
    }
}

impl Schema {
    /// Takes note of a job, and gives its text in the one spelling.
    fn take(&mut self, line: &Line<'_>, folder: &Path, seen: &mut HashSet<String>) -> Result<String, String> {
        let text = line.text.as_deref().ok_or_else(|| format!("it is longer than the limit of {LONGEST_LINE}"))?;
        let mut job = job::moved(text.parse::<Job>().map_err(|error| error.to_string())?, folder);
        if job.code.is_some() {
            return Err("it has a program, and a sweep runs each of its own programs on every input".to_owned());
        }
        agree("machine", &mut self.machine, job.machine.take().map(|name| name.to_lowercase()))?;
        agree("base", &mut self.base, job.base.take())?;
        self.has_set |= job.set.is_some();
        self.has_load |= job.load.is_some();
        self.has_expect |= job.expect.is_some();
        self.files.extend(job::files(&job).map(Path::to_owned));

        let has_own_id = job.id.is_some();
        job.id.get_or_insert_with(|| line.number.to_string());
        let text = job.to_string();
        self.checksum.update(text.as_bytes());
        let mut note = |column: &str, _: &str| {
            if !seen.contains(column) && (has_own_id || column != "id") {
                seen.insert(column.to_owned());
                self.columns.push(column.to_owned());
            }
            Ok(())
        };
        flatten(&text, &mut note).map_err(|error| error.to_string())?;
        if seen.len() > MOST_COLUMNS {
            return Err(format!("it takes the table past the limit of {MOST_COLUMNS} columns"));
        }
        Ok(text)
    }
}

/// Every program is loaded once, so the fields that say how cannot vary.
fn agree<T: PartialEq>(field: &str, known: &mut Option<T>, own: Option<T>) -> Result<(), String> {
    match (&known, own) {
        (Some(known), Some(own)) if *known != own => Err(format!("its `{field}` differs from an earlier input's")),
        (_, own) => {
            *known = known.take().or(own);
            Ok(())
        }
    }
}
