//! A loaded program, and the ways to load one.

use std::path::Path;

use crate::kit::limits::{self, Size};
use crate::kit::{self, Assembly, Effort, FileError, Files, ImageError, Outcome, Report, SourceMap, text};
use crate::{Image, MACHINES, Machine};

/// A program that is ready to run.
#[derive(Clone, Debug)]
pub struct Program {
    /// What it runs on.
    pub machine: &'static Machine,
    /// Its cells.
    pub image: Image,
    /// Where they came from. Empty if it was loaded as an image.
    pub map: SourceMap,
    /// What its author should know.
    pub warnings: Report,
}

impl Program {
    /// A program that has no source.
    pub fn from_image(machine: &'static Machine, image: Image) -> Program {
        Program { machine, image, map: SourceMap::default(), warnings: Report::default() }
    }

    /// The bytes of its image file, in the machine's own format.
    pub fn image_file(&self) -> Vec<u8> {
        self.machine.syntax.write_image(&self.image)
    }

    /// Source text with invented labels that assembles to the same image.
    pub fn disassemble(&self) -> String {
        self.machine.syntax.disassemble(&self.image)
    }

    /// Address, encoding and source, a line for each statement.
    pub fn listing(&self, colour: bool) -> String {
        kit::listing(self.machine.syntax, &self.image, &self.map, colour)
    }
}

/// Why a program was not loaded. It prints as [`LoadError::render`] does without colour, less the `error: ` before a
/// message that has no source line.
#[derive(Clone, Debug, thiserror::Error)]
pub enum LoadError {
    /// Its file cannot be read.
    #[error(transparent)]
    File(#[from] FileError),
    /// Its source has errors.
    #[error("{0}")]
    Source(Report),
    /// Its source is too long.
    #[error("{name} is larger than the limit of {limit} for a source")]
    TooLarge {
        /// The file.
        name: String,
        /// The most allowed.
        limit: Size,
    },
    /// Its image is damaged.
    #[error("{name}{}: bad {machine} image: {error}", position(error))]
    Image {
        /// The file.
        name: String,
        /// The machine whose image it should be.
        machine: &'static str,
        /// What is wrong.
        error: ImageError,
    },
    /// An image was given where a source is needed.
    #[error("{name} is an image, not assembly text")]
    NotSource {
        /// The file.
        name: String,
    },
    /// The machine has no such base.
    #[error("base must be {} on {machine}, not {base}", if *highest == 0 { "0".into() } else { format!("0 to {highest}") })]
    Base {
        /// The machine.
        machine: &'static str,
        /// The base given.
        base: u64,
        /// The most allowed.
        highest: u64,
    },
    /// No machine was named, and the program makes sense on several or shows nothing of any.
    #[error("cannot tell which machine {name} is for{}; name one with -m or the job's `machine`", several(fits))]
    Ambiguous {
        /// The file.
        name: String,
        /// The machines that it fits.
        fits: Vec<&'static str>,
    },
    /// No machine was named, and the source has errors on all of them.
    #[error("{}\n\n{report}", fits_none(name, closest))]
    NoMachine {
        /// The file.
        name: String,
        /// The machine whose language it resembles most.
        closest: &'static str,
        /// Its errors on that machine.
        report: Report,
    },
}

fn position(error: &ImageError) -> String {
    if let ImageError::Line { line, column, .. } = error { format!(":{line}:{column}") } else { String::new() }
}

fn several(fits: &[&str]) -> String {
    match fits {
        [others @ .., last] if !others.is_empty() => format!(": it fits {} and {last}", others.join(", ")),
        _ => String::new(),
    }
}

fn fits_none(name: &str, closest: &str) -> String {
    format!("no machine fits {name}; the closest is {closest} (name another with -m)")
}

impl LoadError {
    /// The error for a terminal, starting with `error: ` and without a final newline.
    pub fn render(&self, colour: bool) -> String {
        match self {
            LoadError::Source(report) => report.render(colour),
            LoadError::NoMachine { name, closest, report } => {
                format!("{}\n\n{}", kit::headline(&fits_none(name, closest), colour), report.render(colour))
            }
            _ => kit::headline(&self.to_string(), colour),
        }
    }
}

/// How to load programs. The default finds the machine, uses base 0 and reads any file.
#[derive(Clone, Copy, Debug)]
pub struct Loader<'a> {
    /// The machine, or `None` to find it from the file.
    pub machine: Option<&'static Machine>,
    /// Where the program goes, on machines that have a choice.
    pub base: Option<u64>,
    /// Which files may be read.
    pub files: &'a Files,
}

impl Default for Loader<'_> {
    fn default() -> Self {
        Loader { machine: None, base: None, files: &Files::ANY }
    }
}

/// Source text, and where it lives.
struct Text<'a> {
    name: &'a str,
    text: &'a str,
    folder: &'a Path,
    path: Option<&'a Path>,
}

impl Loader<'_> {
    /// Loads a source file or an image file.
    pub fn path(&self, path: &Path) -> Result<Program, LoadError> {
        self.contents(path, &self.files.read(path, limits::FILE)?)
    }

    /// Loads what was read from `path`, or from a pipe that goes by that name, as a source or an image.
    pub fn contents(&self, path: &Path, bytes: &[u8]) -> Result<Program, LoadError> {
        let by_image_extension = with_extension(path, |machine| machine.syntax.image_extension());
        let is_image = by_image_extension.is_some_and(|owner| self.machine.is_none_or(|named| named == owner))
            || has_extension(path, "bin")
            || self.candidates().any(|machine| machine.syntax.is_image(bytes))
            || !(has_extension(path, "asm") || text::is_text(bytes));
        if is_image {
            let loader = Loader { machine: self.machine.or(by_image_extension), ..*self };
            return loader.image(&path.display().to_string(), bytes);
        }
        self.source_contents(path, bytes)
    }

    /// Assembles a file, whatever its extension.
    pub fn source_file(&self, path: &Path) -> Result<Program, LoadError> {
        let bytes = self.files.read(path, limits::FILE)?;
        self.source_contents(path, &bytes).map_err(|error| {
            let is_image = self.candidates().any(|machine| machine.syntax.is_image(&bytes))
                || !(has_extension(path, "asm") || text::is_text(&bytes));
            if is_image { LoadError::NotSource { name: path.display().to_string() } } else { error }
        })
    }

    /// Assembles text. Diagnostics call it `name`, and its includes are in `folder`.
    pub fn source(&self, name: &str, text: &str, folder: &Path) -> Result<Program, LoadError> {
        self.assemble(&Text { name, text, folder, path: None })
    }

    /// Reads the bytes of an image file. Errors call it `name`.
    pub fn image(&self, name: &str, file: &[u8]) -> Result<Program, LoadError> {
        let machine = self.machine.map_or_else(|| machine_of_image(name, file), Ok)?;
        let bad = |error| LoadError::Image { name: name.to_owned(), machine: machine.name, error };
        Ok(Program::from_image(machine, machine.syntax.read_image(file, self.base_on(machine)?).map_err(bad)?))
    }

    fn candidates(&self) -> impl Iterator<Item = &'static Machine> {
        MACHINES.into_iter().filter(|&machine| self.machine.is_none_or(|named| named == machine))
    }

    fn base_on(&self, machine: &'static Machine) -> Result<Option<u64>, LoadError> {
        match self.base.zip(machine.syntax.highest_base()) {
            Some((base, highest)) if base > highest => Err(LoadError::Base { machine: machine.name, base, highest }),
            within => Ok(within.map(|(base, _)| base)),
        }
    }

    fn source_contents(&self, path: &Path, bytes: &[u8]) -> Result<Program, LoadError> {
        let name = &path.display().to_string();
        // No encoding takes more than two bytes for one of UTF-8, so this need not be decoded to be refused.
        if bytes.len() > 2 * limits::SOURCE.0 + 2 {
            return Err(LoadError::TooLarge { name: name.clone(), limit: limits::SOURCE });
        }
        let machine = self.machine.or_else(|| with_extension(path, |machine| machine.syntax.source_extension()));
        let folder = path.parent().unwrap_or(Path::new(""));
        Loader { machine, ..*self }.assemble(&Text { name, text: &text::decode(bytes), folder, path: Some(path) })
    }

    fn assemble(&self, source: &Text) -> Result<Program, LoadError> {
        if source.text.len() > limits::SOURCE.0 {
            return Err(LoadError::TooLarge { name: source.name.to_owned(), limit: limits::SOURCE });
        }
        let attempt = match self.machine {
            Some(machine) => self.attempt(machine, source, Effort::Full),
            None => self.find_machine(source)?,
        };
        let Attempt { machine, image, outcome: Outcome { map, report, .. } } = attempt;
        self.base_on(machine)?;
        if report.errors() > 0 {
            return Err(LoadError::Source(report));
        }
        Ok(Program { machine, image, map, warnings: report })
    }

    fn attempt(&self, machine: &'static Machine, source: &Text, effort: Effort) -> Attempt {
        let mut asm = Assembly::new(self.files, source.folder, source.path, effort);
        asm.set_main(source.name, source.text, machine.syntax.cr_ends_line());
        let image = machine.syntax.assemble(&mut asm, self.base_on(machine).unwrap_or(None));
        Attempt { machine, image, outcome: asm.finish() }
    }

    /// Tries every assembler. That is cheap, since the wrong ones stop at their first error.
    fn find_machine(&self, source: &Text) -> Result<Attempt, LoadError> {
        let name = || source.name.to_owned();
        let mut fits = Vec::new();
        for machine in MACHINES {
            let attempt = self.attempt(machine, source, Effort::Probe);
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
            let attempts = MACHINES.into_iter().rev().map(|machine| self.attempt(machine, source, Effort::Full));
            match attempts.max_by_key(Attempt::closeness).filter(|closest| closest.outcome.report.errors() > 0) {
                Some(Attempt { machine, outcome, .. }) => {
                    LoadError::NoMachine { name: name(), closest: machine.name, report: outcome.report }
                }
                None => LoadError::Ambiguous { name: name(), fits: Vec::new() },
            }
        })
    }
}

/// What one machine's assembler made of a source.
struct Attempt {
    machine: &'static Machine,
    image: Image,
    outcome: Outcome,
}

impl Attempt {
    /// A known mnemonic with bad operands still speaks for a machine, and an unknown one speaks against it.
    fn closeness(&self) -> (bool, i64) {
        let Outcome { familiar, miscased, ref report, .. } = self.outcome;
        (familiar > 0, 4 * familiar as i64 - miscased.min(2 * familiar) as i64 - 2 * report.errors() as i64)
    }
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|actual| actual.eq_ignore_ascii_case(extension))
}

fn with_extension(path: &Path, extension: fn(&Machine) -> Option<&'static str>) -> Option<&'static Machine> {
    MACHINES.into_iter().find(|machine| extension(machine).is_some_and(|extension| has_extension(path, extension)))
}

fn machine_of_image(name: &str, file: &[u8]) -> Result<&'static Machine, LoadError> {
    if let Some(machine) = MACHINES.into_iter().find(|machine| machine.syntax.is_image(file)) {
        return Ok(machine);
    }
    let fits: Vec<_> = MACHINES.into_iter().filter(|machine| machine.syntax.is_plausible_code(file)).collect();
    match fits[..] {
        [machine] => Ok(machine),
        _ => Err(LoadError::Ambiguous { name: name.to_owned(), fits: fits.iter().map(|fit| fit.name).collect() }),
    }
}
