//! The options that `compile` shares with `disasm`, which shows what it makes.

use std::path::Path;

use clap::{Args, ValueEnum};
use davit_batch::job::{Event, Job, Load};
use davit_engine::Options;
use davit_engine::aot::Trained;
use davit_frontend::Program;
use davit_jit::{Compiler, Platform};

use crate::cli::exit::Error;
use crate::cli::options::{GuestOptions, LoadOptions, MachineOptions};
use crate::cli::values::{self, Labelled};

/// The run that shows where a program spends its time. It shapes the code, and never a result.
#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "Training run")]
pub struct TrainingOptions {
    /// End the training run after this many instructions; 0 for none [default: 2e8]
    #[arg(long, value_name = "N", value_parser = values::number::<u64>)]
    train_steps: Option<u64>,
    /// Set a register for the training run
    #[arg(long, value_name = "REG=N", value_parser = values::set, value_delimiter = ',')]
    train_set: Vec<Labelled<(String, i64)>>,
    /// Copy a file into memory for the training run
    #[arg(long, value_name = "ADDR=FILE", value_parser = values::load)]
    train_load: Vec<Labelled<Load>>,
    /// Change an input (STEP:INPUT=N) or raise an interrupt (STEP:irq=N) in the training run
    #[arg(long, value_name = "EVENT", value_parser = values::event, value_delimiter = ',')]
    train_event: Vec<Event>,
    /// The seed of the training run's random numbers
    #[arg(long, value_name = "N", value_parser = values::number::<u64>)]
    train_seed: Option<u64>,
}

impl TrainingOptions {
    pub fn loads(&self) -> Vec<Load> {
        self.train_load.iter().map(|load| load.entry.clone()).collect()
    }

    pub fn train(
        &self,
        program: &Program,
        load: &LoadOptions,
        machine: &MachineOptions,
        options: Options,
    ) -> Result<Trained, Error> {
        let job = self.apply(machine.apply(Job::default()));
        Ok(load.workspace(Path::new(""))?.train(program, &job, options)?)
    }

    /// Gives `job` the inputs and the limit of the training run.
    pub fn apply(&self, job: Job) -> Job {
        let inputs = GuestOptions {
            max_steps: self.train_steps,
            set: self.train_set.clone(),
            load: self.train_load.clone(),
            events: self.train_event.clone(),
            seed: self.train_seed,
        };
        inputs.apply(job)
    }
}

/// Which of a platform's processors code must run on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum TargetCpu {
    /// Those with all the features of this one
    #[value(alias = "native")]
    Host,
    /// All of them
    #[value(alias = "generic")]
    Baseline,
}

impl TargetCpu {
    pub fn compiler(self, platform: &Platform) -> Result<Compiler, Error> {
        Ok(match self {
            TargetCpu::Host if platform.is_host() => Compiler::with_host_features(platform, false)?,
            TargetCpu::Host => {
                return Err(Error::Usage(format!("--target-cpu host is this computer, which is no {platform}")));
            }
            TargetCpu::Baseline => Compiler::baseline(platform, false)?,
        })
    }
}
