//! The debugger's commands: their names and their help.

use davit::Trigger;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Break,
    Watch(Trigger),
    Condition,
    Ignore,
    Delete,
    Step,
    Next,
    Finish,
    Continue,
    Back,
    ReverseContinue,
    Restart,
    Backtrace,
    Regs,
    Mem,
    Set,
    List,
    Screenshot,
    Help,
    Quit,
}

#[derive(Debug)]
pub struct Command {
    pub verb: Verb,
    pub name: &'static str,
    arguments: &'static str,
    does: &'static str,
}

const fn command(verb: Verb, name: &'static str, arguments: &'static str, does: &'static str) -> Command {
    Command { verb, name, arguments, does }
}

pub const COMMANDS: &[Command] = &[
    command(Verb::Break, "break", "[PLACE [if COND]]", "Stop before an instruction. Alone, list all stops"),
    command(
        Verb::Watch(Trigger::Change),
        "watch",
        "ADDR [LEN] | REG [if COND]",
        "Stop after a word, LEN cells or a register changes",
    ),
    command(
        Verb::Watch(Trigger::Write),
        "wwatch",
        "ADDR [LEN] [if COND]",
        "Stop after any write, even of the same value",
    ),
    command(Verb::Watch(Trigger::Read), "rwatch", "ADDR [LEN] [if COND]", "Stop after a read"),
    command(Verb::Condition, "condition", "NUMBER [COND]", "Give a stop a condition, or none"),
    command(Verb::Ignore, "ignore", "NUMBER N", "Pass by the next N hits of a stop"),
    command(Verb::Delete, "delete", "[NUMBER...]", "Remove these stops, or all"),
    command(Verb::Step, "step", "[N]", "Run one instruction, or N"),
    command(Verb::Next, "next", "[N]", "Run one source line, or N, with its calls"),
    command(Verb::Finish, "finish", "", "Run until this routine returns"),
    command(Verb::Continue, "continue", "", "Run at full speed, until a stop or Ctrl-C"),
    command(Verb::Back, "back", "[N]", "Undo one instruction, or N"),
    command(Verb::ReverseContinue, "reverse-continue", "", "Go back to the last stop, or else to the start"),
    command(Verb::Restart, "restart", "", "Start again, and keep the stops"),
    command(Verb::Backtrace, "backtrace", "[N]", "Show the calls that have not returned"),
    command(Verb::Regs, "regs", "[REG...]", "Show these registers, or all and the stack"),
    command(Verb::Mem, "mem", "ADDR [LEN]", "Show memory"),
    command(Verb::Set, "set", "REG VALUE | ADDR VALUE...", "Change a register, the pc, or cells of memory"),
    command(Verb::List, "list", "[PLACE]", "Show the code around the pc or a place"),
    command(Verb::Screenshot, "screenshot", "FILE.png", "Save the screen (Consolite)"),
    command(Verb::Help, "help", "[COMMAND]", "Show this"),
    command(Verb::Quit, "quit", "", "Leave. Ctrl-D does too"),
];

const NOTES: &str = "\
PLACE is a label, a line (12 or FILE:12), or an address (0x10, *16 or loop+4).
ADDR and VALUE are sums of numbers, labels and registers, such as SP-2.
[A] is the address in A, and $A is always the register.
COND compares such sums, cells and words: A==3 && [SP]>0 || word[count]<=B.
On memory, $value is what was read or written, and $old what was there.
Names can be shortened, as in b, s, n, c, bt and rc.
At a terminal, an empty line repeats a command that moves.";

const ALIASES: [(&str, Verb); 4] =
    [("exit", Verb::Quit), ("bt", Verb::Backtrace), ("where", Verb::Backtrace), ("rc", Verb::ReverseContinue)];

impl Command {
    /// Of the commands that start with `name`, `continue` and `regs` come first, and then the earliest.
    pub fn named(name: &str) -> Option<&'static Command> {
        let fits = |command: &&Command| command.name.starts_with(name) || ALIASES.contains(&(name, command.verb));
        COMMANDS.iter().filter(fits).min_by_key(|command| !matches!(command.verb, Verb::Continue | Verb::Regs))
    }

    pub fn usage(&self) -> String {
        format!("{} {}", self.name, self.arguments).trim_end().to_owned()
    }

    pub fn moves(&self) -> bool {
        matches!(
            self.verb,
            Verb::Step | Verb::Next | Verb::Finish | Verb::Continue | Verb::Back | Verb::ReverseContinue
        )
    }
}

/// The help for some commands, without a final newline.
pub fn help(commands: &[Command]) -> String {
    let width = commands.iter().map(|command| command.usage().len()).max().unwrap_or(0);
    let lines: String =
        commands.iter().map(|command| format!("  {:width$}  {}\n", command.usage(), command.does)).collect();
    format!("{lines}\n{NOTES}")
}
