//! Carrying out the debugger's commands.

use std::ops::{ControlFlow, Range};
use std::path::Path;

use davit_frontend::kit::SourceMap;
use davit_ir::Layout;
use davit_runtime::outcome::Cells;

use super::commands::{self, COMMANDS, Command, Verb};
use super::debugger::{Debugger, Pause, Printer};
use super::names::Names;
use super::refusal::Refusal;
use super::stops::Point;
use super::view::{self, View};
use crate::cli::exit::Error;
use crate::cli::inspect::changes::Sample;
use crate::cli::output::{self, NewFile, Spared};
use crate::cli::run::{screenshot, summary};
use crate::cli::values;

/// The cells that `mem` shows unless told.
const CELLS_SHOWN: u64 = 16;

const MOST_CELLS_WATCHED: u64 = 1 << 16;

type Lines = Result<Vec<String>, Refusal>;

pub struct Session<'a> {
    pub debugger: Debugger,
    pub map: &'a SourceMap,
    pub spared: Spared,
}

impl Session<'_> {
    pub fn view(&self) -> View<'_> {
        View { guest: self.debugger.guest(), map: self.map, stops: &self.debugger.stops }
    }

    fn names(&self) -> Names<'_> {
        Names { guest: self.debugger.guest(), map: self.map }
    }

    /// Carries out a command, and gives the lines to show for it. It breaks if the user wants to leave.
    pub fn obey(&mut self, command: &Command, arguments: &str) -> Result<ControlFlow<(), Vec<String>>, Refusal> {
        let is_separator = |c: char| c.is_whitespace() || (command.verb == Verb::Set && matches!(c, '=' | ','));
        let words: Vec<_> = arguments.split(is_separator).filter(|word| !word.is_empty()).collect();
        let count =
            || words.first().map_or(Ok(1), |word| values::count(word).map(|n| n.get() as u64)).map_err(Refusal::Number);
        let steps = self.debugger.guest().state().steps();
        let lines = match (command.verb, &words[..]) {
            (Verb::Break | Verb::Watch, []) => Ok(self.list_points()),
            (Verb::Break, [place]) => self.names().place(place).map(|addresses| self.add(Point::Break(addresses))),
            (Verb::Watch, [what, len @ ..]) if len.len() <= 1 => self.watch(what, len.first().copied()),
            (Verb::Delete, numbers) => self.delete(numbers),
            (Verb::Step, [] | [_]) => {
                let limit = steps.saturating_add(count()?);
                self.forwards(|debugger, print| debugger.run_to(limit, print))
            }
            (Verb::Next, [] | [_]) => self.next(count()?),
            (Verb::Finish, []) => self.forwards(|debugger, print| debugger.run_until(|_, depth| depth < 0, print)),
            (Verb::Continue, []) => self.forwards(|debugger, print| debugger.run_to(u64::MAX, print)),
            (Verb::Back, [] | [_]) => self.back(count()?),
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
    fn forwards(&mut self, run: impl FnOnce(&mut Debugger, Printer<'_>) -> Pause) -> Lines {
        if let Some(end) = self.debugger.end() {
            return Err(Refusal::Ended(view::ending(end)));
        }
        let before = Sample::whole(self.debugger.guest().state());
        let (mut last_printed, mut printed) = (b'\n', Ok::<(), Error>(()));
        self.debugger.calm_down();
        let pause = run(&mut self.debugger, &mut |text| {
            if let Some(&last) = text.last().filter(|_| printed.is_ok()) {
                (last_printed, printed) = (last, output::print(text));
            }
        });
        printed?;
        // The terminal echoes Ctrl-C.
        let is_mid_line = last_printed != b'\n' || pause == Pause::Interrupted;
        Ok(is_mid_line.then(String::new).into_iter().chain(self.view().pause(pause, Some(&before))).collect())
    }

    fn next(&mut self, lines: u64) -> Lines {
        let (map, mut left, mut level) = (self.map, lines, 0);
        let mut rest = rest_of_line(map, self.debugger.guest().state().pc());
        let is_there = move |pc, depth| {
            if depth < level || (depth == level && !rest.contains(&pc)) {
                (left, level, rest) = (left - 1, depth, rest_of_line(map, pc));
            }
            left == 0
        };
        self.forwards(|debugger, print| debugger.run_until(is_there, print))
    }

    fn back(&mut self, count: u64) -> Lines {
        let state = self.debugger.guest().state();
        if state.steps() == 0 && self.debugger.guest().stop().is_none() {
            return Err(Refusal::AtStart);
        }
        let before = Sample::whole(state);
        self.debugger.go_back_to(state.steps().saturating_sub(count));
        Ok(self.view().pause(Pause::Arrived, Some(&before)))
    }

    fn add(&mut self, point: Point) -> Vec<String> {
        let number = self.debugger.stops.add(point);
        vec![self.view().point(number)]
    }

    fn list_points(&self) -> Vec<String> {
        let points: Vec<_> = self.debugger.stops.all().keys().map(|&number| self.view().point(number)).collect();
        if points.is_empty() { vec!["no breakpoints or watchpoints".to_owned()] } else { points }
    }

    fn watch(&mut self, what: &str, len: Option<&str>) -> Lines {
        if let Some(reg) = self.names().register(what).filter(|_| len.is_none()) {
            return Ok(self.add(Point::Register(reg)));
        }
        let layout = self.debugger.guest().state().layout();
        let word = layout.registers[0].ty.bytes().div_ceil(layout.space(Layout::MEMORY).cell.bytes());
        let cells = self.cells(what, len, word as u64)?;
        if !(1..=MOST_CELLS_WATCHED).contains(&(cells.len() as u64)) {
            return Err(Refusal::Length(MOST_CELLS_WATCHED));
        }
        Ok(self.add(Point::Memory(cells)))
    }

    /// The cells that the user asks for. Without a length they are `usual` many, or as many as memory still has.
    fn cells(&self, address: &str, len: Option<&str>, usual: u64) -> Result<Range<usize>, Refusal> {
        let (guest, at) = (self.debugger.guest(), self.names().address(address)?);
        let len = match len {
            Some(len) => values::number(len).map_err(Refusal::Number)?,
            None => (guest.state().layout().memory_len as u64).saturating_sub(at).clamp(1, usual),
        };
        Ok(guest.addresses(at, len)?)
    }

    fn delete(&mut self, words: &[&str]) -> Lines {
        let all = self.debugger.stops.all();
        let existing = |word: &&str| {
            let number = values::number(word).map_err(Refusal::Number)?;
            if all.contains_key(&number) { Ok(number) } else { Err(Refusal::NoPoint(number)) }
        };
        let numbers: Vec<_> = if words.is_empty() {
            all.keys().copied().collect()
        } else {
            words.iter().map(existing).collect::<Result<_, _>>()?
        };
        let lines = numbers.iter().map(|&number| format!("deleted {}", self.view().point(number))).collect();
        numbers.into_iter().for_each(|number| self.debugger.stops.remove(number));
        Ok(lines)
    }

    fn register(&self, word: &str) -> Result<String, Refusal> {
        let (name, state) = (format!("${}", word.trim_start_matches('$')), self.debugger.guest().state());
        let (name, bits, value) = match self.names().register(&name) {
            Some(reg) => (state.layout().register(reg).name, state.header().regs[reg.index()], state.reg(reg)),
            None if self.names().is_pc(&name) => ("pc", state.pc(), state.pc() as i64),
            None => return Err(Refusal::UnknownRegister(word.to_owned())),
        };
        Ok(format!("  {name} = {value} ({bits:#x})"))
    }

    fn memory(&self, address: &str, len: Option<&str>) -> Lines {
        let (guest, cells) = (self.debugger.guest(), self.cells(address, len, CELLS_SHOWN)?);
        let at = cells.start as u64;
        Ok(summary::memory(guest, &Cells { at, cells: guest.read(at, cells.len() as u64)? }))
    }

    fn set(&mut self, command: &Command, what: &str, values: &[&str]) -> Lines {
        let names = self.names();
        let (before, register) = (Sample::whole(names.guest.state()), names.register(what));
        match (register, values) {
            (Some(reg), [value]) => {
                let (name, value) = (names.guest.state().layout().register(reg).name, names.value(value)?);
                self.debugger.edit(|guest| guest.set_register(name, value))?;
            }
            (None, [value]) if names.is_pc(what) => {
                let pc = names.code_address(value)?;
                self.debugger.edit(|guest| {
                    guest.state_mut().header_mut().pc = pc;
                    Ok::<_, Refusal>(())
                })?;
                return Ok(self.view().pause(Pause::Arrived, None));
            }
            _ if register.is_some() || names.is_pc(what) => return Err(Refusal::Usage(command.usage())),
            _ => {
                let at = names.address(what)?;
                let cells: Vec<_> = values.iter().map(|value| names.value(value)).collect::<Result<_, _>>()?;
                self.debugger.edit(|guest| guest.write(at, &cells))?;
            }
        }
        Ok(self.view().changes(&before))
    }

    fn list(&self, place: &str) -> Lines {
        Ok(match self.names().line(place) {
            Some((file, number)) => {
                self.view().source_around(self.map.line(file, number).ok_or_else(|| self.names().no_line(place))?)
            }
            None => self.view().code_at(self.names().code_address(place)?),
        })
    }

    fn screenshot(&self, path: &Path) -> Lines {
        let guest = self.debugger.guest();
        screenshot::require_screen("`screenshot`", guest)?;
        self.spared.clone().check([path])?;
        NewFile::write(path, |file| screenshot::write(guest.state(), file))?;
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
