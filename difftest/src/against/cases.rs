//! The cases that an emulator is fuzzed with: short, since each is run again for every step that is compared.

use std::collections::BTreeSet;

use davit_batch::job::Job;
use davit_frontend::{Dialect, Machine};
use fastrand::Rng;

use super::case::Case;
use super::forms::{Form, forms};
use super::reference::{OTHER, Visits, mnemonic};
use super::selection::{Feature, Selection, SelectionError};
use crate::generate::draft::{Draft, Label};
use crate::generate::writer::Writer;
use crate::generate::{Item, Specimen, case_rng, recipe};

/// The most steps of a case. It takes 256 calls to fill Shorthand's stack.
const LONGEST: u64 = 1500;

/// The programs that are tried for one case before a narrow selection is taken to allow none.
const MOST_ATTEMPTS: usize = 200;

/// Which cases there are. Each depends on these and its own number alone.
#[derive(Clone, Debug)]
pub struct Cases {
    seed: u64,
    machines: Vec<Machine>,
    dialect: Dialect,
    pub(super) selection: Selection,
    pub(super) with_cells: bool,
}

impl Cases {
    /// Cases for one machine, or else for all in turn. `with_cells` gives their jobs the field `cells`.
    pub fn new(
        seed: u64,
        machine: Option<Machine>,
        dialect: Dialect,
        selection: Selection,
        with_cells: bool,
    ) -> Result<Cases, SelectionError> {
        let machines = selection.machines(if machine.is_some() { machine.as_slice() } else { &Machine::ALL })?;
        let cases = Cases { seed, machines, dialect, selection, with_cells };
        let has_any = (0..4 * cases.machines.len() as u64).any(|number| cases.case(number).is_some());
        if has_any { Ok(cases) } else { Err(SelectionError::Nothing) }
    }

    /// The job of a case, unless the selection leaves nothing of it.
    pub fn job(&self, number: u64) -> Option<Job> {
        self.case(number).map(|(_, case)| case.job().clone())
    }

    /// Half of a machine's cases try one form each, going through all in an order that the seed chooses. A quarter do
    /// the same by mnemonic, since some have one form and some fifty. The rest are programs like those that davit's own
    /// engines are fuzzed with.
    pub(super) fn case(&self, number: u64) -> Option<(Specimen, Case)> {
        let count = self.machines.len() as u64;
        let (machine, round) = (self.machines[(number % count) as usize], number / count);
        let mut rng = case_rng(self.seed, number);
        let form = self.form(machine, round, &mut rng);
        (0..MOST_ATTEMPTS).find_map(|attempt| {
            let mut specimen = match form {
                Some(form) if attempt < MOST_ATTEMPTS / 2 => form.specimen(machine, self.dialect, &mut rng).0,
                _ => Specimen::generate(machine, self.dialect, rng.fork()),
            };
            specimen.runs.truncate(1);
            specimen.runs[0].0.id = Some(format!("case-{number}"));
            let longest = if rng.u8(..4) == 0 { LONGEST } else { LONGEST / 10 };
            self.keep_chosen(&mut specimen)?;
            let case = admitted(&specimen, longest, &self.selection, self.with_cells)?;
            (case.len > 0).then_some((specimen, case))
        })
    }

    fn form(&self, machine: Machine, round: u64, rng: &mut Rng) -> Option<&'static Form> {
        let mut chosen: Vec<_> =
            forms(machine).iter().filter(|form| self.selection.has_mnemonic(&form.mnemonic)).collect();
        Rng::with_seed(self.seed).shuffle(&mut chosen);
        match round % 4 {
            1 => {
                let mnemonics: BTreeSet<_> = chosen.iter().map(|form| &form.mnemonic).collect();
                let mnemonic = rng.choice(mnemonics)?;
                chosen.retain(|form| form.mnemonic == *mnemonic);
                rng.choice(chosen)
            }
            3 => None,
            _ => Some(chosen[(round / 2).checked_rem(chosen.len() as u64)? as usize]),
        }
    }

    /// Takes out the instructions that were not chosen. What is left still has its loops, if jumps were chosen.
    fn keep_chosen(&self, specimen: &mut Specimen) -> Option<()> {
        if self.selection.only.is_empty() {
            return Some(());
        }
        let case = Case::new(&specimen.link().ok()?, 0, false).ok()?;
        let (side, unit) = (case.start(), specimen.draft.unit);
        let (module, mut address) = (side.guest.module(), specimen.draft.base);
        let at_boot = module.boot(0);
        specimen.draft.items.retain(|item| {
            let Item::Bytes(bytes, _) = item else { return true };
            let described = module.machine.hardware().describe(&at_boot, &module.config, address);
            address += (bytes.len() / unit) as u64;
            self.selection.has_mnemonic(described.as_ref().map_or(OTHER, |(text, _)| mnemonic(text)))
        });
        Some(())
    }
}

/// A loop that runs an instruction and then stores into it.
pub(super) fn patching_loop(machine: Machine, dialect: Dialect, seed: u64) -> Specimen {
    let (recipe, mut w, mut job) = (recipe(machine), Writer::new(Rng::with_seed(seed), dialect), Job::default());
    (job.machine, job.dialect) = (Some(machine.name().to_owned()), Some(dialect));
    let site = w.here();
    recipe.patchable(&mut w);
    recipe.patch(&mut w, Some(site));
    recipe.jump(&mut w, site);
    w.place(Label::DATA);
    recipe.variables(&mut w);
    let overlays = recipe.inputs(&mut w, &mut job);
    let draft = Draft { base: 0, unit: machine.hardware().bytes_per_address(), items: w.items };
    Specimen { machine, draft, runs: vec![(job, overlays)] }
}

/// The run of `specimen` without what `selection` leaves out, ending before the first step that it does not admit.
pub(super) fn admitted(specimen: &Specimen, longest: u64, selection: &Selection, with_cells: bool) -> Option<Case> {
    let mut specimen = specimen.clone();
    let (job, overlays) = &mut specimen.runs[0];
    selection.strip(job);
    overlays.retain(|_| selection.has(Feature::Load));
    let limit = job.max_steps.unwrap_or(longest).min(longest);
    specimen.draft.base = job.base.unwrap_or(0);
    let case = Case::new(&specimen.link().ok()?, limit, with_cells).ok()?;
    let is_narrowed = !selection.only.is_empty() || !selection.left_out.is_empty();
    let refused = is_narrowed.then(|| Visits::after(&case, 0).find(|visit| !selection.admits(visit))).flatten();
    Some(case.cut(refused.map_or(limit, |visit| visit.step - 1)))
}
