//! Finding the machine, and telling source from image.

use std::path::Path;

use super::error::LoadError;
use crate::kit::{Effort, FileKind, Findings, text};
use crate::{Image, Machine};

/// What one machine's assembler made of a source.
pub struct Attempt {
    pub machine: Machine,
    pub image: Image,
    pub findings: Findings,
}

impl Attempt {
    /// How much the source resembles this language, as a score that only serves to rank machines.
    ///
    /// A known mnemonic with bad operands still speaks for a machine, and an unknown one speaks against it.
    fn closeness(&self) -> (bool, i64) {
        let Findings { familiar, miscased, ref report, .. } = self.findings;
        (familiar > 0, 4 * familiar as i64 - miscased.min(2 * familiar) as i64 - 2 * report.errors() as i64)
    }
}

/// Tries every assembler. That is cheap, since the wrong ones stop at their first error.
pub fn machine_of_source(name: &str, attempt: impl Fn(Machine, Effort) -> Attempt) -> Result<Attempt, LoadError> {
    // To one machine another's directives are comments, so a source must also say something in its language.
    let probes = Machine::ALL.into_iter().map(|machine| attempt(machine, Effort::Probe));
    let (mut fits, failures): (Vec<_>, Vec<_>) =
        probes.filter(|probe| probe.findings.familiar > 0).partition(|probe| probe.findings.report.errors() == 0);
    if fits.iter().any(|fit| fit.findings.miscased == 0) {
        fits.retain(|fit| fit.findings.miscased == 0);
    }
    if fits.len() > 1 {
        let fits = fits.iter().map(|fit| fit.machine.name()).collect();
        return Err(LoadError::Ambiguous { name: name.to_owned(), fits });
    }
    // If the assembler that got furthest was stopped by a limit, the source is in its language, and only too large.
    let furthest = failures.into_iter().max_by_key(|probe| (probe.closeness(), probe.findings.past_limit));
    match fits.pop().or(furthest.filter(|probe| probe.findings.past_limit)) {
        Some(found) => Ok(found),
        None => Err(errors_on_closest(name.to_owned(), attempt)),
    }
}

/// The error for a source that fits no machine.
fn errors_on_closest(name: String, attempt: impl Fn(Machine, Effort) -> Attempt) -> LoadError {
    // Reversed, so that of equally close machines the first wins.
    let attempts = Machine::ALL.into_iter().rev().map(|machine| attempt(machine, Effort::Full));
    match attempts.max_by_key(Attempt::closeness).filter(|closest| closest.findings.report.errors() > 0) {
        Some(Attempt { machine, findings, .. }) => {
            LoadError::NoMachine { name, closest: machine.name(), report: findings.report }
        }
        None => LoadError::Ambiguous { name, fits: Vec::new() },
    }
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|actual| actual.eq_ignore_ascii_case(extension))
}

/// The machine whose files of this kind have the extension of `path`.
pub fn with_extension(path: &Path, kind: FileKind) -> Option<Machine> {
    let matches = |&(extension, its_kind): &(&str, FileKind)| its_kind == kind && has_extension(path, extension);
    Machine::ALL.into_iter().find(|machine| machine.syntax().extensions().iter().any(matches))
}

/// A format with a signature decides. Bare bytes must make sense as code on exactly one machine.
pub fn machine_of_image(name: &str, file: &[u8]) -> Result<Machine, LoadError> {
    if let Some(machine) = Machine::ALL.into_iter().find(|machine| machine.syntax().is_image(file)) {
        return Ok(machine);
    }
    let fits: Vec<_> = Machine::ALL.into_iter().filter(|machine| machine.syntax().is_plausible_code(file)).collect();
    match fits[..] {
        [machine] => Ok(machine),
        _ => Err(LoadError::Ambiguous { name: name.to_owned(), fits: fits.iter().map(|fit| fit.name()).collect() }),
    }
}

/// Whether a file's contents show it to be an image of one of `machines`.
pub fn looks_like_image(path: &Path, bytes: &[u8], mut machines: impl Iterator<Item = Machine>) -> bool {
    let is_named_as_source = has_extension(path, "asm") || with_extension(path, FileKind::Source).is_some();
    machines.any(|machine| machine.syntax().is_image(bytes)) || !(is_named_as_source || text::is_text(bytes))
}
