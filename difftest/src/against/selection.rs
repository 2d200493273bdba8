//! Keeping cases to what an emulator has so far.

use davit_batch::job::Job;
use davit_frontend::Machine;
use davit_frontend::kit::did_you_mean;

use super::forms::forms;
use super::reference::{OTHER, Visit};

/// Something that the cases for an emulator can do without.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// A job's `set`.
    Set,
    /// A job's `load`.
    Load,
    /// A job's `events`.
    Events,
    /// A job's `base`, `memory`, `stack`, `seed` and `steps_per_ms`.
    Settings,
    /// Running an instruction that a store or a `load` has changed.
    CodeChanges,
    /// Instructions that fault.
    Faults,
}

/// What cases may use. The default is everything.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The mnemonics, in any case, or none for all. `other` stands for the encodings that have none.
    pub only: Vec<String>,
    /// The features to do without.
    pub left_out: Vec<Feature>,
}

/// Why a selection gives no cases.
#[derive(Debug, thiserror::Error)]
pub enum SelectionError {
    /// A mnemonic is not there to be chosen.
    #[error("`{}` is no instruction of {machines}; {help}", name.escape_debug())]
    Unknown {
        /// The mnemonic.
        name: String,
        /// Whose it was taken for.
        machines: &'static str,
        /// What could be chosen.
        help: String,
    },
    /// No chosen instruction can run without what is left out.
    #[error("no case can be made of the chosen instructions without the features that are left out")]
    Nothing,
}

impl Selection {
    /// Those of `machines` that have a chosen instruction. It refuses a mnemonic that none of them has.
    pub fn machines(&self, machines: &[Machine]) -> Result<Vec<Machine>, SelectionError> {
        let mut known: Vec<&str> = Vec::new();
        for name in machines.iter().flat_map(|&machine| mnemonics(machine)) {
            if !known.contains(&name) {
                known.push(name);
            }
        }
        if let Some(name) = self.only.iter().find(|name| !known.iter().any(|own| own.eq_ignore_ascii_case(name))) {
            let help = did_you_mean(name, known.iter().copied()).unwrap_or(format!("those are {}", known.join(", ")));
            let machines = if let [one] = machines { one.name() } else { "any machine" };
            return Err(SelectionError::Unknown { name: name.clone(), machines, help });
        }
        Ok(machines.iter().copied().filter(|&machine| mnemonics(machine).any(|name| self.has_mnemonic(name))).collect())
    }

    pub(super) fn has(&self, feature: Feature) -> bool {
        !self.left_out.contains(&feature)
    }

    pub(super) fn has_mnemonic(&self, mnemonic: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|name| name.eq_ignore_ascii_case(mnemonic))
    }

    /// Whether a run may go through this step.
    pub(super) fn admits(&self, visit: &Visit) -> bool {
        self.has_mnemonic(&visit.mnemonic)
            && (!visit.is_changed || self.has(Feature::CodeChanges))
            && (!visit.faults || self.has(Feature::Faults))
    }

    /// Takes the fields that are left out from `job`.
    pub(super) fn strip(&self, job: &mut Job) {
        for feature in &self.left_out {
            match feature {
                Feature::Set => job.set = None,
                Feature::Load => job.load = None,
                Feature::Events => job.events = None,
                Feature::Settings => {
                    (job.base, job.memory, job.stack, job.seed, job.steps_per_ms) = Default::default();
                }
                Feature::CodeChanges | Feature::Faults => {}
            }
        }
    }
}

fn mnemonics<'a>(machine: Machine) -> impl Iterator<Item = &'a str> {
    forms(machine).iter().map(|form| form.mnemonic.as_str()).chain([OTHER])
}
