//! V2MP's macros: their definitions, their arguments, and where text that they made is reported.

use std::collections::HashMap;

use super::token::{expect_name, split_name};
use crate::kit::text::{counted, quoted};
use crate::kit::{Diagnostic, MacroCall, MacroCalls, Parsed, Span, Word, number};

/// A line of a body: text, each piece but the last followed by an argument.
pub struct Template {
    pub span: Span,
    text: String,
    /// Where in the text each argument goes, and which.
    holes: Vec<(usize, usize)>,
}

pub struct Macro {
    pub name: Span,
    parameters: usize,
    pub is_block: bool,
    pub body: Vec<Template>,
}

/// The parameters of a macro that is being defined, with their positions.
#[derive(Default)]
pub struct Parameters<'a>(HashMap<&'a str, usize>);

impl<'a> Parameters<'a> {
    /// Reads `(a, b)`, and gives what follows.
    pub fn parse(text: Word<'a>) -> Parsed<(Parameters<'a>, Word<'a>)> {
        let mut parameters = HashMap::new();
        let (list, rest) = split_arguments(text)?;
        for parameter in list.iter().filter(|parameter| list.len() > 1 || !parameter.text.is_empty()) {
            let (name, extra) = expect_name(*parameter, "a parameter's name")?;
            if !extra.text.is_empty() {
                return Err(Diagnostic::expected("`,` or `)`", extra.trim()));
            }
            if parameters.insert(name.text, parameters.len()).is_some() {
                return Err(Diagnostic::new(name.span, format!("there are two parameters {}", name.quoted())));
            }
        }
        Ok((Parameters(parameters), rest))
    }

    pub fn template(&self, line: Word) -> Parsed<Template> {
        if line.text.starts_with('#') {
            return Err(Diagnostic::new(line.span, "a macro cannot hold a directive"));
        }
        let mut template = Template { span: line.span, text: String::new(), holes: Vec::new() };
        let mut rest = line;
        while let Some((before, after)) = rest.split_once('{') {
            template.text.push_str(before.text);
            let (name, closing) = split_name(after);
            rest = match closing.strip_prefix('}').filter(|_| number::is_identifier(name.text)) {
                Some(beyond) => {
                    let unknown =
                        || Diagnostic::new(name.span, format!("the macro has no parameter {}", name.quoted()));
                    template.holes.push((template.text.len(), *self.0.get(name.text).ok_or_else(unknown)?));
                    beyond
                }
                None => {
                    template.text.push('{');
                    after
                }
            };
        }
        template.text.push_str(rest.text);
        Ok(template)
    }

    pub fn into_macro(self, name: Span, is_block: bool, body: Vec<Template>) -> Macro {
        Macro { name, parameters: self.0.len(), is_block, body }
    }
}

/// The trimmed parts between the brackets that `text` starts with, at least one, and what follows.
fn split_arguments(text: Word) -> Parsed<(Vec<Word>, Word)> {
    let text = text.trim();
    let Some(mut rest) = text.strip_prefix('(') else {
        let help = "a macro's name is followed by round brackets, even if they are empty";
        return Err(Diagnostic::expected("`(`", text).help(help));
    };
    let mut arguments = Vec::new();
    loop {
        let mut depth = 0;
        let end = rest.text.bytes().position(|byte| {
            depth += i32::from(byte == b'(') - i32::from(byte == b')');
            depth < 0 || (depth == 0 && byte == b',')
        });
        let unclosed = || Diagnostic::new(text.split_at(1).0.span, "this bracket is not closed");
        let (argument, after) = rest.split_at(end.ok_or_else(unclosed)?);
        arguments.push(argument.trim());
        rest = after.split_at(1).1;
        if depth < 0 {
            return Ok((arguments, rest));
        }
        Diagnostic::check_words(arguments.len(), text.span)?;
    }
}

impl Macro {
    /// The arguments of a call, and what follows it.
    pub fn arguments<'a>(&self, name: Word, text: Word<'a>) -> Parsed<(Vec<Word<'a>>, Word<'a>)> {
        let (mut arguments, rest) = split_arguments(text)?;
        if self.parameters == 0 && matches!(arguments[..], [Word { text: "", .. }]) {
            arguments.clear();
        }
        if arguments.len() != self.parameters {
            let takes = counted(self.parameters, "argument");
            let message = format!("the macro {} takes {takes}, but has {}", name.quoted(), arguments.len());
            return Err(Diagnostic::new(name.span, message).note(self.name, "defined here"));
        }
        Ok((arguments, rest))
    }
}

impl Template {
    /// What [`Template::fill`] would cost.
    pub fn work(&self, arguments: &[Word]) -> usize {
        self.text.len() + self.holes.iter().map(|&(_, index)| 1 + arguments[index].text.len()).sum::<usize>()
    }

    pub fn fill(&self, arguments: &[Word]) -> String {
        let (mut line, mut done) = (String::with_capacity(self.work(arguments)), 0);
        for &(at, index) in &self.holes {
            line.extend([&self.text[done..at], arguments[index].text]);
            done = at;
        }
        line + &self.text[done..]
    }
}

/// Where a line came from.
#[derive(Clone, Copy)]
pub struct Origin {
    /// The part of its statement that is on one line of a file, or its line in a macro's body.
    pub span: Span,
    /// The call that made it.
    pub call: Option<MacroCall>,
    /// How many calls are open.
    pub depth: usize,
}

impl Origin {
    /// The place in plain source that is answerable for the line.
    pub fn outermost(self, calls: &MacroCalls) -> Span {
        calls.outermost(self.call).unwrap_or(self.span)
    }

    /// Moves a diagnostic to the line where its statement begins, which for a macro's text is the outermost call.
    /// `text` is the line as it was read, if that is still known.
    pub fn locate(self, calls: &MacroCalls, diagnostic: Diagnostic, text: Option<&str>) -> Diagnostic {
        let inner = diagnostic.span();
        if self.call.is_none() {
            let is_on_first_line = inner.start <= self.span.end;
            return if is_on_first_line { diagnostic } else { diagnostic.at(self.span).note(inner, "it goes on here") };
        }
        let inner_calls = calls.sites(self.call).into_iter().rev().skip(1);
        let diagnostic = diagnostic.hint(text.map(|text| format!("the macro gives {}", quoted(text.trim()))));
        let diagnostic = diagnostic.at(self.outermost(calls)).notes(inner_calls, "through this call");
        diagnostic.note(self.span, "in this line of the macro")
    }
}
