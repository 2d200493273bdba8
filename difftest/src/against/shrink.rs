//! Making a case that an emulator gets wrong as small as it will go.
//!
//! First the last few steps are tried alone, from the state that led up to them. Then delta debugging takes out
//! instructions, inputs and settings. A candidate must show the same bug, or the result would be the easiest one.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use davit_ir::{Layout, Role, State};
use fastrand::Rng;

use super::case::Case;
use super::cases::{admitted, patching_loop};
use super::forms::forms;
use super::locate::{Effort, Failure, MOST_VISITS, Prober, Symptom, visit};
use super::machines::isa;
use super::reference::{Results, Visits};
use super::selection::Selection;
use super::signature::{Circumstance, Signature};
use crate::generate::draft::Draft;
use crate::generate::{Item, Overlay, Specimen};
use crate::reduce::{Reducer, SETTINGS};

/// The most work to spend, in steps. Not a time, so that a case always shrinks the same way.
const MOST_WORK: u64 = 20_000_000;

/// The work of one job for the emulator besides its steps; of one that it crashes on; and of one that it hangs on.
const WORK_OF_A_PROBE: u64 = 2000;
const WORK_OF_A_RESTART: u64 = MOST_WORK / 100;
const WORK_OF_A_TIMEOUT: u64 = MOST_WORK / 2 + 1;

/// How many steps up to the failure are tried alone.
const LEADS: [u64; 6] = [1, 2, 3, 4, 6, 8];

/// Of the steps at which a candidate could show the bug, this many of the first and of the last are compared.
const SUSPECTS: usize = 3;

/// The most cells of memory that are carried over to the last steps.
const MOST_CELLS: usize = 1 << 16;

/// A case of up to this many instructions is small enough.
pub(super) const FEW: usize = 3;

/// The single instructions that are tried in the place of a case that stays larger.
const SINGLE_INSTRUCTIONS: usize = 200;

/// The generated loops that patch themselves which are tried in the place of a case with self-modifying code.
const PATCHING_LOOPS: u64 = 24;

/// How those are compared.
const EVERY_STEP: Effort = Effort { every_step: 32, for_new_code: 0, for_gaps: 0 };

/// A case with self-modifying code is small enough at this many instructions.
const SMALLEST_PATCHING: usize = 5;

pub(super) struct Shrinker<'a, 'b> {
    pub prober: &'a mut Prober<'b>,
    pub selection: &'a Selection,
    pub interrupt: &'a AtomicBool,
    pub specimen: Specimen,
    pub case: Case,
    pub failure: Failure,
    pub signature: Signature,
    pub work: u64,
}

impl Shrinker<'_, '_> {
    pub fn shrink(&mut self) {
        self.reduce();
        match (self.signature.circumstance, self.size_in_instructions()) {
            (Circumstance::ChangedCode, size) if size > SMALLEST_PATCHING => self.try_patching_loops(),
            (Circumstance::ChangedCode, _) | (_, ..=FEW) => {}
            _ => self.try_single_instructions(),
        }
    }

    fn size_in_instructions(&self) -> usize {
        self.specimen.instructions() + instructions_outside(&self.case)
    }

    /// An instruction that needs its address or its stack cannot be moved, but others like it may show the bug alone.
    fn try_single_instructions(&mut self) {
        let (machine, mut job, mut rng) = (self.case.machine(), self.case.job().clone(), Rng::with_seed(0));
        let alike: Vec<_> = forms(machine).iter().filter(|form| form.mnemonic == self.signature.mnemonic).collect();
        for _ in 0..SINGLE_INSTRUCTIONS {
            let Some(form) = rng.choice(&alike) else { return };
            let (mut specimen, _) = form.specimen(machine, job.dialect.unwrap_or_default(), &mut rng);
            let own = &mut specimen.runs[0].0;
            own.id.clone_from(&job.id);
            // A setting that the job did not have may be one that the emulator lacks.
            for setting in SETTINGS {
                setting(own).take_if(|_| setting(&mut job).is_none());
            }
            if specimen.instructions() < self.size_in_instructions() && self.attempt(specimen, 0) {
                return self.reduce();
            }
        }
    }

    /// Self-modifying code depends on earlier stores, and so shrinks badly. But any stale fetch shows such a bug, so this
    /// looks for one in tiny loops that patch themselves.
    fn try_patching_loops(&mut self) {
        let (machine, job) = (self.case.machine(), self.case.job().clone());
        let dialect = job.dialect.unwrap_or_default();
        for seed in 0..PATCHING_LOOPS {
            let mut specimen = patching_loop(machine, dialect, seed);
            specimen.runs[0].0.id.clone_from(&job.id);
            let Some(case) = admitted(&specimen, EVERY_STEP.every_step, self.selection, job.cells.is_some()) else {
                continue;
            };
            let Some(failure) = self.prober.compare(&case, dialect, EVERY_STEP).failure else { continue };
            if failure.symptom.breakdown().is_some() {
                return;
            }
            let signature = Signature::new(&case, visit(&case, failure.limit).as_ref(), &failure);
            let (case, size, selection) = (case.cut(failure.limit), self.size_in_instructions(), self.selection);
            let mut fresh = Shrinker {
                prober: self.prober,
                selection,
                interrupt: self.interrupt,
                specimen,
                case,
                failure,
                signature,
                work: self.work,
            };
            fresh.reduce();
            self.work = fresh.work;
            if fresh.signature.circumstance == Circumstance::ChangedCode && fresh.size_in_instructions() < size {
                (self.specimen, self.case) = (fresh.specimen, fresh.case);
                (self.failure, self.signature) = (fresh.failure, fresh.signature);
            }
            if self.size_in_instructions() <= SMALLEST_PATCHING {
                return;
            }
        }
    }

    fn reduce(&mut self) {
        let limit = self.failure.limit;
        for lead in LEADS.into_iter().filter(|&lead| lead < limit.max(2)) {
            let Some(candidate) = self.last_steps(lead) else { continue };
            if self.attempt(candidate, 0) {
                break;
            }
        }
        loop {
            let before = size(&self.specimen);
            self.drop_instructions();
            self.drop_inputs();
            if size(&self.specimen) == before {
                self.drop_a_pair();
            }
            if size(&self.specimen) == before {
                break;
            }
        }
        self.clear_ignored_bits();
    }

    fn clear_ignored_bits(&mut self) {
        for index in 0..self.specimen.draft.items.len() {
            if let Item::Bytes(bytes, links) = &self.specimen.draft.items[index]
                && let Some(plain) = isa(self.specimen.machine).canonical(bytes).filter(|plain| plain != bytes)
            {
                let item = Item::Bytes(plain, links.clone());
                self.try_change(|specimen| specimen.draft.items[index] = item);
            }
        }
    }

    /// Keeps `candidate` if it shows the bug, having run no more than `most_outside` instructions outside its image.
    fn attempt(&mut self, mut candidate: Specimen, most_outside: usize) -> bool {
        if !self.may_go_on() {
            return false;
        }
        // Taking instructions out can also make the way to the bug longer.
        let longest = self.failure.limit.min(self.case.len) + 16;
        candidate.runs[0].0.max_steps = None;
        self.work += longest + candidate.draft.len();
        let with_cells = self.case.job().cells.is_some();
        let Some(case) = admitted(&candidate, longest, self.selection, with_cells) else { return false };
        let Some((failure, signature)) = self.same_bug(&case) else { return false };
        let case = case.cut(failure.limit);
        if instructions_outside(&case) > most_outside {
            return false;
        }
        (self.specimen, self.case) = (candidate, case);
        (self.failure, self.signature) = (failure, signature);
        true
    }

    fn same_bug(&mut self, case: &Case) -> Option<(Failure, Signature)> {
        if self.failure.limit == 0 {
            let failure = Failure { limit: 0, symptom: self.probe(case, &mut Results::of(case), 0)? };
            let signature = Signature::new(case, None, &failure);
            return signature.is_case_of(&self.signature).then_some((failure, signature));
        }
        let visits = Visits::after(case, case.len.saturating_sub(MOST_VISITS as u64));
        let mut suspects: Vec<_> = visits.filter(|visit| self.signature.could_show_at(visit)).collect();
        if suspects.len() > 2 * SUSPECTS {
            suspects.drain(SUSPECTS..suspects.len() - SUSPECTS);
        }
        let mut results = Results::of(case);
        let (visit, symptom) =
            suspects.into_iter().find_map(|it| Some(it.clone()).zip(self.probe(case, &mut results, it.step)))?;
        let mut failure = Failure { limit: visit.step, symptom };
        if visit.step > 1 && self.probe(case, &mut results, visit.step - 1).is_some() {
            return None;
        }
        self.prober.look_before_start(case, &mut failure);
        let signature = Signature::new(case, Some(&visit), &failure);
        // An emulator that ignores `load` and tells nothing of memory would give other values for that reason alone.
        let values = |failure: &Failure, case| failure.symptom.fields(case)[0].1.map(|it| it.values.clone());
        let is_misled = case.job().load.is_some()
            && self.case.job().load.is_none()
            && !self.prober.names.compared.contains("memory_crc32")
            && values(&failure, case) != values(&self.failure, &self.case);
        (signature.is_case_of(&self.signature) && !is_misled).then_some((failure, signature))
    }

    fn probe(&mut self, case: &Case, results: &mut Results<'_>, limit: u64) -> Option<Symptom> {
        let symptom = self.prober.probe(case, results, limit);
        self.work += match &symptom {
            Some(symptom) if symptom.is_slow() => WORK_OF_A_TIMEOUT,
            Some(Symptom::Breakdown(_)) => WORK_OF_A_RESTART,
            _ => WORK_OF_A_PROBE + limit,
        };
        symptom
    }

    /// The instructions of the last `lead` steps in a line, and a job that starts with the state before them.
    fn last_steps(&self, lead: u64) -> Option<Specimen> {
        let (machine, mut side) = (self.case.machine(), self.case.start());
        let (last, unit) = (self.failure.limit.min(self.case.len), self.specimen.draft.unit);
        side.run_to(last.checked_sub(lead)?);
        side.take_events();
        let start = side.guest.state().clone();
        let stack: Vec<_> = start.stack().into_iter().flatten().collect();
        let top = &stack[stack.len().saturating_sub(1 + lead as usize)..];
        let mut code: Vec<_> = top.iter().filter_map(|&entry| isa(machine).push(entry)).collect();
        let pushed = code.iter().map(|bytes| (bytes.len() / unit) as u64).sum();
        for step in last - lead + 1..=last {
            side.take_events();
            let (state, pc) = (side.guest.state(), side.guest.state().pc());
            let bytes = pc as usize * unit..side.guest.instruction(pc)?.1 as usize * unit;
            code.push(state.space(isa(machine).code()).get(bytes)?.to_vec());
            side.run_to(step);
        }

        let mut job = self.specimen.runs[0].0.clone();
        // Where a program can start anywhere it stays put, and so overwrites no data.
        let can_stay = machine.syntax().highest_base().is_some();
        job.base = start.pc().checked_sub(pushed).filter(|&base| can_stay && base > 0);
        job.set = Some(settable_registers(&start, &self.case));
        job.events = None;
        let items = code.into_iter().map(|bytes| Item::Bytes(bytes, Vec::new())).collect();
        let draft = Draft { base: job.base.unwrap_or(0), unit, items };
        let is_in_memory = isa(machine).code() == Layout::MEMORY;
        let taken = if is_in_memory { draft.base..draft.base + draft.len() } else { 0..0 };
        let cells = (0..start.layout().memory_len).map(|at| (at as u64, start.cell(Layout::MEMORY, at)));
        let cells = cells.filter(|(at, cell)| *cell != 0 && !taken.contains(at)).take(MOST_CELLS);
        let overlays = cells.map(|(at, cell)| Overlay { at: (at as i64).into(), cells: vec![cell] }).collect();
        Some(Specimen { machine, draft, runs: vec![(job, overlays)] })
    }
}

impl Reducer for Shrinker<'_, '_> {
    fn specimen(&self) -> &Specimen {
        &self.specimen
    }

    fn may_go_on(&self) -> bool {
        self.work <= MOST_WORK && !self.interrupt.load(Relaxed)
    }

    fn try_change(&mut self, change: impl FnOnce(&mut Specimen)) -> bool {
        let mut candidate = self.specimen.clone();
        change(&mut candidate);
        let removed = self.specimen.instructions() - candidate.instructions();
        self.attempt(candidate, instructions_outside(&self.case) + removed.saturating_sub(1))
    }
}

/// The addresses outside its image at which a case runs something. Code in a `load` makes no program smaller.
pub(super) fn instructions_outside(case: &Case) -> usize {
    let image = case.machine().hardware().addresses(&case.program().image);
    let addresses = Visits::after(case, 0).take(MOST_VISITS).map(|visit| visit.pc);
    addresses.filter(|pc| !image.contains(pc)).collect::<HashSet<_>>().len()
}

/// How many things there are to take out.
fn size(specimen: &Specimen) -> usize {
    let (mut job, overlays) = specimen.runs[0].clone();
    let settings = SETTINGS.iter().filter(|setting| setting(&mut job).is_some()).count();
    let inputs = job.set.map_or(0, |set| set.len()) + job.events.map_or(0, |events| events.len());
    specimen.instructions() + overlays.len() + inputs + settings
}

/// The registers of `state` that are not 0, and that a job can set.
fn settable_registers(state: &State, case: &Case) -> Vec<(String, i64)> {
    let (layout, mut scratch) = (state.layout(), state.clone());
    let shown = layout.regs().filter(|&reg| layout.register(reg).role != Role::Hidden && state.reg(reg) != 0);
    let entries = shown.map(|reg| (layout.register(reg).name.to_owned(), state.reg(reg)));
    entries.filter(|(name, value)| case.machine().hardware().set_register(&mut scratch, name, *value).is_ok()).collect()
}
