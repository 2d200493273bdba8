//! `davit disasm`.

mod cfg;
mod names;
mod regions;

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use davit_frontend::Program;
use davit_jit::Platform;
use davit_runtime::engine::{Engine, Options};

use self::names::Names;
use super::ahead::{Cpu, TrainingOptions};
use super::exit::{Error, Exit};
use super::options::{LoadOptions, MachineOptions};
use super::output::{NewFile, Spared};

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
    /// A source file or an image, or - for standard input
    program: PathBuf,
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
    target_cpu: Cpu,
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
}

impl Disasm {
    pub fn execute(self) -> Result<Exit, Error> {
        if self.unoptimised && self.show != Show::Ir {
            return Err(Error::Usage("--unoptimised goes with --show ir".into()));
        }
        let program = self.load.program(&self.program)?;
        Spared::program(Some(&self.program), &program.map).and_loads(self.training.loads()).check([&*self.output])?;
        let text = if self.show == Show::Guest { program.disassemble() } else { self.compiled(&program)? };
        NewFile::write(&self.output, |file| file.write_all(text.as_bytes()))?;
        Ok(Exit::Success)
    }

    /// Compiles as `davit compile` does, so that what is shown is what runs.
    fn compiled(&self, program: &Program) -> Result<String, Error> {
        let compiler = match self.show {
            // There is a disassembler only for x86-64.
            Show::Native if !Platform::HOST.is_x86_64() => {
                Cpu::Baseline.compiler(&"x86_64".parse().expect("it is a supported architecture"))?
            }
            _ => self.target_cpu.compiler(&Platform::HOST)?,
        };
        let options = Options { explain: true, ..Options::new(Engine::Auto) };
        let passes = options.passes;
        let trained = self.training.train(program, &self.load, &self.machine, options)?;
        let (code, target) = (trained.compile(&compiler)?, trained.target());
        let names = Names::new(target, &program.map);
        Ok(match self.show {
            Show::Cfg => cfg::graph(&code.profile, &names),
            Show::Native => regions::each(&code, |region, how| regions::native(region, how, &names)),
            Show::Clif => regions::each(&code, |_, how| compiler.clif(&how.after, &target.layout, passes)),
            _ if self.unoptimised => regions::each(&code, |_, how| regions::ir(&how.before, &names)),
            _ => regions::each(&code, |_, how| regions::ir(&how.after, &names)),
        })
    }
}
