//! `davit disasm`.

mod cfg;
mod lanes;
mod names;
mod regions;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use davit::Job;
use davit_batch::job;
use davit_batch::setup::{self, JobError};
use davit_engine::aot::Training;
use davit_engine::{Engine, Options};
use davit_frontend::{Named, Program};
use davit_ir::{Reg, Role};
use davit_jit::{Compiler, Platform};

use self::names::GuestNames;
use super::chosen::Chosen;
use super::compile::options::{TargetCpu, TrainingOptions};
use super::exit::{Error, Exit};
use super::options::{LoadOptions, MachineOptions};
use super::output::NewFile;

const EXAMPLES: &str = "\
Examples:
  davit disasm game.bin -m consolite -o game.asm
  davit disasm blueprint.txt
  davit disasm sort.fal --show native --train-set R0=100
  davit disasm sort.fal --show cfg | dot -Tsvg > sort.svg";

/// Show a program's code, or what it is compiled to
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Disasm {
    /// A source file, an image or a jobs file, or - for standard input
    program: PathBuf,
    /// Which job of a jobs file
    #[arg(long, help_heading = "Program")]
    id: Option<String>,
    /// What to show
    #[arg(long, value_enum, default_value = "guest")]
    show: Show,
    /// Write to this file
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
    /// With `--show ir`, the IR as it was lifted, before any pass
    #[arg(long, alias = "unoptimized")]
    unoptimised: bool,
    /// The processors to compile for
    #[arg(long, value_enum, value_name = "CPU", default_value = "host")]
    target_cpu: TargetCpu,
    #[command(flatten)]
    load: LoadOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    training: TrainingOptions,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Show {
    /// Assembly text that assembles back to the same image
    Guest,
    /// davit's IR of each region
    Ir,
    /// Cranelift's IR of each region
    Clif,
    /// x86-64 code, below the guest instructions that it was made from
    Native,
    /// The guest's control-flow graph, for Graphviz
    Cfg,
    /// The IR and the x86-64 code for vector lanes, among which the registers of --train-set vary
    Lanes,
}

impl Disasm {
    pub fn execute(self) -> Result<Exit, Error> {
        if self.unoptimised && self.show != Show::Ir {
            return Err(Error::Usage("--unoptimised goes with --show ir".into()));
        }
        let options = self.training.apply(self.machine.apply(self.load.apply(Job::default())));
        let has_train_steps = options.max_steps.is_some();
        let mut chosen = Chosen::strictly(&self.program, self.id.as_deref(), options)?;
        // A job is the training run, but its limit does not make that longer.
        chosen.job.max_steps.take_if(|&mut steps| !has_train_steps && steps > Training::DEFAULT_STEPS);
        let program = self.load.program_of(&chosen)?;
        chosen.spared(&self.load, &program.map).check([&*self.output])?;
        let text = if self.show == Show::Guest { program.disassemble() } else { self.compiled(&program, &chosen.job)? };
        NewFile::write(&self.output, |file| file.write_all(text.as_bytes()))?;
        Ok(Exit::Success)
    }

    /// Compiles as `davit compile` does, so that what is shown is what runs.
    fn compiled(&self, program: &Program, job: &Job) -> Result<String, Error> {
        let compiler = match self.show {
            // There is a disassembler only for x86-64.
            Show::Native | Show::Lanes if !Platform::HOST.is_x86_64() => {
                TargetCpu::Baseline.compiler(&"x86_64".parse().expect("it is a supported architecture"))?
            }
            _ => self.target_cpu.compiler(&Platform::HOST)?,
        };
        if self.show == Show::Lanes {
            return self.in_lanes(program, job, &compiler);
        }
        let options = Options { explain: true, ..Options::new(Engine::Auto) };
        let passes = options.passes;
        let trained = self.load.workspace(Path::new(""))?.train(program, job, options)?;
        let (code, module) = (trained.compile(&compiler), trained.module());
        let names = GuestNames::new(module, &program.map);
        Ok(match self.show {
            Show::Cfg => cfg::graph(&code.profile, &names),
            Show::Native => regions::each(&code, |region, how| regions::native(region, how, &names)),
            Show::Clif => regions::each(&code, |_, how| compiler.clif(&how.after, &module.layout, passes)),
            _ if self.unoptimised => regions::each(&code, |_, how| regions::ir(&how.before, &names)),
            _ => regions::each(&code, |_, how| regions::ir(&how.after, &names)),
        })
    }

    fn in_lanes(&self, program: &Program, job: &Job, compiler: &Compiler) -> Result<String, Error> {
        let job = &*job::resolved(job, &program.map).map_err(JobError::from)?;
        let cache = setup::code_cache(program, job, Options::new(Engine::Auto))?;
        let guest = self.load.workspace(Path::new(""))?.guest(cache, job)?;
        let layout = guest.state().layout();
        let is_set = |&reg: &Reg| {
            job.set
                .iter()
                .flatten()
                .any(|(name, _)| program.machine.register(layout, name) == Some(Named::Register(reg)))
        };
        let varied: Vec<Reg> =
            layout.regs().filter(|&reg| layout.register(reg).role == Role::Data).filter(is_set).collect();
        let names = GuestNames::new(guest.module(), &program.map);
        let listing = lanes::listing(&guest, &varied, job.max_steps, compiler, &names)?;
        listing.ok_or_else(|| Error::Usage("this program cannot run in lanes on this computer".into()))
    }
}
