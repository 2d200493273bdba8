//! Source files, and positions in them.

use std::sync::{Arc, OnceLock};

use super::limits;
use super::text::{is_blank, quoted};

/// A run of bytes in a program's sources, which are numbered as if laid end to end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.end) }
    }
}

/// A piece of source text that knows where it came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Word<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl<'a> Word<'a> {
    /// The part before the byte at `index`, and the rest.
    pub fn split_at(self, index: usize) -> (Word<'a>, Word<'a>) {
        let (head, tail) = self.text.split_at(index);
        let middle = (self.span.start + index as u32).min(self.span.end);
        (
            Word { text: head, span: Span { end: middle, ..self.span } },
            Word { text: tail, span: Span { start: middle, ..self.span } },
        )
    }

    /// The parts on either side of the first `separator`.
    pub fn split_once(self, separator: char) -> Option<(Word<'a>, Word<'a>)> {
        let (head, tail) = self.split_at(self.text.find(separator)?);
        Some((head, tail.split_at(separator.len_utf8()).1))
    }

    /// The part before the first character that `ends` it, and the rest.
    pub fn split_where(self, ends: impl Fn(char) -> bool) -> (Word<'a>, Word<'a>) {
        self.split_at(self.text.find(ends).unwrap_or(self.text.len()))
    }

    pub fn strip_prefix(self, prefix: char) -> Option<Word<'a>> {
        self.text.starts_with(prefix).then(|| self.split_at(prefix.len_utf8()).1)
    }

    pub fn trim(self) -> Word<'a> {
        let rest = self.split_where(|c| !is_blank(c)).1;
        rest.split_at(rest.text.trim_end_matches(is_blank).len()).0
    }

    /// The words between blanks.
    pub fn words(self) -> impl Iterator<Item = Word<'a>> + Clone {
        self.tokens(|_| false)
    }

    /// The words between blanks, as far as they could be operands.
    pub fn operands(self) -> Vec<Word<'a>> {
        self.words().take(limits::WORDS).collect()
    }

    /// The first word, and the rest. `None` if all is blank.
    pub fn first_word(self) -> Option<(Word<'a>, Word<'a>)> {
        Some(self.trim().split_where(is_blank)).filter(|(first, _)| !first.text.is_empty())
    }

    /// The words between blanks, where each character that `stands_alone` is a word by itself.
    pub fn tokens(self, stands_alone: impl Fn(char) -> bool + Clone) -> impl Iterator<Item = Word<'a>> + Clone {
        let mut rest = self;
        std::iter::from_fn(move || {
            rest = rest.split_where(|c| !is_blank(c)).1;
            let first = rest.text.chars().next()?;
            let token;
            (token, rest) = if stands_alone(first) {
                rest.split_at(first.len_utf8())
            } else {
                rest.split_where(|c| is_blank(c) || stands_alone(c))
            };
            Some(token)
        })
    }

    /// The lines, without their line feeds.
    pub fn lines(self) -> impl Iterator<Item = Word<'a>> {
        let mut start = self.span.start;
        self.text.split_terminator('\n').map(move |text| {
            let span = Span { start, end: start + text.len() as u32 };
            start = span.end + 1;
            Word { text, span }
        })
    }

    /// The lines that hold more than ASCII blanks, without their indentation.
    pub fn filled_lines(self) -> impl Iterator<Item = Word<'a>> {
        let mut rest = self;
        std::iter::from_fn(move || {
            let start = rest.text.bytes().position(|byte| !byte.is_ascii_whitespace())?;
            let length = rest.text[start..].find('\n').unwrap_or(rest.text.len() - start);
            let line;
            (line, rest) = rest.split_at(start).1.split_at(length);
            Some(line)
        })
    }

    /// The text, for a message.
    pub fn quoted(self) -> String {
        quoted(self.text)
    }
}

/// One file of a program.
#[derive(Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Source {
    pub name: String,
    text: String,
    start: u32,
    /// The `#include` that brought it in.
    pub included_at: Option<Span>,
    /// Made when first needed, which for most programs is never.
    #[serde(skip)]
    line_starts: OnceLock<Vec<u32>>,
}

impl Source {
    /// The whole text.
    pub fn text(&self) -> Word<'_> {
        Word { text: &self.text, span: Span { start: self.start, end: self.start + self.text.len() as u32 } }
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| self.text().lines().map(|line| line.span.start).collect())
    }

    /// The number, from 1, of the line that holds this position.
    pub fn line_number(&self, position: u32) -> usize {
        self.line_starts().partition_point(|&start| start <= position).max(1)
    }

    /// The line with this number, from 1, without its line end.
    pub fn line(&self, number: usize) -> Option<Word<'_>> {
        let starts = self.line_starts();
        let start = *starts.get(number.checked_sub(1)?)?;
        let end = starts.get(number).map_or(self.text.len(), |next| (next - self.start) as usize);
        let line = self.text().split_at(end).0.split_at((start - self.start) as usize).1;
        Some(line.split_at(line.text.trim_end_matches(['\r', '\n']).len()).0)
    }
}

/// All files of a program, the main one first.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Sources(Vec<Arc<Source>>);

impl Sources {
    /// The caller keeps the total within [`limits::SOURCE`], so positions fit.
    pub fn add(&mut self, name: String, text: String, included_at: Option<Span>) -> Arc<Source> {
        // The gap keeps the end of one file apart from the start of the next.
        let start = self.0.last().map_or(0, |last| last.text().span.end + 1);
        let source = Arc::new(Source { name, text, start, included_at, line_starts: OnceLock::new() });
        self.0.push(Arc::clone(&source));
        source
    }

    pub fn all(&self) -> &[Arc<Source>] {
        &self.0
    }

    /// The bytes of text so far.
    pub fn size(&self) -> usize {
        self.0.last().map_or(0, |last| last.text().span.end as usize)
    }

    /// The includes that led to the file that holds `span`, the innermost first.
    pub fn includes(&self, span: Span) -> impl Iterator<Item = Span> {
        std::iter::successors(Some(span), |&inner| self.holding(inner).included_at).skip(1)
    }

    /// The file that holds `span`.
    pub fn holding(&self, span: Span) -> &Source {
        &self.0[self.0.partition_point(|source| source.start <= span.start) - 1]
    }
}
