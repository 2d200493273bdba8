//! What the debugger shows. Each function gives lines, with styles.

use davit_frontend::EventKind;
use davit_frontend::kit::{SourceLine, SourceMap};
use davit_ir::Stop;
use davit_runtime::batch::Printable;
use davit_runtime::guest::{End, Guest};
use davit_runtime::job::Job;
use davit_runtime::report::{self, Output};

use super::debugger::Pause;
use super::stops::{Point, Stops};
use crate::cli::exit::style::{BAD, DIM, GOOD, MARGIN, NOTICE};
use crate::cli::figures::grouped;
use crate::cli::inspect::changes::{self, Sample};
use crate::cli::run::summary;

/// The lines that `list` shows on each side.
const CONTEXT: usize = 5;

const WIDTH: usize = 100;

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub guest: &'a Guest,
    pub map: &'a SourceMap,
    pub stops: &'a Stops,
}

/// What the guest did, as in "the guest ...".
pub fn ending(end: End) -> String {
    match end {
        End::Stop(Stop::Halt(code)) => format!("halted with exit code {code}"),
        End::Stop(Stop::Fault(fault)) => format!("faulted with {fault}"),
        End::Limit => "reached the step limit".to_owned(),
    }
}

impl View<'_> {
    /// Why and where the guest has stopped, what it will run next, and what has changed since `before`.
    pub fn pause(&self, pause: Pause, before: Option<&Sample>) -> Vec<String> {
        let (state, target) = (self.guest.state(), self.guest.target());
        let reason = match pause {
            Pause::Arrived => None,
            Pause::Interrupted => Some((NOTICE, "interrupted".to_owned())),
            Pause::Ended(end @ End::Stop(Stop::Halt(0))) => Some((GOOD, ending(end))),
            Pause::Ended(end @ End::Stop(Stop::Fault(_))) => Some((BAD, ending(end))),
            Pause::Ended(end) => Some((NOTICE, ending(end))),
            Pause::Point(number) => Some(match self.stops.all()[&number] {
                Point::Break(_) => (NOTICE, format!("breakpoint {number}")),
                _ => (NOTICE, self.point(number)),
            }),
        };
        let reason = reason.map(|(style, text)| format!("{style}{text}{style:#}, ")).unwrap_or_default();
        let mut lines = vec![format!("{reason}step {} at {}", grouped(state.steps()), self.place(state.pc()))];
        let location = self.map.locate(state.pc());
        lines.extend(location.iter().map(|location| self.source_line(location.line)));
        // The line does not say which instruction is next if it made several, or if the guest has changed its code.
        let now = self.describe(state.pc());
        let is_plain = location.is_some_and(|location| {
            let as_loaded = target.machine.hardware.describe(&target.boot(0), &target.config, state.pc());
            location.in_macro.is_none() && location.addresses.start == state.pc() && as_loaded == now
        });
        if !is_plain {
            lines.extend(now.map(|(text, _)| format!("        {MARGIN}={MARGIN:#} {text}")));
        }
        if self.guest.due_events().any(|kind| matches!(kind, EventKind::Irq(_))) {
            lines.push(format!("        {MARGIN}={MARGIN:#} an interrupt comes first"));
        }
        lines.extend(before.into_iter().flat_map(|before| self.changes(before)));
        lines
    }

    pub fn changes(&self, before: &Sample) -> Vec<String> {
        let mut rows: Vec<String> = Vec::new();
        for change in before.changes(self.guest.target(), self.guest.state(), true) {
            match rows.last_mut().filter(|row| row.len() + change.len() < WIDTH - "  changed:   ".len()) {
                Some(row) => *row += &format!("  {change}"),
                None => rows.push(change),
            }
        }
        let titles = ["changed:"].into_iter().chain(std::iter::repeat(""));
        titles.zip(rows).map(|(title, row)| format!("  {DIM}{title:8}{DIM:#} {row}")).collect()
    }

    /// A breakpoint with its places, or a watchpoint with its value.
    pub fn point(&self, number: u64) -> String {
        let state = self.guest.state();
        match &self.stops.all()[&number] {
            Point::Break(addresses) => {
                let places: Vec<_> = addresses.iter().map(|&address| self.place(address)).collect();
                format!("breakpoint {number} at {}", places.join("; "))
            }
            Point::Memory(cells) => {
                format!("watchpoint {number}: {}", changes::contents(self.guest.target(), state, cells.clone()))
            }
            Point::Register(reg) => {
                format!("watchpoint {number}: {}={}", state.layout().register(*reg).name, state.reg(*reg))
            }
        }
    }

    pub fn registers(&self) -> Vec<String> {
        let (state, outcome) =
            (self.guest.state(), report::outcome(self.guest, &Job::default(), None, Output::default()));
        let position = format!(
            "  {DIM}pc ={DIM:#} {}  {DIM}steps ={DIM:#} {}",
            summary::place(self.guest, state.pc(), self.map),
            state.steps()
        );
        [position].into_iter().chain(summary::registers(&outcome)).chain(summary::stack(&outcome)).collect()
    }

    /// The source around an address, or else the instructions from it on.
    pub fn code_at(&self, address: u64) -> Vec<String> {
        if let Some(location) = self.map.locate(address) {
            return self.source_around(location.line);
        }
        let first = self.describe(address).map(|instruction| (address, instruction));
        let instructions = std::iter::successors(first, |&(_, (_, next))| Some((next, self.describe(next)?)));
        let line = |(address, (text, _)): (u64, (String, u64))| {
            let marks = marks(self.stops.breakpoint_at(address).is_some(), address == self.guest.state().pc());
            format!("{marks}{MARGIN}{:>6} |{MARGIN:#} {text}", self.guest.target().machine.syntax.address(address))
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
        let marks = marks(self.stops.for_engine().0.into_iter().any(is_on_line), is_on_line(self.guest.state().pc()));
        let text: String = line.text.trim_end().chars().take(2 * WIDTH).collect();
        format!("{marks}{MARGIN}{:4} |{MARGIN:#} {}", line.number, Printable(&text))
    }

    fn place(&self, address: u64) -> String {
        summary::place_and_line(self.guest, address, self.map)
    }

    fn describe(&self, address: u64) -> Option<(String, u64)> {
        let target = self.guest.target();
        target.machine.hardware.describe(self.guest.state(), &target.config, address)
    }
}

fn marks(has_breakpoint: bool, is_next: bool) -> String {
    format!("{BAD}{}{BAD:#}{GOOD}{}{GOOD:#}", if has_breakpoint { "*" } else { " " }, if is_next { "=>" } else { "  " })
}
