//! FML's disassembler.

use super::assemble::BASE_COMMENT;
use super::image_file;
use crate::Image;
use crate::fml::isa::{Insn, Mode, Op};
use crate::kit::Disassembly;

/// Each statement's address with its instruction. A cell that source cannot write as one is data.
fn sweep(base: u64, cells: &[i64]) -> Vec<(u64, Option<Insn>)> {
    let (mut statements, mut index) = (Vec::new(), 0);
    while index < cells.len() {
        let insn = Insn::decode(&cells[index..]).filter(|insn| insn.form.encode() == cells[index]);
        statements.push((base + index as u64, insn));
        index += insn.map_or(1, |insn| insn.form.len.into());
    }
    statements
}

/// Whether an immediate operand of this instruction is the address of code.
fn names_code(insn: Insn) -> bool {
    matches!(insn.form.op, Op::Jmp | Op::Jsr) || matches!(insn.form.b, Mode::Q1 | Mode::Q2)
}

pub fn disassemble(image: &Image) -> String {
    let cells: Vec<i64> = image_file::cells(&image.bytes).collect();
    let statements = sweep(image.base, &cells);
    let mut out = Disassembly::new("%");
    for insn in statements.iter().filter_map(|&(_, insn)| insn) {
        let is_start = |&(_, to): &(Mode, i64)| statements.binary_search_by_key(&to, |one| one.0 as i64).is_ok();
        for (mode, to) in insn.operands().filter(is_start) {
            match mode {
                Mode::At => out.name_data(to as u64, to),
                Mode::Immediate if insn.form.op == Op::Jmp => out.name_target(to as u64, to),
                Mode::Immediate if names_code(insn) => out.name_routine(to as u64, to),
                _ => {}
            }
        }
    }

    if image.base != 0 {
        out.line(format_args!("{BASE_COMMENT} {}", image.base));
    }
    let (mut reached, mut in_data) = (true, false);
    for &(address, insn) in &statements {
        in_data = out.is_data(address).map_or(in_data, |is_data| is_data && !reached);
        out.define(address, "#", "");
        match insn.filter(|_| !in_data) {
            Some(insn) => out.statement(&text(insn, &out), address),
            None => (address..).take(insn.map_or(1, |insn| insn.form.len.into())).for_each(|address| {
                out.statement(&format!(":{}", cells[(address - image.base) as usize]), address);
            }),
        }
        reached = !in_data && insn.is_some_and(|insn| !matches!(insn.form.op, Op::Jmp | Op::Ret | Op::Hlt));
    }
    out.finish()
}

fn text(insn: Insn, out: &Disassembly) -> String {
    if insn.form.len == 1 {
        return insn.to_string();
    }
    let operand = |(mode, argument): (Mode, i64)| {
        let label = out.label(argument as u64).filter(|_| mode == Mode::At || names_code(insn));
        let word = mode.name().or(label).map_or_else(|| argument.to_string(), str::to_owned);
        format!(" {}{word}", if mode == Mode::At { "$" } else { "" })
    };
    insn.operands().map(operand).fold(insn.form.op.opcode().mnemonic.to_owned(), |text, operand| text + &operand)
}
