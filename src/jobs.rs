//! Reading jobs without running them.

use std::io::{self, Read};

use davit_batch::input::{LONGEST_LINE, Line, Lines};
use davit_batch::job::Job;

use crate::error::{Error, ErrorKind};

/// The jobs of a jobs file in any form that `davit batch` reads, each with the `id` that it would have there. An entry
/// that is no job is an error that names its line, and reading goes on after it.
///
/// ```
/// let table = "program,set.R0\nsort.fal,5\nsort.fal,6\n";
/// let jobs = davit::read_jobs(table.as_bytes()).collect::<Result<Vec<_>, _>>()?;
/// assert_eq!(jobs[1].id.as_deref(), Some("2"));
/// assert_eq!(jobs[1].set, Some(vec![("R0".into(), 6)]));
/// # Ok::<(), davit::Error>(())
/// ```
pub fn read_jobs<'a>(file: impl Read + Send + 'a) -> impl Iterator<Item = Result<Job, Error>> + 'a {
    let mut unread = Some(Lines::new(file));
    std::iter::from_fn(move || {
        loop {
            let lines = unread.as_mut()?;
            if let Some(line) = lines.next_buffered() {
                return Some(parse(line));
            }
            if lines.at_end() {
                return None;
            }
            if let Err(error) = lines.fill() {
                unread = None;
                // Such as a table's header with an unknown column.
                let kind = if error.kind() == io::ErrorKind::InvalidData { ErrorKind::Job } else { ErrorKind::Io };
                return Some(Err(Error::new(kind, error)));
            }
        }
    })
}

fn parse(Line { number, starts_on, text, .. }: Line<'_>) -> Result<Job, Error> {
    let refuse = |reason: String| Error::new(ErrorKind::Job, format!("line {starts_on}: {reason}"));
    let text = text.ok_or_else(|| refuse(format!("the job passes the limit of {LONGEST_LINE}")))?;
    let mut job = text.parse::<Job>().map_err(|error| refuse(error.to_string()))?;
    job.id.get_or_insert_with(|| number.to_string());
    Ok(job)
}
