//! The command line of an executable that `davit compile` made.

use std::path::{Path, PathBuf};

use clap::Parser;
use davit_frontend::Config;
use davit_runtime::ahead;
use davit_runtime::job::{self, Job};
use davit_runtime::setup::Workspace;

use crate::cli::exit::{Error, Exit};
use crate::cli::options::{EngineOptions, MachineOptions};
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
    #[arg(short, long, hide = true, value_parser = values::machine())]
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
            let bundle = ahead::own_bundle()?;
            let config = self.config(&job, bundle.config);
            let (program, cache) = bundle.load(config, self.engine.options())?;
            let (machine, base) = (program.machine, program.image.base);
            let has_base = machine.syntax.highest_base().is_some();
            if self.machine.as_ref().is_some_and(|it| it != machine.name)
                || has_base && self.base.unwrap_or(base) != base
            {
                return Err(Error::Usage(format!("this is a program for {} at address {base}", machine.name)));
            }
            Ok((program, Workspace::new(Path::new(""), self.confine.as_deref())?.guest(cache, &job)?))
        };
        let (program, guest) = start().map_err(|error| self.run.refuse(&job, error))?;
        self.run.run(guest, &job, None, &program.map)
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
