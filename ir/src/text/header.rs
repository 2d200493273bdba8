//! Reads what follows a block's name: whether it is an entry, and what is known of it.

use super::tokens::{Line, Parsed, Token, integer};
use crate::{Assume, Block, Interval, Layout, Reg, Ty};

/// Gives `block` the facts on `line`. Returns what is assumed if it is an entry.
pub(super) fn parse(mut line: Line<'_>, block: &mut Block, layout: &Layout) -> Parsed<Option<Assume>> {
    let mut entry = None;
    let mut bounds = Vec::new();
    while !line.is_empty() {
        let word = line.take();
        if line.accept("=") {
            let reg = word.register(layout)?;
            let ty = layout.register(reg).ty;
            let fact = line.take();
            match integer(fact.text) {
                Some(_) => block.known.push((reg, fact.bits(ty)?)),
                None => bounds.push((reg, interval(fact, ty)?)),
            }
            continue;
        }
        match word.text {
            "start" | "entry" | "sample" if entry.is_some() => return Err(word.error("the block is an entry already")),
            "start" => entry = Some(Assume::Start),
            "entry" if line.peek().text != "(" => entry = Some(Assume::Resumed),
            "entry" => entry = Some(Assume::Only(line.list(|line| constant(line, layout))?)),
            "sample" => entry = Some(Assume::Sampled(line.list(|line| constant(line, layout))?)),
            "no_specialise" => {
                block.no_specialise = line.list(|line| line.take().register(layout))?.into_iter().collect()
            }
            "weight" => block.weight = weight(line.argument()?)?,
            _ => return Err(word.expected("`start`, `entry`, `sample`, `no_specialise`, `weight` or `REGISTER=`")),
        }
    }
    block.bounds = bounds.into_iter().collect();
    Ok(entry)
}

fn constant(line: &mut Line<'_>, layout: &Layout) -> Parsed<(Reg, u64)> {
    let reg = line.take().register(layout)?;
    line.expect("=")?;
    Ok((reg, line.take().bits(layout.register(reg).ty)?))
}

fn weight(token: Token<'_>) -> Parsed<f32> {
    let weight = token.text.parse().ok().filter(|weight| (0.0..=f32::MAX).contains(weight));
    weight.ok_or_else(|| token.expected("a weight of 0 or more"))
}

/// `LOW..HIGH` or `any`, and then `/N` if every number is a multiple of N.
fn interval(token: Token<'_>, ty: Ty) -> Parsed<Interval> {
    let (ends, zeros) = match token.split("/") {
        Some((ends, multiple)) => (ends, low_zeros(multiple, ty)?),
        None => (token, 0),
    };
    if ends.text == "any" {
        return Ok(Interval::any(ty).with_zeros(zeros));
    }
    let (low, high) = ends.split("..").ok_or_else(|| token.expected("a number, or an interval such as `0..255`"))?;
    low.bits(ty)?;
    let first: i128 = low.number("a number")?;
    let last: i128 = high.number("a number")?;
    if !(first..=first + i128::from(ty.mask())).contains(&last) {
        return Err(token.error(format!("`{}` is not an interval of {ty}", ends.text)));
    }
    Ok(Interval::between(ty, first, last).with_zeros(zeros))
}

fn low_zeros(multiple: Token<'_>, ty: Ty) -> Parsed<u32> {
    let zeros = (0..=ty.bits()).find(|&zeros| integer(multiple.text) == Some(1 << zeros));
    zeros.ok_or_else(|| multiple.expected(&format!("a power of two up to 2^{}", ty.bits())))
}
