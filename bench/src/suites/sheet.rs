//! What a suite is given, and where it writes its figures.

use davit_frontend::Machine;

use std::path::Path;

use super::process::Davit;
use crate::error::BenchError;
use crate::harness::Harness;
use crate::report::{Figure, Target, distinct};
use crate::synthetic;
use crate::workload::Workload;

/// A small program that shows one behaviour: its machine, its name and its source.
pub(super) type Probe = (&'static str, &'static str, &'static str);

macro_rules! probe {
    ($machine:literal, $name:literal) => {
        ($machine, $name, include_str!(concat!("../../probes/", $name, ".", $machine, ".asm")))
    };
}
pub(super) use probe;

/// One suite at work.
pub(super) struct Sheet<'a> {
    suite: &'static str,
    subject: String,
    pub harness: &'a Harness<'a>,
    pub davit: Davit,
    pub workloads: &'a [Workload],
    pub figures: Vec<Figure>,
}

impl<'a> Sheet<'a> {
    pub fn new(
        suite: &'static str,
        harness: &'a Harness<'a>,
        davit: &Path,
        workloads: &'a [Workload],
    ) -> Result<Sheet<'a>, BenchError> {
        Ok(Sheet { suite, subject: String::new(), harness, davit: Davit::new(davit)?, workloads, figures: Vec::new() })
    }

    /// The machines to measure.
    pub fn machines(&self) -> Vec<&'static str> {
        distinct(self.workloads.iter().map(Workload::machine))
    }

    /// Those of `probes` that are for these machines.
    pub fn probes(&self, probes: &[Probe]) -> Result<Vec<Workload>, BenchError> {
        let chosen = probes.iter().filter(|(machine, ..)| self.machines().contains(machine));
        chosen.map(|&(machine, name, source)| Ok(Workload::of_source(machine, name, source)?)).collect()
    }

    /// A program of so many hot instructions for each of these machines.
    pub fn synthetic(&self, instructions: usize) -> Result<Vec<Workload>, BenchError> {
        let name = format!("generated-{instructions}");
        let workload =
            |machine: Machine| Workload::of_source(machine.name(), &name, synthetic::program(machine, instructions));
        Ok(self.machines().into_iter().filter_map(Machine::named).map(workload).collect::<Result<_, _>>()?)
    }

    /// Starts a row.
    pub fn begin(&mut self, subject: &str) {
        (self.harness.announce)(&format!("{}: {subject}", self.suite));
        self.subject = subject.into();
    }

    /// Adds a figure to the row.
    pub fn note(&mut self, measure: &str, value: f64, target: Option<Target>) {
        let (suite, subject, measure) = (self.suite.into(), self.subject.clone(), measure.into());
        self.figures.push(Figure { suite, subject, measure, value, target });
    }
}
