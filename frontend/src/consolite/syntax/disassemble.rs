//! Consolite's disassembler.

use super::assemble::UNPADDED;
use crate::consolite::isa::{Form, Insn, LEN, Op, REGISTER_NAMES};
use crate::kit::Disassembly;

fn decode(bytes: &[u8; LEN]) -> Option<Insn> {
    Insn::decode(*bytes).filter(|insn| insn.is_canonical())
}

fn falls_through(insn: Insn) -> bool {
    !matches!(insn.op, Op::Jmp | Op::Jmpi | Op::Ret)
}

/// The address that an instruction jumps to, loads or stores.
fn reference(insn: Insn) -> Option<u16> {
    insn.number().filter(|_| insn.op.opcode().form == Form::Target || matches!(insn.op, Op::Loadi | Op::Stori))
}

pub fn disassemble(bytes: &[u8]) -> String {
    let (slots, tail) = bytes.as_chunks::<LEN>();
    let mut out = Disassembly::new(";");
    for insn in slots.iter().filter_map(decode) {
        let starts_slot = |&address: &u16| usize::from(address) % LEN == 0 && usize::from(address) < bytes.len();
        let Some(address) = reference(insn).filter(starts_slot) else { continue };
        match insn.op {
            Op::Call => out.name_routine(address.into(), format_args!("{address:04x}")),
            Op::Loadi | Op::Stori => out.name_data(address.into(), format_args!("{address:04x}")),
            _ => out.name_target(address.into(), format_args!("{address:04x}")),
        }
    }

    let (mut reached, mut in_data) = (true, false);
    for (address, slot) in (0..).step_by(LEN).zip(slots) {
        in_data = out.is_data(address).map_or(in_data, |is_data| is_data && !reached);
        let insn = decode(slot).filter(|_| !in_data);
        reached = insn.is_some_and(falls_through);
        let text = match insn {
            Some(insn) => text(insn, &out),
            None => format!("0x{:02x}{:02x} 0x{:02x}{:02x}", slot[0], slot[1], slot[2], slot[3]),
        };
        out.define(address, "", ":");
        out.statement(&text, format_args!("{address:04x}"));
    }
    if !tail.is_empty() {
        let address = (bytes.len() - tail.len()) as u64;
        let items: String = tail.iter().map(|byte| format!(" {byte:#04x}")).collect();
        out.define(address, "", ":");
        out.statement(&format!("{UNPADDED}{items}"), format_args!("{address:04x}"));
    }
    out.finish()
}

fn text(insn: Insn, out: &Disassembly) -> String {
    let opcode = insn.op.opcode();
    match reference(insn).and_then(|address| out.label(address.into())) {
        Some(label) if opcode.form == Form::Target => format!("{} {label}", opcode.mnemonic),
        Some(label) => format!("{} {} {label}", opcode.mnemonic, REGISTER_NAMES[usize::from(insn.x())]),
        None => insn.to_string(),
    }
}

/// Whether every path from the start stays among instructions as the assembler writes them.
pub fn is_plausible(bytes: &[u8]) -> bool {
    let (slots, tail) = bytes.as_chunks::<LEN>();
    let mut seen = vec![false; slots.len()];
    let mut pending = vec![0];
    while let Some(index) = pending.pop() {
        let Some(insn) = slots.get(index).and_then(decode) else { return false };
        if !std::mem::replace(&mut seen[index], true) {
            pending.extend(falls_through(insn).then_some(index + 1));
            pending.extend((insn.op.opcode().form == Form::Target).then(|| usize::from(insn.target()) / LEN));
        }
    }
    tail.is_empty()
}
