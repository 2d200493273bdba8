//! Making a case that diverges as small as it will go.

use std::ops::Range;

use davit_runtime::job::Job;

use crate::generate::{Item, Specimen};
use crate::lockstep::{self, Failure};
use crate::trial::Trial;

/// The most candidates to try. It is a count and not a time, so that the same case always shrinks the same way.
const MOST_TRIES: u32 = 6000;

/// Up to this many instructions, every pair is tried: a push and its pop can only go together.
const MOST_FOR_PAIRS: usize = 20;

/// Gives a smaller specimen that still fails, and the trial in which it does.
pub(super) fn shrink(specimen: Specimen, trial: Trial, failure: &Failure) -> (Specimen, Trial) {
    let panics = failure.is_panic();
    let mut shrinker = Shrinker { specimen, trial, panics, tries: 0, successes: 0 };
    shrinker.attempt(|specimen| specimen.runs.truncate(failure.job + 1));
    loop {
        let successes = shrinker.successes;
        shrinker.drop_entries(|specimen| specimen.runs.len(), |specimen, run| _ = specimen.runs.remove(run));
        shrinker.drop_instructions();
        shrinker.drop_inputs();
        if shrinker.successes == successes {
            shrinker.drop_pairs();
        }
        if shrinker.successes == successes {
            break;
        }
    }
    shrinker.prefer_usual_trial();
    shrinker.tighten_limit();
    (shrinker.specimen, shrinker.trial)
}

struct Shrinker {
    specimen: Specimen,
    trial: Trial,
    /// Whether the failure is a panic. Shrinking keeps that, so as not to slip from one bug to another.
    panics: bool,
    tries: u32,
    successes: u32,
}

impl Shrinker {
    fn failure(&self, specimen: &Specimen, trial: &Trial) -> Option<Box<Failure>> {
        let failure = lockstep::run(&specimen.link().ok()?, trial).ok()?.failure?;
        (failure.is_panic() == self.panics).then_some(failure)
    }

    /// Keeps a change if the specimen still fails with it.
    fn attempt(&mut self, change: impl FnOnce(&mut Specimen)) -> bool {
        self.tries += 1;
        if self.tries > MOST_TRIES {
            return false;
        }
        let mut candidate = self.specimen.clone();
        change(&mut candidate);
        // Taking instructions out moves every later step, so a wrong value may now show only at other limits.
        let other = if self.trial.interval == 1 { 61 } else { 1 };
        let trials = [self.trial.interval, other].map(|interval| Trial { interval, ..self.trial.clone() });
        let Some(trial) = trials.into_iter().find(|trial| self.failure(&candidate, trial).is_some()) else {
            return false;
        };
        (self.specimen, self.trial, self.successes) = (candidate, trial, self.successes + 1);
        true
    }

    /// Tries to remove each entry of a list, the last first.
    fn drop_entries(&mut self, len: impl Fn(&Specimen) -> usize, remove: impl Fn(&mut Specimen, usize)) {
        for index in (0..len(&self.specimen)).rev() {
            self.attempt(|specimen| remove(specimen, index));
        }
    }

    fn drop_instructions(&mut self) {
        let mut size = self.specimen.instructions().div_ceil(2);
        while size > 0 {
            let mut end = self.specimen.instructions();
            while end >= size {
                let removed = self.attempt(|specimen| remove_instructions(specimen, end - size..end));
                // Short runs are tried at every place, since a statement can start anywhere.
                end -= if removed || size > 4 { size } else { 1 };
            }
            size = if size > 4 { (size / 2).max(4) } else { size - 1 };
        }
    }

    fn drop_pairs(&mut self) {
        let len = self.specimen.instructions();
        let mut pairs = (0..len).flat_map(|second| (0..second.saturating_sub(1)).map(move |first| [second, first]));
        let remove =
            |specimen: &mut Specimen, pair: [usize; 2]| pair.map(|at| remove_instructions(specimen, at..at + 1));
        _ = len <= MOST_FOR_PAIRS && pairs.any(|pair| self.attempt(|specimen| _ = remove(specimen, pair)));
    }

    fn drop_inputs(&mut self) {
        for run in 0..self.specimen.runs.len() {
            self.drop_entries(|it| it.runs[run].1.len(), |it, index| _ = it.runs[run].1.remove(index));
            self.drop_from_job(run, |job| &mut job.set);
            self.drop_from_job(run, |job| &mut job.events);
        }
        let settings: [fn(&mut Job) -> &mut Option<u64>; 5] = [
            |job| &mut job.seed,
            |job| &mut job.base,
            |job| &mut job.memory,
            |job| &mut job.stack,
            |job| &mut job.steps_per_ms,
        ];
        for setting in settings {
            if self.specimen.runs.iter_mut().any(|(job, _)| setting(job).is_some()) {
                self.attempt(|specimen| {
                    specimen.runs.iter_mut().for_each(|(job, _)| *setting(job) = None);
                    specimen.draft.base = specimen.runs[0].0.base.unwrap_or(0);
                });
            }
        }
    }

    fn drop_from_job<T>(&mut self, run: usize, list: fn(&mut Job) -> &mut Option<Vec<T>>) {
        let len = list(&mut self.specimen.runs[run].0).as_ref().map_or(0, Vec::len);
        if len > 0 && !self.attempt(|specimen| *list(&mut specimen.runs[run].0) = None) {
            self.drop_entries(
                |_| len,
                |it, index| _ = list(&mut it.runs[run].0).as_mut().map(|list| list.remove(index)),
            );
        }
    }

    /// Moves to a trial that `check` makes anyway, if the specimen fails in one.
    fn prefer_usual_trial(&mut self) {
        let usual = Trial::lineup().into_iter().map(|usual| self.trial.with_settings_of(&usual));
        if let Some(trial) = usual.into_iter().find(|trial| self.failure(&self.specimen, trial).is_some()) {
            self.trial = trial;
        }
    }

    /// Ends the last job at the comparison that fails.
    fn tighten_limit(&mut self) {
        let Some(failure) = self.failure(&self.specimen, &self.trial) else { return };
        self.specimen.runs.truncate(failure.job + 1);
        self.specimen.runs[failure.job].0.max_steps = Some(failure.limit);
    }
}

/// Removes instructions by their place among the instructions. Labels stay, and so move to what follows.
fn remove_instructions(specimen: &mut Specimen, range: Range<usize>) {
    let mut places = 0..;
    specimen
        .draft
        .items
        .retain(|item| matches!(item, Item::Label(_)) || !places.next().is_some_and(|at| range.contains(&at)));
}
