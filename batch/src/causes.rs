//! Telling each cause of failure once, with a count, however many jobs have it.

use std::collections::HashMap;
use std::fmt;

use davit_frontend::kit::text::Printable;
use serde::{Deserialize, Serialize};

/// The most causes that are told, and the most bytes of them.
const MOST_CAUSES: usize = 1000;
const MOST_BYTES: usize = 16 << 20;

/// The most wrong answers or diagnostics that are told apart although they differ only in their numbers.
const MOST_VARIANTS: usize = 50;

/// The other jobs that are named under a cause.
const MOST_NAMED: usize = 5;

/// What went wrong with one job.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    /// The kind of failure, such as `error` or `unmet`.
    pub kind: String,
    /// The job's id.
    pub id: String,
    /// The line on which the job starts, if it is known.
    pub line: Option<u64>,
    /// Why it failed, in one or more lines.
    pub reasons: String,
}

/// The first job that failed for some cause, and those after it.
#[derive(Debug)]
pub struct Cause {
    /// The first.
    pub first: Failure,
    others: u64,
    named: Vec<String>,
}

impl Cause {
    /// A line on the other jobs, if there are any.
    pub fn others(&self) -> Option<String> {
        let jobs = if self.others == 1 { "job" } else { "jobs" };
        let more = if self.others > self.named.len() as u64 { ", ..." } else { "" };
        (self.others > 0).then(|| format!("and {} more {jobs} like it: {}{more}", self.others, self.named.join(", ")))
    }
}

/// The failures of a batch by cause, in bounded memory.
#[derive(Debug, Default)]
pub struct Causes {
    /// In the order of their first jobs.
    causes: Vec<Cause>,
    /// The causes whose reasons are the same but for their numbers.
    by_shape: HashMap<String, Vec<usize>>,
    bytes: usize,
    untold: u64,
}

impl Causes {
    /// Counts a failure, and says whether it is the first of a cause that is told.
    pub fn add(&mut self, failure: Failure) -> bool {
        let shape = shape(&failure);
        let alike = self.by_shape.get(&shape).map_or(&[][..], Vec::as_slice);
        // A short error is the same slip whatever value it quotes. Whoever grades wants each wrong answer.
        let most = if failure.kind == "error" && !failure.reasons.contains('\n') { 1 } else { MOST_VARIANTS };
        let same = alike.iter().find(|&&index| self.causes[index].first.reasons == failure.reasons);
        if let Some(&index) = same.or(alike.get(most - 1)) {
            let cause = &mut self.causes[index];
            cause.others += 1;
            if cause.named.len() < MOST_NAMED {
                cause.named.push(format!("\"{}\"", crate::json::excerpt(&failure.id)));
            }
            return false;
        }
        if self.causes.len() == MOST_CAUSES || self.bytes > MOST_BYTES {
            self.untold += 1;
            return false;
        }
        self.bytes += failure.id.len() + failure.reasons.len();
        self.by_shape.entry(shape).or_default().push(self.causes.len());
        self.causes.push(Cause { first: failure, others: 0, named: Vec::new() });
        true
    }

    /// Counts the failures that a chunk carries as JSON.
    pub(crate) fn add_json(&mut self, failures: &[u8]) -> serde_json::Result<()> {
        for failure in serde_json::Deserializer::from_slice(failures).into_iter() {
            self.add(failure?);
        }
        Ok(())
    }

    /// The causes that are told.
    pub fn iter(&self) -> impl Iterator<Item = &Cause> {
        self.causes.iter()
    }

    /// A line on the jobs whose causes found no room, if there are any.
    pub fn untold(&self) -> Option<String> {
        (self.untold > 0).then(|| format!("jobs that failed for yet other causes: {}", self.untold))
    }
}

impl fmt::Display for Causes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for cause in &self.causes {
            let Failure { kind, id, line, reasons } = &cause.first;
            writeln!(f, "{kind}: job {id:?}{}", line.map(|line| format!(" on line {line}")).unwrap_or_default())?;
            for line in reasons.lines().chain(cause.others().as_deref()) {
                writeln!(f, "    {}", Printable(line))?;
            }
        }
        self.untold().map_or(Ok(()), |line| writeln!(f, "{line}"))
    }
}

/// The failure's text with `#` for each number. Digits within a name, as in `R1`, stay.
fn shape(failure: &Failure) -> String {
    let mut shape = format!("{}: ", failure.kind);
    for word in failure.reasons.split_inclusive(|c: char| !c.is_alphanumeric() && c != '-') {
        let is_number = word.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit());
        shape.push_str(if is_number { "#" } else { word });
    }
    shape
}
