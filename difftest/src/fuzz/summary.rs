//! What a campaign reached and found.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use davit_batch::batch::Shard;
use davit_batch::job::Job;
use davit_ir::Fault;
use serde::{Deserialize, Serialize};

use crate::divergence::Divergence;

/// What a campaign reached and found. It prints as a table, and serialises as `fuzz --json` writes it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    /// The version of this format. It is the first field, by which `merge` knows a summary.
    pub fuzz: u32,
    /// The version of davit and the options that decide which cases there are. Shards of one campaign have the same.
    pub campaign: String,
    /// The part of the campaign that this is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shard: Option<Shard>,
    /// Whether it ended before it had run its cases or its time, other than for having found enough.
    pub interrupted: bool,
    /// What it reached, by machine.
    pub machines: BTreeMap<String, Coverage>,
    /// The divergences, in the order of their cases.
    pub findings: Vec<Finding>,
}

/// What the cases of one machine reached.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Coverage {
    /// The programs.
    pub cases: u64,
    /// The steps of their jobs.
    pub steps: u64,
    /// The steps on which an engine that compiles was compared.
    pub compared_steps: u64,
    /// Those of them that it ran as native code.
    pub native_steps: u64,
    /// Those that it skipped in waiting loops.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub skipped_steps: u64,
    /// The jobs that halted.
    pub halts: u64,
    /// The jobs that reached their limit.
    pub limits: u64,
    /// The jobs that faulted, by fault.
    pub faults: BTreeMap<Fault, u64>,
    /// The instruction forms that the machine has.
    pub forms: u64,
    /// Those that no job ran.
    pub missed_forms: BTreeSet<String>,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// A divergence, shrunk.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    /// The number of the case.
    pub case: u64,
    /// What is left of its program, as assembly text.
    pub source: String,
    /// What `check` needs to replay it: the lines of a jobs file.
    pub jobs: Vec<Job>,
    /// What `check` says of those.
    pub divergence: Divergence,
}

impl Summary {
    /// The version of the format that this davit writes.
    pub const FORMAT: u32 = 1;

    /// The programs of all machines.
    pub fn cases(&self) -> u64 {
        self.machines.values().map(|coverage| coverage.cases).sum()
    }

    /// Adds another part of the same campaign.
    pub(super) fn add(&mut self, other: Summary) {
        for (machine, coverage) in other.machines {
            match self.machines.get_mut(&machine) {
                Some(own) => own.add(coverage),
                None => _ = self.machines.insert(machine, coverage),
            }
        }
        self.findings.extend(other.findings);
        self.findings.sort_by_key(|finding| finding.case);
    }
}

impl Coverage {
    fn add(&mut self, other: Coverage) {
        let add = |total: &mut u64, part| *total = total.saturating_add(part);
        add(&mut self.cases, other.cases);
        add(&mut self.steps, other.steps);
        add(&mut self.compared_steps, other.compared_steps);
        add(&mut self.native_steps, other.native_steps);
        add(&mut self.skipped_steps, other.skipped_steps);
        add(&mut self.halts, other.halts);
        add(&mut self.limits, other.limits);
        other.faults.into_iter().for_each(|(fault, jobs)| add(self.faults.entry(fault).or_default(), jobs));
        self.missed_forms.retain(|form| other.missed_forms.contains(form));
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut row = |[machine, cases, steps, native, forms, halts, limits, faults]: [&str; 8]| {
            let line =
                format!("{machine:<10}{cases:>9}{steps:>13}{native:>8}{forms:>9}{halts:>9}{limits:>9}  {faults}");
            writeln!(f, "{}", line.trim_end())
        };
        row(["machine", "programs", "steps", "native", "forms", "halts", "limits", "faults"])?;
        for (machine, coverage) in &self.machines {
            let run = coverage.compared_steps.saturating_sub(coverage.skipped_steps);
            let native = format!("{:.1}%", 100.0 * coverage.native_steps as f64 / run.max(1) as f64);
            let forms =
                format!("{}/{}", coverage.forms.saturating_sub(coverage.missed_forms.len() as u64), coverage.forms);
            let faults: Vec<_> = coverage.faults.iter().map(|(fault, jobs)| format!("{fault} {jobs}")).collect();
            let [cases, steps, halts, limits] =
                [coverage.cases, coverage.steps, coverage.halts, coverage.limits].map(|n| n.to_string());
            row([machine, &cases, &steps, &native, &forms, &halts, &limits, &faults.join(", ")])?;
        }
        match self.findings.len() {
            0 => write!(f, "no divergence")?,
            1 => write!(f, "1 divergence")?,
            count => write!(f, "{count} divergences")?,
        }
        write!(f, " in {} programs ({})", self.cases(), self.campaign)?;
        if self.interrupted { write!(f, ", interrupted") } else { Ok(()) }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "case {} diverges, and shrinks to:\n\n{}\n{}", self.case, self.source, self.divergence)?;
        write!(f, "\n\nSave this as a `.jsonl` file for `davit check`:")?;
        self.jobs.iter().try_for_each(|job| write!(f, "\n{job}"))
    }
}
