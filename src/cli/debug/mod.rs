//! `davit debug`.

mod commands;
mod console;
mod debugger;
mod names;
mod refusal;
mod session;
mod stops;
mod timeline;
mod view;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::Args;
use davit_runtime::batch::Printable;
use davit_runtime::job::Job;
use davit_runtime::{report, setup};

use self::commands::{COMMANDS, Command};
use self::console::Console;
use self::debugger::{Debugger, Pause};
use self::refusal::Refusal;
use self::session::Session;
use super::exit::style::{BAD, DIM};
use super::exit::{Error, Exit, tell};
use super::interrupt;
use super::options::{EngineOptions, GuestOptions, LoadOptions, MachineOptions};
use super::output::{self, Spared};

const EXAMPLES: &str = "\
Examples:
  davit debug sort.fal --set R0=100
  printf 'break swap\\ncontinue\\nback 3\\nregs\\n' | davit debug sort.fal";

/// Step a program forwards and back, stop it and look inside
#[derive(Debug, Args)]
#[command(after_help = format!("Commands, from a terminal or a pipe:\n{}\n\n{EXAMPLES}", commands::help(COMMANDS)))]
pub struct DebugCommand {
    /// A source file or an image
    program: PathBuf,
    #[command(flatten)]
    load: LoadOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    guest: GuestOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl DebugCommand {
    pub fn execute(self) -> Result<Exit, Error> {
        if output::is_dash(&self.program) {
            return Err(Error::Usage("commands come from standard input, so the program cannot".to_owned()));
        }
        let job = self.guest.apply(self.machine.apply(self.load.apply(Job::default())));
        let program = self.load.program(&self.program)?;
        let cache = setup::code_cache(&program, &job, self.engine.options())?;
        let guest = self.load.workspace(Path::new(""))?.guest(cache, &job)?;

        let labels = program.map.labels().map(|(name, _)| name).filter(|name| !name.contains(char::is_control));
        let names = labels.chain(report::registers(guest.state()).map(|(name, _)| name)).map(str::to_owned).collect();
        let console = Console::open(names).map_err(reading_commands)?;
        let debugger = Debugger::new(guest, job.max_steps, interrupt::catch());
        if console.is_terminal() {
            show(vec![format!(
                "{DIM}Debugging a {} program. `help` lists the commands.{DIM:#}",
                program.machine.name
            )])?;
        }
        let spared = Spared::program(Some(&self.program), &program.map).and_loads(&self.guest.load);
        converse(Session { debugger, map: &program.map, spared }, console).map(|()| Exit::Success)
    }
}

fn converse(mut session: Session<'_>, mut console: Console) -> Result<(), Error> {
    show(session.view().pause(Pause::Arrived, None))?;
    let mut repeatable = String::new();
    while let Some(typed) = console.read().map_err(reading_commands)? {
        let line = if typed.trim().is_empty() { std::mem::take(&mut repeatable) } else { typed.trim().to_owned() };
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let (name, arguments) = line.split_once(char::is_whitespace).unwrap_or((&line, ""));
        let command = Command::named(name).ok_or_else(|| Refusal::UnknownCommand(name.to_owned()));
        let repeats = console.is_terminal() && command.as_ref().is_ok_and(|command| command.moves());
        match command.and_then(|command| session.obey(command, arguments)) {
            Ok(ControlFlow::Continue(lines)) => show(lines)?,
            Ok(ControlFlow::Break(())) => break,
            Err(refusal) => tell(format_args!("{BAD}error{BAD:#}: {}", Printable(&refusal.to_string()))),
        }
        repeatable = if repeats { line } else { String::new() };
    }
    Ok(())
}

fn show(lines: Vec<String>) -> Result<(), Error> {
    output::print_styled(&lines.into_iter().map(|line| line + "\n").collect::<String>())
}

fn reading_commands(error: std::io::Error) -> Error {
    Error::reading(Path::new("standard input"))(error)
}
