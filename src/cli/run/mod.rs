//! `davit run`.

mod gif;
mod observers;
mod profile;
pub mod record;
pub mod screenshot;
pub mod session;
pub mod summary;
mod trace;

use std::path::PathBuf;

use clap::Args;
use davit::Job;

use self::session::RunOptions;
use super::chosen::Chosen;
use super::exit::{Error, Exit};
use super::options::{EngineOptions, LoadOptions, MachineOptions};

const EXAMPLES: &str = "\
Examples:
  davit run picture.asm --screenshot picture.png --stats
  davit run sort.fal --set R0=100 --read 0:100
  davit run sort.fal --trace --max-steps 100
  davit run sort.fal --profile --folded sort.folded
  davit run game.asm --max-steps 1e8 --gif game.gif
  davit run tests.jsonl --id empty-list --trace
  davit run game.bin -m consolite --max-steps 1e9 --digest --json";

/// Run a source file, an image or one job
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Run {
    /// A source file, an image or a jobs file, or - for standard input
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
        let options = self.run.apply(self.machine.apply(self.load.apply(Job::default())));
        let chosen = Chosen::new(&self.program, self.run.id.as_deref(), options.clone());
        let chosen = chosen.map_err(|error| self.run.refuse(&options, error))?;
        let job = &chosen.job;
        let loader = self.engine.configure(self.load.loader(job)).for_perf(self.perf_map);
        let start = || Ok(chosen.open(&self.load, loader)?.guest_for(job)?);
        let guest = start().map_err(|error| self.run.refuse(job, error))?;
        let (program, name) = (guest.program().clone(), self.program.file_name().unwrap_or_default().to_string_lossy());
        let write_perf_map = || if self.perf_map { program.write_perf_map(&name) } else { Ok(()) };
        // Also before the run, to find out at once whether it can be written.
        write_perf_map()?;
        let exit = self.run.run(guest, job, chosen.spared(&self.load, program.source_map()))?;
        write_perf_map()?;
        Ok(exit)
    }
}
