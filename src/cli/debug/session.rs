//! Carrying out the debugger's commands.

use std::ops::{ControlFlow, Range};
use std::path::Path;

use davit::{Cells, ErrorKind, Guest, Position, Snapshot, SourceMap, Stop};

use super::commands::{self, COMMANDS, Command, Verb};
use super::names::Names;
use super::refusal::Refusal;
use super::target::{Printer, Target};
use super::view::View;
use crate::cli::exit::Error;
use crate::cli::output::{self, NewFile, Spared};
use crate::cli::run::{screenshot, summary};
use crate::cli::values;

/// The cells that `mem` shows unless told.
const CELLS_SHOWN: u64 = 16;

/// The calls that `backtrace` shows unless told.
const CALLS_SHOWN: usize = 20;

pub type Lines = Result<Vec<String>, Refusal>;

pub struct Session {
    pub target: Target,
    pub spared: Spared,
}

impl Session {
    pub fn guest(&self) -> &Guest {
        &self.target.guest
    }

    fn map(&self) -> &SourceMap {
        self.guest().program().source_map()
    }

    pub fn view(&self) -> View<'_> {
        View { target: &self.target, guest: self.guest(), map: self.map() }
    }

    pub fn names(&self) -> Names<'_> {
        Names { guest: self.guest(), map: self.map() }
    }

    /// Carries out a command, and gives the lines to show for it. It breaks if the user wants to leave.
    pub fn obey(&mut self, command: &Command, arguments: &str) -> Result<ControlFlow<(), Vec<String>>, Refusal> {
        let is_separator = |c: char| c.is_whitespace() || (command.verb == Verb::Set && matches!(c, '=' | ','));
        let words: Vec<_> = arguments.split(is_separator).filter(|word| !word.is_empty()).collect();
        let count =
            || words.first().map_or(Ok(1), |word| values::count(word).map(|n| n.get() as u64)).map_err(Refusal::Number);
        let steps = self.guest().steps();
        // The first word is a place, even if that is a label called `if`.
        let takes_condition = matches!(command.verb, Verb::Break | Verb::Watch(_));
        let (words, condition) = match words.iter().skip(1).position(|&word| takes_condition && word == "if") {
            Some(index) => (&words[..=index], Some(&words[index + 2..])),
            None => (&words[..], None),
        };
        self.target.begin_command();
        let lines = match (command.verb, words) {
            (Verb::Break | Verb::Watch(_), []) => Ok(self.list_points()),
            (Verb::Break, [place]) => self.add_breakpoint(place, condition),
            (Verb::Watch(trigger), [what, len @ ..]) if len.len() <= 1 => {
                self.watch(trigger, what, len.first().copied(), condition)
            }
            (Verb::Condition, [number, condition @ ..]) => self.set_condition(number, condition),
            (Verb::Ignore, [number, hits]) => self.ignore(number, hits),
            (Verb::Delete, numbers) => self.delete(numbers),
            (Verb::Step, [] | [_]) => {
                let limit = steps.saturating_add(count()?);
                self.forwards(|target, print| target.run_to(limit, print))
            }
            (Verb::Next, [] | [_]) => self.next(count()?),
            (Verb::Finish, []) => self.forwards(|target, print| target.run_until(|at| at.depth < 0, print)),
            (Verb::Continue, []) => self.forwards(|target, print| target.run_to(u64::MAX, print)),
            (Verb::Back, [] | [_]) => {
                let step = steps.saturating_sub(count()?);
                self.backwards(|target| target.rewind(step).map(|()| Stop::Limit))
            }
            (Verb::ReverseContinue, []) => self.backwards(Target::run_back),
            (Verb::Restart, []) => {
                self.target.restart();
                Ok(self.view().pause(None, None))
            }
            (Verb::Backtrace, []) => self.backtrace(CALLS_SHOWN),
            (Verb::Backtrace, [_]) => self.backtrace(count()? as usize),
            (Verb::Regs, []) => Ok(self.view().registers()),
            (Verb::Regs, names) => names.iter().map(|name| self.register(name)).collect(),
            (Verb::Mem, [address, len @ ..]) if len.len() <= 1 => self.memory(address, len.first().copied()),
            (Verb::Set, [what, values @ ..]) if !values.is_empty() => self.set(command, what, values),
            (Verb::List, []) => self.list("$pc"),
            (Verb::List, [place]) => self.list(place),
            (Verb::Screenshot, [_, ..]) => self.screenshot(Path::new(arguments.trim())),
            (Verb::Help, []) => Ok(vec![commands::help(COMMANDS)]),
            (Verb::Help, [name]) => match Command::named(name) {
                Some(command) => Ok(vec![commands::help(std::slice::from_ref(command))]),
                None => Err(Refusal::UnknownCommand((*name).to_owned())),
            },
            (Verb::Quit, _) => return Ok(ControlFlow::Break(())),
            _ => Err(Refusal::Usage(command.usage())),
        };
        lines.map(ControlFlow::Continue)
    }

    /// Lets `run` run the guest, passing on what it prints, and tells where it stopped.
    fn forwards(&mut self, run: impl FnOnce(&mut Target, Printer<'_>) -> Stop) -> Lines {
        if let Some(end) = self.target.end() {
            return Err(Refusal::Ended(end.to_string()));
        }
        let before = self.guest().snapshot();
        let (mut last_printed, mut printed) = (b'\n', Ok::<(), Error>(()));
        let stop = run(&mut self.target, &mut |text| {
            if let Some(&last) = text.last().filter(|_| printed.is_ok()) {
                (last_printed, printed) = (last, output::print(text));
            }
        });
        printed?;
        let reason = self.target.end().or(Some(stop).filter(|&stop| stop != Stop::Limit));
        Ok(self.after_moving(reason, &before, last_printed != b'\n'))
    }

    /// Tells where the guest has stopped, on a line of its own.
    fn after_moving(&self, reason: Option<Stop>, before: &Snapshot, has_printed_part_of_a_line: bool) -> Vec<String> {
        // The terminal echoes Ctrl-C.
        let is_mid_line = has_printed_part_of_a_line || reason == Some(Stop::Interrupted);
        is_mid_line.then(String::new).into_iter().chain(self.view().pause(reason, Some(before))).collect()
    }

    fn next(&mut self, lines: u64) -> Lines {
        let program = self.guest().program().clone();
        let (mut left, mut level) = (lines, 0);
        let mut rest = rest_of_line(self.map(), self.guest().pc() as u64);
        // A line ends when control leaves it, other than for a routine that it calls.
        let is_goal = move |&Position { pc, depth, .. }: &Position| {
            if depth < level || (depth == level && !rest.contains(&pc)) {
                left -= 1;
                level = depth;
                rest = rest_of_line(program.source_map(), pc);
            }
            left == 0
        };
        self.forwards(|target, print| target.run_until(is_goal, print))
    }

    /// Lets `rewind` take the guest back, and tells where that is.
    fn backwards(&mut self, rewind: impl FnOnce(&mut Target) -> Result<Stop, davit::Error>) -> Lines {
        let guest = self.guest();
        if guest.steps() == 0 && guest.final_stop(u64::MAX).is_none() {
            return Err(Refusal::AtStart);
        }
        let before = guest.snapshot();
        let stop = rewind(&mut self.target)?;
        Ok(self.after_moving(Some(stop).filter(|&stop| stop != Stop::Limit), &before, false))
    }

    fn backtrace(&mut self, most: usize) -> Lines {
        match self.target.guest.call_stack() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {
                Ok(vec![String::new(), "interrupted; the next `backtrace` goes on from there".to_owned()])
            }
            frames => Ok(self.view().backtrace(&frames?, most)),
        }
    }

    /// The cells that the user asks for. Without a length they are `usual` many, or as many as memory still has.
    pub fn cells(&self, address: &str, len: Option<&str>, usual: u64) -> Result<Cells, Refusal> {
        let at = self.names().address(address)?;
        let len = match len {
            Some(len) => values::number(len).map_err(Refusal::Number)?,
            None => self.guest().program().hardware().memory.saturating_sub(at).clamp(1, usual),
        };
        Ok(Cells { at, cells: self.guest().read(at, len)? })
    }

    fn register(&self, word: &str) -> Result<String, Refusal> {
        let marked = format!("${}", word.trim_start_matches('$'));
        let (name, bits) = match self.names().register(&marked) {
            Some(register) => (register.name, register.bits),
            None if self.names().is_pc(&marked) => ("pc", u64::BITS),
            None => return Err(Refusal::UnknownRegister(word.to_owned())),
        };
        let value = self.guest().register(name).unwrap_or(self.guest().pc());
        Ok(format!("  {name} = {value} ({:#x})", value as u64 & (u64::MAX >> (u64::BITS - bits))))
    }

    fn memory(&self, address: &str, len: Option<&str>) -> Lines {
        Ok(summary::memory(self.guest().program(), &self.cells(address, len, CELLS_SHOWN)?))
    }

    fn set(&mut self, command: &Command, what: &str, values: &[&str]) -> Lines {
        let (names, before) = (self.names(), self.guest().snapshot());
        let register = names.register(what);
        match (register, values) {
            (Some(register), [value]) => {
                let value = names.value(value)?;
                self.target.edit(|guest| guest.set_register(register.name, value))?;
            }
            (None, [value]) if names.is_pc(what) => {
                let pc = names.address(value)?;
                self.target.edit(|guest| guest.set_pc(pc))?;
                return Ok(self.view().pause(None, None));
            }
            _ if register.is_some() || names.is_pc(what) => return Err(Refusal::Usage(command.usage())),
            _ => {
                let at = names.address(what)?;
                let cells: Vec<_> = values.iter().map(|value| names.value(value)).collect::<Result<_, _>>()?;
                self.target.edit(|guest| guest.write(at, &cells))?;
            }
        }
        Ok(self.view().changes(&before))
    }

    fn list(&self, place: &str) -> Lines {
        Ok(match self.names().line(place) {
            Some((file, number)) => {
                self.view().source_around(self.map().line(file, number).ok_or_else(|| self.names().no_line(place))?)
            }
            None => self.view().code_at(self.names().code_address(place)?),
        })
    }

    fn screenshot(&self, path: &Path) -> Lines {
        let guest = self.guest();
        screenshot::require_screen("`screenshot`", guest)?;
        self.spared.clone().check([path])?;
        NewFile::write(path, |file| screenshot::write(guest, file))?;
        Ok(vec![format!("saved {}", path.display())])
    }
}

/// The addresses after `pc` that its source line made.
fn rest_of_line(map: &SourceMap, pc: u64) -> Range<u64> {
    let line = map.locate(pc).map(|location| location.line);
    let on_line = |address| map.locate(address).filter(|location| Some(location.line) == line);
    let statements = std::iter::successors(on_line(pc), |statement| on_line(statement.addresses.end));
    statements.last().map_or(0..0, |last| pc + 1..last.addresses.end)
}
