//! Shorthand's numbers, labels, symbols and aliases.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use crate::kit::{Assembly, Diagnostic, Parsed, Span, Word, number};

/// What a name is defined as.
#[derive(Clone, Copy)]
pub enum Definition {
    /// A register, which is checked only where it is used.
    Alias(Option<u8>),
    Label(Destination),
    Symbol(Destination),
}

/// Where a name points, and how many registers a call to it adds. Either may be out of range until it is encoded.
#[derive(Clone, Copy, Default)]
pub struct Destination {
    pub address: i128,
    pub count: i128,
}

/// The definitions that count at one point of a source.
#[derive(Default)]
pub struct Names<'a> {
    aliases: HashMap<&'a str, (Option<u8>, Span)>,
    places: HashMap<&'a str, (Definition, Span)>,
}

fn value(text: &str) -> Option<i128> {
    number::with_underscores(text).filter(|&(_, radix)| radix != 2).map(|(value, _)| value)
}

pub fn any_number(word: Word) -> Parsed<i128> {
    value(word.text).ok_or_else(|| {
        let help = match number::foreign(word.text) {
            Some(value) => format!("numbers are decimal or `0x` hex: write `{value}`"),
            None => "numbers are decimal or `0x` hex; a name or an expression cannot stand for one".to_owned(),
        };
        Diagnostic::expected("a number", word).help(help)
    })
}

/// The low byte of a number in `range`.
pub fn byte(word: Word, range: RangeInclusive<i128>) -> Parsed<u8> {
    let value = any_number(word)?;
    if range.contains(&value) {
        Ok(value as u8)
    } else {
        Err(Diagnostic::out_of_range(word.span, word.quoted(), &range))
    }
}

fn without_prefix(text: &str) -> &str {
    text.trim_start_matches(['r', 'R']).trim_start()
}

fn register_number(digits: &str) -> Option<i128> {
    if digits.is_empty() { Some(0) } else { value(digits) }
}

fn nibble(value: i128) -> Option<u8> {
    u8::try_from(value).ok().filter(|&value| value < 16)
}

impl Definition {
    /// What follows a `=`.
    pub fn parse(text: Word) -> Parsed<Definition> {
        if let Some(at) = text.text.find('=') {
            return Err(Diagnostic::new(text.split_at(at).1.span, "a definition has only one `=`"));
        }
        if let Some((address, count)) = text.split_once(',') {
            let (address, count) = (any_number(address.trim())?, any_number(count.trim())?);
            return Ok(Definition::Symbol(Destination { address, count }));
        }
        if text.text.starts_with(['r', 'R']) {
            return Ok(Definition::Alias(register_number(without_prefix(text.text)).and_then(nibble)));
        }
        let address = if text.text.is_empty() { Some(0) } else { value(text.text) };
        let help = "one name cannot stand for another";
        let address = address.ok_or_else(|| Diagnostic::expected("a register or a number", text).help(help))?;
        Ok(Definition::Symbol(Destination { address, count: 0 }))
    }
}

impl<'a> Names<'a> {
    /// Replaces any definition of the same sort.
    pub fn define(&mut self, name: Word<'a>, definition: Definition) {
        if let Definition::Alias(register) = definition {
            self.aliases.insert(name.text, (register, name.span));
        } else {
            self.places.insert(name.text, (definition, name.span));
        }
    }

    pub fn place(&self, name: &str) -> Option<(Destination, Span)> {
        match self.places.get(name)? {
            &(Definition::Label(place) | Definition::Symbol(place), span) => Some((place, span)),
            (Definition::Alias(_), _) => None,
        }
    }

    pub fn target(&self, asm: &Assembly, word: Word) -> Parsed<(Destination, Span)> {
        self.place(word.text).ok_or_else(|| match value(word.text) {
            Some(_) => Diagnostic::expected("a label", word)
                .help(format!("a target is never a number: define `there = {}` and name that", word.text)),
            None => asm.unknown("label", word, self.places.keys().copied()),
        })
    }

    pub fn register(&self, asm: &Assembly, word: Word) -> Parsed<u8> {
        let is_plain = word.text.strip_prefix(['r', 'R']).is_some_and(|rest| number::digits(rest, 10).is_some());
        let bare = without_prefix(word.text);
        let exact = self.aliases.get(word.text).filter(|_| !is_plain);
        if let Some(&(register, defined)) = exact.or_else(|| self.aliases.get(bare)) {
            let message = || format!("the alias {} is not a register", word.quoted());
            let bad = || Diagnostic::new(word.span, message()).label("must be r0 to r15").note(defined, "defined here");
            return register.ok_or_else(bad);
        }
        let symbol = || match self.places.get(word.text)? {
            (Definition::Symbol(place), _) => Some(place.address),
            _ => None,
        };
        let Some(number) = register_number(bare).or_else(symbol) else {
            let help = "the registers are r0 to r15, and `name = r1` gives one a name";
            let hint = asm.did_you_mean(word, self.aliases.keys().copied()).unwrap_or_else(|| help.to_owned());
            return Err(Diagnostic::expected("a register", word).help(hint));
        };
        let what = || format!("the register {}", word.quoted());
        nibble(number).ok_or_else(|| Diagnostic::out_of_range(word.span, what(), &("r0"..="r15")))
    }
}
