//! What the debugger shows. Each function gives lines, with styles.

use davit::{Guest, Job, Snapshot, SourceLine, SourceMap, Stop, StopPoint};

use crate::cli::changes;
use crate::cli::exit::style::{BAD, DIM, GOOD, MARGIN, NOTICE};
use crate::cli::figures::grouped;
use crate::cli::run::summary;
use crate::cli::text::Printable;

/// The lines that `list` shows on each side.
const CONTEXT: usize = 5;

const WIDTH: usize = 100;

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub guest: &'a Guest,
    pub map: &'a SourceMap,
}

impl View<'_> {
    /// Why and where the guest has stopped, what it will run next, and what has changed since `before`.
    pub fn pause(&self, stop: Option<Stop>, before: Option<&Snapshot>) -> Vec<String> {
        let pc = self.pc();
        let reason = stop.map(|stop| match (stop, self.guest.hits().first().map(|hit| hit.point)) {
            (Stop::Halted(0), _) => (GOOD, stop.to_string()),
            (Stop::Fault(_), _) => (BAD, stop.to_string()),
            (Stop::Interrupted, _) => (NOTICE, "interrupted".to_owned()),
            (Stop::Breakpoint, Some(number)) => (NOTICE, format!("breakpoint {number}")),
            (Stop::Watchpoint, Some(number)) => (NOTICE, self.point(number).unwrap_or_default()),
            _ => (NOTICE, stop.to_string()),
        });
        let reason = reason.map(|(style, text)| format!("{style}{text}{style:#}, ")).unwrap_or_default();
        let mut lines = vec![format!("{reason}step {} at {}", grouped(self.guest.steps()), self.place(pc))];
        let location = self.map.locate(pc);
        lines.extend(location.iter().map(|location| self.source_line(location.line)));
        // The line does not say which instruction is next if it made several, or if the guest has changed its code.
        let now = self.guest.instruction(pc);
        let is_plain = location.is_some_and(|location| {
            let as_loaded = self.guest.program().guest().instruction(pc);
            location.in_macro.is_none() && location.addresses.start == pc && as_loaded == now
        });
        if !is_plain {
            lines.extend(now.map(|(text, _)| format!("        {MARGIN}={MARGIN:#} {text}")));
        }
        if self.guest.is_interrupt_due() {
            lines.push(format!("        {MARGIN}={MARGIN:#} an interrupt comes first"));
        }
        lines.extend(before.into_iter().flat_map(|before| self.changes(before)));
        lines
    }

    pub fn changes(&self, before: &Snapshot) -> Vec<String> {
        let mut rows: Vec<String> = Vec::new();
        let changes = self.guest.changes_since(before).unwrap_or_default();
        for change in changes::describe(self.guest, &changes, true) {
            match rows.last_mut().filter(|row| row.len() + change.len() < WIDTH - "  changed:   ".len()) {
                Some(row) => *row += &format!("  {change}"),
                None => rows.push(change),
            }
        }
        let titles = ["changed:"].into_iter().chain(std::iter::repeat(""));
        titles.zip(rows).map(|(title, row)| format!("  {DIM}{title:8}{DIM:#} {row}")).collect()
    }

    /// A breakpoint with its places, or a watchpoint with its value.
    pub fn point(&self, number: u64) -> Option<String> {
        Some(match self.guest.stop_points().find(|&(its_number, _)| its_number == number)?.1 {
            StopPoint::Code(addresses) => {
                let places: Vec<_> = addresses.iter().map(|&address| self.place(address)).collect();
                format!("breakpoint {number} at {}", places.join("; "))
            }
            StopPoint::Memory(cells, _) => {
                format!("watchpoint {number}: {}", changes::contents(self.guest, cells.clone()))
            }
            StopPoint::Register(name) => format!("watchpoint {number}: {name}={}", self.guest.register(name)?),
            _ => format!("watchpoint {number}"),
        })
    }

    pub fn registers(&self) -> Vec<String> {
        let outcome = self.guest.outcome(&Job::default(), &[]);
        let place = summary::place(self.guest.program(), self.pc());
        let position = format!("  {DIM}pc ={DIM:#} {place}  {DIM}steps ={DIM:#} {}", outcome.steps);
        [position].into_iter().chain(summary::registers(&outcome)).chain(summary::stack(&outcome)).collect()
    }

    /// The source around an address, or else the instructions from it on.
    pub fn code_at(&self, address: u64) -> Vec<String> {
        if let Some(location) = self.map.locate(address) {
            return self.source_around(location.line);
        }
        let first = self.guest.instruction(address).map(|instruction| (address, instruction));
        let instructions = std::iter::successors(first, |&(_, (_, next))| Some((next, self.guest.instruction(next)?)));
        let line = |(address, (text, _)): (u64, (String, u64))| {
            let marks = marks(self.breakpoints().any(|at| at == address), address == self.pc());
            format!("{marks}{MARGIN}{:>6} |{MARGIN:#} {text}", self.guest.program().format_address(address))
        };
        instructions.take(2 * CONTEXT + 1).map(line).collect()
    }

    pub fn source_around(&self, middle: SourceLine<'_>) -> Vec<String> {
        let numbers = middle.number.saturating_sub(CONTEXT).max(1)..=middle.number + CONTEXT;
        numbers
            .filter_map(|number| self.map.line(Some(middle.file), number))
            .map(|line| self.source_line(line))
            .collect()
    }

    fn source_line(&self, line: SourceLine<'_>) -> String {
        let is_on_line =
            |address| self.map.locate(address).is_some_and(|at| at.line == line || at.in_macro == Some(line));
        let marks = marks(self.breakpoints().any(is_on_line), is_on_line(self.pc()));
        let text: String = line.text.trim_end().chars().take(2 * WIDTH).collect();
        format!("{marks}{MARGIN}{:4} |{MARGIN:#} {}", line.number, Printable(&text))
    }

    fn place(&self, address: u64) -> String {
        summary::place_and_line(self.guest.program(), address)
    }

    fn pc(&self) -> u64 {
        self.guest.pc() as u64
    }

    /// The addresses that have a breakpoint.
    fn breakpoints(&self) -> impl Iterator<Item = u64> {
        let addresses = self.guest.stop_points().flat_map(|(_, point)| match point {
            StopPoint::Code(addresses) => &addresses[..],
            _ => &[],
        });
        addresses.copied()
    }
}

fn marks(has_breakpoint: bool, is_next: bool) -> String {
    format!("{BAD}{}{BAD:#}{GOOD}{}{GOOD:#}", if has_breakpoint { "*" } else { " " }, if is_next { "=>" } else { "  " })
}
