//! Reading the values of options.

use std::num::NonZero;

use clap::builder::{PossibleValuesParser, TypedValueParser};
pub use davit_batch::address;
use davit_batch::job::{Event, Expect, Load, Span};
pub use davit_batch::job::{Labelled, put_load, put_read, put_set};
pub use davit_batch::number::parse as number;
use davit_difftest::Candidate;
use davit_engine::Engine;
use davit_frontend::{Dialect, Machine};

pub fn count(text: &str) -> Result<NonZero<usize>, String> {
    NonZero::new(number(text)?).ok_or_else(|| "it must be at least 1".to_owned())
}

fn split<'a>(text: &'a str, separator: char, example: &str) -> Result<(&'a str, &'a str), String> {
    text.split_once(separator).ok_or_else(|| format!("write it like {example}"))
}

pub fn set(text: &str) -> Result<Labelled<(String, i64)>, String> {
    let (name, value) = split(text, '=', "A=5")?;
    Ok(Labelled::new(value.parse()?, |value| (name.trim().to_owned(), value)))
}

pub fn load(text: &str) -> Result<Labelled<Load>, String> {
    let (at, file) = split(text, '=', "0x2000=input.bin")?;
    Ok(Labelled::new(at.parse()?, |at| Load::File { at, file: file.into() }))
}

pub fn span(text: &str) -> Result<Labelled<Span>, String> {
    // From the right, since a label may have a colon.
    let (at, len) = text.rsplit_once(':').ok_or("write it like 0x3000:16")?;
    let len = number(len)?;
    Ok(Labelled::new(at.parse()?, |at| Span { at, len }))
}

pub fn event(text: &str) -> Result<Event, String> {
    const EXAMPLE: &str = "500:1=1 for an input, or 500:irq=1 for an interrupt";
    let (step, change) = split(text, ':', EXAMPLE)?;
    Ok(match split(change, '=', EXAMPLE)? {
        ("irq", line) => Event::Irq { step: number(step)?, irq: number(line)? },
        (input, value) => Event::Input { step: number(step)?, input: number(input)?, value: number(value)? },
    })
}

pub fn expect(json: &str) -> serde_json::Result<Box<Expect>> {
    serde_json::from_str(json)
}

/// A machine's name, made lower case.
pub fn machine() -> impl TypedValueParser<Value = String> {
    PossibleValuesParser::new(Machine::ALL.map(Machine::name)).map(|name| name.to_ascii_lowercase())
}

/// One of `choices`, by name.
pub fn choice<T: Copy + Send + Sync>(choices: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(choices.iter().map(|&(name, _)| name));
    names.try_map(|given| choices.iter().find(|(name, _)| *name == given).map(|&(_, value)| value).ok_or("unknown"))
}

pub const DIALECTS: &[(&str, Dialect)] = &[("manual", Dialect::Manual), ("original", Dialect::Original)];

pub const ENGINES: &[(&str, Engine)] =
    &[("auto", Engine::Auto), ("reference", Engine::Reference), ("ir", Engine::Ir), ("jit", Engine::Jit)];

/// What can be checked: the engines, the code of `davit compile`, and the lanes of `davit sweep`.
pub const CANDIDATES: &[(&str, Candidate)] = &[
    ("reference", Candidate::Engine(Engine::Reference)),
    ("ir", Candidate::Engine(Engine::Ir)),
    ("jit", Candidate::Engine(Engine::Jit)),
    ("auto", Candidate::Engine(Engine::Auto)),
    ("aot", Candidate::Aot),
    ("lanes", Candidate::Lanes),
];

/// Those of them that can be timed on one run.
pub const CONTENDERS: &[(&str, Candidate)] = CANDIDATES.split_at(CANDIDATES.len() - 1).0;
