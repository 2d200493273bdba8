//! Giving a job labels, and turning them into addresses.

use std::borrow::Cow;

use davit_frontend::kit::SourceMap;

use super::fields::{Job, Load, Span};
use super::labels::{Labelled, Labels, Slot};
use crate::address::LabelTable;

/// A label of a job that has no value in its program.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("in `{field}`: {reason}")]
pub struct LabelError {
    field: &'static str,
    reason: String,
}

/// Gives `job` this `set`. An empty list leaves the field out, here and below.
pub fn put_set(job: &mut Job, entries: &[Labelled<(String, i64)>]) {
    job.set = adopt(&mut job.labels, Slot::Registers, entries);
}

/// Gives `job` this `load`.
pub fn put_load(job: &mut Job, entries: &[Labelled<Load>]) {
    job.load = adopt(&mut job.labels, Slot::Load, entries);
}

/// Gives `job` this `read`.
pub fn put_read(job: &mut Job, entries: &[Labelled<Span>]) {
    job.read = adopt(&mut job.labels, Slot::Read, entries);
}

fn adopt<T: Clone>(labels: &mut Labels, slot: Slot, entries: &[Labelled<T>]) -> Option<Vec<T>> {
    (!entries.is_empty()).then(|| labels.adopt(slot, entries.to_vec()))
}

/// Whether `job` was given any label.
pub(crate) fn has_labels(job: &Job) -> bool {
    !job.labels.is_empty() || job.expect.as_ref().is_some_and(|expect| !expect.labels.is_empty())
}

/// Puts the value of each label in its field. The job is still written with its labels, and may be resolved again for
/// another program.
pub fn resolve(job: &mut Job, table: &LabelTable) -> Result<(), LabelError> {
    let within = |field| move |reason| LabelError { field, reason };
    let labels = &mut job.labels;
    let values = job.set.iter_mut().flatten().map(|(_, value)| value);
    labels.resolve(Slot::Registers, values, table).map_err(within("set"))?;
    let starts = job.load.iter_mut().flatten().map(|(Load::Cells { at, .. } | Load::File { at, .. })| at);
    labels.resolve(Slot::Load, starts, table).map_err(within("load"))?;
    let starts = job.read.iter_mut().flatten().map(|span| &mut span.at);
    labels.resolve(Slot::Read, starts, table).map_err(within("read"))?;

    let Some(expect) = job.expect.as_deref_mut() else { return Ok(()) };
    let labels = &mut expect.labels;
    labels.resolve(Slot::Pc, &mut expect.pc, table).map_err(within("expect"))?;
    let values = expect.regs.iter_mut().map(|(_, value)| value);
    labels.resolve(Slot::Registers, values, table).map_err(within("expect"))?;
    let starts = expect.read.iter_mut().flatten().map(|cells| &mut cells.at);
    labels.resolve(Slot::Read, starts, table).map_err(within("expect"))
}

/// `job` with plain numbers for its labels, so that it needs no source any more.
pub fn resolved<'a>(job: &'a Job, map: &SourceMap) -> Result<Cow<'a, Job>, LabelError> {
    if !has_labels(job) {
        return Ok(Cow::Borrowed(job));
    }
    let mut job = job.clone();
    resolve(&mut job, &LabelTable::of(map))?;
    job.labels = Labels::default();
    if let Some(expect) = &mut job.expect {
        expect.labels = Labels::default();
    }
    Ok(Cow::Owned(job))
}

/// The values that [`resolve`] found. They can change while the image stays the same.
pub(crate) fn label_values(job: &Job) -> impl Iterator<Item = i64> {
    job.labels.values().chain(job.expect.iter().flat_map(|expect| expect.labels.values()))
}
