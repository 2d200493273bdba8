//! Shorthand's disassembler. Source has neither numeric targets nor counts, so every one gets a name: a label where
//! one can say it, or else a symbol.

use std::collections::{BTreeMap, BTreeSet};

use crate::Image;
use crate::kit::Disassembly;
use crate::shorthand::isa::{Form, Insn, MAX_LEN, Op};

/// The whole instructions of `bytes` in a row, each with its offset, and the bytes left over.
fn sweep(bytes: &[u8]) -> (Vec<(u64, Insn)>, &[u8]) {
    let (mut insns, mut rest) = (Vec::new(), bytes);
    while let Some((own, after)) = rest.first().and_then(|&first| rest.split_at_checked(Op::decode(first).size())) {
        let mut padded = [0; MAX_LEN];
        padded[..own.len()].copy_from_slice(own);
        insns.push(((bytes.len() - rest.len()) as u64, Insn::decode(padded)));
        rest = after;
    }
    (insns, rest)
}

/// The target as an assembler reckons it, without wrapping, and the count if it is called.
fn target(insn: Insn, address: u64) -> Option<(i64, Option<u8>)> {
    let relative = address as i64 + i64::from(insn.k() as i8);
    match insn.op.opcode().form {
        Form::Compare | Form::Branch => Some((relative, None)),
        Form::ShortCall => Some((relative, Some(insn.a()))),
        Form::Call => Some((insn.address().into(), Some(insn.a()))),
        _ => None,
    }
}

fn starts_instruction(insns: &[(u64, Insn)], offset: i64) -> bool {
    insns.binary_search_by_key(&offset, |&(offset, _)| offset as i64).is_ok()
}

pub fn disassemble(image: &Image) -> String {
    let (insns, tail) = sweep(&image.bytes);
    let mut out = Disassembly::new(";");
    let mut counts = BTreeMap::new();
    let mut symbols = BTreeMap::new();
    for (to, count) in insns.iter().filter_map(|&(offset, insn)| target(insn, image.base + offset)) {
        let is_start = starts_instruction(&insns, to - image.base as i64);
        match count {
            None if is_start => out.name_target(to as u64, format_args!("{to:04x}")),
            Some(count) if is_start && *counts.entry(to as u64).or_insert(count) == count => {
                out.name_routine(to as u64, format_args!("{to:04x}"));
            }
            None => drop(symbols.insert((to, count), format!("loc_{}", signed_hex(to, "")))),
            Some(n) => drop(symbols.insert((to, count), format!("sub_{}_{n}", signed_hex(to, "")))),
        }
    }

    if image.base != 0 {
        out.line(format_args!("; Assemble with --base {:#x}", image.base));
    }
    for (&(to, count), name) in &symbols {
        let count = count.map(|count| format!(",{count}")).unwrap_or_default();
        out.line(format_args!("{name} = {}{count}", signed_hex(to, "0x")));
    }
    let mut frame = None;
    for &(offset, insn) in &insns {
        let address = image.base + offset;
        let count = counts.get(&address).copied();
        frame = count.or(frame);
        out.define(address, "", count.map_or(":".to_owned(), |count| format!(": {count}")));
        if insn.op == Op::Ret && frame.replace(insn.a()) != Some(insn.a()) {
            out.line(format_args!("ret_{address:04x}: {}", insn.a()));
        }
        let name = |to: (i64, _)| symbols.get(&to).map(String::as_str).or_else(|| out.label(to.0 as u64));
        let text = insn.text(target(insn, address).and_then(name).unwrap_or_default());
        out.statement(&text, format_args!("{address:04x}"));
    }
    if !tail.is_empty() {
        let address = image.base + (image.bytes.len() - tail.len()) as u64;
        let items: String = tail.iter().map(|byte| format!(" {byte}")).collect();
        out.statement(&format!(".byte{items}"), format_args!("{address:04x}"));
    }
    out.finish()
}

fn signed_hex(value: i64, prefix: &str) -> String {
    format!("{}{prefix}{:04x}", if value < 0 { "-" } else { "" }, value.unsigned_abs())
}

/// Whether the bytes are a program as people write them: every jump lands on an instruction, nothing follows an
/// instruction that never falls through unless a jump leads there, and something halts or loops. Any bytes are
/// instructions here, so this has to ask a lot.
pub fn is_plausible(bytes: &[u8]) -> bool {
    let (insns, tail) = sweep(bytes);
    let targets: BTreeSet<_> = insns.iter().filter_map(|&(at, insn)| target(insn, at)).map(|(to, _)| to).collect();
    let has = |ops: &[Op]| insns.iter().any(|(_, insn)| ops.contains(&insn.op));
    let halts = |insn: Insn| insn.op == Op::Sys && insn.a() == 0;
    let is_sound = |&(at, insn): &(u64, Insn)| {
        let next = at as i64 + insn.op.size() as i64;
        let falls_through = !(halts(insn) || matches!(insn.op, Op::B | Op::Ret));
        let is_useless = insn.op == Op::Never || (insn.op == Op::Sys && !matches!(insn.a(), 0 | 1 | 15));
        !is_useless && (falls_through || next == bytes.len() as i64 || targets.contains(&next))
    };
    let ends = |&(at, insn): &(u64, Insn)| halts(insn) || target(insn, at).is_some_and(|(to, _)| to < at as i64);
    tail.is_empty()
        && targets.iter().all(|&to| to == bytes.len() as i64 || starts_instruction(&insns, to))
        && has(&[Op::Ret]) == has(&[Op::Js, Op::Jss])
        && insns.iter().all(is_sound)
        && insns.iter().any(ends)
}
