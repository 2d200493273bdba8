//! A divergence as it is reported, in text and in JSON.

use std::fmt;

use davit_batch::batch::Printable;
use davit_frontend::Program;
use serde::{Deserialize, Serialize};

use crate::blame::Culprit;
use crate::compare::Place;
use crate::subject::Side;

const RUN_ALONE: &str = "To run this engine alone, give `check` the options";

/// The first step after which two engines, two dialects, or davit and an emulator differ.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Divergence {
    /// What was compared: `reference` and an engine, `emulator` or `log`; or `manual` and `original`.
    pub between: [String; 2],
    /// The step after which they first differ.
    #[serde(flatten)]
    pub at: Step,
    /// What differs then.
    pub values: Vec<Mismatch>,
    /// The message, if the engine panicked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub panic: Option<String>,
    /// What the engine spent, if the states agree but its work was out of proportion. `at` is then the step after the
    /// job's last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overwork: Option<String>,
    /// The documented difference between the dialects.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference: Option<String>,
    /// Whether the dialects still differ when the job ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lasts: Option<bool>,
    /// The first stage whose result is wrong: `lifter`, `formation`, `optimiser`, or `lowering` for all after that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_fault: Option<String>,
    /// The passes without any one of which the engine agrees.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cured_by: Vec<String>,
    /// The IR of the code concerned, as it was lifted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ir_before: Option<String>,
    /// The same after optimisation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ir_after: Option<String>,
    /// For `lanes`, how the guest that differs was changed from the job's own, if it was.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variation: Option<String>,
    /// The options that make `davit check` run just the engine that differed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flags: Option<String>,
}

/// One guest instruction in a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// Its place in the run, counted from 1.
    pub step: u64,
    /// Its address.
    pub pc: i64,
    /// What was at that address then, as assembly text.
    pub instruction: String,
    /// Its address as the machine's programmers write it, with the nearest label.
    pub address: String,
    /// The file and line that it came from, as `FILE:LINE`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<String>,
    /// The text of that line.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
}

/// One part of the state that differs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mismatch {
    /// `status`, `steps`, `pc`, `output`, a register, or a cell such as `memory[12]`.
    pub name: String,
    /// What each side has, in the order of [`Divergence::between`].
    pub values: [String; 2],
    /// The instruction that last changed it on the first side, if that was a recent one but not the latest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changed_by: Option<Step>,
}

impl Step {
    /// The instruction that `side` is about to run.
    pub(crate) fn next_of(side: &Side, program: &Program) -> Step {
        let (module, state) = (side.guest.module(), side.guest.state());
        let pc = state.pc();
        let described = module.machine.hardware().describe(state, &module.config, pc);
        let location = program.map.locate(pc);
        let label = match program.map.nearest_label(pc).filter(|_| location.is_some()) {
            Some((label, 0)) => format!(" ({label})"),
            Some((label, offset)) => format!(" ({label}+{offset})"),
            None => String::new(),
        };
        Step {
            step: state.steps() + 1,
            pc: pc as i64,
            instruction: described.map_or("(outside the code)".to_owned(), |(text, _)| text),
            address: module.machine.syntax().address(pc) + &label,
            line: location.as_ref().map(|location| location.line.to_string()),
            source: location.map(|location| location.line.text.trim().to_owned()),
        }
    }
}

impl Mismatch {
    pub(crate) fn of(name: impl Into<String>, values: [String; 2]) -> Mismatch {
        Mismatch { name: name.into(), values, changed_by: None }
    }

    pub(crate) fn new(place: Place, left: &Side, right: &Side) -> Mismatch {
        Mismatch::of(place.name(left.guest.state().layout()), [place.value(left), place.value(right)])
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "step {}, at {}: {}", self.step, Printable(&self.address), self.instruction)
    }
}

impl Divergence {
    fn write_values(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heading = Mismatch { name: String::new(), values: self.between.clone(), changed_by: None };
        let rows = || std::iter::once(&heading).chain(&self.values);
        let width = |text: fn(&Mismatch) -> &String| rows().map(|row| text(row).len()).max().unwrap_or(0);
        let (name, left, right) = (width(|row| &row.name), width(|row| &row.values[0]), width(|row| &row.values[1]));
        rows().try_for_each(|row| {
            let changed = row.changed_by.as_ref().map(|step| format!("changed by {step}")).unwrap_or_default();
            let line = format!("{:name$}  {:left$}  {:right$}  {changed}", row.name, row.values[0], row.values[1]);
            write!(f, "\n  {}", Printable(line.trim_end()))
        })
    }
}

impl fmt::Display for Divergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let (Some(overwork), Some(flags)) = (&self.overwork, &self.flags) {
            return write!(f, "{} {overwork}\n\n{RUN_ALONE}: {flags}", self.between[1]);
        }
        match self.at.step {
            0 => write!(f, "{} and {} differ before the first step", self.between[0], self.between[1])?,
            _ => write!(f, "{} and {} first differ after {}", self.between[0], self.between[1], self.at)?,
        }
        if let (Some(line), Some(source), 1..) = (&self.at.line, &self.at.source, self.at.step) {
            write!(f, "\n  {}: {}", Printable(line), Printable(source))?;
        }
        writeln!(f)?;
        match &self.panic {
            Some(message) => write!(f, "\n  {} {}", self.between[1], message.replace('\n', "\n  "))?,
            None => self.write_values(f)?,
        }
        if let Some(variation) = &self.variation {
            write!(f, "\n\nThe guest in this lane was given {variation}.")?;
        }
        if let Some(difference) = &self.difference {
            write!(f, "\n\n{difference}")?;
        }
        match self.lasts {
            Some(true) => write!(f, "\nThe two runs also end differently.")?,
            Some(false) => write!(f, "\nThe two runs end alike in spite of it.")?,
            None => {}
        }
        for (title, ir) in [("IR as lifted", &self.ir_before), ("IR after optimisation", &self.ir_after)] {
            if let Some(ir) = ir {
                write!(f, "\n\n{title}:\n  {}", ir.trim_end().replace('\n', "\n  "))?;
            }
        }
        let Some(flags) = &self.flags else { return Ok(()) };
        writeln!(f)?;
        if let Some(culprit) = Culprit::ALL.into_iter().find(|it| self.at_fault == Some(it.to_string())) {
            write!(f, "\n{}", culprit.sentence())?;
        }
        match self.cured_by.as_slice() {
            [] if self.ir_after.is_none() => {}
            [] => write!(f, "\nLeaving out a pass does not cure it.")?,
            [pass] => write!(f, "\nIt is cured by leaving out the pass `{pass}`.")?,
            passes => write!(f, "\nIt is cured by leaving out any of the passes `{}`.", passes.join("`, `"))?,
        }
        write!(f, "\n{RUN_ALONE}: {flags}")
    }
}
