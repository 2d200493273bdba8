//! `davit completions`.

use clap::Args;
use clap_complete::Shell;

use super::exit::{Error, Exit};
use super::output;

const EXAMPLES: &str = "\
Examples:
  source <(davit completions bash)
  davit completions zsh > ~/.zfunc/_davit
  davit completions fish > ~/.config/fish/completions/davit.fish";

/// Print a script that completes davit's commands and options in a shell
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn execute(self, mut davit: clap::Command) -> Result<Exit, Error> {
        // The generator panics if a write fails, so it does not get the real output.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut davit, "davit", &mut script);
        output::print(script).map(|()| Exit::Success)
    }
}
