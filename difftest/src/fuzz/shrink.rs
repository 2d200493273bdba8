//! Making a case that diverges as small as it will go.

use std::cell::Cell;
use std::mem::{Discriminant, discriminant};

use davit_engine::Options;
use davit_ir::{Layout, Role};

use crate::failure::{Failure, Symptom};
use crate::generate::{Overlay, Specimen};
use crate::locate::locate;
use crate::lockstep;
use crate::reduce::{Reducer, remove_instructions};
use crate::subject::Side;
use crate::trial::Trial;

/// The most work to spend, in guest instructions compiled. Not a time, so that a case always shrinks the same way.
const MOST_WORK: u64 = 300_000;

/// What a run counts as besides what it compiles.
const WORK_OF_A_RUN: u64 = 10;

/// So many steps count as one instruction compiled.
const STEPS_PER_WORK: u64 = 500;

/// The most steps before a failure from which a run is tried.
const MOST_LEAD: u64 = 12;

/// The most cells of memory that such a run loads.
const MOST_CELLS: usize = 32;

/// A program of this many instructions is not worth a thorough search.
const FEW: usize = 4;

/// Gives a smaller specimen that still fails, and the trial in which it does.
pub(super) fn shrink(specimen: Specimen, trial: Trial, failure: &Failure) -> (Specimen, Trial) {
    let kind = discriminant(&failure.symptom);
    let mut shrinker = Shrinker { specimen, trial, kind, is_thorough: false, work: Cell::new(0), successes: 0 };
    shrinker.try_change(|specimen| {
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
            self.drop_chunks(self.specimen.runs.len(), |specimen, range| drop(specimen.runs.drain(range)));
            self.drop_instructions();
            self.drop_inputs();
            if self.successes == successes {
                self.drop_a_pair();
                self.skip_ahead();
            }
            if self.successes == successes {
                return;
            }
        }
    }

    /// Starts shortly before the failure, with the state of that moment in the place of the code that computed it.
    fn skip_ahead(&mut self) -> Option<()> {
        let subject = self.specimen.link().ok().filter(|_| self.may_go_on())?;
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
            if skipped > 0 && self.try_change(skip) {
                break;
            }
        }
        Some(())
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

impl Reducer for Shrinker {
    fn specimen(&self) -> &Specimen {
        &self.specimen
    }

    fn may_go_on(&self) -> bool {
        self.work.get() <= MOST_WORK
    }

    fn try_change(&mut self, change: impl FnOnce(&mut Specimen)) -> bool {
        if !self.may_go_on() {
            return false;
        }
        let mut candidate = self.specimen.clone();
        change(&mut candidate);
        let Some(trial) = self.variations().find(|trial| self.failure(&candidate, trial).is_some()) else {
            return false;
        };
        self.specimen = candidate;
        self.trial = trial;
        self.successes += 1;
        true
    }
}
