//! Reading the values of options.

use std::num::NonZero;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use davit_difftest::Candidate;
use davit_frontend::{Dialect, MACHINES};
use davit_runtime::engine::Engine;
use davit_runtime::job::{Event, Expect, Load, Span};

/// A whole number in decimal, as `1e6`, or in hex or binary after `0x` or `0b`. `_` may separate digits.
pub fn number<T: TryFrom<i128>>(text: &str) -> Result<T, String> {
    let plain = text.trim().replace('_', "").to_ascii_lowercase();
    let (sign, digits) = plain.strip_prefix('-').map_or((1, &*plain), |digits| (-1, digits));
    let in_radix = |digits: &str, radix| u128::from_str_radix(digits, radix).ok();
    let magnitude = match (digits.split_at_checked(2), digits.split_once('e')) {
        (Some(("0x", hex)), _) => in_radix(hex, 16),
        (Some(("0b", binary)), _) => in_radix(binary, 2),
        (_, Some((factor, power))) => {
            let (whole, fraction) = factor.split_once('.').unwrap_or((factor, ""));
            let power = power.parse::<u32>().ok().and_then(|power| power.checked_sub(fraction.len() as u32));
            let factor = in_radix(&format!("{whole}{fraction}"), 10);
            factor.zip(power).and_then(|(factor, power)| factor.checked_mul(10u128.checked_pow(power)?))
        }
        _ => in_radix(digits, 10),
    };
    let magnitude = magnitude.ok_or_else(|| format!("`{text}` is not a whole number such as 12, 0x2000 or 1e6"))?;
    let value = i128::try_from(magnitude).ok().and_then(|magnitude| T::try_from(sign * magnitude).ok());
    value.ok_or_else(|| format!("{text} is too {}", if sign < 0 { "small" } else { "large" }))
}

pub fn count(text: &str) -> Result<NonZero<usize>, String> {
    NonZero::new(number(text)?).ok_or_else(|| "it must be at least 1".to_owned())
}

fn split<'a>(text: &'a str, separator: char, example: &str) -> Result<(&'a str, &'a str), String> {
    text.split_once(separator).ok_or_else(|| format!("write it like {example}"))
}

pub fn set(text: &str) -> Result<(String, i64), String> {
    let (name, value) = split(text, '=', "A=5")?;
    Ok((name.trim().to_owned(), number(value)?))
}

pub fn load(text: &str) -> Result<Load, String> {
    let (at, file) = split(text, '=', "0x2000=input.bin")?;
    Ok(Load::File { at: number(at)?, file: file.into() })
}

pub fn span(text: &str) -> Result<Span, String> {
    let (at, len) = split(text, ':', "0x3000:16")?;
    Ok(Span { at: number(at)?, len: number(len)? })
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

pub fn machine() -> PossibleValuesParser {
    PossibleValuesParser::new(MACHINES.map(|machine| machine.name))
}

/// One of `choices`, by name.
pub fn choice<T: Copy + Send + Sync>(choices: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(choices.iter().map(|&(name, _)| name));
    names.try_map(|given| choices.iter().find(|(name, _)| *name == given).map(|&(_, value)| value).ok_or("unknown"))
}

pub const DIALECTS: &[(&str, Dialect)] = &[("manual", Dialect::Manual), ("original", Dialect::Original)];

pub const ENGINES: &[(&str, Engine)] =
    &[("auto", Engine::Auto), ("reference", Engine::Reference), ("ir", Engine::Ir), ("jit", Engine::Jit)];

/// What can be checked and timed: the engines, and the code of `davit compile`.
pub const CANDIDATES: &[(&str, Candidate)] = &[
    ("reference", Candidate::Engine(Engine::Reference)),
    ("ir", Candidate::Engine(Engine::Ir)),
    ("jit", Candidate::Engine(Engine::Jit)),
    ("auto", Candidate::Engine(Engine::Auto)),
    ("aot", Candidate::Ahead),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_people_write_them() {
        for (text, value) in [("010", 10), ("0X1e", 30), ("-0x10", -16), ("0b101", 5), ("1_000", 1000), ("2.5e3", 2500)]
        {
            assert_eq!(number::<i64>(text), Ok(value), "{text}");
        }
        assert_eq!(number::<u64>("18446744073709551615"), Ok(u64::MAX));
        for text in ["", "-1", "--1", "0x", "0x-1", "1.5", "1.25e1", "1e99", "e3", "18446744073709551616", "é"] {
            assert!(number::<u64>(text).is_err(), "{text}");
        }
    }
}
