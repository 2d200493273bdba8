//! The command line: one file or folder for each command, and what they share.

mod against;
mod asm;
mod batch;
mod bench;
mod changes;
mod check;
mod chosen;
mod compile;
mod completions;
mod debug;
mod disasm;
mod exit;
mod figures;
mod folder;
mod format;
mod fuzz;
mod internal;
mod interrupt;
mod jobs;
mod log;
mod merge;
mod mistakes;
mod options;
mod output;
mod play;
mod run;
mod streams;
mod sweep;
#[cfg(unix)]
mod system;
mod text;
mod values;
mod vectors;
mod warnings;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

const AFTER_HELP: &str = "\
Exit status: 0 success, 1 another exit code or a failed job, 2 bad usage or input, 3 a guest fault, 4 the step limit.
`davit COMMAND --help` shows a command's options and examples.";

/// A fast and exact binary translator for five small machines: Consolite, Shorthand, FAL, FML and V2MP
#[derive(Debug, Parser)]
#[command(name = "davit", version, after_help = AFTER_HELP, args_override_self = true, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Run(run::Run),
    Asm(asm::Asm),
    Disasm(disasm::Disasm),
    Batch(batch::Batch),
    Sweep(sweep::Sweep),
    Merge(merge::Merge),
    Check(check::Check),
    Fuzz(fuzz::Fuzz),
    Vectors(vectors::Vectors),
    Bench(bench::Bench),
    Compile(compile::Compile),
    Play(play::Play),
    Debug(debug::DebugCommand),
    Completions(completions::Completions),
}

pub fn main() -> ExitCode {
    warnings::show();
    if davit_engine::aot::is_executable() {
        return exit::conclude(mistakes::parse::<compile::standalone::Standalone>().execute());
    }
    davit_difftest::silence_caught_panics();
    exit::conclude(match mistakes::parse::<Cli>().command {
        Command::Run(command) => command.execute(),
        Command::Asm(command) => command.execute(),
        Command::Disasm(command) => command.execute(),
        Command::Batch(command) => command.execute(),
        Command::Sweep(command) => command.execute(),
        Command::Merge(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Fuzz(command) => command.execute(),
        Command::Vectors(command) => command.execute(),
        Command::Bench(command) => command.execute(),
        Command::Compile(command) => command.execute(),
        Command::Play(command) => command.execute(),
        Command::Debug(command) => command.execute(),
        Command::Completions(command) => command.execute(Cli::command()),
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn options_do_not_clash_and_every_command_has_an_example() {
        super::Cli::command().debug_assert();
        for command in super::Cli::command().get_subcommands().filter(|command| !command.is_hide_set()) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(help.contains(&format!("davit {}", command.get_name())), "{}", command.get_name());
        }
    }
}
