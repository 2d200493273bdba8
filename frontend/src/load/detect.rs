//! Finding the machine, and telling source from image.

use std::path::Path;

use super::error::LoadError;
use crate::kit::{Effort, Outcome, text};
use crate::{Image, MACHINES, Machine};

/// What one machine's assembler made of a source.
pub struct Attempt {
    pub machine: &'static Machine,
    pub image: Image,
    pub outcome: Outcome,
}

impl Attempt {
    /// A known mnemonic with bad operands still speaks for a machine, and an unknown one speaks against it.
    fn closeness(&self) -> (bool, i64) {
        let Outcome { familiar, miscased, ref report, .. } = self.outcome;
        (familiar > 0, 4 * familiar as i64 - miscased.min(2 * familiar) as i64 - 2 * report.errors() as i64)
    }
}

/// Tries every assembler. That is cheap, since the wrong ones stop at their first error.
pub fn machine_of_source(
    name: &str,
    attempt: impl Fn(&'static Machine, Effort) -> Attempt,
) -> Result<Attempt, LoadError> {
    let name = || name.to_owned();
    let mut fits = Vec::new();
    for machine in MACHINES {
        let attempt = attempt(machine, Effort::Probe);
        if attempt.outcome.past_limit && attempt.outcome.familiar > 0 {
            return Ok(attempt);
        }
        // To one machine another's directives are comments, so a source must also say something in its language.
        if attempt.outcome.report.errors() == 0 && attempt.outcome.familiar > 0 {
            fits.push(attempt);
        }
    }
    if fits.iter().any(|fit| fit.outcome.miscased == 0) {
        fits.retain(|fit| fit.outcome.miscased == 0);
    }
    if fits.len() > 1 {
        return Err(LoadError::Ambiguous { name: name(), fits: fits.iter().map(|fit| fit.machine.name).collect() });
    }
    fits.pop().ok_or_else(|| {
        let attempts = MACHINES.into_iter().rev().map(|machine| attempt(machine, Effort::Full));
        match attempts.max_by_key(Attempt::closeness).filter(|closest| closest.outcome.report.errors() > 0) {
            Some(Attempt { machine, outcome, .. }) => {
                LoadError::NoMachine { name: name(), closest: machine.name, report: outcome.report }
            }
            None => LoadError::Ambiguous { name: name(), fits: Vec::new() },
        }
    })
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|actual| actual.eq_ignore_ascii_case(extension))
}

pub fn with_extension(path: &Path, extension: fn(&Machine) -> Option<&'static str>) -> Option<&'static Machine> {
    MACHINES.into_iter().find(|machine| extension(machine).is_some_and(|extension| has_extension(path, extension)))
}

pub fn machine_of_image(name: &str, file: &[u8]) -> Result<&'static Machine, LoadError> {
    if let Some(machine) = MACHINES.into_iter().find(|machine| machine.syntax.is_image(file)) {
        return Ok(machine);
    }
    let fits: Vec<_> = MACHINES.into_iter().filter(|machine| machine.syntax.is_plausible_code(file)).collect();
    match fits[..] {
        [machine] => Ok(machine),
        _ => Err(LoadError::Ambiguous { name: name.to_owned(), fits: fits.iter().map(|fit| fit.name).collect() }),
    }
}

/// Whether a file's contents show it to be an image of one of `machines`.
pub fn looks_like_image(path: &Path, bytes: &[u8], mut machines: impl Iterator<Item = &'static Machine>) -> bool {
    let is_named_as_source =
        has_extension(path, "asm") || with_extension(path, |machine| machine.syntax.source_extension()).is_some();
    machines.any(|machine| machine.syntax.is_image(bytes)) || !(is_named_as_source || text::is_text(bytes))
}
