//! FAL's disassembler.

use super::assemble::last_row;
use crate::fal::isa::{Action, Insn, Row};
use crate::kit::Disassembly;

/// The row that a branch with a plain number goes to.
fn branch_target(row: &Row) -> Option<u64> {
    u64::try_from(row.a).ok().filter(|_| row.action() == Action::Branch && row.k == 0)
}

/// The number that the row at `address` pushes, if that and the next row are a call: it is the address after both.
fn return_address(rows: &[Row], address: usize) -> Option<u64> {
    let [push, branch, _, ..] = rows.get(address..)? else { return None };
    let is_call = push.action() == Action::Push && push.l == 0 && branch.action() == Action::Branch;
    (is_call && push.b as usize == address + 2).then_some(push.b as u64)
}

pub fn disassemble(rows: &[Row]) -> String {
    let mut out = Disassembly::new(";");
    for (address, row) in rows.iter().enumerate() {
        let is_called = address > 0 && return_address(rows, address - 1).is_some();
        match branch_target(row).or(return_address(rows, address)).filter(|&to| to < rows.len() as u64) {
            Some(to) if is_called => out.name_routine(to, to),
            Some(to) => out.name_target(to, to),
            None => {}
        }
    }

    // The assembler adds the last row again.
    let written = rows.strip_suffix(&[last_row()]).unwrap_or(rows);
    if written.len() == rows.len() {
        out.line("; This program does not end in HLTG. Assembling it adds one.");
    }
    for (address, row) in written.iter().enumerate() {
        out.define(address as u64, "", ":");
        let label = branch_target(row).or(return_address(rows, address)).and_then(|to| out.label(to));
        match (Insn::decode(row), label) {
            (Some(insn), Some(label)) => out.statement(&format!("{} {label}", insn.opcode.mnemonic), address),
            (Some(insn), None) => out.statement(&insn.to_string(), address),
            // Not a comment: leaving the row out would move all that follow.
            (None, _) => out.statement(&row.to_string(), format_args!("{address}: this row has no assembly form")),
        }
    }
    out.define(written.len() as u64, "", ":");
    out.finish()
}
