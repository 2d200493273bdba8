//! V2MP's disassembler.

use std::collections::BTreeMap;

use super::assemble::LAST_BYTE;
use crate::Dialect;
use crate::kit::Disassembly;
use crate::v2mp::isa::{Insn, LEN, LR, Op, PC, field};

fn decode(word: &[u8; LEN]) -> Option<Insn> {
    Insn::decode(u16::from_le_bytes(*word)).filter(|insn| !insn.is_reserved(Dialect::Manual))
}

pub fn text(word: &[u8; LEN]) -> String {
    decode(word).map_or_else(|| format!("word {:#06x}", u16::from_le_bytes(*word)), |insn| insn.to_string())
}

fn is_literal_on(insn: Insn, op: Op, register: u8) -> bool {
    insn.op == op && insn.is_literal() && insn.get(field::DEST) == register
}

/// The selector and the distance in words of a relative jump.
fn relative(insn: Insn) -> Option<(&'static str, i64)> {
    match insn.op {
        Op::Cbx if !insn.has(field::TO_LR) => Some(("~", insn.value(field::SIGNED_BYTE).into())),
        _ if is_literal_on(insn, Op::Add, PC) => Some(("~+", insn.get(field::BYTE).into())),
        _ if is_literal_on(insn, Op::Sub, PC) => Some(("~+", -i64::from(insn.get(field::BYTE)))),
        _ => None,
    }
}

/// The address that the usual far jump builds in a register, a byte at a time, before it goes there.
fn far_jump(insns: &[Option<Insn>]) -> Option<i64> {
    let &[Some(high), Some(shift), Some(low), Some(jump), ..] = insns else { return None };
    let register = high.get(field::DEST);
    let steps = [(high, Op::Asgn), (shift, Op::Shft), (low, Op::Add)];
    let builds = steps.iter().all(|&(insn, op)| is_literal_on(insn, op, register)) && shift.get(field::COUNT) == 8;
    let jumps = jump == Insn::new(Op::Asgn, &[register.into(), PC.into()])
        || (register == LR && jump.op == Op::Cbx && jump.has(field::TO_LR));
    (builds && jumps).then(|| u16::from_be_bytes([high.get(field::BYTE), low.get(field::BYTE)]).into())
}

pub fn disassemble(bytes: &[u8]) -> String {
    let (words, tail) = bytes.as_chunks::<LEN>();
    let insns: Vec<_> = words.iter().map(decode).collect();
    let mut references = BTreeMap::new();
    for (index, insn) in insns.iter().enumerate() {
        if let Some((selector, distance)) = insn.and_then(relative) {
            references.insert(index, (selector, (index as i64 + 1 + distance) * LEN as i64));
        } else if let Some(to) = far_jump(&insns[index..]) {
            references.extend([(index, ("<", to)), (index + 2, (">", to))]);
        }
    }
    references.retain(|_, &mut (_, to)| to % LEN as i64 == 0 && (0..(words.len() * LEN) as i64).contains(&to));

    let mut out = Disassembly::new("//");
    references.values().for_each(|&(_, to)| out.name_target(to as u64, format_args!("{to:04x}")));
    for (index, word) in words.iter().enumerate() {
        let mut text = text(word);
        if let Some(&(selector, to)) = references.get(&index) {
            text.truncate(text.rfind(' ').unwrap_or(0));
            text = format!("{text} {selector}:{}", out.label(to as u64).unwrap_or_default());
        }
        out.define((index * LEN) as u64, ":", "");
        out.statement(&text, format_args!("{:04x}", index * LEN));
    }
    if let [byte] = tail {
        out.statement(&format!("{LAST_BYTE} {byte:#04x}"), format_args!("{:04x}", bytes.len() - 1));
    }
    out.finish()
}

/// Whether every word is an instruction that does not fault for its form, and one of them halts or loops.
pub fn is_plausible(bytes: &[u8]) -> bool {
    let (words, tail) = bytes.as_chunks::<LEN>();
    let ends = |insn: Insn| insn.op == Op::Sig || relative(insn).is_some_and(|(_, distance)| distance < 0);
    tail.is_empty() && words.iter().all(|word| decode(word).is_some()) && words.iter().filter_map(decode).any(ends)
}
