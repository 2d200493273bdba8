//! A line for each instruction, with what it changed.

use std::io::{self, Write};

use davit::{Guest, Stop, Trace};

use super::record::Recorder;
use super::summary;
use crate::cli::{changes, interrupt};

/// The lines that are written before the caller may look up.
const LINES_AT_ONCE: usize = 1024;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Format {
    Text,
    Jsonl,
}

/// Does what [`Guest::advance`] does, and writes a line of JSON for each step.
pub fn advance_in_json(guest: &mut Guest, limit: u64, file: &mut dyn Write) -> io::Result<Stop> {
    let mut recorder = Recorder::new(guest);
    for _ in 0..LINES_AT_ONCE {
        if guest.final_stop(limit).is_some() || interrupt::is_told_to_end() {
            break;
        }
        writeln!(file, "{}", recorder.step(guest))?;
    }
    Ok(guest.final_stop(limit).unwrap_or(Stop::Slice))
}

/// Does what [`Guest::advance`] does, and writes a line for each instruction and each interrupt.
pub fn advance(guest: &mut Guest, limit: u64, file: &mut dyn Write) -> io::Result<Stop> {
    for _ in 0..LINES_AT_ONCE {
        if let Some(stop) = guest.final_stop(limit) {
            return Ok(stop);
        }
        let (number, pc) = (guest.steps() + 1, guest.pc() as u64);
        match guest.trace() {
            Some(Trace::Interrupt) => {
                writeln!(file, "{:>8}  interrupt, to {}", "-", summary::place(guest.program(), guest.pc() as u64))?;
            }
            Some(Trace::Instruction { text, changes, output, .. }) => {
                let mut effects = changes::describe(guest, &changes, false);
                if !output.is_empty() {
                    effects.push(format!("prints \"{}\"", output.escape_ascii()));
                }
                match guest.final_stop(limit) {
                    Some(Stop::Halted(code)) => effects.push(format!("halts with exit code {code}")),
                    Some(Stop::Fault(fault)) => effects.push(format!("faults with {fault}")),
                    _ => {}
                }
                let (place, text) =
                    (summary::place(guest.program(), pc), text.as_deref().unwrap_or("(no instruction)"));
                let line = format!("{number:>8}  {place:<28} {text:<22} {}", effects.join("  "));
                writeln!(file, "{}", line.trim_end())?;
            }
            _ => {}
        }
        // One line can take as long as comparing all of memory.
        if interrupt::is_told_to_end() {
            break;
        }
    }
    Ok(Stop::Slice)
}
