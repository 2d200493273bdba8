//! The words of one line of IR, and errors that point at them.

use crate::{Layout, Reg, SpaceId, Ty};

/// Why a text is not IR.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{line}:{column}: {message}")]
pub struct ParseError {
    /// The line, counted from 1.
    pub line: usize,
    /// The character in it, counted from 1.
    pub column: usize,
    /// What is wrong there.
    pub message: String,
}

pub(super) type Parsed<T> = Result<T, ParseError>;

/// A word or a sign. Its text is empty at the end of a line.
#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    line: usize,
    column: usize,
}

impl Token<'_> {
    pub fn error(self, message: impl Into<String>) -> ParseError {
        ParseError { line: self.line, column: self.column, message: message.into() }
    }

    pub fn expected(self, what: &str) -> ParseError {
        match self.text {
            "" => self.error(format!("expected {what}")),
            text => self.error(format!("expected {what}, not `{}`", text.escape_debug())),
        }
    }

    /// An unsigned number that fits `T`.
    pub fn number<T: TryFrom<i128>>(self, what: &str) -> Parsed<T> {
        integer(self.text).and_then(|number| T::try_from(number).ok()).ok_or_else(|| self.expected(what))
    }

    /// The bits of a signed or unsigned number that fits `ty`.
    pub fn bits(self, ty: Ty) -> Parsed<u64> {
        let fitting = -i128::from(ty.sign_bit())..=i128::from(ty.mask());
        let number = integer(self.text).filter(|number| fitting.contains(number));
        Ok(number.ok_or_else(|| self.expected(&format!("a number that fits {ty}")))? as u64 & ty.mask())
    }

    pub fn register(self, layout: &Layout) -> Parsed<Reg> {
        layout.regs().find(|&reg| layout.register(reg).name == self.text).ok_or_else(|| self.expected("a register"))
    }

    pub fn space(self, layout: &Layout) -> Parsed<SpaceId> {
        layout.space_ids().find(|&id| layout.space(id).name == self.text).ok_or_else(|| self.expected("a space"))
    }

    pub fn ty(self) -> Parsed<Ty> {
        self.one_of([Ty::I1, Ty::I8, Ty::I16, Ty::I32, Ty::I64]).ok_or_else(|| self.expected("a type"))
    }

    /// The choice that is printed as this word.
    pub fn one_of<T: ToString>(self, choices: impl IntoIterator<Item = T>) -> Option<T> {
        choices.into_iter().find(|choice| choice.to_string() == self.text)
    }

    /// The parts before and after the first `separator`.
    pub fn split(self, separator: &str) -> Option<(Self, Self)> {
        let (before, after) = self.text.split_once(separator)?;
        let column = self.column + before.len() + separator.len();
        Some((Token { text: before, ..self }, Token { text: after, column, ..self }))
    }
}

/// A number in decimal, or in hexadecimal or binary after `0x` or `0b`.
pub(super) fn integer(text: &str) -> Option<i128> {
    let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let (radix, digits) = match text.split_at_checked(2) {
        Some(("0x", digits)) => (16, digits),
        Some(("0b", digits)) => (2, digits),
        _ => (10, text),
    };
    Some(sign * i128::try_from(u128::from_str_radix(digits, radix).ok()?).ok()?)
}

/// What is left of a line. A comment, from `;` on, is no part of it.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    rest: &'a str,
    number: usize,
    column: usize,
}

impl<'a> Line<'a> {
    /// The lines of `text` that are not blank.
    pub fn all(text: &'a str) -> impl Iterator<Item = Line<'a>> {
        let code = |line: &'a str| line.split_once(';').map_or(line, |(code, _)| code).trim_end();
        let lines = (1..).zip(text.lines()).map(move |(number, line)| Line { rest: code(line), number, column: 1 });
        lines.filter(|line| !line.is_empty())
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn take(&mut self) -> Token<'a> {
        let is_in_word = |c: char| c.is_ascii_alphanumeric() || "_.-/".contains(c);
        let start = self.rest.trim_start();
        let column = self.column + self.rest.chars().take_while(|c| c.is_whitespace()).count();
        let len = match start.chars().next() {
            Some(first) if !is_in_word(first) => first.len_utf8(),
            _ => start.find(|c| !is_in_word(c)).unwrap_or(start.len()),
        };
        let (text, rest) = start.split_at(len);
        self.rest = rest;
        self.column = column + text.chars().count();
        Token { text, line: self.number, column }
    }

    pub fn peek(&self) -> Token<'a> {
        let mut copy = *self;
        copy.take()
    }

    /// Takes the next token if it is `text`.
    pub fn accept(&mut self, text: &str) -> bool {
        let is_next = self.peek().text == text;
        if is_next {
            self.take();
        }
        is_next
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.accept(text) { Ok(()) } else { Err(self.peek().expected(&format!("`{text}`"))) }
    }

    /// Items between brackets.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect("(")?;
        let mut items = Vec::new();
        while !self.is_empty() && self.peek().text != ")" {
            items.push(item(self)?);
        }
        self.expect(")")?;
        Ok(items)
    }

    /// One token between brackets.
    pub fn argument(&mut self) -> Parsed<Token<'a>> {
        self.expect("(")?;
        let token = self.take();
        self.expect(")")?;
        Ok(token)
    }

    pub fn finish(self) -> Parsed<()> {
        if self.is_empty() { Ok(()) } else { Err(self.peek().expected("the end of the line")) }
    }
}
