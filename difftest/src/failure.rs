//! What running an engine beside the reference interpreter finds.

use crate::compare::Place;
use crate::subject::{Side, Variation};

/// A job on which an engine agreed throughout.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Agreed {
    pub steps: u64,
    pub native_steps: u64,
    pub skipped_steps: u64,
    /// The guest instructions compiled for it and the jobs before it.
    pub compiled: u64,
}

/// A comparison that failed.
#[derive(Debug)]
pub(crate) struct Failure {
    /// The index of the job.
    pub job: usize,
    /// The limit of the comparison before, which passed.
    pub agreed: u64,
    /// The limit that both sides were run to.
    pub limit: u64,
    pub reference: Side,
    pub engine: Side,
    pub symptom: Symptom,
    /// How the guest differs from the job's own, if it ran in a lane beside that.
    pub variation: Option<Variation>,
}

impl Failure {
    pub fn is_panic(&self) -> bool {
        matches!(self.symptom, Symptom::Panic(_))
    }

    /// The instructions that the reference had run or tried by then. That is less than the limit if it stopped.
    pub fn steps(&self) -> u64 {
        self.reference.steps_tried()
    }
}

#[derive(Debug)]
pub(crate) enum Symptom {
    Differences(Vec<Place>),
    Panic(String),
    /// The states agree, but the engine has done too much work.
    Overwork(String),
}

#[derive(Debug)]
pub(crate) struct Run {
    /// The jobs before the failure, or all of them.
    pub agreed: Vec<Agreed>,
    pub failure: Option<Box<Failure>>,
}
