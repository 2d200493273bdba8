//! Making a case that diverges as small as it will go.

use std::cell::Cell;
use std::mem::{Discriminant, discriminant};
use std::ops::Range;

use davit_batch::job::Job;
use davit_engine::Options;
use davit_ir::{Layout, Role};

use crate::failure::{Failure, Symptom};
use crate::generate::{Item, Overlay, Specimen};
use crate::locate::locate;
use crate::lockstep;
use crate::subject::Side;
use crate::trial::Trial;

/// The most work to spend, in guest instructions compiled. Not a time, so that a case always shrinks the same way.
const MOST_WORK: u64 = 300_000;

/// What a run counts as besides what it compiles.
const WORK_OF_A_RUN: u64 = 10;

/// So many steps count as one instruction compiled.
const STEPS_PER_WORK: u64 = 500;

/// Up to this many instructions, every pair is tried: a push and its pop can only go together.
const MOST_FOR_PAIRS: usize = 20;

/// The most steps before a failure from which a run is tried.
const MOST_LEAD: u64 = 12;

/// The most cells of memory that such a run loads.
const MOST_CELLS: usize = 32;

/// A program of this many instructions is not worth a thorough search.
const FEW: usize = 4;

/// The settings that a job can do without.
pub(crate) const SETTINGS: [fn(&mut Job) -> &mut Option<u64>; 5] = [
    |job| &mut job.seed,
    |job| &mut job.base,
    |job| &mut job.memory,
    |job| &mut job.stack,
    |job| &mut job.steps_per_ms,
];

/// Gives a smaller specimen that still fails, and the trial in which it does.
pub(super) fn shrink(specimen: Specimen, trial: Trial, failure: &Failure) -> (Specimen, Trial) {
    let kind = discriminant(&failure.symptom);
    let mut shrinker = Shrinker { specimen, trial, kind, is_thorough: false, work: Cell::new(0), successes: 0 };
    shrinker.attempt(|specimen| {
        specimen.runs.truncate(failure.job + 1);
        // A candidate that has lost its halt runs to the limit, through whatever memory holds.
        let limit = &mut specimen.runs[failure.job].0.max_steps;
        *limit = (*limit).min(Some(2 * failure.steps() + 200));
    });
    shrinker.drop_all_that_will_go();
    if shrinker.trial.compiles() && shrinker.specimen.instructions() > FEW {
        shrinker.is_thorough = true;
        shrinker.drop_all_that_will_go();
    }
    shrinker.prefer_usual_trial();
    shrinker.tighten_limit();
    (shrinker.specimen, shrinker.trial)
}

struct Shrinker {
    specimen: Specimen,
    trial: Trial,
    /// Shrinking keeps the kind of failure, so as not to slip from one bug to another.
    kind: Discriminant<Symptom>,
    /// Whether to try each candidate in many trials, which is slower.
    is_thorough: bool,
    work: Cell<u64>,
    successes: u32,
}

impl Shrinker {
    fn failure(&self, specimen: &Specimen, trial: &Trial) -> Option<Box<Failure>> {
        let run = lockstep::run(&specimen.link().ok()?, trial).ok()?;
        let (steps, compiled) = match (&run.failure, run.agreed.last()) {
            (Some(failure), _) => (failure.steps(), failure.engine.guest.executor().stats().compiled_instructions),
            (None, last) => last.map_or((0, 0), |job| (job.steps, job.compiled)),
        };
        self.work.update(|work| work + WORK_OF_A_RUN + compiled + steps / STEPS_PER_WORK);
        run.failure.filter(|failure| discriminant(&failure.symptom) == self.kind)
    }

    /// Taking instructions out moves every later step, so a wrong value may then show only at other limits, or only if
    /// compiling starts at another time.
    fn variations(&self) -> impl Iterator<Item = Trial> {
        let (interval, hot_steps) = (self.trial.interval, self.trial.options.hot_steps);
        let other = if interval == 1 { 61 } else { 1 };
        let settings = [(interval, hot_steps), (other, hot_steps), (13, 3), (17, 8), (38, 5), (23, 20), (71, 11)];
        settings.into_iter().take(if self.is_thorough { settings.len() } else { 2 }).map(|(interval, hot_steps)| {
            Trial { interval, options: Options { hot_steps, ..self.trial.options.clone() }, ..self.trial }
        })
    }

    fn drop_all_that_will_go(&mut self) {
        loop {
            let successes = self.successes;
            self.drop_entries(|specimen| specimen.runs.len(), |specimen, run| _ = specimen.runs.remove(run));
            self.drop_instructions();
            self.drop_inputs();
            if self.successes == successes {
                self.drop_pairs();
                self.skip_ahead();
            }
            if self.successes == successes {
                return;
            }
        }
    }

    /// Keeps a change if the specimen still fails with it.
    fn attempt(&mut self, change: impl FnOnce(&mut Specimen)) -> bool {
        if self.work.get() > MOST_WORK {
            return false;
        }
        let mut candidate = self.specimen.clone();
        change(&mut candidate);
        let Some(trial) = self.variations().find(|trial| self.failure(&candidate, trial).is_some()) else {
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

    /// Starts shortly before the failure, with the state of that moment in the place of the code that computed it.
    fn skip_ahead(&mut self) -> Option<()> {
        let subject = self.specimen.link().ok().filter(|_| self.work.get() <= MOST_WORK)?;
        let failure = self.failure(&self.specimen, &self.trial)?;
        if matches!(failure.symptom, Symptom::Overwork(_)) {
            return None;
        }
        let failure = locate(&subject, &self.trial, failure).ok()?;
        for lead in (1..=MOST_LEAD).take_while(|&lead| lead < failure.steps()) {
            let mut side = Side::reference(&subject, &subject.jobs[failure.job]).ok()?;
            side.run_to(failure.steps() - lead);
            let state = side.guest.state();
            let data = state.layout().regs().filter(|&reg| state.layout().register(reg).role == Role::Data);
            let set = data.map(|reg| (state.layout().register(reg).name.to_owned(), state.reg(reg))).collect();
            let at_boot = side.guest.module().boot(0);
            let cells = (0..state.layout().memory_len).map(|at| (at, state.cell(Layout::MEMORY, at)));
            let changed = cells.filter(|&(at, cell)| cell != at_boot.cell(Layout::MEMORY, at)).take(MOST_CELLS);
            let loads = changed.map(|(at, cell)| Overlay { at: (at as i64).into(), cells: vec![cell] }).collect();
            let skipped = self.specimen.draft.instructions_below(state.pc());
            let skip = |specimen: &mut Specimen| {
                specimen.runs[failure.job].0.set = Some(set);
                specimen.runs[failure.job].1 = loads;
                remove_instructions(specimen, 0..skipped);
                // Where a program can start anywhere, the rest of it stays put, and so pointers into it stay right.
                if specimen.machine.syntax().highest_base().is_some_and(|highest| state.pc() <= highest) {
                    specimen.runs.iter_mut().for_each(|(job, _)| job.base = Some(state.pc()));
                    specimen.draft.base = state.pc();
                }
            };
            if skipped > 0 && self.attempt(skip) {
                break;
            }
        }
        Some(())
    }

    fn drop_inputs(&mut self) {
        for run in 0..self.specimen.runs.len() {
            self.drop_entries(|it| it.runs[run].1.len(), |it, index| _ = it.runs[run].1.remove(index));
            self.drop_from_job(run, |job| &mut job.set);
            self.drop_from_job(run, |job| &mut job.events);
        }
        for setting in SETTINGS {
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
pub(crate) fn remove_instructions(specimen: &mut Specimen, range: Range<usize>) {
    let mut places = 0..;
    specimen
        .draft
        .items
        .retain(|item| matches!(item, Item::Label(_)) || !places.next().is_some_and(|at| range.contains(&at)));
}
