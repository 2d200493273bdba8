//! V2MP's preprocessor: includes, constants, aliases and macro calls.

use std::borrow::Cow;
use std::collections::HashMap;
use std::rc::Rc;

use super::assemble::{Assembler, is_mnemonic};
use super::expression;
use super::macros::{Macro, Origin, Parameters};
use super::token::{self, Token, TokenKind, expect_name, split_name};
use crate::kit::text::is_blank;
use crate::kit::{Assembly, Diagnostic, MacroCalls, Parsed, Source, Span, Word, limits};

/// Calls within calls.
const DEPTH: usize = 64;

const DIRECTIVES: [&str; 6] = ["#include", "#const", "#alias", "#macro", "#begin_macro", "#end_macro"];

#[derive(Clone)]
enum Definition {
    Token(TokenKind),
    Macro(Rc<Macro>),
}

/// Where text is being read, which decides what a macro's name does there.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    /// A call that is alone gives lines.
    Statement,
    /// A call gives part of a value.
    Constant,
    /// There are no calls.
    Alias,
}

struct Preprocessor<'r, 'a> {
    asm: &'r mut Assembly<'a>,
    names: HashMap<Box<str>, (Definition, Span)>,
    calls: MacroCalls,
    /// A call went too deep, so the rest of the outermost one is passed over.
    is_unwinding: bool,
    assembler: Assembler,
}

pub fn assemble(asm: &mut Assembly) -> Vec<u8> {
    let main = asm.main();
    let (names, calls, assembler) = Default::default();
    let mut preprocessor = Preprocessor { asm, names, calls, is_unwinding: false, assembler };
    preprocessor.file(&main, 0);
    preprocessor.assembler.finish(preprocessor.asm, &preprocessor.calls)
}

impl Preprocessor<'_, '_> {
    fn file(&mut self, source: &Source, includers: usize) {
        let original = source.text();
        let code = token::without_comments(self.asm, original);
        let mut lines =
            Word { text: &code, ..original }.filled_lines().map(Word::trim).filter(|line| !line.text.is_empty());
        while let Some(line) = lines.next().filter(|_| !self.asm.has_stopped()) {
            let written = original.split_at((line.span.start - original.span.start) as usize).1;
            let first_line = written.split_at(line.text.len()).0.split_where(|c| c == '\n').0;
            let origin = Origin { span: first_line.span, call: None, depth: 0 };
            self.is_unwinding = false;
            let result = match line.strip_prefix('#') {
                Some(rest) => {
                    self.directive(line.split_at(1 + split_name(rest).0.text.len()), origin, &mut lines, includers)
                }
                None => self.statement(line, origin),
            };
            self.asm.check(result.map_err(|error| origin.locate(&self.calls, error, None)));
        }
    }

    fn directive<'t>(
        &mut self,
        (directive, rest): (Word<'t>, Word<'t>),
        origin: Origin,
        lines: &mut impl Iterator<Item = Word<'t>>,
        includers: usize,
    ) -> Parsed<()> {
        let result = match directive.text {
            "#include" => self.include(rest.trim(), includers),
            "#const" => self.value(rest, origin, Context::Constant),
            "#alias" => self.value(rest, origin, Context::Alias),
            "#macro" => self.line_macro(rest),
            "#begin_macro" => self.block_macro(directive, rest, lines),
            "#end_macro" => Err(Diagnostic::new(directive.span, "`#end_macro` has no `#begin_macro` before it")),
            "#define" => return Err(self.asm.unknown("directive", directive, []).help("use `#const` or `#macro`")),
            "#" => {
                return Err(Diagnostic::new(directive.span, "expected a directive").help("a comment starts with `//`"));
            }
            _ => return Err(self.asm.unknown("directive", directive, DIRECTIVES)),
        };
        self.asm.recognise();
        result
    }

    fn include(&mut self, text: Word, includers: usize) -> Parsed<()> {
        let quoted = text.strip_prefix('"').and_then(|rest| rest.split_once('"'));
        let (path, extra) = quoted.ok_or_else(|| Diagnostic::expected("a path in double quotes", text))?;
        expect_end(extra)?;
        if includers == limits::INCLUDE_DEPTH {
            return Err(Diagnostic::past_limit(path.span, "the nesting of includes", limits::INCLUDE_DEPTH));
        }
        if let Some(source) = self.asm.include(path)? {
            self.file(&source, includers + 1);
        }
        Ok(())
    }

    fn define(&mut self, name: Word, definition: Definition) -> Parsed<()> {
        if is_mnemonic(name.text) {
            return Err(Diagnostic::new(name.span, format!("{} is a mnemonic, and cannot be defined", name.quoted())));
        }
        if let Some(&(_, first)) = self.names.get(name.text) {
            return Err(Diagnostic::redefined(name, first));
        }
        self.names.insert(name.text.into(), (definition, name.span));
        Ok(())
    }

    /// The rest of a `#const` or an `#alias`.
    fn value(&mut self, text: Word, origin: Origin, context: Context) -> Parsed<()> {
        let (name, value) = expect_name(text, "a name")?;
        let definition = self.evaluate(value.trim(), origin, context);
        // A bad value still defines the name, so that its uses are not errors too.
        let defined = self.define(name, definition.clone().unwrap_or(Definition::Token(TokenKind::Number(1))));
        definition.and(defined)
    }

    fn evaluate(&mut self, value: Word, origin: Origin, context: Context) -> Parsed<Definition> {
        if let Some((earlier, _)) = self.names.get(value.text).filter(|_| context == Context::Alias) {
            return Ok(earlier.clone());
        }
        let tokens = self.tokens(value, origin, context)?;
        let has_brackets = tokens.iter().any(|token| token.kind == TokenKind::Symbol("("));
        match (&self.arguments(&tokens)?[..], context) {
            ([Token { kind: kind @ TokenKind::Number(_), .. }], Context::Constant) => {
                Ok(Definition::Token(kind.clone()))
            }
            ([Token { kind, .. }], Context::Alias) if !has_brackets => Ok(Definition::Token(kind.clone())),
            (_, Context::Alias) => {
                Err(Diagnostic::expected("one number, label, label reference or earlier name", value))
            }
            _ => Err(Diagnostic::expected("one number, or an expression in round brackets", value)),
        }
    }

    fn line_macro(&mut self, text: Word) -> Parsed<()> {
        let (name, rest) = expect_name(text, "a macro's name")?;
        let (parameters, line) = Parameters::parse(rest)?;
        let body = self.asm.check(parameters.template(line.trim())).into_iter().collect();
        self.define(name, Definition::Macro(Rc::new(parameters.into_macro(name.span, false, body))))
    }

    fn block_macro<'t>(&mut self, begin: Word, text: Word, lines: &mut impl Iterator<Item = Word<'t>>) -> Parsed<()> {
        let header = expect_name(text, "a macro's name").and_then(|(name, rest)| {
            let (parameters, extra) = Parameters::parse(rest)?;
            expect_end(extra).map(|()| (name, parameters))
        });
        let mut body = Vec::new();
        for line in lines {
            if let Some((Word { text: "end_macro", .. }, extra)) = line.strip_prefix('#').map(split_name) {
                self.asm.check(expect_end(extra));
                let (name, parameters) = header?;
                return self.define(name, Definition::Macro(Rc::new(parameters.into_macro(name.span, true, body))));
            }
            if let Ok((_, parameters)) = &header {
                body.extend(self.asm.check(parameters.template(line)));
            }
        }
        Err(Diagnostic::new(begin.span, "this macro has no `#end_macro`"))
    }

    fn statement(&mut self, line: Word, origin: Origin) -> Parsed<()> {
        let (first, after) = split_name(line);
        if after.text == ":" && !first.text.is_empty() {
            return Err(
                Diagnostic::new(line.span, "a label's colon comes first").help(format!("write `:{}`", first.text))
            );
        }
        if is_mnemonic(first.text) {
            self.asm.recognise();
        }
        let tokens = self.tokens(line, origin, Context::Statement)?;
        let Some((first, rest)) = tokens.split_first() else { return Ok(()) };
        let macros = self.names.iter().filter(|(_, (definition, _))| matches!(definition, Definition::Macro(_)));
        let arguments = self.arguments(rest);
        self.assembler.statement(self.asm, &self.calls, first, arguments, origin, macros.map(|(name, _)| &**name))
    }

    fn arguments(&self, tokens: &[Token]) -> Parsed<Vec<Token>> {
        expression::arguments(tokens, &|text, span| {
            let is_register = ["R0", "R1", "LR", "PC"].iter().any(|name| name.eq_ignore_ascii_case(text));
            let name = Word { text, span };
            let help = match self.asm.did_you_mean(name, self.names.keys().map(|name| &**name)) {
                _ if is_register => "registers are numbers: 0 is R0, 1 is R1, 2 is LR and 3 is the PC".to_owned(),
                Some(suggestion) => suggestion,
                None => "a name must be defined before it is used, and a label is written as in `~:name`".to_owned(),
            };
            self.asm.unknown("name", name, []).help(help)
        })
    }

    /// The tokens of a line, with names replaced. A statement that is just a call is assembled here, and has none.
    fn tokens(&mut self, line: Word, origin: Origin, context: Context) -> Parsed<Vec<Token>> {
        let mut expander = LineExpander { text: Cow::Borrowed(line.text), at: 0, line: line.span, open: Vec::new() };
        let (mut tokens, mut brackets) = (Vec::new(), 0);
        while expander.has_more() {
            let (rest, span) = (expander.rest(), |length| expander.span(length));
            Diagnostic::check_words(tokens.len(), line.span)?;
            let (name, after) = split_name(rest);
            let (kind, length) = if name.text.starts_with(|c: char| !c.is_ascii_digit()) {
                match self.names.get(name.text).map(|(definition, _)| definition.clone()) {
                    None => (TokenKind::Name(name.text.into()), name.text.len()),
                    Some(Definition::Token(kind)) => (self.charged(kind, origin)?, name.text.len()),
                    Some(Definition::Macro(_)) if context == Context::Alias => {
                        return Err(Diagnostic::new(span(name.text.len()), "an alias cannot hold a macro call"));
                    }
                    Some(Definition::Macro(callee)) => {
                        let at_name = |error: Diagnostic| error.at(span(name.text.len()));
                        let (arguments, beyond) = callee.arguments(name, after).map_err(at_name)?;
                        let site = span(rest.text.len() - beyond.text.len());
                        let depth = self.deeper(origin.depth + expander.open.len(), site)?;
                        if context == Context::Statement && tokens.is_empty() && beyond.trim().text.is_empty() {
                            self.call(&callee, &arguments, site, Origin { depth, ..origin })?;
                            break;
                        }
                        let text = self.inline(&callee, &arguments, beyond.text, site)?;
                        expander.replace(text, beyond.text.len(), site);
                        continue;
                    }
                }
            } else {
                token::lex(rest, brackets > 0).map_err(|error| expander.blame(error))?
            };
            brackets += i32::from(kind == TokenKind::Symbol("(")) - i32::from(kind == TokenKind::Symbol(")"));
            tokens.push(Token { kind, span: span(length) });
            expander.at += length;
        }
        Ok(tokens)
    }

    /// An alias can make a long label appear any number of times, so that counts as expansion.
    fn charged(&mut self, kind: TokenKind, origin: Origin) -> Parsed<TokenKind> {
        if let TokenKind::Label(name) | TokenKind::Reference(_, name) = &kind {
            self.calls.charge(name.len(), origin.span)?;
        }
        Ok(kind)
    }

    fn deeper(&mut self, depth: usize, site: Span) -> Parsed<usize> {
        self.is_unwinding = depth == DEPTH;
        if self.is_unwinding {
            return Err(Diagnostic::new(site, format!("macro calls nest deeper than the limit of {DEPTH}")));
        }
        Ok(depth + 1)
    }

    /// Assembles the lines that a call gives.
    fn call(&mut self, callee: &Macro, arguments: &[Word], site: Span, caller: Origin) -> Parsed<()> {
        let call = Some(self.calls.enter(if caller.call.is_some() { caller.span } else { site }, caller.call)?);
        for template in &callee.body {
            self.calls.charge(template.work(arguments), site)?;
            let (text, origin) = (template.fill(arguments), Origin { span: template.span, call, ..caller });
            if let Err(error) = self.statement(Word { text: &text, span: template.span }.trim(), origin) {
                self.asm.error(origin.locate(&self.calls, error, Some(&text)));
            }
            if self.is_unwinding || self.asm.has_stopped() {
                break;
            }
        }
        Ok(())
    }

    /// The text of a call within a line, with the rest of that line after it.
    fn inline(&mut self, callee: &Macro, arguments: &[Word], beyond: &str, site: Span) -> Parsed<String> {
        if callee.is_block {
            let error = Diagnostic::new(site, "the call of a block macro must be alone on its line");
            return Err(error.note(callee.name, "defined here"));
        }
        let template = callee.body.first();
        self.calls.charge(template.map_or(0, |template| template.work(arguments)) + beyond.len(), site)?;
        Ok(template.map(|template| template.fill(arguments)).unwrap_or_default() + " " + beyond)
    }
}

fn expect_end(extra: Word) -> Parsed<()> {
    extra.first_word().map_or(Ok(()), |(word, _)| Err(Diagnostic::expected("the end of the line", word)))
}

/// What is left of a line in which calls are being replaced by their text.
struct LineExpander<'t> {
    text: Cow<'t, str>,
    at: usize,
    line: Span,
    /// For each call whose text is being read, how many bytes follow that text, and the outermost call's place.
    open: Vec<(usize, Span)>,
}

impl LineExpander<'_> {
    /// Moves to the next token, if there is one.
    fn has_more(&mut self) -> bool {
        let left = self.text[self.at..].trim_start_matches(is_blank).len();
        self.at = self.text.len() - left;
        while self.open.pop_if(|(following, _)| left <= *following).is_some() {}
        left > 0
    }

    fn rest(&self) -> Word<'_> {
        let text = &self.text[self.at..];
        let start = self.line.end.saturating_sub(text.len() as u32).max(self.line.start);
        Word { text, span: Span { start, ..self.line } }
    }

    /// The place of the next `length` bytes, or of the call that made them.
    fn span(&self, length: usize) -> Span {
        self.open.first().map_or_else(|| self.rest().split_at(length).0.span, |&(_, site)| site)
    }

    fn replace(&mut self, text: String, following: usize, site: Span) {
        (self.text, self.at) = (Cow::Owned(text), 0);
        self.open.push((following, site));
    }

    fn blame(&self, error: Diagnostic) -> Diagnostic {
        let call = self.open.first().map_or(error.span(), |&(_, site)| site);
        error.at(call)
    }
}
