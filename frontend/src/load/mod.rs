//! The ways to load a program.

mod detect;
mod error;

use std::path::Path;

use self::detect::{Attempt, has_extension, with_extension};
pub use self::error::LoadError;
use crate::kit::{Assembly, Effort, FileKind, Files, Findings, limits, text};
use crate::{Machine, Program};

/// How to load programs. The default finds the machine, uses base 0 and reads any file.
#[derive(Clone, Copy, Debug)]
pub struct Loader<'a> {
    /// The machine, or `None` to find it from the file.
    pub machine: Option<Machine>,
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
        let by_image_extension = with_extension(path, FileKind::Image);
        let is_image = by_image_extension.is_some_and(|owner| self.machine.is_none_or(|named| named == owner))
            || has_extension(path, "bin")
            || detect::looks_like_image(path, bytes, self.candidates());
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
            let is_image = detect::looks_like_image(path, &bytes, self.candidates());
            if is_image { LoadError::NotSource { name: path.display().to_string() } } else { error }
        })
    }

    /// Assembles text. Diagnostics call it `name`, and its includes are in `folder`.
    pub fn source(&self, name: &str, text: &str, folder: &Path) -> Result<Program, LoadError> {
        self.assemble(&Text { name, text, folder, path: None })
    }

    /// Reads the bytes of an image file. Errors call it `name`.
    pub fn image(&self, name: &str, file: &[u8]) -> Result<Program, LoadError> {
        let machine = self.machine.map_or_else(|| detect::machine_of_image(name, file), Ok)?;
        let bad = |error| LoadError::Image { name: name.to_owned(), machine: machine.name(), error };
        Ok(Program::from_image(machine, machine.syntax().read_image(file, self.base_on(machine)?).map_err(bad)?))
    }

    fn candidates(&self) -> impl Iterator<Item = Machine> {
        Machine::ALL.into_iter().filter(|&machine| self.machine.is_none_or(|named| named == machine))
    }

    fn base_on(&self, machine: Machine) -> Result<Option<u64>, LoadError> {
        match self.base.zip(machine.syntax().highest_base()) {
            Some((base, highest)) if base > highest => Err(LoadError::Base { machine: machine.name(), base, highest }),
            within => Ok(within.map(|(base, _)| base)),
        }
    }

    fn source_contents(&self, path: &Path, bytes: &[u8]) -> Result<Program, LoadError> {
        let name = &path.display().to_string();
        // No encoding takes more than two bytes for one of UTF-8, so this need not be decoded to be refused.
        if bytes.len() > 2 * limits::SOURCE.0 + 2 {
            return Err(LoadError::TooLarge { name: name.clone(), limit: limits::SOURCE });
        }
        let machine = self.machine.or_else(|| with_extension(path, FileKind::Source));
        let folder = path.parent().unwrap_or(Path::new(""));
        Loader { machine, ..*self }.assemble(&Text { name, text: &text::decode(bytes), folder, path: Some(path) })
    }

    fn assemble(&self, source: &Text) -> Result<Program, LoadError> {
        if source.text.len() > limits::SOURCE.0 {
            return Err(LoadError::TooLarge { name: source.name.to_owned(), limit: limits::SOURCE });
        }
        let attempt = match self.machine {
            Some(machine) => self.attempt(machine, source, Effort::Full),
            None => detect::machine_of_source(source.name, |machine, effort| self.attempt(machine, source, effort))?,
        };
        let Attempt { machine, image, findings: Findings { map, report, .. } } = attempt;
        self.base_on(machine)?;
        if report.errors() > 0 {
            return Err(LoadError::Source(report));
        }
        Ok(Program { machine, image, map, warnings: report })
    }

    fn attempt(&self, machine: Machine, source: &Text, effort: Effort) -> Attempt {
        let mut asm = Assembly::new(self.files, source.folder, source.path, effort);
        asm.set_main(source.name, source.text, machine.syntax().cr_ends_line());
        let image = machine.syntax().assemble(&mut asm, self.base_on(machine).unwrap_or(None));
        Attempt { machine, image, findings: asm.finish() }
    }
}
