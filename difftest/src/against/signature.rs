//! Telling whether two failures are the same bug.
//!
//! Most bugs are of one instruction and one part of the state. But a stale fetch shows at whatever was overwritten, and
//! a fault that changes state at whatever faults. So a failure also has a circumstance, such as "after a jump". If
//! shrinking cannot remove that, the bug is filed under the circumstance and not under the instruction.

use super::case::Case;
use super::locate::Failure;
use super::reference::{OTHER, Visit};

/// What is special about a step, the most telling first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Circumstance {
    /// The emulator has not yet answered any job.
    Unanswered,
    /// It does not happen again once the emulator is restarted.
    Unrepeatable,
    Start,
    Fault,
    Event,
    ChangedCode,
    Jump,
    None,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Signature {
    pub mnemonic: String,
    /// The most telling of `fields`.
    pub field: String,
    fields: Vec<String>,
    is_breakdown: bool,
    pub circumstance: Circumstance,
}

impl Signature {
    pub fn new(case: &Case, visit: Option<&Visit>, failure: &Failure) -> Signature {
        let fields: Vec<_> = failure.symptom.fields(case).into_iter().map(|(field, _)| field.to_owned()).collect();
        let (field, is_breakdown) = (fields[0].clone(), failure.symptom.breakdown().is_some());
        let Some(visit) = visit.filter(|_| failure.limit > 0) else {
            return Signature {
                mnemonic: String::new(),
                field,
                fields,
                is_breakdown,
                circumstance: Circumstance::Start,
            };
        };
        let changes_state = !is_breakdown && field != "status";
        let circumstance = if visit.faults && changes_state { Circumstance::Fault } else { circumstance_of(visit) };
        Signature { mnemonic: visit.mnemonic.clone(), field, fields, is_breakdown, circumstance }
    }

    /// Whether a shrunk program could have the bug at this step.
    pub fn could_show_at(&self, visit: &Visit) -> bool {
        visit.mnemonic == self.mnemonic && (visit.faults || self.circumstance != Circumstance::Fault)
    }

    /// Whether it is `other` again, in circumstances that are no more special.
    pub fn is_case_of(&self, other: &Signature) -> bool {
        self.has_place_of(other) && self.circumstance >= other.circumstance
    }

    /// Whether it has the same instruction and field.
    pub fn has_place_of(&self, other: &Signature) -> bool {
        (&self.mnemonic, &self.field) == (&other.mnemonic, &other.field)
    }

    /// Whether a failure with this signature is explained by the shrunk one that has `known`.
    pub fn is_explained_by(&self, known: &Signature) -> bool {
        let shares_a_field = self.fields.iter().any(|field| known.fields.contains(field));
        match known.circumstance {
            Circumstance::None => {
                self.mnemonic == known.mnemonic && shares_a_field && self.circumstance > Circumstance::Fault
            }
            Circumstance::Unanswered | Circumstance::Start => self.circumstance == known.circumstance && shares_a_field,
            // Running what should not be run can change anything.
            _ => self.circumstance == known.circumstance && self.is_breakdown == known.is_breakdown,
        }
    }

    /// Where the bug is, as a heading says it.
    pub fn place(&self) -> &str {
        match self.circumstance {
            Circumstance::Unanswered => "the first job",
            Circumstance::Unrepeatable => "a job that follows others",
            Circumstance::Start => "the start of a job",
            Circumstance::Fault => "an instruction that faults",
            Circumstance::Event => "an instruction after an event",
            Circumstance::ChangedCode => "code that has changed",
            Circumstance::Jump => "an instruction after a jump",
            Circumstance::None if self.mnemonic == OTHER => "an encoding without a mnemonic",
            Circumstance::None => &self.mnemonic,
        }
    }
}

fn circumstance_of(visit: &Visit) -> Circumstance {
    match visit {
        Visit { follows_event: true, .. } => Circumstance::Event,
        Visit { is_changed: true, .. } => Circumstance::ChangedCode,
        Visit { follows_jump: true, .. } => Circumstance::Jump,
        _ => Circumstance::None,
    }
}
