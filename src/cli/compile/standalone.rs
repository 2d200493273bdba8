//! The command line of an executable that `davit compile` made.

use std::path::{Path, PathBuf};

use clap::Parser;
use davit_batch::job::{self, Job};
use davit_batch::setup::Workspace;
use davit_engine::aot;
use davit_frontend::Config;

use crate::cli::exit::{Error, Exit};
use crate::cli::options::{EngineOptions, MachineOptions};
use crate::cli::output::Spared;
use crate::cli::run::session::RunOptions;
use crate::cli::values;

const AFTER_HELP: &str = "\
The machine's settings default to those that the program was compiled for. With others it is compiled as it runs.
Exit status: 0 success, 1 another exit code, 2 bad usage or input, 3 a guest fault, 4 the step limit.";

/// A program compiled by davit
#[derive(Debug, Parser)]
#[command(name = "davit", version, after_help = AFTER_HELP, args_override_self = true, max_term_width = 120)]
pub struct Standalone {
    /// A script may give an executable what it gives `run`, as long as that is true of the program.
    #[arg(short, long, hide = true, value_parser = values::machine(), ignore_case = true)]
    machine: Option<String>,
    #[arg(short, long, hide = true, value_parser = values::number::<u64>)]
    base: Option<u64>,
    /// Read no data file outside this folder
    #[arg(long, value_name = "DIR")]
    confine: Option<PathBuf>,
    #[command(flatten)]
    settings: MachineOptions,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Standalone {
    pub fn execute(self) -> Result<Exit, Error> {
        let job = self.run.apply(self.settings.apply(Job::default()));
        let start = || {
            let bundle = aot::own_bundle()?;
            let config = self.config(&job, bundle.config);
            let (program, cache) = bundle.load(config, self.engine.options())?;
            let (machine, base) = (program.machine, program.image.base);
            let has_base = machine.syntax().highest_base().is_some();
            if self.machine.as_ref().is_some_and(|it| it != machine.name())
                || has_base && self.base.unwrap_or(base) != base
            {
                return Err(Error::Usage(format!("this is a program for {} at address {base}", machine.name())));
            }
            let workspace = Workspace::new(Path::new(""), self.confine.as_deref())?;
            Ok(davit::unstable::program(program, cache, workspace).guest_for(&job)?)
        };
        let guest = start().map_err(|error| self.run.refuse(&job, error))?;
        let spared = Spared::program(None, guest.program().source_map());
        self.run.run(guest, &job, spared.and_loads(job.load.as_deref().unwrap_or_default()))
    }

    fn config(&self, job: &Job, compiled: Config) -> Config {
        let given = job::config(job);
        Config {
            dialect: self.settings.dialect.unwrap_or(compiled.dialect),
            memory: given.memory.or(compiled.memory),
            stack: given.stack.or(compiled.stack),
            steps_per_ms: given.steps_per_ms.or(compiled.steps_per_ms),
        }
    }
}
