//! Running cases one after the other, and keeping count of what they reach.

use std::collections::{BTreeMap, BTreeSet};

use davit_batch::job::Code;
use davit_batch::setup::{JobError, Workspace};
use davit_frontend::Machine;
use davit_ir::Stop;

use super::case::{Case, exact_code, standalone_jobs};
use super::profiling::profiling_run;
use super::shrink::shrink;
use super::summary::{Coverage, Finding};
use crate::diagnose::diagnose;
use crate::failure::{Failure, Run};
use crate::generate::{Specimen, recipe};
use crate::lockstep;
use crate::subject::Subject;
use crate::trial::Trial;

/// What one thread has reached on one machine.
pub(super) struct Worker {
    machine: Machine,
    coverage: Coverage,
    forms: BTreeSet<u32>,
}

impl Worker {
    pub fn new(machine: Machine) -> Worker {
        Worker { machine, coverage: Coverage::default(), forms: BTreeSet::new() }
    }

    /// Runs a case, and shrinks it if it diverges.
    pub fn run(&mut self, number: u64, case: Case) -> Result<Option<Finding>, JobError> {
        let subject = case.specimen.link()?;
        self.coverage.cases += 1;
        for job in &subject.jobs {
            let (stop, steps) = profiling_run(&subject, job, &mut self.forms)?;
            self.coverage.steps += steps;
            *match stop {
                Stop::Halted(_) => &mut self.coverage.halts,
                Stop::Fault(fault) => self.coverage.faults.entry(fault).or_default(),
                _ => &mut self.coverage.limits,
            } += 1;
        }
        for trial in case.trials {
            let run = lockstep::run(&subject, &trial)?;
            if trial.compiles() {
                self.coverage.compared_steps += run.agreed.iter().map(|job| job.steps).sum::<u64>();
                self.coverage.native_steps += run.agreed.iter().map(|job| job.native_steps).sum::<u64>();
                self.coverage.skipped_steps += run.agreed.iter().map(|job| job.skipped_steps).sum::<u64>();
            }
            if let Some(failure) = run.failure {
                return finding(number, case.specimen, trial, failure).map(Some);
            }
        }
        Ok(None)
    }

    pub fn finish(self) -> BTreeMap<String, Coverage> {
        let (recipe, mut coverage) = (recipe(self.machine), self.coverage);
        let forms = recipe.forms();
        coverage.forms = forms.len() as u64;
        let missed = forms.into_iter().filter(|form| !self.forms.contains(form));
        coverage.missed_forms = missed.map(|form| recipe.form_name(form)).collect();
        BTreeMap::from([(self.machine.name().to_owned(), coverage)])
    }
}

fn finding(case: u64, specimen: Specimen, trial: Trial, failure: Box<Failure>) -> Result<Finding, JobError> {
    let report = |subject: &Subject, trial: &Trial, failure| {
        let (source, jobs) = (subject.program.disassemble(), subject.jobs.clone());
        Ok(Finding { case, source, jobs, divergence: diagnose(subject, trial, failure)? })
    };
    let (small, small_trial) = shrink(specimen.clone(), trial.clone(), &failure);
    let linked = small.link()?;
    // The report is of the jobs as they are printed, which proves that they replay it. Source is easier to read than an
    // image, and often does as well even where it assembles to another one.
    for code in [Code::Source(linked.program.disassemble()), exact_code(&linked)] {
        let jobs = standalone_jobs(&linked, &code, case);
        let Ok(program) = Workspace::default().program(&jobs[0]) else { continue };
        let printed = Subject::new(program, jobs, Workspace::default());
        if let Ok(Run { failure: Some(again), .. }) = lockstep::run(&printed, &small_trial) {
            return report(&printed, &small_trial, again);
        }
    }
    // An engine that fails only now and then is still reported.
    let whole = specimen.link()?;
    report(&whole.with_jobs(standalone_jobs(&whole, &exact_code(&whole), case)), &trial, failure)
}
