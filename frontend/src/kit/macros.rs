//! The bookkeeping of macro expansion: which call led to which, and how much work they have made.

use super::diagnostic::{Diagnostic, Parsed};
use super::limits;
use super::source::Span;

/// What each call and each line counts as, besides its text.
const OVERHEAD: usize = 16;

/// One expansion of a macro.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MacroCall(u32);

#[derive(Debug)]
struct Record {
    site: Span,
    outermost: Span,
    parent: Option<MacroCall>,
}

/// All expansions so far. They are kept, because an unknown label is found only at the end.
#[derive(Debug, Default)]
pub(crate) struct MacroCalls {
    records: Vec<Record>,
    work: usize,
}

impl MacroCalls {
    /// Records a call written at `site`, in the text that `parent` made.
    pub fn enter(&mut self, site: Span, parent: Option<MacroCall>) -> Parsed<MacroCall> {
        let outermost = self.outermost(parent).unwrap_or(site);
        self.charge(0, outermost)?;
        self.records.push(Record { site, outermost, parent });
        Ok(MacroCall(self.records.len() as u32 - 1))
    }

    /// Counts text that is about to be made, and blames `span` if that passes the limit.
    pub fn charge(&mut self, bytes: usize, span: Span) -> Parsed<()> {
        self.work = self.work.saturating_add(bytes).saturating_add(OVERHEAD);
        if self.work > limits::EXPANSION.0 {
            let help = "all the text that macros make counts, and a little more for each call and line";
            return Err(Diagnostic::past_limit(span, "macro expansion", limits::EXPANSION).help(help));
        }
        Ok(())
    }

    /// The call in plain source that led to `call`.
    pub fn outermost(&self, call: Option<MacroCall>) -> Option<Span> {
        call.map(|call| self.records[call.0 as usize].outermost)
    }

    /// Where `call` and the calls that led to it are written, the innermost first.
    pub fn sites(&self, call: Option<MacroCall>) -> Vec<Span> {
        let record = |call: Option<MacroCall>| call.map(|call| &self.records[call.0 as usize]);
        std::iter::successors(record(call), |inner| record(inner.parent)).map(|record| record.site).collect()
    }
}
