//! The instruction forms of each machine, and a program that tries one of them once.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use davit_batch::job::Job;
use davit_engine::Module;
use davit_frontend::{Config, Dialect, Image, Machine};
use fastrand::Rng;

use super::case::Case;
use super::machines::isa;
use super::reference::{OTHER, Visits, mnemonic};
use crate::generate::draft::{Draft, Label};
use crate::generate::writer::Writer;
use crate::generate::{Specimen, recipe};

/// One way to write an instruction, as fuzzing counts them.
#[derive(Debug)]
pub(super) struct Form {
    pub number: u32,
    pub name: String,
    pub mnemonic: String,
    /// The bytes of one such instruction.
    sample: Vec<u8>,
}

/// Every form of `machine`.
pub(super) fn forms(machine: Machine) -> &'static [Form] {
    static FORMS: [OnceLock<Vec<Form>>; Machine::ALL.len()] = [const { OnceLock::new() }; _];
    FORMS[machine as usize].get_or_init(|| {
        let mut forms = BTreeMap::new();
        let config = Config { memory: Some(8), stack: Some(0), ..Config::default() };
        for sample in isa(machine).samples() {
            let module = Module::new(machine, Arc::new(Image::new(0, sample.clone())), config);
            let state = module.expect("one instruction fits").boot(0);
            let Some(number) = recipe(machine).form(&state) else { continue };
            let text = machine.hardware().describe(&state, &config, 0).map(|(text, _)| text);
            let mnemonic = text.as_deref().map_or(OTHER, mnemonic).to_owned();
            let name = recipe(machine).form_name(number).trim_end().to_owned();
            forms.entry(number).or_insert(Form { number, name, mnemonic, sample });
        }
        forms.into_values().collect()
    })
}

impl Form {
    /// A few instructions that set the scene and then one of this form, with edge values for its operands. The job
    /// ends with that one, at the step that is also given.
    pub fn specimen(&self, machine: Machine, dialect: Dialect, rng: &mut Rng) -> (Specimen, Case) {
        // Operands can turn an instruction into another form, and what comes first can fault.
        loop {
            let (mut w, mut job) = (Writer::new(rng.fork(), dialect), Job::default());
            (job.machine, job.dialect) = (Some(machine.name().to_owned()), Some(dialect));
            let (site, overlays) = isa(machine).write(&mut w, &self.sample, &mut job);
            let draft =
                Draft { base: job.base.unwrap_or(0), unit: machine.hardware().bytes_per_address(), items: w.items };
            let limit = draft.items.len() as u64;
            let mut specimen = Specimen { machine, draft, runs: vec![(job, overlays)] };
            let Ok(case) = specimen.link().and_then(|subject| Case::new(&subject, limit, false)) else { continue };
            if let Some(step) = self.step_at(site, &specimen, &case) {
                specimen.runs[0].0.max_steps = Some(step);
                return (specimen, case.cut(step));
            }
        }
    }

    fn step_at(&self, site: Label, specimen: &Specimen, case: &Case) -> Option<u64> {
        let address = specimen.draft.link().1.of(site.into()) as u64;
        let visit = Visits::after(case, 0).find(|visit| visit.pc == address)?;
        (visit.form == Some(self.number)).then_some(visit.step)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_that_fuzzing_counts_has_a_sample() {
        for machine in Machine::ALL {
            assert_eq!(forms(machine).iter().map(|form| form.number).collect::<Vec<_>>(), recipe(machine).forms());
        }
    }
}
