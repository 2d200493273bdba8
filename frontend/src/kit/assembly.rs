//! One run of an assembler: what it reads, and what it reports.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::diagnostic::{Diagnostic, Parsed};
use super::files::Files;
use super::limits;
use super::map::{MappedCells, SourceMap};
use super::render::Diagnostics;
use super::source::{Source, Span, Word};
use super::suggest::Suggester;
use super::text::{self, counted};

/// How much an assembler says about a bad source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// Only whether there is an error.
    Probe,
    /// Every error.
    Full,
}

/// Mnemonics of other machines, between spaces, and what to write in their place on this one.
pub(crate) type Habits = &'static [(&'static str, &'static str)];

/// What an assembler works in.
#[derive(Debug)]
pub struct Assembly<'a> {
    files: &'a Files,
    /// Where the main source's includes are.
    folder: &'a Path,
    /// The main source's own file, if it has one.
    path: Option<&'a Path>,
    included: HashSet<PathBuf>,
    /// The file that each `#include` read. A source's name will not do, since that is only for showing.
    paths: HashMap<Span, PathBuf>,
    effort: Effort,
    suggester: Suggester,
    diagnostics: HashSet<Diagnostic>,
    /// Repeats count too, so that one bad line in a macro cannot keep the assembler busy for ever.
    errors: usize,
    warnings: usize,
    findings: Findings,
}

/// All that an assembly gives but the image.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub map: SourceMap,
    pub report: Diagnostics,
    /// How many statements began with a word of this language.
    pub familiar: usize,
    /// How many of those words were in the wrong case.
    pub miscased: usize,
    /// Whether a stated limit ended the assembly.
    pub past_limit: bool,
}

impl<'a> Assembly<'a> {
    pub(crate) fn new(files: &'a Files, folder: &'a Path, path: Option<&'a Path>, effort: Effort) -> Assembly<'a> {
        Assembly {
            files,
            folder,
            path,
            included: HashSet::new(),
            paths: HashMap::new(),
            effort,
            suggester: Suggester::new(effort == Effort::Full),
            diagnostics: HashSet::new(),
            errors: 0,
            warnings: 0,
            findings: Findings::default(),
        }
    }

    pub(crate) fn set_main(&mut self, name: &str, text: &str, cr_ends_line: bool) {
        let text = text::with_line_feeds(text, cr_ends_line).into_owned();
        let source = self.findings.map.sources.add(name.to_owned(), text, None);
        self.check_line_ends(&source);
    }

    /// Among line feeds a lone CR is a blank. An editor shows a new line there, which a comment would hide.
    fn check_line_ends(&mut self, source: &Source) {
        if !source.text().text.contains('\r') {
            return;
        }
        if let Some((_, hidden)) = source.text().filled_lines().find_map(|line| line.trim().split_once('\r')) {
            let message = "a carriage return does not end a line in a file that also has line feeds";
            let help = "save the file with one kind of line end; this is said once";
            self.warn(Diagnostic::new(hidden.trim().span, message).label("still the same line").help(help));
        }
    }

    pub(crate) fn finish(mut self) -> Findings {
        let mut diagnostics: Vec<_> = self.diagnostics.into_iter().collect();
        diagnostics.sort_by(|a, b| (&a.0.notes, &a.0.message, a.span()).cmp(&(&b.0.notes, &b.0.message, b.span())));
        self.findings.report = Diagnostics::new(self.findings.map.sources.clone(), diagnostics);
        self.findings.map.labels.sort_by_key(|&(_, address)| address);
        self.findings
    }

    /// The file to assemble.
    pub(crate) fn main(&self) -> Arc<Source> {
        Arc::clone(&self.findings.map.sources.all()[0])
    }

    /// Reads the file that `path` names from the file it is written in. `None` if it was read before.
    pub(crate) fn include(&mut self, path: Word) -> Parsed<Option<Arc<Source>>> {
        let sources = &mut self.findings.map.sources;
        let includer = sources.holding(path.span);
        let folder = includer.included_at.and_then(|at| self.paths.get(&at)?.parent()).unwrap_or(self.folder);
        let file = folder.join(path.text);
        let unreadable = |error: super::FileError| Diagnostic::new(path.span, error.to_string());

        self.included.extend(self.path.take().and_then(|main| self.files.resolve(main).ok()));
        if !self.included.insert(self.files.resolve(&file).map_err(unreadable)?) {
            return Ok(None);
        }
        if sources.all().len() > limits::INCLUDES {
            return Err(Diagnostic::past_limit(path.span, "the number of included files", limits::INCLUDES));
        }
        let bytes = self.files.read(&file, limits::SOURCE).map_err(unreadable)?;
        let text = text::with_line_feeds(&text::decode(&bytes), false).into_owned();
        if sources.size() + text.len() > limits::SOURCE.0 {
            return Err(Diagnostic::past_limit(path.span, "the source with its includes", limits::SOURCE));
        }
        let source = sources.add(file.display().to_string(), text, Some(path.span));
        self.paths.insert(path.span, file);
        self.check_line_ends(&source);
        Ok(Some(source))
    }

    /// Whether going on is of no use. Every loop over statements asks.
    pub(crate) fn has_stopped(&self) -> bool {
        let enough = match self.effort {
            Effort::Probe => self.errors > 0,
            Effort::Full => {
                self.diagnostics.len() - self.warnings >= limits::DIAGNOSTICS || self.errors >= 20 * limits::DIAGNOSTICS
            }
        };
        enough || self.findings.past_limit
    }

    pub(crate) fn error(&mut self, diagnostic: Diagnostic) {
        if !self.has_stopped() {
            self.errors += 1;
            self.findings.past_limit = diagnostic.0.is_fatal;
            self.diagnostics.insert(diagnostic);
        }
    }

    /// Reports the error, if it is one.
    pub(crate) fn check<T>(&mut self, result: Parsed<T>) -> Option<T> {
        result.map_err(|diagnostic| self.error(diagnostic)).ok()
    }

    pub(crate) fn warn(&mut self, mut diagnostic: Diagnostic) {
        diagnostic.0.is_warning = true;
        if self.warnings < limits::DIAGNOSTICS && self.diagnostics.insert(diagnostic) {
            self.warnings += 1;
        }
    }

    /// Notes a mnemonic or directive of this language, which is how the closest machine is found.
    pub(crate) fn recognise(&mut self) {
        self.findings.familiar += 1;
    }

    /// Accepts `word` for `proper`, with one warning for the file if their case differs.
    pub(crate) fn check_case(&mut self, word: Word, proper: &str) {
        if word.text != proper {
            self.findings.miscased += 1;
            if self.findings.miscased == 1 {
                let message = format!("{} is written {}", word.quoted(), text::quoted(proper));
                let help = "davit accepts any case, but the machine's own assembler does not; this is said once";
                self.warn(Diagnostic::new(word.span, message).help(help));
            }
        }
    }

    /// The row of `table` whose `name` is `word`, in any case.
    pub(crate) fn mnemonic<'t, T>(
        &mut self,
        word: Word,
        table: &'t [T],
        name: fn(&T) -> &str,
        habits: Habits,
    ) -> Parsed<&'t T> {
        let row = table.iter().find(|row| name(row).eq_ignore_ascii_case(word.text));
        let row = row.ok_or_else(|| self.unknown_mnemonic(word, table.iter().map(name), habits))?;
        self.recognise();
        Ok(row)
    }

    pub(crate) fn unknown_mnemonic<'k>(
        &self,
        word: Word,
        known: impl IntoIterator<Item = &'k str>,
        habits: Habits,
    ) -> Diagnostic {
        match habits.iter().find(|(names, _)| names.split(' ').any(|name| name.eq_ignore_ascii_case(word.text))) {
            Some((_, advice)) => self.unknown("mnemonic", word, []).help(*advice),
            None => self.unknown("mnemonic", word, known),
        }
    }

    /// The error for a name that is none of `known`, with the nearest of them.
    pub(crate) fn unknown<'k>(&self, what: &str, word: Word, known: impl IntoIterator<Item = &'k str>) -> Diagnostic {
        Diagnostic::new(word.span, format!("unknown {what} {}", word.quoted())).hint(self.did_you_mean(word, known))
    }

    pub(crate) fn did_you_mean<'k>(&self, word: Word, known: impl IntoIterator<Item = &'k str>) -> Option<String> {
        self.suggester.did_you_mean(word.text, known)
    }

    /// Records which statement made the cells at `addresses`. Calls come in order of address.
    pub(crate) fn map_statement(&mut self, addresses: Range<u64>, span: Span, in_macro: Option<Span>) {
        let cells = (addresses.end - addresses.start) as u32;
        self.findings.map.statements.push(MappedCells { address: addresses.start, cells, span, in_macro });
    }

    pub(crate) fn map_label(&mut self, name: &str, address: u64) {
        self.findings.map.labels.push((name.into(), address));
    }
}

impl Diagnostic {
    /// The error for a habit from other assemblers that `code` shows: a comma, or a comment that does not start with
    /// this language's `comment`. Ask only about a line that is already known to be wrong.
    pub(crate) fn foreign_habit(code: Word, comment: &str) -> Option<Diagnostic> {
        let is_comment = |word: &Word| word.text == "#" || ["//", "/*", ";"].iter().any(|c| word.text.starts_with(c));
        if let Some(word) = code.words().find(is_comment) {
            let help = format!("a comment starts with `{comment}` on this machine");
            return Some(Diagnostic::new(word.span, format!("unexpected {}", word.quoted())).help(help));
        }
        let comma = code.split_at(code.text.find(',')?).1.split_at(1).0;
        Some(
            Diagnostic::new(comma.span, "unexpected `,`")
                .help("operands are separated by blanks alone: drop the commas"),
        )
    }

    /// An instruction with too few or too many operands. `usage` shows its form.
    pub(crate) fn operand_count(mnemonic: Word, operands: &[Word], wanted: Range<usize>, usage: &str) -> Diagnostic {
        let (least, most) = (wanted.start, wanted.end - 1);
        let takes = if least == most { String::new() } else { format!("{least} or ") } + &counted(most, "operand");
        let last = operands.last().unwrap_or(&mnemonic).span;
        let span = operands.get(most).unwrap_or(&mnemonic).span.to(last);
        let message = format!("{} takes {takes}, but has {}", mnemonic.quoted(), operands.len());
        Diagnostic::new(span, message).help(format!("write `{}`", usage.trim_end()))
    }
}
