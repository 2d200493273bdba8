//! Testing one emulator on job after job.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use davit_batch::job::{self, Job};
use davit_batch::outcome::Status;
use davit_batch::setup::Workspace;
use davit_frontend::{Dialect, Machine};

use super::answer::FieldNames;
use super::case::Case;
use super::cases::Cases;
use super::emulator::{Connection, Emulator};
use super::findings::{Failed, Findings, dialect_difference, dialect_name, other_dialect};
use super::forms::forms;
use super::locate::{Comparison, Effort, MOST_VISITS, Prober, Symptom};
use super::process::Process;
use super::reference::{Results, Visits};
use super::report::{Coverage, Finding, Report};
use super::selection::Selection;
use crate::check::{Check, Verdict};
use crate::generate::Specimen;
use crate::subject::Subject;

/// The steps up to which an emulator is checked on a job without `max_steps`.
pub const DEFAULT_LIMIT: u64 = 1_000_000;

/// The steps of a user's job after each of which an emulator is compared, unless the user says otherwise.
pub const DEFAULT_EVERY_STEP: u64 = 1000;

/// For generated cases, which are many, and share their bugs.
const QUICK: Effort = Effort { every_step: 12, for_new_code: 1000, for_gaps: 2_000_000 };

/// An emulator that has never answered is given up after this many breakdowns, or a few that take the whole timeout.
const PATIENCE: u32 = 20;
const COST_OF_A_TIMEOUT: u32 = 10;

/// The generated cases that may take the whole timeout before the rest are given up.
const MOST_TIMEOUTS: u32 = 10;

/// An emulator under test, and all that it has shown so far.
pub struct Session<'a> {
    prober: Prober<'a>,
    /// Setting this ends a case early, and it is then not counted.
    pub interrupt: Arc<AtomicBool>,
    /// The steps of a user's job after each of which the emulator is compared.
    pub every_step: u64,
    /// Whether a user's job is given the field `cells`.
    pub with_cells: bool,
    selection: Selection,
    machines: BTreeMap<&'static str, MachineTally>,
    findings: Findings,
    follows: Follows,
    /// The failures so far, of which a timeout counts as [`COST_OF_A_TIMEOUT`].
    wasted: u32,
    timeouts: u32,
}

/// Whether the emulator's failures are only those of an emulator of the other dialect.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Follows {
    /// It has not failed yet.
    Unknown,
    /// This dialect explains every failure so far.
    Dialect(Dialect),
    Neither,
}

/// What the cases of one machine have reached.
struct MachineTally {
    machine: Machine,
    coverage: Coverage,
    forms: BTreeSet<u32>,
    names: FieldNames,
    /// The fields that results have, in their order.
    fields: Vec<String>,
}

impl<'a> Session<'a> {
    /// For an emulator that is a command.
    pub fn of_process(process: Process) -> Session<'a> {
        Session::new(Box::new(process))
    }

    /// For one in this process.
    pub fn of_emulator<E: Emulator + ?Sized>(emulator: &'a mut E) -> Session<'a> {
        Session { with_cells: true, ..Session::new(Box::new(emulator)) }
    }

    fn new(connection: Box<dyn Connection + 'a>) -> Session<'a> {
        Session {
            prober: Prober {
                connection,
                names: FieldNames::default(),
                has_answered: false,
                overruns: false,
                fails_on_zero: false,
            },
            interrupt: Arc::default(),
            every_step: DEFAULT_EVERY_STEP,
            with_cells: false,
            selection: Selection::default(),
            machines: BTreeMap::new(),
            findings: Findings::default(),
            follows: Follows::Unknown,
            wasted: 0,
            timeouts: 0,
        }
    }

    /// Whether there is no point in giving the emulator more.
    pub fn has_given_up(&self) -> bool {
        !self.prober.has_answered && self.wasted >= PATIENCE || self.timeouts >= MOST_TIMEOUTS
    }

    /// The distinct bugs so far.
    pub fn findings(&self) -> usize {
        self.findings.0.len()
    }

    /// Checks the emulator on a job.
    pub fn job(&mut self, job: &Job, workspace: &Workspace) -> Verdict {
        match workspace.program(job) {
            Ok(program) => {
                let interrupt = Arc::clone(&self.interrupt);
                self.subject(&Subject { program, jobs: vec![job.clone()], workspace: workspace.clone(), interrupt })
            }
            Err(error) => Verdict::error(job, &error),
        }
    }

    /// The same for the first job of `subject`. Its `expect` is held against the reference interpreter.
    pub fn subject(&mut self, subject: &Subject) -> Verdict {
        let given = &subject.jobs[0];
        // With no engines, this runs only the reference interpreter.
        let mut verdict = Check::Engines(Vec::new()).subject(subject).swap_remove(0);
        let Some(job) = job::resolved(given, &subject.program.map).ok().filter(|_| verdict.error.is_none()) else {
            return verdict;
        };
        let limit = job.max_steps.unwrap_or(DEFAULT_LIMIT);
        let case = match Case::new(&subject.with_jobs(vec![job.into_owned()]), limit, self.with_cells) {
            Ok(_) if subject.is_interrupted() => return verdict,
            Ok(case) => case,
            Err(error) => return Verdict::error(given, &error),
        };
        if verdict.steps + u64::from(verdict.status == Status::Fault) > limit {
            (verdict.status, verdict.steps) = (Status::Limit, limit);
        }
        let effort = Effort { every_step: self.every_step, for_new_code: 2_000_000, for_gaps: 20_000_000 };
        let mut comparison = self.compare(&case, effort);
        // The user wants the first step of this very job, also where its bug is known.
        self.prober.fill_gaps(&case, &mut comparison, effort);
        let names = self.prober.names.clone();
        let number = self.machines.values().map(|tally| tally.coverage.cases).sum();
        match self.record(number, &case, None, &mut comparison, Effort { for_gaps: 0, ..effort }) {
            Some((index, true)) if self.prober.has_answered => {
                verdict.shrunk = Some(self.findings.0[index].finding.shrunk.clone())
            }
            Some((index, false)) => verdict.same_as = Some(self.findings.0[index].first_id.clone()),
            _ => {}
        }
        if let Some(failure) = &comparison.failure {
            (verdict.divergence, verdict.breakdown) = self.prober.describe(&case, failure);
            if let Some(divergence) = &mut verdict.divergence {
                divergence.difference = dialect_difference(&mut self.prober, &case, failure);
            }
        }
        let last_right = comparison.failure.as_ref().map_or(case.len, |it| it.limit.min(case.len).saturating_sub(1));
        verdict.every_step = Some(comparison.every_step()).filter(|&step| step < last_right);
        // A case that was interrupted has no tally.
        verdict.compared = self.machines.get(case.machine().name()).map(|tally| tally.compared(&names));
        verdict
    }

    /// Checks the emulator on a generated case.
    pub fn case(&mut self, cases: &Cases, number: u64) {
        self.selection.clone_from(&cases.selection);
        let Some((specimen, case)) = cases.case(number) else { return };
        // Each case that runs an instruction on which it hangs would take the whole timeout.
        let case = match self.first_known_hang(&case) {
            Some(1) => return,
            Some(step) => case.cut(step - 1),
            None => case,
        };
        let mut comparison = self.compare(&case, QUICK);
        self.timeouts += u32::from(comparison.failure.as_ref().is_some_and(|it| it.symptom.is_slow()));
        self.record(number, &case, Some(specimen), &mut comparison, QUICK);
    }

    /// All that has been reached and found.
    pub fn report(&self) -> Report {
        let follows = if let Follows::Dialect(dialect) = self.follows { Some(dialect) } else { None };
        let findings: Vec<_> = self.findings.0.iter().map(|entry| entry.finding.clone()).collect();
        let has_hung = findings.iter().any(Finding::is_hang);
        let notes = [
            follows.map(dialect_name).map(|name| {
                format!(
                    "The emulator's slips are exactly the `{name}` dialect's: wherever it differs, it does what that \
                     does. To hold it against that, give `--dialect {name}`."
                )
            }),
            self.prober
                .overruns
                .then(|| "The emulator runs past `max_steps`, so its bugs cannot be located.".to_owned()),
            (self.timeouts > 0 && has_hung && self.prober.has_answered)
                .then(|| "Later cases ended before any instruction that it hangs on.".to_owned()),
            self.has_given_up().then(|| "The rest was given up, since the emulator keeps breaking down.".to_owned()),
        ];
        Report {
            machines: self.machines.iter().map(|(&name, it)| (name.to_owned(), it.coverage(&self.selection))).collect(),
            findings,
            follows,
            notes: notes.into_iter().flatten().collect(),
            interrupted: self.interrupt.load(Relaxed),
        }
    }

    /// The first step of `case` with an instruction that the emulator has hung on.
    fn first_known_hang(&self, case: &Case) -> Option<u64> {
        let of_machine = self.findings.0.iter().filter(|entry| entry.finding.machine == case.machine().name());
        let hangs = of_machine.filter(|entry| entry.finding.is_hang());
        let mnemonics: Vec<_> = hangs.map(|entry| &entry.signature.mnemonic).collect();
        if mnemonics.is_empty() || !self.prober.has_answered {
            return None;
        }
        Visits::after(case, 0).find(|visit| mnemonics.contains(&&visit.mnemonic)).map(|visit| visit.step)
    }

    fn compare(&mut self, case: &Case, effort: Effort) -> Comparison {
        self.prober.names = FieldNames::default();
        self.prober.compare(case, case.job().dialect.unwrap_or_default(), effort)
    }

    /// Counts a case that has been compared. If it failed, gives the index of its finding and whether that is new.
    fn record(
        &mut self,
        number: u64,
        case: &Case,
        specimen: Option<Specimen>,
        comparison: &mut Comparison,
        effort: Effort,
    ) -> Option<(usize, bool)> {
        if self.interrupt.load(Relaxed) {
            return None;
        }
        let steps = comparison.failure.as_ref().map_or(case.len, |failure| failure.limit.min(case.len));
        let tally = self.machines.entry(case.machine().name()).or_insert_with(|| MachineTally::new(case));
        tally.add(case, if self.prober.has_answered { steps } else { 0 }, &self.prober.names);
        let failure = comparison.failure.as_ref()?;
        tally.coverage.failed += 1;
        self.wasted += if failure.symptom.is_slow() { COST_OF_A_TIMEOUT } else { 1 };

        let other = other_dialect(case);
        let could_follow = matches!(failure.symptom, Symptom::Differences(_))
            && [Follows::Unknown, Follows::Dialect(other)].contains(&self.follows);
        let follows = could_follow && self.prober.compare(case, other, effort).failure.is_none();
        self.follows = if follows { Follows::Dialect(other) } else { Follows::Neither };
        let Session { prober, selection, interrupt, findings, .. } = self;
        findings.add(Failed { prober, selection, interrupt, effort, number, case, specimen, comparison })
    }
}

impl MachineTally {
    fn new(case: &Case) -> MachineTally {
        let mut job = case.job().clone();
        job.max_steps = Some(0);
        let result = Results::of(case).outcome(&job);
        let named = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect::<Vec<_>>();
        let mut fields = named(&["status", "exit_code", "fault", "steps", "pc"]);
        fields.extend(result.regs.iter().map(|(name, _)| format!("regs.{name}")));
        fields.extend(result.stack.map(|_| "stack".to_owned()));
        fields.extend(named(&["output", "output_cut", "read", "memory_crc32"]));
        fields.extend(result.screen_crc32.map(|_| "screen_crc32".to_owned()));
        MachineTally {
            machine: case.machine(),
            coverage: Coverage::default(),
            forms: BTreeSet::new(),
            names: FieldNames::default(),
            fields,
        }
    }

    fn add(&mut self, case: &Case, steps: u64, names: &FieldNames) {
        self.coverage.cases += 1;
        self.coverage.steps += steps;
        let visits = Visits::after(case, 0).take(MOST_VISITS).take_while(|visit| visit.step <= steps);
        self.forms.extend(visits.filter_map(|visit| visit.form));
        self.names.compared.extend(names.compared.iter().cloned());
        // An emulator could make up a new name for each answer.
        self.names
            .ignored
            .extend(names.ignored.iter().take(100usize.saturating_sub(self.names.ignored.len())).cloned());
    }

    fn compared(&self, names: &FieldNames) -> Vec<String> {
        self.fields.iter().filter(|&field| names.compared.contains(field)).cloned().collect()
    }

    fn coverage(&self, selection: &Selection) -> Coverage {
        let chosen = forms(self.machine).iter().filter(|form| selection.has_mnemonic(&form.mnemonic));
        let (reached, missed): (Vec<_>, Vec<_>) = chosen.partition(|form| self.forms.contains(&form.number));
        // These come only with some results, so that not having seen them says little.
        let is_regular = |field: &&String| !["exit_code", "fault", "output_cut", "read"].contains(&field.as_str());
        let absent = self.fields.iter().filter(|&field| !self.names.compared.contains(field));
        Coverage {
            reached_forms: reached.into_iter().map(|form| form.name.clone()).collect(),
            missed_forms: missed.into_iter().map(|form| form.name.clone()).collect(),
            compared: self.compared(&self.names),
            not_compared: absent.filter(is_regular).cloned().collect(),
            ignored: self.names.ignored.iter().cloned().collect(),
            ..self.coverage.clone()
        }
    }
}
