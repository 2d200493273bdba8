//! Finding the first step that an emulator gets wrong, by giving it one job with many limits.
//!
//! A wrong value may be overwritten, so no comparison vouches for the steps before it, and bisection alone is not
//! enough. But comparing after every step replays N²/2 steps. So that is done for the start of a run; then after the
//! first run of each instruction, and at doubling limits. The gaps are filled in once something has been found.

use std::collections::{BTreeSet, HashSet};

use davit_batch::job::Span;
use davit_frontend::Dialect;
use davit_ir::Ty;

use super::answer::FieldNames;
use super::case::Case;
use super::emulator::{Breakdown, BreakdownKind, Connection};
use super::reference::{Results, Visit, Visits};
use crate::divergence::{Divergence, Mismatch, Step};

/// The steps of a run that are looked at one by one on the reference interpreter.
pub(super) const MOST_VISITS: usize = 100_000;

/// The most cells of a memory that is read whole, to see why its checksum differs.
const MOST_READ: u64 = 1 << 16;

/// How closely a run is compared.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effort {
    /// After each of this many steps.
    pub every_step: u64,
    /// The steps that may be replayed to compare after instructions that run for the first time.
    pub for_new_code: u64,
    /// The same to fill in the gaps before a difference.
    pub for_gaps: u64,
}

/// What is wrong with an answer.
#[derive(Clone, Debug)]
pub(super) enum Symptom {
    Differences(Vec<Mismatch>),
    Breakdown(Box<Breakdown>),
}

/// The earliest limit known to give a wrong answer. The one before it gives the right one.
#[derive(Clone, Debug)]
pub(super) struct Failure {
    pub limit: u64,
    pub symptom: Symptom,
}

/// An emulator, and what is known of its answers.
pub(super) struct Prober<'a> {
    pub connection: Box<dyn Connection + 'a>,
    pub names: FieldNames,
    /// Whether it has ever given an answer that could be compared.
    pub has_answered: bool,
    /// Whether it has said that it ran more steps than a job allowed.
    pub overruns: bool,
    /// Whether it breaks down on a `max_steps` of 0.
    pub fails_on_zero: bool,
}

/// What comparing a case has shown.
pub(super) struct Comparison {
    pub failure: Option<Failure>,
    /// The limits at which the answer was right.
    pub agreed: BTreeSet<u64>,
}

impl Comparison {
    /// The step up to which every one was compared and right.
    pub fn every_step(&self) -> u64 {
        (1..).take_while(|step| self.agreed.contains(step)).count() as u64
    }
}

impl Symptom {
    pub fn breakdown(&self) -> Option<&Breakdown> {
        if let Symptom::Breakdown(breakdown) = self { Some(breakdown) } else { None }
    }

    pub fn is_slow(&self) -> bool {
        self.breakdown().is_some_and(|breakdown| breakdown.kind.is_slow())
    }

    /// The parts of the state that are wrong, each with a value that shows it, and the most telling first. A wrong
    /// result often brings wrong flags with it, and the number of the register that it is in says nothing.
    pub fn fields(&self, case: &Case) -> Vec<(&str, Option<&Mismatch>)> {
        let mismatches = match self {
            Symptom::Breakdown(breakdown) => return vec![(breakdown.kind.name(), None)],
            Symptom::Differences(mismatches) => mismatches,
        };
        let registers = case.start().guest.state().layout().registers;
        let ranked = mismatches.iter().map(|mismatch| {
            let name = mismatch.name.split(['[', ' ']).next().unwrap_or_default();
            let (rank, field) = match (name, registers.iter().find(|register| register.name == name)) {
                (_, Some(register)) if register.ty == Ty::I1 => (7, name),
                (_, Some(_)) => (4, "a register"),
                ("status" | "fault" | "exit_code", _) => (0, "status"),
                ("steps", _) => (1, name),
                ("stack", _) => (2, name),
                ("memory" | "memory_crc32" | "read", _) => (3, "memory"),
                ("pc", _) => (6, name),
                ("screen_crc32", _) => (5, "the screen"),
                _ => (5, "output"),
            };
            (rank, field, mismatch)
        });
        let mut ranked: Vec<_> = ranked.collect();
        ranked.sort_by_key(|&(rank, ..)| rank);
        // When the two do not even end alike, all the rest follows from that.
        ranked.truncate(if ranked.first().is_some_and(|&(rank, ..)| rank == 0) { 1 } else { usize::MAX });
        ranked.into_iter().map(|(_, field, mismatch)| (field, Some(mismatch))).collect()
    }
}

impl Prober<'_> {
    /// What is wrong with the emulator's result of `case` at `limit`.
    pub fn probe(&mut self, case: &Case, results: &mut Results<'_>, limit: u64) -> Option<Symptom> {
        let mut job = case.job().clone();
        job.max_steps = Some(limit);
        let answer = match self.connection.ask(&job, limit.min(case.len)) {
            Ok(answer) => answer,
            Err(breakdown) => return Some(Symptom::Breakdown(breakdown)),
        };
        let Some(mismatches) = answer.mismatches(&results.outcome(&job), case.machine(), &mut self.names) else {
            let message = "gave nothing to compare: its answer has none of a result's fields, such as `pc` and `regs`";
            let mut breakdown = Breakdown::of(BreakdownKind::Empty, message.to_owned(), &job);
            breakdown.stderr = self.connection.stderr();
            return Some(Symptom::Breakdown(breakdown));
        };
        self.has_answered = true;
        self.overruns |= limit > 0 && answer.steps().is_some_and(|steps| steps > limit.saturating_add(1));
        (!mismatches.is_empty()).then_some(Symptom::Differences(mismatches))
    }

    /// Compares the emulator with the reference interpreter in `dialect`, up to the first wrong answer.
    pub fn compare(&mut self, case: &Case, dialect: Dialect, effort: Effort) -> Comparison {
        let mut results = Results::in_dialect(case, dialect);
        let mut comparison = Comparison { failure: None, agreed: BTreeSet::new() };
        self.try_each(case, &mut results, limits(case, effort), &mut comparison);
        while let Some(Failure { limit: wrong, .. }) = comparison.failure {
            let right = comparison.agreed.range(..wrong).next_back().copied().unwrap_or(0);
            if wrong <= right + 1 || right >= case.len {
                break;
            }
            self.try_each(case, &mut results, [right.midpoint(wrong)], &mut comparison);
        }
        comparison
    }

    /// Looks for an earlier difference among the steps that were passed over: all of them, or else the latest.
    pub fn fill_gaps(&mut self, case: &Case, comparison: &mut Comparison, effort: Effort) {
        let Some(Failure { limit, symptom: Symptom::Differences(_) }) = comparison.failure else { return };
        let gaps = (1..limit.min(case.len)).rev().filter(|step| !comparison.agreed.contains(step));
        let gaps = within(effort.for_gaps, gaps).collect::<BTreeSet<_>>();
        self.try_each(case, &mut Results::of(case), gaps, comparison);
    }

    /// Moves a failure of the first step to before it, if the emulator starts with that difference.
    pub fn look_before_start(&mut self, case: &Case, failure: &mut Failure) {
        let Failure { limit: 1, symptom: Symptom::Differences(after) } = failure else { return };
        let Some(before) = self.probe_start(case) else { return };
        // An emulator may take a limit of 0 for none, or test its limit only after a step. Then it has moved on.
        let has_run = before.iter().any(|it| match it.name.as_str() {
            "status" | "steps" => true,
            name => name == "pc" && it.values[1] != "0",
        });
        let stays_wrong = |early: &Mismatch, late: &Mismatch| {
            early.name == late.name && (early.values[0] == late.values[0] || early.values[1] != late.values[1])
        };
        if !has_run && before.iter().any(|early| after.iter().any(|late| stays_wrong(early, late))) {
            *failure = Failure { limit: 0, symptom: Symptom::Differences(before) };
        }
    }

    /// What is wrong before the first step. An emulator that once breaks down on a limit of 0 is not given it again.
    pub fn probe_start(&mut self, case: &Case) -> Option<Vec<Mismatch>> {
        if self.fails_on_zero {
            return None;
        }
        match self.probe(case, &mut Results::of(case), 0)? {
            Symptom::Differences(before) => Some(before),
            Symptom::Breakdown(_) => {
                self.fails_on_zero = self.has_answered;
                None
            }
        }
    }

    /// The report of a failure, which is either a divergence or a breakdown.
    pub fn describe(&mut self, case: &Case, failure: &Failure) -> (Option<Divergence>, Option<Breakdown>) {
        let step = failure.limit.min(case.len);
        let mut side = case.start();
        side.run_to(step.saturating_sub(1));
        if step > 0 {
            side.take_events();
        }
        let at = Step { step, ..Step::next_of(&side, case.program()) };
        let mut values = match &failure.symptom {
            Symptom::Differences(values) => values.clone(),
            Symptom::Breakdown(breakdown) => {
                return (None, Some(Breakdown { at: self.has_answered.then_some(at), ..Breakdown::clone(breakdown) }));
            }
        };
        let has = |values: &[Mismatch], start| values.iter().any(|it| it.name.starts_with(start));
        if has(&values, "memory_crc32") && !has(&values, "memory[") {
            let mut whole = case.clone();
            let len = (side.guest.state().layout().memory_len as u64).min(MOST_READ);
            whole.subject.jobs[0].read = Some(vec![Span { at: 0, len }]);
            if let Some(Symptom::Differences(all)) = self.probe(&whole, &mut Results::of(&whole), failure.limit) {
                values.extend(all.into_iter().filter(|it| it.name.starts_with("memory[")));
            }
        }
        if has(&values, "memory[") {
            values.retain(|it| it.name != "memory_crc32");
        }
        let between = ["reference", "emulator"].map(str::to_owned);
        (Some(Divergence { between, at, values, ..Divergence::default() }), None)
    }

    fn try_each(
        &mut self,
        case: &Case,
        results: &mut Results<'_>,
        limits: impl IntoIterator<Item = u64>,
        comparison: &mut Comparison,
    ) {
        for limit in limits {
            if let Some(symptom) = self.probe(case, results, limit) {
                comparison.failure = Some(Failure { limit, symptom });
                return;
            }
            comparison.agreed.insert(limit);
        }
    }
}

/// What `case` runs as its step number `step`.
pub(super) fn visit(case: &Case, step: u64) -> Option<Visit> {
    Visits::after(case, step.saturating_sub(MOST_VISITS as u64)).find(|visit| visit.step == step)
}

/// The limits at which a case is compared first. The last is its own.
fn limits(case: &Case, effort: Effort) -> BTreeSet<u64> {
    let dense = effort.every_step.min(case.len);
    let mut limits: BTreeSet<u64> = (1..=dense).chain([case.len, case.limit()]).collect();
    if dense < case.len {
        let mut seen = HashSet::new();
        let visits = Visits::after(case, 0).take(MOST_VISITS);
        let new_code = visits.filter(|visit| seen.insert((visit.pc, visit.is_changed)) && visit.step > dense);
        limits.extend(within(effort.for_new_code, new_code.map(|visit| visit.step)));
        let doubling = std::iter::successors(Some(dense.max(1)), |limit| limit.checked_mul(2));
        limits.extend(doubling.take_while(|&limit| limit < case.len));
    }
    limits
}

/// As many of `limits` as replay no more than `steps` together.
fn within(steps: u64, limits: impl Iterator<Item = u64>) -> impl Iterator<Item = u64> {
    limits.scan(steps, |left, limit| {
        *left = left.checked_sub(limit)?;
        Some(limit)
    })
}
