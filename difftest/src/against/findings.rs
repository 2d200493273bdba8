//! Turning failures into a list that has each bug once, shrunk.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use davit_frontend::Dialect;

use super::case::Case;
use super::links::specimen_of;
use super::locate::{Comparison, Effort, Failure, Prober, visit};
use super::reference::{Results, Visit};
use super::report::{Finding, Reproducer};
use super::selection::Selection;
use super::shrink::{FEW, Shrinker, instructions_outside};
use super::signature::{Circumstance, Signature};
use crate::dialects;
use crate::generate::{Specimen, recipe};

/// How often a finding that is not yet small is shrunk again, from later cases.
const MOST_TRIES: u32 = 4;

/// A case that the emulator has failed, and what is needed to study it.
pub(super) struct Failed<'a, 'b> {
    pub prober: &'a mut Prober<'b>,
    pub selection: &'a Selection,
    pub interrupt: &'a AtomicBool,
    pub effort: Effort,
    pub number: u64,
    pub case: &'a Case,
    /// What the case was made from, if it was generated.
    pub specimen: Option<Specimen>,
    pub comparison: &'a mut Comparison,
}

pub(super) struct Entry {
    pub finding: Finding,
    pub signature: Signature,
    /// The `id` of the first job that showed it.
    pub first_id: String,
    tries: u32,
}

#[derive(Default)]
pub(super) struct Findings(pub Vec<Entry>);

impl Findings {
    /// Counts a failure, and shrinks it if it is new. Gives the index of its entry, and whether that is new.
    pub fn add(&mut self, mut failed: Failed<'_, '_>) -> Option<(usize, bool)> {
        let machine = failed.case.machine();
        let (mut signature, mut at) = failed.signature()?;
        if self.find(machine.name(), &signature).is_none() {
            failed.prober.fill_gaps(failed.case, failed.comparison, failed.effort);
            (signature, at) = failed.signature()?;
        }
        let known = self.find(machine.name(), &signature);
        let is_worth_a_try = |entry: &Entry| entry.finding.shrunk.instructions > FEW && entry.tries < MOST_TRIES;
        let index = match known {
            Some(index) if !is_worth_a_try(&self.0[index]) => index,
            _ => self.insert(failed.study(signature)?, known),
        };
        let finding = &mut self.0[index].finding;
        finding.cases += 1;
        let form = at.and_then(|visit| visit.form).map(|form| recipe(machine).form_name(form));
        finding.forms.extend(form.map(|name| name.trim_end().to_owned()));
        Some((index, finding.cases == 1))
    }

    /// An instruction's own bug explains a failure better than its circumstances do.
    fn find(&self, machine: &str, signature: &Signature) -> Option<usize> {
        let entries = self.0.iter().enumerate().filter(|(_, entry)| entry.finding.machine == machine);
        let explaining = entries.filter(|(_, entry)| signature.is_explained_by(&entry.signature));
        explaining.max_by_key(|(_, entry)| entry.signature.circumstance).map(|(index, _)| index)
    }

    fn insert(&mut self, new: Entry, tried_for: Option<usize>) -> usize {
        if let Some(index) = tried_for {
            self.0[index].tries += 1;
        }
        // An older finding may be filed under a circumstance, such as a jump, that this one shows to be irrelevant.
        let is_plainer = |old: &Entry| {
            old.finding.machine == new.finding.machine
                && old.signature.circumstance > Circumstance::Fault
                && new.signature.is_case_of(&old.signature)
        };
        let Some(index) =
            self.find(&new.finding.machine, &new.signature).or_else(|| self.0.iter().position(is_plainer))
        else {
            self.0.push(new);
            return self.0.len() - 1;
        };
        let old = &mut self.0[index];
        let rank = |entry: &Entry| (std::cmp::Reverse(entry.signature.circumstance), entry.finding.shrunk.instructions);
        if rank(&new) < rank(old) {
            let Finding { place, field, shrunk, .. } = new.finding;
            (old.finding.place, old.finding.field, old.finding.shrunk, old.signature) =
                (place, field, shrunk, new.signature);
        }
        index
    }
}

impl Failed<'_, '_> {
    fn signature(&mut self) -> Option<(Signature, Option<Visit>)> {
        let failure = self.comparison.failure.as_mut()?;
        self.prober.look_before_start(self.case, failure);
        let at = visit(self.case, failure.limit.min(self.case.len));
        let mut signature = Signature::new(self.case, at.as_ref(), failure);
        // An emulator that has never answered may only lack the first instruction, which a limit of 0 would show.
        if !self.prober.has_answered && !failure.symptom.is_slow() {
            self.prober.probe_start(self.case);
        }
        if !self.prober.has_answered {
            signature.circumstance = Circumstance::Unanswered;
            return Some((signature, None));
        }
        Some((signature, at))
    }

    /// Makes a finding of the failure, from the smallest case that shows it on an emulator that has just started.
    fn study(self, mut signature: Signature) -> Option<Entry> {
        let Failed { prober, selection, interrupt, number, case, specimen, comparison, .. } = self;
        let failure = comparison.failure.clone()?;
        let specimen = specimen.unwrap_or_else(|| specimen_of(case));
        let (mut instructions, mut best) = (specimen.instructions(), (case.clone().cut(failure.limit), failure));
        let repeats = |prober: &mut Prober<'_>, (case, failure): &(Case, Failure)| {
            // A hang is not worth waiting for once more.
            failure.symptom.is_slow() || {
                prober.connection.restart();
                prober.probe(case, &mut Results::of(case), failure.limit).is_some()
            }
        };
        if prober.has_answered && repeats(prober, &best) {
            let (case, failure) = best.clone();
            let mut shrinker = Shrinker {
                prober,
                selection,
                interrupt,
                specimen,
                case,
                failure,
                signature: signature.clone(),
                work: 0,
            };
            shrinker.shrink();
            let Shrinker { specimen, case, failure, signature: plainer, .. } = shrinker;
            let small = (case, failure);
            if repeats(prober, &small) {
                (instructions, best, signature) = (specimen.instructions(), small, plainer);
            }
        } else if prober.has_answered {
            signature.circumstance = Circumstance::Unrepeatable;
        }

        let (small, failure) = best;
        instructions += instructions_outside(&small);
        let (mut divergence, breakdown) = prober.describe(&small, &failure);
        if let Some(divergence) = &mut divergence {
            divergence.difference = dialect_difference(prober, &small, &failure);
        }
        // Nothing that the emulator seemed to do after Ctrl-C is its own.
        if interrupt.load(Relaxed) {
            return None;
        }
        let (source, jobs) = (small.program().disassemble(), vec![small.job().clone()]);
        let finding = Finding {
            case: number,
            machine: case.machine().name().to_owned(),
            place: signature.place().to_owned(),
            field: signature.field.clone(),
            cases: 0,
            forms: BTreeSet::new(),
            shrunk: Reproducer { instructions, source, jobs, divergence, breakdown },
        };
        Some(Entry { finding, signature, first_id: case.job().id.clone().unwrap_or_default(), tries: 1 })
    }
}

/// The dialect that `case` does not ask for.
pub(super) fn other_dialect(case: &Case) -> Dialect {
    match case.job().dialect.unwrap_or_default() {
        Dialect::Manual => Dialect::Original,
        Dialect::Original => Dialect::Manual,
    }
}

pub(super) fn dialect_name(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::Manual => "manual",
        Dialect::Original => "original",
    }
}

/// Says so if the wrong answer is the right one of the other dialect.
pub(super) fn dialect_difference(prober: &mut Prober<'_>, case: &Case, failure: &Failure) -> Option<String> {
    let other = other_dialect(case);
    if prober.probe(case, &mut Results::in_dialect(case, other), failure.limit).is_some() {
        return None;
    }
    let documented = dialects::compare(&case.subject, case.clone().cut(failure.limit).job()).ok()??.difference?;
    Some(format!("That is what the `{}` dialect does. {documented}", dialect_name(other)))
}
