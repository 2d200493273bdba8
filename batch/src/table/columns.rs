//! The columns that a table of jobs may have.

use super::records::trim;

/// How a column's cells are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Text, without the blanks around it.
    Text,
    /// Text as it stands.
    Verbatim,
    /// One of a few words, in any case.
    Word,
    /// A number, or a label.
    Number,
    /// True or false.
    Flag,
    /// A list or an object, as JSON or as Python prints it.
    Nested,
}

use Kind::{Flag, Nested, Number, Text, Verbatim, Word};

#[rustfmt::skip]
const OF_JOB: [(&str, Kind); 21] = [
    ("id", Text), ("machine", Word), ("dialect", Word), ("program", Text), ("source", Verbatim), ("image", Text),
    ("cells", Nested), ("max_steps", Number), ("set", Nested), ("load", Nested), ("read", Nested), ("digest", Flag),
    ("events", Nested), ("seed", Number), ("base", Number), ("memory", Number), ("stack", Number),
    ("steps_per_ms", Number), ("expect", Nested), ("note", Verbatim), ("meta", Nested),
];

#[rustfmt::skip]
const OF_EXPECT: [(&str, Kind); 15] = [
    ("id", Text), ("machine", Word), ("status", Word), ("exit_code", Number), ("fault", Word), ("error", Verbatim),
    ("steps", Number), ("pc", Number), ("regs", Nested), ("stack", Nested), ("output", Verbatim), ("output_cut", Flag),
    ("read", Nested), ("memory_crc32", Number), ("screen_crc32", Number),
];

/// The most parts of a column's name.
const MOST_PARTS: usize = 16;

/// A column that stands for a field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Column {
    /// The names that lead to the field, spelled as JSON wants them.
    pub(super) path: Vec<String>,
    pub(super) kind: Kind,
}

impl Column {
    /// The column with this name, in any case and spacing. Registers and the keys of `meta` stay as they are written.
    pub(super) fn named(name: &str) -> Option<Column> {
        let mut path: Vec<&str> = name.split('.').map(trim).take(MOST_PARTS + 1).collect();
        let mut kind;
        (path[0], kind) = field(&OF_JOB, path[0])?;
        if let ["expect", inner, ..] = path[..] {
            (path[1], kind) = field(&OF_EXPECT, inner)?;
        }
        let kind = match path[..] {
            [.., ""] if path[0] != "meta" => return None,
            [_] | ["expect", _] => kind,
            ["set", _] | ["expect", "regs", _] => Number,
            ["meta", ..] if path.len() <= MOST_PARTS => Text,
            _ => return None,
        };
        Some(Column { path: path.into_iter().map(str::to_owned).collect(), kind })
    }

    /// What to do about a name that is no column's.
    pub(super) fn advice(name: &str) -> String {
        if let Some((field, _)) = field(&OF_EXPECT, name) {
            return format!("did you mean `expect.{field}`?");
        }
        // A register's name is so short that the nearest field would be a wild guess.
        let is_short = |word: &&str| matches!(word.trim_end_matches(|c: char| c.is_ascii_digit()).len(), 1..=2);
        let register = name.strip_prefix("regs.").or(name.strip_prefix("expect.").filter(is_short));
        if let Some(register) = register {
            return format!("did you mean `expect.regs.{register}`?");
        }
        let inner = OF_EXPECT.map(|(field, _)| format!("expect.{field}"));
        let known = OF_JOB.iter().map(|&(field, _)| field).chain(inner.iter().map(String::as_str));
        let guess = davit_frontend::kit::did_you_mean(name, known);
        guess.unwrap_or_else(|| {
            let register = if name.contains('.') { "R0" } else { name };
            format!(
                "write `set.{register}` or `expect.regs.{register}` for a register, and `meta.{name}` for your own data"
            )
        })
    }
}

/// Whether the column of jobs with this name holds numbers.
pub(crate) fn holds_numbers(name: &str) -> bool {
    Column::named(name).is_some_and(|column| column.kind == Number)
}

fn field(fields: &[(&'static str, Kind)], name: &str) -> Option<(&'static str, Kind)> {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|&c| c != '_' && c != '-' && !c.is_whitespace()).map(|c| c.to_ascii_lowercase())
    }
    fields.iter().copied().find(|(field, _)| letters(field).eq(letters(name)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::{Expect, FIELDS};

    #[test]
    fn every_field_has_a_column() {
        assert_eq!(OF_JOB.map(|(name, _)| name), FIELDS);
        let refusal = serde_json::from_str::<Expect>(r#"{"?": 0}"#).unwrap_err().to_string();
        let expected: Vec<_> = refusal.split('`').skip(3).step_by(2).collect();
        assert_eq!(expected, OF_EXPECT.map(|(name, _)| name));
    }
}
