//! The formats in which results are written.

use std::fmt;
use std::path::Path;

use clap::ValueEnum;
use davit_batch::table::Delimiter;

use super::exit::warn;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// A JSON object on each line
    #[default]
    #[value(alias = "ndjson")]
    Jsonl,
    /// A table with commas
    Csv,
    /// A table with tabs
    Tsv,
}

impl Format {
    /// The format that a file's extension promises.
    pub fn of_file(path: &Path) -> Option<Format> {
        let extension = path.extension()?.to_str()?;
        if extension.eq_ignore_ascii_case("json") {
            Some(Format::Jsonl)
        } else {
            Format::from_str(extension, true).ok()
        }
    }

    /// `None` unless it is a table.
    pub fn delimiter(self) -> Option<Delimiter> {
        match self {
            Format::Jsonl => None,
            Format::Csv => Some(Delimiter::Comma),
            Format::Tsv => Some(Delimiter::Tab),
        }
    }

    /// Warns if the name of `path` promises another format than this one, which it gets.
    pub fn warn_if_misnamed(self, path: &Path, advice: &str) {
        if let Some(promised) = Format::of_file(path).filter(|&promised| promised != self) {
            warn(format_args!("{} is named as {promised}, but gets {self}; {advice}", path.display()));
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Format::Jsonl => "JSON Lines",
            Format::Csv => "CSV",
            Format::Tsv => "TSV",
        })
    }
}
