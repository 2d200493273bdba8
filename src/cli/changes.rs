//! What has changed in a guest, as text.

use std::ops::Range;

use davit::{Change, Guest};

/// The runs of changed cells that are shown, and the cells in each.
const RUNS_SHOWN: usize = 6;
const CELLS_SHOWN: u64 = 8;

/// Each change as `A=5`, `[0x0100]=00 2a` or the like. With `shows_old`, a register is `A=5 (was 4)`.
pub fn describe(guest: &Guest, changes: &[Change], shows_old: bool) -> Vec<String> {
    let hardware = guest.program().hardware();
    let is_flag = |name| hardware.register(name).is_some_and(|register| register.bits == 1);
    let mut texts = Vec::new();
    for group in changes.chunk_by(|a, b| matches!((a, b), (Change::Memory(_), Change::Memory(_)))) {
        match &group[0] {
            Change::Register { name, old, new, .. } if shows_old && !is_flag(name) => {
                texts.push(format!("{name}={new} (was {old})"));
            }
            Change::Register { name, new, .. } => texts.push(format!("{name}={new}")),
            Change::Stack { height, top, .. } => {
                let below = (*height > top.len()).then(|| format!("({} more)", height - top.len()));
                let entries: Vec<_> = below.into_iter().chain(top.iter().map(i64::to_string)).collect();
                texts.push(format!("stack=[{}]", entries.join(", ")));
            }
            Change::Memory(_) => texts.extend(memory(guest, group)),
            Change::Pixels(pixels) => texts.push(match (&pixels[..], hardware.screen.zip(guest.screen())) {
                (&[pixel], Some((screen, colours))) => {
                    format!("pixel({},{})={:#04x}", pixel % screen.width, pixel / screen.width, colours[pixel])
                }
                _ => format!("{} pixels", pixels.len()),
            }),
            _ => {}
        }
    }
    texts
}

/// The start of each of the first few runs of cells, and a count of the cells left out.
fn memory(guest: &Guest, changes: &[Change]) -> Vec<String> {
    let runs = changes.iter().filter_map(|change| if let Change::Memory(cells) = change { Some(cells) } else { None });
    let mut hidden: u64 = runs.clone().map(|run| run.end - run.start).sum();
    let mut texts = Vec::new();
    for run in runs.take(RUNS_SHOWN) {
        let shown = (run.end - run.start).min(CELLS_SHOWN);
        texts.push(contents(guest, run.start..run.start + shown));
        hidden -= shown;
    }
    texts.extend((hidden > 0).then(|| format!("and {hidden} more in memory")));
    texts
}

/// Some cells of memory with their address: bytes in hex, and wider cells in decimal.
pub fn contents(guest: &Guest, cells: Range<u64>) -> String {
    let len = cells.end - cells.start;
    let is_bytes = guest.program().hardware().cell_bits == 8;
    let shown = guest.read(cells.start, len.min(CELLS_SHOWN)).unwrap_or_default().into_iter();
    let shown = shown.map(|value| if is_bytes { format!("{value:02x}") } else { value.to_string() });
    let shown: Vec<_> = shown.chain((len > CELLS_SHOWN).then(|| "...".to_owned())).collect();
    format!("[{}]={}", guest.program().format_address(cells.start), shown.join(" "))
}
