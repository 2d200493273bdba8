//! Changing some fields of a job.

use super::fields::{Job, fill_in};

impl Job {
    /// `base` with each field that this job has in the place of its own, but for `id`, `note` and the program.
    #[must_use]
    pub fn over(mut self, base: Job) -> Job {
        fill_in(&mut self, &base);
        Job { id: base.id, code: base.code, note: base.note, ..self }
    }
}
