//! What the debugger shows. Each function gives lines, with styles.

use davit::{Frame, Guest, Hit, Job, Snapshot, SourceLine, SourceMap, Stop, StopPoint, Trigger};

use super::target::Target;
use crate::cli::changes;
use crate::cli::exit::style::{BAD, DIM, GOOD, MARGIN, NOTICE};
use crate::cli::figures::{counted, grouped};
use crate::cli::run::summary;
use crate::cli::text::Printable;

/// The lines that `list` shows on each side.
const CONTEXT: usize = 5;

const WIDTH: usize = 100;

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub target: &'a Target,
    pub guest: &'a Guest,
    pub map: &'a SourceMap,
}

impl View<'_> {
    /// Why and where the guest has stopped, what it will run next, and what has changed since `before`.
    pub fn pause(&self, stop: Option<Stop>, before: Option<&Snapshot>) -> Vec<String> {
        let pc = self.pc();
        let end = stop.and_then(|stop| match stop {
            Stop::Halted(0) => Some((GOOD, stop.to_string())),
            Stop::Fault(_) => Some((BAD, stop.to_string())),
            Stop::Interrupted => Some((NOTICE, "interrupted".to_owned())),
            Stop::Breakpoint | Stop::Watchpoint => None,
            _ => Some((NOTICE, stop.to_string())),
        });
        let points = self.target.hits.chunk_by(|a, b| a.point == b.point).filter_map(|hits| self.title(hits[0].point));
        let reasons = points.map(|title| (NOTICE, title)).chain(end);
        let reason: String = reasons.map(|(style, text)| format!("{style}{text}{style:#}, ")).collect();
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
        let mut accesses: Vec<_> = self.target.hits.iter().filter_map(|hit| self.access(hit)).collect();
        accesses.dedup();
        lines.extend(accesses);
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

    /// What set off a watchpoint on memory.
    fn access(&self, hit: &Hit) -> Option<String> {
        let access = hit.access?;
        let (verb, old) =
            if access.is_write { ("wrote:", format!(" (was {})", access.old)) } else { ("read:", String::new()) };
        let address = self.guest.program().format_address(access.address);
        Some(format!("  {DIM}{verb:8}{DIM:#} [{address}]={}{old} by {}", access.value, self.place(hit.pc)))
    }

    /// A stop point with its places or its value, its condition and its hits.
    pub fn point(&self, number: u64) -> Option<String> {
        let mut parts = vec![self.title(number)?];
        if let StopPoint::Code(addresses) = self.stop_point(number)? {
            let places: Vec<_> = addresses.iter().map(|&address| self.place(address)).collect();
            parts[0] += &format!(" at {}", places.join("; "));
        }
        let rule = self.target.rules.get(&number)?;
        parts.extend(rule.condition.as_ref().map(|condition| format!("if {}", Printable(&condition.text))));
        parts.extend((rule.hits() > 0).then(|| format!("hit {}", counted(rule.hits(), "time"))));
        parts.extend((rule.yet_to_ignore() > 0).then(|| format!("ignoring the next {}", rule.yet_to_ignore())));
        Some(parts.join(", "))
    }

    /// A breakpoint's number, or a watchpoint's with its value.
    fn title(&self, number: u64) -> Option<String> {
        Some(match self.stop_point(number)? {
            StopPoint::Memory(cells, trigger) => {
                let kind = match trigger {
                    Trigger::Write => "write ",
                    Trigger::Read => "read ",
                    _ => "",
                };
                format!("{kind}watchpoint {number}: {}", changes::contents(self.guest, cells.clone()))
            }
            StopPoint::Register(name) => format!("watchpoint {number}: {name}={}", self.guest.register(name)?),
            _ => format!("breakpoint {number}"),
        })
    }

    fn stop_point(&self, number: u64) -> Option<&StopPoint> {
        self.guest.stop_points().find(|&(its_number, _)| its_number == number).map(|(_, point)| point)
    }

    /// Where the guest is in each routine that has not returned, the innermost first, with at most `most` callers.
    pub fn backtrace(&self, frames: &[Frame], most: usize) -> Vec<String> {
        let callers = frames.iter().map(|frame| match frame.call {
            Some(call) => self.place(call),
            None => format!("{}, interrupted", self.place(frame.return_address)),
        });
        let places = [self.place(self.pc())].into_iter().chain(callers);
        let routine = |frame: &Frame| match self.map.nearest_label(frame.routine) {
            Some((label, 0)) => format!("in {} ", Printable(label)),
            _ => format!("in {} ", self.guest.program().format_address(frame.routine)),
        };
        let line = |(depth, place)| {
            format!("{MARGIN}#{depth:<3}{MARGIN:#} {}at {place}", frames.get(depth).map(routine).unwrap_or_default())
        };
        let mut lines: Vec<_> = places.enumerate().take(most.saturating_add(1)).map(line).collect();
        if frames.len() > most {
            lines.push(format!("and {} more; `backtrace {}` shows all", frames.len() - most, frames.len()));
        }
        lines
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
