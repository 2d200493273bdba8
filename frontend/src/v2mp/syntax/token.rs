//! V2MP's comments and tokens.

use std::rc::Rc;

use crate::kit::number::{self, is_identifier_char};
use crate::kit::text::is_blank;
use crate::kit::{Assembly, Diagnostic, Parsed, Span, Word};

/// Which part of a label's address an argument is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selector {
    /// `<`.
    High,
    /// `>`.
    Low,
    /// `~`: words from the next instruction.
    Offset,
    /// `~+`: the same without its sign.
    Distance,
}

/// What a token is, once names have been replaced.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Number(i32),
    /// A word that the preprocessor does not know, which may be a mnemonic.
    Name(Rc<str>),
    Label(Rc<str>),
    Selector(Selector),
    Reference(Selector, Rc<str>),
    /// An operator or a bracket.
    Symbol(&'static str),
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

/// The text up to any NUL, with each byte of a comment turned into a space. Positions stay as they were, and a comment
/// across lines joins them.
pub fn without_comments(asm: &mut Assembly, text: Word) -> String {
    let (mut rest, ignored) = text.split_where(|c| c == '\0');
    if ignored.text.contains(|c| c != '\0' && !is_blank(c)) {
        asm.warn(Diagnostic::new(ignored.split_at(1).0.span, "this NUL ends the file, so what follows it is ignored"));
    }
    let mut code = String::with_capacity(rest.text.len());
    while !rest.text.is_empty() {
        let (before, from_slash) = rest.split_where(|c| c == '/');
        code.push_str(before.text);
        let comment = match from_slash.text.as_bytes() {
            [b'/', b'/', ..] => from_slash.text.find('\n').unwrap_or(from_slash.text.len()),
            // The search starts at the star, so `/*/` is a whole comment.
            [b'/', b'*', ..] => from_slash.text[1..].find("*/").map_or_else(
                || {
                    let opening = from_slash.split_at(2).0.span;
                    asm.warn(Diagnostic::new(opening, "this comment has no `*/`, so it runs to the end of the file"));
                    from_slash.text.len()
                },
                |star| star + 3,
            ),
            _ => 0,
        };
        let taken;
        (taken, rest) = from_slash.split_at(comment.max(1).min(from_slash.text.len()));
        if comment == 0 { code.push_str(taken.text) } else { code.extend(std::iter::repeat_n(' ', comment)) }
    }
    code
}

/// The name that `text` starts with, which may be empty, and the rest.
pub fn split_name(text: Word) -> (Word, Word) {
    text.split_where(|c| !is_identifier_char(c))
}

/// The name after any blanks, and the rest.
pub fn expect_name<'a>(text: Word<'a>, what: &str) -> Parsed<(Word<'a>, Word<'a>)> {
    let (name, rest) = split_name(text.trim());
    if number::is_identifier(name.text) {
        return Ok((name, rest));
    }
    let help = "a name is a letter or `_`, followed by letters, digits and `_`";
    Err(Diagnostic::expected(what, text.trim().split_where(is_blank).0).help(help))
}

const SELECTORS: [(&str, Selector); 5] = [
    ("~+", Selector::Distance),
    ("+~", Selector::Distance),
    ("~", Selector::Offset),
    ("<", Selector::High),
    (">", Selector::Low),
];

const SYMBOLS: [&str; 13] = ["(", ")", "<<", ">>", "+", "-", "~", "*", "/", "%", "&", "^", "|"];

/// The token that `text` starts with, unless that is a name, and its length. In brackets a sign is an operator.
pub fn lex(text: Word, in_brackets: bool) -> Parsed<(TokenKind, usize)> {
    let sign = usize::from(!in_brackets && text.text.starts_with(['+', '-']));
    if text.text[sign..].starts_with(|c: char| c.is_ascii_digit()) {
        let length = sign + split_name(text.split_at(sign).1).0.text.len();
        return Ok((TokenKind::Number(literal(text.split_at(length).0)?), length));
    }
    if let Some(after) = text.strip_prefix(':') {
        let name = split_name(after).0;
        if !number::is_identifier(name.text) {
            let help = "a label is written `:name`, where the name does not start with a digit";
            return Err(
                Diagnostic::new(text.split_at(1 + name.text.len()).0.span, "expected a name after `:`").help(help)
            );
        }
        return Ok((TokenKind::Label(name.text.into()), 1 + name.text.len()));
    }
    let selector = SELECTORS.iter().find(|(sign, _)| text.text.starts_with(sign));
    let symbol = SYMBOLS.iter().find(|&symbol| text.text.starts_with(symbol));
    match (symbol, selector) {
        (Some(&symbol), _) if in_brackets || symbol == "(" => Ok((TokenKind::Symbol(symbol), symbol.len())),
        (_, Some(&(sign, selector))) => Ok((TokenKind::Selector(selector), sign.len())),
        _ => Err(unexpected(text.split_at(text.text.ceil_char_boundary(1)).0, symbol.is_some())),
    }
}

fn unexpected(character: Word, is_operator: bool) -> Diagnostic {
    let help = match character.text {
        ")" => Some("no bracket is open"),
        "#" => Some("a directive must start a line and cannot come from a macro; a comment starts with `//`"),
        "{" => Some("`{name}` stands for an argument only in the body of a macro"),
        _ => is_operator.then_some("an expression goes in round brackets, as in `(-N)` or `(N * 2)`"),
    };
    let plain = Diagnostic::new(character.span, format!("unexpected {}", character.quoted())).hint(help);
    Diagnostic::foreign_habit(character, "//").filter(|_| help.is_none()).unwrap_or(plain)
}

fn literal(word: Word) -> Parsed<i32> {
    let (negative, unsigned) = number::split_sign(word.text);
    let (radix, digits) = number::split_radix(unsigned);
    let help = "a number is decimal, `0x` hex or `0b` binary";
    let magnitude = number::digits(digits, radix).ok_or_else(|| Diagnostic::expected("a number", word).help(help))?;
    let too_large = |_| Diagnostic::out_of_range(word.span, word.quoted(), &(-i64::MAX..=i64::MAX));
    let magnitude = i64::try_from(magnitude).map_err(too_large)?;
    Ok(if negative { -magnitude } else { magnitude } as i32)
}
