//! One error or warning about a place in a source.

use std::fmt::Display;
use std::ops::RangeInclusive;

use super::limits;
use super::source::{Span, Word};

/// What a step of an assembler gives.
pub(crate) type Parsed<T> = Result<T, Diagnostic>;

/// An error, unless it is given to [`super::Assembly::warn`]. Boxed, to keep [`Parsed`] small.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Diagnostic(pub(super) Box<Details>);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Details {
    pub message: String,
    pub span: Span,
    /// Shown beside the carets.
    pub label: Option<String>,
    pub help: Vec<String>,
    /// Other places that bear on it.
    pub notes: Vec<(Span, &'static str)>,
    pub is_warning: bool,
    /// A limit was passed, so the assembler must not go on.
    pub is_fatal: bool,
}

impl Diagnostic {
    pub fn new(span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic(Box::new(Details { message: message.into(), span, ..Details::default() }))
    }

    /// "expected a register, found `x`".
    pub fn expected(what: &str, found: Word) -> Diagnostic {
        let shown = if found.text.is_empty() { "nothing".to_owned() } else { found.quoted() };
        Diagnostic::new(found.span, format!("expected {what}, found {shown}"))
    }

    /// A value outside its range, which is shown beside it.
    pub fn out_of_range<T: Display>(span: Span, what: impl Display, range: &RangeInclusive<T>) -> Diagnostic {
        let allowed = format!("must be {} to {}", range.start(), range.end());
        Diagnostic::new(span, format!("{what} is out of range")).label(allowed)
    }

    /// A name that may be defined only once.
    pub fn redefined(name: Word, first: Span) -> Diagnostic {
        Diagnostic::new(name.span, format!("{} is defined twice", name.quoted())).note(first, "first defined here")
    }

    /// A stated limit was passed, which ends the assembly.
    pub fn past_limit(span: Span, what: &str, limit: impl Display) -> Diagnostic {
        let mut diagnostic = Diagnostic::new(span, format!("{what} passes the limit of {limit}"));
        diagnostic.0.is_fatal = true;
        diagnostic
    }

    /// Refuses a statement that has more words than any could need.
    pub fn check_words(count: usize, statement: Span) -> Parsed<()> {
        if count > limits::WORDS {
            return Err(Diagnostic::past_limit(statement, "the statement", format_args!("{} words", limits::WORDS)));
        }
        Ok(())
    }

    pub fn span(&self) -> Span {
        self.0.span
    }

    /// The same, about another place.
    pub fn at(mut self, span: Span) -> Diagnostic {
        self.0.span = span;
        self
    }

    pub fn label(mut self, label: impl Into<String>) -> Diagnostic {
        self.0.label = Some(label.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Diagnostic {
        self.0.help.push(help.into());
        self
    }

    /// Adds the help if there is one.
    pub fn hint(mut self, help: Option<impl Into<String>>) -> Diagnostic {
        self.0.help.extend(help.map(Into::into));
        self
    }

    pub fn note(mut self, span: Span, note: &'static str) -> Diagnostic {
        self.0.notes.push((span, note));
        self
    }

    /// Adds the same note at each link of a chain.
    pub fn notes(self, spans: impl IntoIterator<Item = Span>, note: &'static str) -> Diagnostic {
        spans.into_iter().fold(self, |diagnostic, span| diagnostic.note(span, note))
    }
}
