//! Finding the programs in a folder.

use std::borrow::Cow;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::{fs, io};

use clap::Args;
use davit_frontend::Machine;
use davit_frontend::kit::text;
use glob::{MatchOptions, Pattern, PatternError};

use crate::cli::exit::{Error, note};
use crate::cli::figures::counted;

/// Which files of a folder are programs.
#[derive(Clone, Debug, Default, Args)]
pub struct FolderOptions {
    /// Take only these files of a folder, such as '*.txt' or main.asm; '!lib.asm' leaves files out; may be repeated
    #[arg(long = "files", value_name = "PATTERN", value_parser = FilePattern::parse, help_heading = "Program")]
    patterns: Vec<FilePattern>,
}

/// What a path on the command line stands for.
#[derive(Debug, Default)]
pub struct Found {
    pub programs: Vec<PathBuf>,
    /// The other files of a folder, but for hidden ones.
    pub left_out: u64,
}

impl FolderOptions {
    /// Refuses patterns that have no folder to choose from, as when the shell has expanded them.
    pub fn check(&self, inputs: &[PathBuf]) -> Result<(), Error> {
        if self.patterns.is_empty() || inputs.iter().any(|path| path.is_dir()) {
            return Ok(());
        }
        Err(Error::Usage("--files chooses among the files of a folder, and no folder is given".to_owned()))
    }

    /// The program at `path`, or those under it.
    pub fn programs_at(&self, path: &Path) -> Result<Found, Error> {
        if !fs::metadata(path).map_err(Error::reading(path))?.is_dir() {
            return Ok(Found { programs: vec![path.to_owned()], left_out: 0 });
        }
        let mut files = Vec::new();
        list_files(path, &mut files)?;
        let (programs, others): (Vec<_>, Vec<_>) =
            files.into_iter().partition(|file| self.takes(file.strip_prefix(path).unwrap_or(file)));
        let extensions =
            Machine::program_extensions().map(|extension| format!(".{extension}")).collect::<Vec<_>>().join(" ");
        if programs.is_empty() {
            let reason = match self.patterns[..] {
                [] => format!("no file in it ends in {extensions}; --files takes others"),
                _ => format!("--files takes none of its {}", counted(others.len() as u64, "file")),
            };
            return Err(Error::Usage(format!("{} has no programs: {reason}", path.display())));
        }
        if let Some(first) = others.first().filter(|_| self.patterns.is_empty()) {
            let files = counted(others.len() as u64, "file");
            note(format_args!(
                "passed over {files}, such as {first:?}, not ending in {extensions}; --files takes others"
            ));
        }
        Ok(Found { programs, left_out: others.len() as u64 })
    }

    /// Whether the file at `path` within the folder is a program.
    fn takes(&self, path: &Path) -> bool {
        let (refusing, taking): (Vec<_>, Vec<_>) = self.patterns.iter().partition(|pattern| pattern.leaves_out);
        let matches = |pattern: &&FilePattern| pattern.matches(path);
        let is_taken = if taking.is_empty() { is_named_as_program(path) } else { taking.iter().any(matches) };
        is_taken && !refusing.iter().any(matches)
    }
}

/// A value of `--files`.
#[derive(Clone, Debug)]
struct FilePattern {
    glob: Pattern,
    leaves_out: bool,
}

impl FilePattern {
    fn parse(given: &str) -> Result<FilePattern, PatternError> {
        let text = given.strip_prefix('!').unwrap_or(given).replace(MAIN_SEPARATOR, "/");
        let glob = match text.strip_prefix("./") {
            Some(from_top) => from_top.to_owned(),
            None if text.contains('/') => text,
            // Hidden files are never taken, so this can only mean an extension.
            None if text.starts_with('.') => format!("**/*{text}"),
            None => format!("**/{text}"),
        };
        Ok(FilePattern { glob: Pattern::new(&glob)?, leaves_out: given.starts_with('!') })
    }

    fn matches(&self, path: &Path) -> bool {
        let options = MatchOptions { case_sensitive: false, require_literal_separator: true, ..MatchOptions::new() };
        self.glob.matches_with(&readable(path), options)
    }
}

/// A path as text. A name that is not UTF-8 mostly comes from an old archive, and is read as Windows-1252.
pub fn readable(path: &Path) -> Cow<'_, str> {
    text::decode_line(path.as_os_str().as_encoded_bytes())
}

/// Adds the files under `folder`, in order of their names. Hidden ones are left out, and links are not followed.
fn list_files(folder: &Path, files: &mut Vec<PathBuf>) -> Result<(), Error> {
    let mut entries =
        fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(Error::reading(folder))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_cached_key(fs::DirEntry::file_name);
    for entry in entries {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            list_files(&entry.path(), files)?;
        } else {
            files.push(entry.path());
        }
    }
    Ok(())
}

/// Whether `path` ends in the extension of some machine's programs.
pub fn is_named_as_program(path: &Path) -> bool {
    path.extension().is_some_and(|own| Machine::program_extensions().any(|known| own.eq_ignore_ascii_case(known)))
}

/// Whether a file that has this start is an image that begins as JSON, and so could be taken for jobs.
pub fn is_json_image(start: &[u8]) -> bool {
    text::decode(start).trim_start().starts_with(['{', '['])
        && Machine::ALL.into_iter().any(|machine| machine.syntax().is_image(start))
}

/// The end of a tally, which counts the files of folders that were not run.
pub fn left_out_clause(files: u64) -> String {
    if files == 0 { String::new() } else { format!("; {} left out", counted(files, "file")) }
}
