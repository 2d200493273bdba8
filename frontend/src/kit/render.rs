//! Diagnostics as text, in the style of rustc.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::diagnostic::{Details, Diagnostic};
use super::limits;
use super::source::{Sources, Span, Word};
use super::text::counted;

/// The bytes shown on either side of a position in a very long line.
const CONTEXT: usize = 2000;

/// The errors and warnings about a program, in the order of its text.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    sources: Sources,
    diagnostics: Vec<Diagnostic>,
}

/// One error or warning as data.
#[derive(Clone, Debug)]
pub struct Remark<'a> {
    /// Whether it is only a warning.
    pub is_warning: bool,
    /// The name of its file.
    pub file: &'a str,
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    /// What is wrong.
    pub message: &'a str,
    /// What is shown beside the carets, and below them.
    pub help: Vec<&'a str>,
}

impl Diagnostics {
    pub(super) fn new(sources: Sources, mut diagnostics: Vec<Diagnostic>) -> Diagnostics {
        diagnostics.sort_by_cached_key(|diagnostic| {
            let mut path: Vec<_> = [diagnostic.span()].into_iter().chain(sources.includes(diagnostic.span())).collect();
            path.reverse();
            path
        });
        Diagnostics { sources, diagnostics }
    }

    /// Whether there is nothing to tell.
    pub fn is_empty(&self) -> bool {
        self.diagnostics.is_empty()
    }

    /// How many of the diagnostics are errors.
    pub fn errors(&self) -> usize {
        self.diagnostics.iter().filter(|diagnostic| !diagnostic.0.is_warning).count()
    }

    /// Every diagnostic with its position.
    pub fn remarks(&self) -> impl Iterator<Item = Remark<'_>> {
        self.diagnostics.iter().map(|Diagnostic(details)| {
            let source = self.sources.holding(details.span);
            let line = source.line_number(details.span.start);
            let before = source.line(line).map_or("", |line| &line.text[..offset_in(line, details.span.start)]);
            Remark {
                is_warning: details.is_warning,
                file: &source.name,
                line,
                column: before.chars().count() + 1,
                message: &details.message,
                help: details.label.iter().chain(&details.help).map(String::as_str).collect(),
            }
        })
    }

    /// Every diagnostic with `FILE:LINE:COLUMN` and its source line. There is no final newline.
    pub fn render(&self, colour: bool) -> String {
        let renderer = renderer(colour);
        let mut parts: Vec<_> = self.diagnostics.iter().map(|one| renderer.render(&self.groups(&one.0))).collect();
        let errors = self.errors();
        if errors >= limits::DIAGNOSTICS {
            parts.push(headline(&format!("stopped at the limit of {errors} errors"), colour));
        } else if errors > 1 {
            let name = &self.sources.all()[0].name;
            parts.push(headline(&format!("{name} has {}", counted(errors, "error")), colour));
        }
        parts.join("\n\n")
    }

    fn groups<'a>(&'a self, details: &'a Details) -> Vec<Group<'a>> {
        let level = if details.is_warning { Level::WARNING } else { Level::ERROR };
        let title = Group::with_title(level.primary_title(&details.message));
        let mut main = self.show(title, details.span, details.label.as_deref());
        main = main.elements(details.help.iter().map(|help| Level::HELP.message(help)));

        let includes = self.sources.includes(details.span).map(|span| (span, "included from here"));
        let notes = details.notes.iter().copied().chain(includes).collect();
        let note = |(span, note)| self.show(Group::with_title(Level::NOTE.primary_title(note)), span, None);

        let (first, omitted, last) = both_ends(notes);
        let gap = (omitted > 0).then(|| Group::with_title(Level::NOTE.primary_title(format!("and {omitted} more"))));
        [main].into_iter().chain(first.into_iter().map(note)).chain(gap).chain(last.into_iter().map(note)).collect()
    }

    /// Adds the line on which `span` starts, with carets under it.
    fn show<'a>(&'a self, group: Group<'a>, span: Span, label: Option<&'a str>) -> Group<'a> {
        let source = self.sources.holding(span);
        let number = source.line_number(span.start);
        let origin = Origin::path(&source.name).line(number);
        let Some(line) = source.line(number) else { return group.element(origin.char_column(1)) };
        let (start, end) = (offset_in(line, span.start), offset_in(line, span.end));

        let from = line.text.floor_char_boundary(start.saturating_sub(CONTEXT));
        let to = line.text.floor_char_boundary(start + CONTEXT);
        let carets = AnnotationKind::Primary.span(start - from..end.clamp(start, to) - from).label(label);
        let snippet = Snippet::source(&line.text[from..to]).line_start(number).annotation(carets);
        if from == 0 {
            return group.element(snippet.path(&source.name));
        }
        // A snippet would count its column from the cut.
        group.element(origin.char_column(line.text[..start].chars().count() + 1)).element(snippet)
    }
}

/// The bytes of a line that lie before a position.
fn offset_in(line: Word<'_>, position: u32) -> usize {
    line.text.floor_char_boundary(position.saturating_sub(line.span.start) as usize)
}

/// The two ends of a long chain, and the number of links between them.
fn both_ends<T>(mut chain: Vec<T>) -> (Vec<T>, usize, Vec<T>) {
    const EACH_END: usize = 6;
    let omitted = chain.len().saturating_sub(2 * EACH_END);
    if omitted == 0 {
        return (chain, 0, Vec::new());
    }
    let last = chain.split_off(EACH_END + omitted);
    chain.truncate(EACH_END);
    (chain, omitted, last)
}

fn renderer(colour: bool) -> Renderer {
    if colour { Renderer::styled() } else { Renderer::plain() }
}

/// An error that has no position, in the style of those that have.
pub fn headline(message: &str, colour: bool) -> String {
    renderer(colour).render(&[Group::with_title(Level::ERROR.primary_title(message))])
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}
