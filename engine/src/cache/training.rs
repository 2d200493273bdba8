//! A cache that starts with code from ahead of time, and what it keeps of the training run.

use davit_opt::form::{EdgeProfile, Partition, Site};

use super::CodeCache;
use crate::fork::{Delay, lock};
use crate::translate::Translation;

/// A sample is untypical if training makes one in so many of its steps a surprise.
const STEPS_PER_SURPRISE: u64 = 16;

/// Training is forgotten after twice the hot steps of doubt, and as many again for each so many instructions.
const INSTRUCTIONS_PER_DOUBT: u64 = 1000;

/// The run that the first regions were made from.
#[derive(Debug)]
pub(super) struct TrainingRun {
    profile: EdgeProfile,
    /// Once it has been forgotten, the number of regions that had arrived by then.
    regions: Option<usize>,
}

impl CodeCache {
    /// Starts with code that was compiled ahead of time from `profile`.
    pub(crate) fn preload(&self, regions: Vec<Translation>, profile: EdgeProfile, volatile: Vec<u64>) {
        if !self.can_compile() {
            return;
        }
        // With the same parts, a region that has to be compiled again replaces its forerunner.
        lock(&self.partition).update(&profile, true);
        let mut shared = lock(&self.shared);
        let install = |translation| self.map(translation).map(|region| self.install(&mut shared, region));
        if let Err(error) = regions.into_iter().try_for_each(install) {
            self.fail(&error);
        }
        let feedback = &mut shared.feedback;
        feedback.volatile.extend(volatile);
        feedback.profile.clone_from(&profile);
        feedback.profile.mark_fresh(profile.sites().iter().map(Site::pc), &profile);
        shared.training = Some(TrainingRun { profile, regions: None });
    }

    /// Whether it began with code from ahead of time.
    pub(crate) fn is_trained(&self) -> bool {
        lock(&self.shared).training.is_some()
    }

    /// Whether `sample` is unlike the training run. `None` unless it begins in a region that was made from that.
    pub(crate) fn is_untypical(&self, sample: &[u32]) -> Option<bool> {
        let shared = lock(&self.shared);
        let training = shared.training.as_ref()?;
        let region = shared.table.owner_index((*sample.first()?).into())?;
        let is_trained = training.regions.is_none_or(|regions| region < regions);
        is_trained.then(|| training.profile.surprises(sample) * STEPS_PER_SURPRISE >= sample.len() as u64)
    }

    /// Starts the profile afresh, unless it has been already, if so many steps of `doubt` are enough. Gives whether
    /// they are, and nothing is being compiled.
    pub(crate) fn forget_training(&self, doubt: u64) -> bool {
        let _delay = Delay::new();
        let Ok(mut partition) = self.partition.try_lock() else { return false };
        let shared = &mut *lock(&self.shared);
        let Some(training) = &mut shared.training else { return false };
        let waits = 2 + training.profile.sites().len() as u64 / INSTRUCTIONS_PER_DOUBT;
        if doubt < self.options.hot_steps.saturating_mul(waits) || shared.schedule.is_compiling() || !self.can_compile()
        {
            return false;
        }
        if training.regions.is_none() {
            training.regions = Some(shared.table.arrivals());
            shared.feedback.profile = EdgeProfile::new(self.module.code_limit());
            *partition = Partition::new(self.options.max_part);
        }
        true
    }
}
