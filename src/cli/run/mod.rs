//! `davit run`.

mod gif;
mod observers;
mod profile;
pub mod screenshot;
pub mod session;
pub mod summary;
mod trace;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use davit_bench::PerfMap;
use davit_runtime::engine::Options;
use davit_runtime::job::Job;
use davit_runtime::setup;

use self::session::RunOptions;
use super::exit::{Error, Exit};
use super::options::{EngineOptions, LoadOptions, MachineOptions};

const EXAMPLES: &str = "\
Examples:
  davit run picture.asm --screenshot picture.png --stats
  davit run sort.fal --set R0=100 --read 0:100
  davit run sort.fal --trace --max-steps 100
  davit run sort.fal --profile --folded sort.folded
  davit run game.asm --max-steps 1e8 --gif game.gif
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
    /// Write /tmp/perf-PID.map, so that Linux's perf names guest routines
    #[arg(long, help_heading = "Engine")]
    perf_map: bool,
}

impl Run {
    pub fn execute(self) -> Result<Exit, Error> {
        let job = self.run.apply(self.machine.apply(self.load.apply(Job::default())));
        let options = Options { explain: self.perf_map, ..self.engine.options() };
        let start = || {
            let program = self.load.program(&self.program)?;
            let cache = setup::code_cache(&program, &job, options)?;
            Ok((program, self.load.workspace(Path::new(""))?.guest(cache, &job)?))
        };
        let (program, guest) = start().map_err(|error| self.run.refuse(&job, error))?;
        let perf_map = self.perf_map.then(PerfMap::for_this_process).transpose()?;
        let cache = Arc::clone(guest.executor().cache());
        let exit = self.run.run(guest, &job, Some(&self.program), &program.map)?;
        if let Some(mut perf_map) = perf_map {
            let name = self.program.file_name().unwrap_or_default().to_string_lossy();
            perf_map.update(&cache, &name, &program.map)?;
        }
        Ok(exit)
    }
}
