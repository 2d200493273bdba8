//! `davit run`.

pub mod screenshot;
pub mod session;
pub mod summary;

use std::path::{Path, PathBuf};

use clap::Args;
use davit_runtime::job::Job;
use davit_runtime::setup;

use self::session::RunOptions;
use super::exit::{Error, Exit};
use super::options::{EngineOptions, LoadOptions, MachineOptions};

const EXAMPLES: &str = "\
Examples:
  davit run picture.asm --screenshot picture.png --stats
  davit run sort.fal --set R0=100 --read 0:100
  davit run game.bin -m consolite --max-steps 1e9 --digest --json";

/// Run a source file or an image
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Run {
    /// A source file or an image, or - for standard input
    program: PathBuf,
    #[command(flatten)]
    load: LoadOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Run {
    pub fn execute(self) -> Result<Exit, Error> {
        let job = self.run.apply(self.machine.apply(self.load.apply(Job::default())));
        let start = || {
            let program = self.load.program(&self.program)?;
            let cache = setup::code_cache(&program, &job, self.engine.options())?;
            Ok((program, self.load.workspace(Path::new(""))?.guest(cache, &job)?))
        };
        let (program, guest) = start().map_err(|error| self.run.refuse(&job, error))?;
        self.run.run(guest, &job, &program.map)
    }
}
