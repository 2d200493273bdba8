//! FAL's words, macros and definitions: all that happens to a line before it is an instruction.

use std::collections::HashMap;

use crate::kit::text::counted;
use crate::kit::{Assembly, Diagnostic, MacroCall, MacroCalls, Parsed, Span, Word, limits, number};

/// Calls within calls.
const DEPTH: usize = 1000;

struct Macro<'a> {
    name: Word<'a>,
    parameters: usize,
    /// Its lines, without comments.
    body: Vec<Word<'a>>,
    /// It has been reported, so its calls are passed over.
    is_broken: bool,
}

/// All macros of a source, in the order written.
#[derive(Default)]
pub struct Macros<'a> {
    all: Vec<Macro<'a>>,
    by_name: HashMap<&'a str, usize>,
}

pub fn is_punctuation(c: char) -> bool {
    matches!(c, '[' | ']' | ',' | ':')
}

pub fn is_numeric_label(name: &str) -> bool {
    matches!(name.as_bytes(), [b'0'..=b'9'])
}

fn words(line: Word) -> Parsed<Vec<Word>> {
    let words: Vec<_> = line.tokens(is_punctuation).take(limits::WORDS + 1).collect();
    Diagnostic::check_words(words.len(), line.span).map(|()| words)
}

fn starts_with(line: Word, directive: &str) -> bool {
    line.text.starts_with('#') && line.tokens(is_punctuation).take(1).any(|w| w.text.eq_ignore_ascii_case(directive))
}

impl<'a> Macros<'a> {
    /// Takes the macros out of `text`, and gives the other lines that are not blank.
    pub fn collect(&mut self, asm: &mut Assembly, text: Word<'a>) -> Vec<Word<'a>> {
        let code = |line: Word<'a>| line.split_where(|c| c == ';').0.trim();
        let mut lines = text.filled_lines().map(code).filter(|line| !line.text.is_empty());
        let mut plain = Vec::new();
        while let Some(line) = lines.next().filter(|_| !asm.has_stopped()) {
            if starts_with(line, "#macro") {
                let body = body(asm, line, &mut lines);
                let defined = self.define(asm, line, body);
                asm.check(defined);
            } else if starts_with(line, "#endm") {
                asm.error(Diagnostic::new(line.span, "`#endm` has no `#macro` before it"));
            } else {
                plain.push(line);
            }
        }
        self.refuse_recursion(asm);
        plain
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.all.iter().map(|one| one.name.text)
    }

    pub fn contains(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    fn define(&mut self, asm: &mut Assembly, header: Word<'a>, body: Vec<Word<'a>>) -> Parsed<()> {
        let usage = "write `#macro NAME COUNT`, where COUNT is the number of arguments";
        let [_, name, count] = words(header)?[..] else {
            return Err(Diagnostic::new(header.span, "`#macro` takes a name and a count").help(usage));
        };
        let parameters = number::with_underscores(count.text).and_then(|(count, _)| usize::try_from(count).ok());
        let parameters = parameters.ok_or_else(|| Diagnostic::expected("a count", count).help(usage))?;
        asm.recognise();
        let index = *self.by_name.entry(name.text).or_insert(self.all.len());
        if let Some(first) = self.all.get(index) {
            return Err(Diagnostic::redefined(name, first.name.span));
        }
        self.all.push(Macro { name, parameters, body, is_broken: false });
        Ok(())
    }

    /// A depth-first search of which macro mentions which. It keeps its own stack, since a chain may be very long.
    fn refuse_recursion(&mut self, asm: &mut Assembly) {
        #[derive(Clone, Copy)]
        enum Visit {
            New,
            OnPathAt(usize),
            Done,
        }
        let mentions = |one: &Macro| -> Vec<(usize, Span)> {
            let words = one.body.iter().flat_map(|line| line.tokens(is_punctuation));
            words.filter_map(|word| Some((*self.by_name.get(word.text)?, word.span))).collect()
        };
        let mut mentions: Vec<_> = self.all.iter().map(|one| mentions(one).into_iter()).collect();
        let mut visits = vec![Visit::New; self.all.len()];
        for root in 0..self.all.len() {
            // Each macro on the path, with the mention that led to it.
            let mut path = vec![(root, Span::default())];
            while let Some(&(current, _)) = path.last().filter(|_| !asm.has_stopped()) {
                visits[current] = Visit::OnPathAt(path.len() - 1);
                match mentions[current].next().map(|(next, span)| (visits[next], next, span)) {
                    None => {
                        visits[current] = Visit::Done;
                        path.pop();
                    }
                    Some((Visit::New, next, span)) => path.push((next, span)),
                    Some((Visit::OnPathAt(start), next, span)) if !self.all[next].is_broken => {
                        asm.error(self.cycle(&path[start..], span));
                        for &(index, _) in &path[start..] {
                            self.all[index].is_broken = true;
                        }
                    }
                    Some(_) => {}
                }
            }
        }
    }

    /// The error for a cycle, at the macro on it that was defined first. `closing` is the mention that completes it.
    fn cycle(&self, path: &[(usize, Span)], closing: Span) -> Diagnostic {
        let name = self.all[path.iter().map(|&(index, _)| index).min().unwrap_or(0)].name;
        let error = Diagnostic::new(name.span, format!("the macro {} leads back to itself", name.quoted()));
        let error = error.help("a body may not even mention a macro that leads back to it");
        if path.len() == 1 {
            return error.at(closing);
        }
        error.notes(path[1..].iter().map(|&(_, span)| span).chain([closing]), "through this")
    }
}

/// Takes the lines of a macro, up to its `#endm`.
fn body<'a>(asm: &mut Assembly, header: Word, lines: &mut impl Iterator<Item = Word<'a>>) -> Vec<Word<'a>> {
    let mut body = Vec::new();
    for line in lines {
        let mut words = line.tokens(is_punctuation);
        let label = words.next().filter(|_| words.next().is_some_and(|second| second.text == ":"));
        if starts_with(line, "#endm") {
            return body;
        } else if starts_with(line, "#macro") {
            let error = Diagnostic::new(line.span, "a macro cannot be defined inside another");
            asm.error(error.note(header.span, "this one has had no `#endm`"));
        } else if let Some(label) = label.filter(|label| !is_numeric_label(label.text)) {
            let help = "use a numeric label, such as `1:` with `1b` or `1f`";
            asm.error(Diagnostic::new(label.span, "a macro cannot define a symbolic label").help(help));
        } else {
            body.push(line);
        }
    }
    asm.error(Diagnostic::new(header.span, "this macro has no `#endm`"));
    body
}

/// A call whose body is being read.
struct Expansion<'m, 'a> {
    call: MacroCall,
    /// The macro's name, then the arguments.
    words: Vec<Word<'a>>,
    lines: std::slice::Iter<'m, Word<'a>>,
}

/// Gives the lines of a source with their macros expanded and their definitions applied.
pub struct Expander<'m, 'a> {
    macros: &'m Macros<'a>,
    plain: std::vec::IntoIter<Word<'a>>,
    frames: Vec<Expansion<'m, 'a>>,
    definitions: HashMap<&'a str, &'a str>,
    pub calls: MacroCalls,
}

impl<'m, 'a> Expander<'m, 'a> {
    pub fn new(macros: &'m Macros<'a>, plain: Vec<Word<'a>>) -> Self {
        let (frames, definitions, calls) = Default::default();
        Expander { macros, plain: plain.into_iter(), frames, definitions, calls }
    }

    /// The words of the next line, at least one, and the call that made it.
    pub fn next(&mut self, asm: &mut Assembly) -> Option<(Vec<Word<'a>>, Option<MacroCall>)> {
        while !asm.has_stopped() {
            let (line, call) = match self.frames.last_mut().map(|frame| (frame.lines.next(), frame.call)) {
                Some((Some(&line), call)) => (line, Some(call)),
                Some((None, _)) => {
                    self.frames.pop();
                    continue;
                }
                None => (self.plain.next()?, None),
            };
            match self.line(asm, line, call) {
                Ok(Some(words)) => return Some((words, call)),
                Ok(None) => {}
                Err(error) => self.report(asm, error, call),
            }
        }
        None
    }

    /// Reports an error in text that `call` made, with the calls that led there.
    pub fn report(&self, asm: &mut Assembly, error: Diagnostic, call: Option<MacroCall>) {
        let is_in_body = self.calls.outermost(call) != Some(error.span());
        asm.error(error.notes(self.calls.sites(call.filter(|_| is_in_body)), "in this macro call"));
    }

    /// The words of a line, after arguments and definitions. A call or a `#def` is carried out, and has none.
    fn line(&mut self, asm: &mut Assembly, line: Word<'a>, call: Option<MacroCall>) -> Parsed<Option<Vec<Word<'a>>>> {
        let mut words = words(line)?;
        let blamed = self.calls.outermost(call).unwrap_or(line.span);
        if let Some(frame) = self.frames.last() {
            words.iter_mut().try_for_each(|word| substitute(word, &frame.words))?;
            self.calls.charge(words.iter().map(|word| word.text.len()).sum::<usize>() + line.text.len(), blamed)?;
        }
        if let Some(&index) = self.macros.by_name.get(words[0].text) {
            return self.enter(&self.macros.all[index], words, line.span, call).map(|()| None);
        }
        for word in &mut words {
            if let Some(&text) = self.definitions.get(word.text) {
                self.calls.charge(text.len(), blamed)?;
                word.text = text;
            }
        }
        if !words[0].text.eq_ignore_ascii_case("#def") {
            return Ok(Some(words));
        }
        asm.recognise();
        let [_, name, value] = words[..] else {
            return Err(Diagnostic::new(line.span, "`#def` takes exactly two words").help("write `#def NAME WORD`"));
        };
        if let Some(word) = [name, value].into_iter().find(|word| matches!(word.text, "[" | "]" | ",")) {
            return Err(Diagnostic::expected("a word", word).help("brackets and commas cannot be in a definition"));
        }
        self.definitions.insert(name.text, value.text);
        Ok(None)
    }

    /// Begins a call, so that the next lines come from the callee's body.
    fn enter(
        &mut self,
        callee: &'m Macro<'a>,
        words: Vec<Word<'a>>,
        site: Span,
        parent: Option<MacroCall>,
    ) -> Parsed<()> {
        if words.len() - 1 != callee.parameters {
            let takes = counted(callee.parameters, "argument");
            let message = format!("the macro {} takes {takes}, but has {}", words[0].quoted(), words.len() - 1);
            let has_punctuation = words.iter().any(|word| word.text.starts_with(is_punctuation));
            let hint = has_punctuation.then_some("in a macro call, each comma and bracket counts as an argument");
            return Err(Diagnostic::new(site, message).hint(hint).note(callee.name.span, "defined here"));
        }
        if self.frames.len() == DEPTH {
            let outermost = self.calls.outermost(parent).unwrap_or(site);
            self.frames.clear();
            return Err(Diagnostic::new(outermost, format!("macro calls nest deeper than the limit of {DEPTH}")));
        }
        if !callee.is_broken {
            self.frames.push(Expansion { call: self.calls.enter(site, parent)?, words, lines: callee.body.iter() });
        }
        Ok(())
    }
}

/// Replaces `$0`, `$1` and so on by their arguments. The word keeps its span, because errors belong to the body.
fn substitute<'a>(word: &mut Word<'a>, call: &[Word<'a>]) -> Parsed<()> {
    let Some(digits) = word.text.strip_prefix('$') else { return Ok(()) };
    let index = number::digits(digits, 10).and_then(|index| usize::try_from(index).ok());
    let argument = index.and_then(|index| call[1..].get(index)).ok_or_else(|| {
        let message = format!("the macro {} has no argument {}", call[0].quoted(), word.quoted());
        Diagnostic::new(word.span, message).label(match call.len() - 1 {
            0 => "it takes none".to_owned(),
            count => format!("must be $0 to ${}", count - 1),
        })
    })?;
    word.text = argument.text;
    Ok(())
}
