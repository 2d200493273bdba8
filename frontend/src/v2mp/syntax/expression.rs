//! From tokens to arguments: expressions are evaluated, and selectors are joined to their labels.

use std::rc::Rc;

use super::token::{Token, TokenKind};
use crate::kit::{Diagnostic, Parsed, Span, limits};

/// The binary operators, the loosest first.
const LEVELS: [&[&str]; 6] = [&["|"], &["^"], &["&"], &["<<", ">>"], &["+", "-"], &["*", "/", "%"]];

/// Makes the error for a name that is not defined.
pub type Unknown<'a> = &'a dyn Fn(&str, Span) -> Diagnostic;

/// One token for each argument: a number, a label or a reference.
pub fn arguments(tokens: &[Token], unknown: Unknown) -> Parsed<Vec<Token>> {
    let mut parser = Parser { rest: tokens, last: Span::default(), depth: 0, unknown };
    let mut arguments = Vec::with_capacity(tokens.len());
    while let Some(first) = parser.rest.first() {
        arguments.push(Token { kind: parser.argument(first)?, span: first.span.to(parser.last) });
    }
    Ok(arguments)
}

struct Parser<'a> {
    rest: &'a [Token],
    /// The latest token taken.
    last: Span,
    depth: usize,
    unknown: Unknown<'a>,
}

impl<'a> Parser<'a> {
    fn take(&mut self) -> Option<&'a TokenKind> {
        let token = self.rest.split_off_first()?;
        self.last = token.span;
        Some(&token.kind)
    }

    fn argument(&mut self, first: &Token) -> Parsed<TokenKind> {
        match first.kind {
            TokenKind::Symbol(_) | TokenKind::Name(_) => self.operand().map(TokenKind::Number),
            TokenKind::Selector(selector) => match self.take().and_then(|_| self.take()) {
                Some(TokenKind::Label(name)) => Ok(TokenKind::Reference(selector, Rc::clone(name))),
                _ => Err(Diagnostic::new(first.span.to(self.last), "expected a label after this selector")
                    .help("a label is written with a colon, as in `~:loop`")),
            },
            TokenKind::Number(_) | TokenKind::Label(_) | TokenKind::Reference(..) => {
                Ok(self.take().unwrap_or(&first.kind).clone())
            }
        }
    }

    fn operand(&mut self) -> Parsed<i32> {
        if self.depth > limits::EXPRESSION_DEPTH {
            return Err(Diagnostic::past_limit(self.last, "the nesting of this expression", limits::EXPRESSION_DEPTH));
        }
        self.depth += 1;
        let value = match self.take() {
            Some(TokenKind::Number(value)) => *value,
            Some(TokenKind::Symbol("+")) => self.operand()?,
            Some(TokenKind::Symbol("-")) => self.operand()?.wrapping_neg(),
            Some(TokenKind::Symbol("~")) => !self.operand()?,
            Some(TokenKind::Symbol("(")) => self.bracketed()?,
            Some(TokenKind::Name(name)) => return Err((self.unknown)(name, self.last)),
            Some(TokenKind::Symbol(_)) | None => return Err(Diagnostic::new(self.last, "a number is missing here")),
            Some(_) => return Err(Diagnostic::new(self.last, "an expression cannot hold a label")),
        };
        self.depth -= 1;
        Ok(value)
    }

    fn bracketed(&mut self) -> Parsed<i32> {
        let opening = self.last;
        let value = self.binary(0)?;
        match self.take() {
            Some(TokenKind::Symbol(")")) => Ok(value),
            Some(_) => Err(Diagnostic::new(self.last, "expected an operator or `)`")),
            None => Err(Diagnostic::new(opening, "this bracket is not closed")),
        }
    }

    /// An operand, and the operators after it that are at least as tight as `loosest`.
    fn binary(&mut self, loosest: usize) -> Parsed<i32> {
        let mut left = self.operand()?;
        while let Some(&Token { kind: TokenKind::Symbol(operator), span }) = self.rest.first()
            && let Some(level) = (loosest..LEVELS.len()).find(|&level| LEVELS[level].contains(&operator))
        {
            self.take();
            let right = self.binary(level + 1)?;
            left = apply(operator, left, right, span.to(self.last))?;
        }
        Ok(left)
    }
}

fn apply(operator: &str, left: i32, right: i32, span: Span) -> Parsed<i32> {
    Ok(match operator {
        "/" | "%" if right == 0 => return Err(Diagnostic::new(span, "division by zero")),
        "<<" | ">>" if !(0..32).contains(&right) => {
            return Err(Diagnostic::out_of_range(span, format_args!("the shift count {right}"), &(0..=31)));
        }
        "|" => left | right,
        "^" => left ^ right,
        "&" => left & right,
        "<<" => left << right,
        ">>" => left >> right,
        "+" => left.wrapping_add(right),
        "-" => left.wrapping_sub(right),
        "*" => left.wrapping_mul(right),
        "/" => left.wrapping_div(right),
        _ => left.wrapping_rem(right),
    })
}
