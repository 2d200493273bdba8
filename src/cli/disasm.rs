//! `davit disasm`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::exit::{Error, Exit};
use super::options::LoadOptions;
use super::output::{self, NewFile};

const EXAMPLES: &str = "\
Examples:
  davit disasm game.bin -m consolite -o game.asm
  davit disasm blueprint.txt";

/// Show a program's code
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Disasm {
    /// A source file or an image, or - for standard input
    program: PathBuf,
    /// What to show
    #[arg(long, value_enum, default_value = "guest")]
    show: Show,
    /// Write to this file
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
    #[command(flatten)]
    load: LoadOptions,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Show {
    /// Assembly text that assembles back to the same image
    Guest,
}

impl Disasm {
    pub fn execute(self) -> Result<Exit, Error> {
        let program = self.load.program(&self.program)?;
        let text = match self.show {
            Show::Guest => program.disassemble(),
        };
        output::keep_apart(&self.output, &self.program)?;
        NewFile::write(&self.output, |file| file.write_all(text.as_bytes()))?;
        Ok(Exit::Success)
    }
}
