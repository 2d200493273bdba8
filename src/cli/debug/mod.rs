//! `davit debug`.

mod commands;
mod condition;
mod console;
mod names;
mod points;
mod refusal;
mod rule;
mod session;
mod target;
mod view;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::Args;
use davit::Job;

use self::commands::{COMMANDS, Command};
use self::console::Console;
use self::refusal::Refusal;
use self::session::Session;
use self::target::Target;
use super::chosen::Chosen;
use super::exit::style::{BAD, DIM};
use super::exit::{Error, Exit, tell};
use super::interrupt;
use super::options::{EngineOptions, GuestOptions, LoadOptions, MachineOptions};
use super::output;
use super::text::Printable;

const EXAMPLES: &str = "\
Examples:
  davit debug sort.fal --set R0=100
  davit debug tests.jsonl --id empty-list
  printf 'break swap\\ncontinue\\nback 3\\nregs\\n' | davit debug sort.fal";

/// Step a program forwards and back, stop it and look inside
#[derive(Debug, Args)]
#[command(after_help = format!("Commands, from a terminal or a pipe:\n{}\n\n{EXAMPLES}", commands::help(COMMANDS)))]
pub struct DebugCommand {
    /// A source file, an image or a jobs file
    program: PathBuf,
    /// Which job of a jobs file
    #[arg(long, help_heading = "Program")]
    id: Option<String>,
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
        let options = self.guest.apply(self.machine.apply(self.load.apply(Job::default())));
        let chosen = Chosen::strictly(&self.program, self.id.as_deref(), options)?;
        let program = chosen.open(&self.load, self.engine.configure(self.load.loader(&chosen.job)))?;
        let guest = program.guest_for(&chosen.job)?;

        let map = program.source_map();
        let labels = map.labels().map(|(name, _)| name).filter(|name| !name.contains(char::is_control));
        let names = labels.chain(program.hardware().registers.iter().map(|register| register.name));
        let console = Console::open(names.map(str::to_owned).collect()).map_err(reading_commands)?;
        interrupt::catch_in_dialogue(guest.interrupt_handle().flag());
        let target = Target::new(guest, chosen.job.max_steps);
        if console.is_terminal() {
            show(vec![format!("{DIM}Debugging a {} program. `help` lists the commands.{DIM:#}", program.machine())])?;
        }
        converse(Session { target, spared: chosen.spared(&self.load, map) }, console).map(|()| Exit::Success)
    }
}

fn converse(mut session: Session, mut console: Console) -> Result<(), Error> {
    show(session.view().pause(None, None))?;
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
