//! The debugger's commands: their names and their help.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Break,
    Watch,
    Delete,
    Step,
    Next,
    Finish,
    Continue,
    Back,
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

/// A shortened name means the first command that starts with it.
pub const COMMANDS: &[Command] = &[
    command(Verb::Break, "break", "[PLACE]", "Stop before an instruction. Alone, list all stops"),
    command(Verb::Watch, "watch", "ADDR [LEN] | REG", "Stop after a word, LEN cells or a register changes"),
    command(Verb::Delete, "delete", "[NUMBER...]", "Remove these stops, or all"),
    command(Verb::Step, "step", "[N]", "Run one instruction, or N"),
    command(Verb::Next, "next", "[N]", "Run one source line, or N, with its calls"),
    command(Verb::Finish, "finish", "", "Run until this routine returns"),
    command(Verb::Continue, "continue", "", "Run at full speed, until a stop or Ctrl-C"),
    command(Verb::Back, "back", "[N]", "Undo one instruction, or N"),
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
Names can be shortened, as in b, s, n and c.
At a terminal, an empty line repeats a command that moves.";

impl Command {
    pub fn named(name: &str) -> Option<&'static Command> {
        let name = if name == "exit" { "quit" } else { name };
        COMMANDS.iter().find(|command| command.name.starts_with(name))
    }

    pub fn usage(&self) -> String {
        format!("{} {}", self.name, self.arguments).trim_end().to_owned()
    }

    pub fn moves(&self) -> bool {
        matches!(self.verb, Verb::Step | Verb::Next | Verb::Finish | Verb::Continue | Verb::Back)
    }
}

/// The help for some commands, without a final newline.
pub fn help(commands: &[Command]) -> String {
    let width = commands.iter().map(|command| command.usage().len()).max().unwrap_or(0);
    let lines: String =
        commands.iter().map(|command| format!("  {:width$}  {}\n", command.usage(), command.does)).collect();
    format!("{lines}\n{NOTES}")
}
