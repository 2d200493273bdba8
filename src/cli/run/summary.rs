//! A guest's state, for people to read.

use std::time::Duration;

use davit::{Cells, Fault, Guest, Outcome, Program, SourceLine, Status};

use crate::cli::exit::style::{BAD, DIM, GOOD, MARGIN, NOTICE};
use crate::cli::figures::{self, counted};
use crate::cli::text::Printable;

const WIDTH: usize = 96;

/// The stack entries shown, from the top.
const STACK_SHOWN: usize = 32;

/// How the run ended, and all that its result holds but the output. There is no final newline.
pub fn of(guest: &Guest, outcome: &Outcome) -> String {
    let (style, ending) = match (outcome.status, outcome.exit_code, outcome.fault) {
        (_, Some(code), _) => (if code == 0 { GOOD } else { NOTICE }, format!("halted with exit code {code}")),
        (_, _, Some(fault)) => (BAD, format!("faulted with {fault}")),
        (Status::Limit, ..) => (NOTICE, "reached the step limit".to_owned()),
        _ => (NOTICE, "was interrupted".to_owned()),
    };
    let (machine, steps) = (guest.program().machine(), counted(outcome.steps, "step"));
    let place = place_and_line(guest.program(), guest.pc() as u64);
    let mut lines = vec![format!("{machine} {style}{ending}{style:#} after {steps}, at pc {place}")];
    lines.extend(registers(outcome));
    lines.extend(stack(outcome));
    lines.extend(outcome.read.iter().flatten().flat_map(|cells| memory(guest.program(), cells)));
    for (name, checksum) in [("memory_crc32", outcome.memory_crc32), ("screen_crc32", outcome.screen_crc32)] {
        lines.extend(checksum.map(|checksum| format!("{name}: {checksum} ({checksum:#010x})")));
    }
    lines.join("\n")
}

/// An address as the machine's programmers write it, with the nearest label: `0x0010 (loop+4)`.
pub fn place(program: &Program, address: u64) -> String {
    let (written, map) = (program.format_address(address), program.source_map());
    // Just past the last statement is where a program runs off its end.
    let is_in_program = map.locate(address).or_else(|| map.locate(address.wrapping_sub(1))).is_some();
    match map.nearest_label(address).filter(|_| is_in_program) {
        Some((label, 0)) => format!("{written} ({})", Printable(label)),
        Some((label, offset)) => format!("{written} ({}+{offset})", Printable(label)),
        None => written,
    }
}

/// The same, followed by the file and line.
pub fn place_and_line(program: &Program, address: u64) -> String {
    let line =
        program.source_map().locate(address).map(|location| format!(", {}", Printable(&location.line.to_string())));
    place(program, address) + &line.unwrap_or_default()
}

/// Every register, in columns.
pub fn registers(outcome: &Outcome) -> Vec<String> {
    let name_width = outcome.regs.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    let value_width = outcome.regs.iter().map(|(_, value)| value.to_string().len()).max().unwrap_or(0);
    let per_row = (WIDTH / (name_width + value_width + 5)).clamp(1, 8);
    let row = |regs: &[(_, i64)]| {
        let cells =
            regs.iter().map(|(name, value)| format!("  {DIM}{name:>name_width$} ={DIM:#} {value:<value_width$}"));
        cells.collect::<String>().trim_end().to_owned()
    };
    outcome.regs.chunks(1 << per_row.ilog2()).map(row).collect()
}

/// The top of the data stack, if the machine has one.
pub fn stack(outcome: &Outcome) -> Option<String> {
    let stack = outcome.stack.as_ref()?;
    let hidden = stack.len().saturating_sub(STACK_SHOWN);
    let below = if hidden > 0 { format!("({} more), ", figures::grouped(hidden as u64)) } else { String::new() };
    let shown: Vec<_> = stack[hidden..].iter().map(i64::to_string).collect();
    Some(format!("stack, bottom first: [{below}{}]", shown.join(", ")))
}

/// Bytes as a hex dump, and wider cells in decimal.
pub fn memory(program: &Program, Cells { at, cells }: &Cells) -> Vec<String> {
    let is_bytes = program.hardware().cell_bits == 8;
    let width = cells.iter().map(|cell| cell.to_string().len()).max().unwrap_or(0);
    let per_row = if is_bytes { 16 } else { (WIDTH / (width + 2)).clamp(1, 10) };
    let address_width = program.format_address(at + cells.len() as u64).len();
    let row = |(address, cells): (u64, &[i64])| {
        let shown = if is_bytes {
            let hex: String = cells.iter().map(|byte| format!(" {byte:02x}")).collect();
            let letter = |&byte: &i64| if (0x20..0x7f).contains(&byte) { char::from(byte as u8) } else { '.' };
            format!("{hex:48}  {}", cells.iter().map(letter).collect::<String>())
        } else {
            cells.iter().map(|cell| format!(" {cell:width$}")).collect()
        };
        format!("  {DIM}{:>address_width$}:{DIM:#}{shown}", program.format_address(address))
    };
    let title = format!("memory, {} from {}:", counted(cells.len() as u64, "cell"), program.format_address(*at));
    [title].into_iter().chain((*at..).step_by(per_row).zip(cells.chunks(per_row)).map(row)).collect()
}

/// A fault in the style of a diagnostic, with its source line or else the instruction.
pub fn fault(guest: &Guest, fault: Fault) -> String {
    let (pc, map) = (guest.pc() as u64, guest.program().source_map());
    let mut lines = vec![format!("{BAD}fault{BAD:#}: {fault} at {}", place(guest.program(), pc))];
    if let Some(location) = map.locate(pc) {
        lines.extend(quote(location.line, ""));
        lines.extend(location.in_macro.into_iter().flat_map(|line| quote(line, ", in the macro")));
    } else if map.files().next().is_some() {
        lines.push(format!("     {MARGIN}={MARGIN:#} no line of the source made this address"));
    }
    // It may not be what the source says: the guest can change its code, or jump into the middle of it.
    if let Some((instruction, _)) = guest.instruction(pc) {
        lines.push(format!("     {MARGIN}={MARGIN:#} the instruction there is `{instruction}`"));
    }
    lines.join("\n")
}

fn quote(line: SourceLine<'_>, remark: &str) -> [String; 2] {
    let text: String = line.text.trim_end().chars().take(2 * WIDTH).collect();
    [
        format!("    {MARGIN}-->{MARGIN:#} {}{remark}", Printable(&line.to_string())),
        format!("{MARGIN}{:4} |{MARGIN:#} {}", line.number, Printable(&text)),
    ]
}

/// Where the time went.
pub fn stats(guest: &Guest, time: Duration) -> String {
    let stats = guest.stats();
    let steps = guest.steps().saturating_sub(stats.skipped_steps);
    let share = 100.0 * stats.native_steps as f64 / steps.max(1) as f64;
    let compiled =
        [(stats.regions, "region"), (stats.compiled_instructions, "instruction"), (stats.code_bytes, "byte")];
    let [regions, instructions, bytes] = compiled.map(|(count, noun)| counted(count, noun));
    [
        format!("time:          {}", figures::time(time)),
        format!("speed:         {}", figures::rate(steps, "step", time)),
        format!("native:        {share:.1}% of {}", counted(steps, "step")),
        format!("compile time:  {} for {regions} ({instructions} to {bytes})", figures::time(stats.compile_time)),
    ]
    .join("\n")
        + &figures::skipped(stats.skipped_steps, 15)
}
