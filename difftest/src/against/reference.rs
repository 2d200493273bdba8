//! What the reference interpreter makes of a case: its result at any limit, and what each step runs.

use std::collections::HashSet;

use davit_batch::job::Job;
use davit_batch::outcome::Outcome;
use davit_batch::report::{self, Output};
use davit_frontend::Dialect;
use davit_ir::{State, Stop};

use super::case::Case;
use crate::generate::recipe;
use crate::subject::Side;

/// What stands for the mnemonic of an encoding that has none, and of a fetch from outside the code.
pub(super) const OTHER: &str = "other";

/// The right results of one case. They cost least in the order of their limits.
pub(super) struct Results<'a> {
    case: &'a Case,
    dialect: Dialect,
    side: Side,
    limit: u64,
    printed: Vec<u8>,
}

impl<'a> Results<'a> {
    pub fn of(case: &'a Case) -> Results<'a> {
        Results::in_dialect(case, case.job().dialect.unwrap_or_default())
    }

    pub fn in_dialect(case: &'a Case, dialect: Dialect) -> Results<'a> {
        let mut job = case.job().clone();
        job.dialect = Some(dialect);
        Results { case, dialect, side: case.start_with(&job), limit: 0, printed: Vec::new() }
    }

    /// The result of `job`, which is the case's own but for its limit and what it reads.
    pub fn outcome(&mut self, job: &Job) -> Outcome {
        let limit = job.max_steps.unwrap_or(self.case.len);
        if limit < self.limit {
            *self = Results::in_dialect(self.case, self.dialect);
        }
        self.limit = limit;
        let guest = &mut self.side.guest;
        loop {
            let stop = guest.advance(limit);
            let text = std::mem::take(guest.state_mut().output_mut());
            if self.printed.len() <= Outcome::MAX_OUTPUT {
                self.printed.extend(text);
            }
            if stop.is_final() {
                let mut output = Output::default();
                output.push(&self.printed);
                return report::outcome(guest, job, stop, output);
            }
        }
    }
}

/// One step of a run.
#[derive(Clone, Debug)]
pub(super) struct Visit {
    /// Counted from 1.
    pub step: u64,
    pub pc: u64,
    pub mnemonic: String,
    pub form: Option<u32>,
    /// Whether the instruction is not the image's, or has not always been.
    pub is_changed: bool,
    pub follows_event: bool,
    pub follows_jump: bool,
    pub faults: bool,
}

/// The steps of a case, one by one.
pub(super) struct Visits<'a> {
    case: &'a Case,
    side: Side,
    at_boot: State,
    changed: HashSet<u64>,
    /// The address after the last instruction.
    in_line: Option<u64>,
}

impl<'a> Visits<'a> {
    /// The steps after the first `skipped`.
    pub fn after(case: &'a Case, skipped: u64) -> Visits<'a> {
        let mut side = case.start();
        side.run_to(skipped);
        let at_boot = side.guest.module().boot(0);
        Visits { case, side, at_boot, changed: HashSet::new(), in_line: None }
    }
}

impl Iterator for Visits<'_> {
    type Item = Visit;

    fn next(&mut self) -> Option<Visit> {
        if self.side.guest.final_stop(self.case.limit()).is_some() {
            return None;
        }
        let follows_event = self.side.guest.due_events().next().is_some();
        self.side.take_events();
        let (guest, machine) = (&self.side.guest, self.case.machine());
        let (step, pc, instruction) =
            (guest.state().steps() + 1, guest.state().pc(), guest.instruction(guest.state().pc()));
        if guest.state().layout().executable_memory
            && machine.hardware().describe(&self.at_boot, &guest.module().config, pc) != instruction
        {
            self.changed.insert(pc);
        }
        let form = recipe(machine).form(guest.state());
        let follows_jump = self.in_line.is_some_and(|next| next != pc);
        self.in_line = instruction.as_ref().map(|&(_, next)| next);
        Some(Visit {
            step,
            pc,
            mnemonic: instruction.map_or(OTHER.to_owned(), |(text, _)| mnemonic(&text).to_owned()),
            form,
            is_changed: self.changed.contains(&pc),
            follows_event,
            follows_jump,
            faults: matches!(self.side.run_to(step), Stop::Fault(_)),
        })
    }
}

/// The first word of an instruction's text, unless that text is data.
pub(super) fn mnemonic(text: &str) -> &str {
    let word = text.split(' ').next().unwrap_or_default();
    if word.bytes().all(|byte| byte.is_ascii_alphabetic()) && word != "word" { word } else { OTHER }
}
