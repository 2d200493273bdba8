//! A line for each instruction, with what it changed.

use std::io::{self, Write};

use davit_frontend::kit::SourceMap;
use davit_ir::Stop;
use davit_runtime::guest::Guest;

use super::summary;
use crate::cli::inspect::changes::Sample;

/// Runs one instruction by calling `step`, and writes its line.
pub fn step(guest: &mut Guest, map: &SourceMap, file: &mut dyn Write, step: impl FnOnce(&mut Guest)) -> io::Result<()> {
    let (pc, steps) = (guest.state().pc(), guest.state().steps());
    let target = guest.target();
    let instruction = target.machine.hardware.describe(guest.state(), &target.config, pc);
    let (sample, printed) = (Sample::before_step(target, guest.state()), guest.state().output().len());
    step(guest);

    let state = guest.state();
    let mut changes = sample.changes(guest.target(), state, false);
    if let Some(text) = state.output().get(printed..).filter(|text| !text.is_empty()) {
        changes.push(format!("prints \"{}\"", text.escape_ascii()));
    }
    changes.extend(guest.stop().map(|stop| match stop {
        Stop::Halt(code) => format!("halts with exit code {code}"),
        Stop::Fault(fault) => format!("faults with {fault}"),
    }));
    let instruction = instruction.map_or_else(|| "(no instruction)".to_owned(), |(text, _)| text);
    let place = summary::place(guest, pc, map);
    let line = format!("{:>8}  {place:<28} {instruction:<22} {}", steps + 1, changes.join("  "));
    writeln!(file, "{}", line.trim_end())
}

/// Writes the line of an interrupt that was just taken.
pub fn interrupt(guest: &Guest, map: &SourceMap, file: &mut dyn Write) -> io::Result<()> {
    writeln!(file, "{:>8}  interrupt, to {}", "-", summary::place(guest, guest.state().pc(), map))
}
