//! `davit compile`.

mod executable;
pub mod options;
pub mod standalone;

use std::fs;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use davit_engine::aot::{self, Bundle, Trained};
use davit_engine::{Engine, Options};
use davit_frontend::kit::SourceMap;
use davit_frontend::{Config, Program};
use davit_jit::object::{HEADER_START, Naming, Prefix};
use davit_jit::{Compiler, Platform};

use self::options::{TargetCpu, TrainingOptions};
use super::exit::{Error, Exit};
use super::options::{LoadOptions, MachineOptions};
use super::output::{self, NewFile, Spared};
use super::values;

const EXAMPLES: &str = "\
Examples:
  davit compile picture.asm -o picture && ./picture --screenshot picture.png
  davit compile sort.fal --train-set R0=100 --target-cpu baseline -o sort
  davit compile sort.fal --emit obj --target aarch64-unknown-linux-gnu -o sort.o";

/// Compile a program to an executable, or to an object for C or Rust to embed
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Compile {
    /// A source file or an image, or - for standard input
    program: PathBuf,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// What to make
    #[arg(long, value_enum, default_value = "exe")]
    emit: Emit,
    /// The platform of an object: x86_64, aarch64 or riscv64gc, or a whole triple [default: this one]
    #[arg(long, value_name = "TRIPLE", value_hint = clap::ValueHint::Other)]
    target: Option<Platform>,
    /// The processors that it must run on [default: host for an executable, baseline for an object]
    #[arg(long, value_enum, value_name = "CPU")]
    target_cpu: Option<TargetCpu>,
    /// Leave out the source text and labels
    #[arg(long)]
    strip: bool,
    /// Write an object's C header here [default: the output, with .h]
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    /// The start of the names in an object and its header [default: from the output's name]
    #[arg(long, value_name = "NAME", value_parser = prefix)]
    name: Option<Prefix>,
    #[command(flatten)]
    load: LoadOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    training: TrainingOptions,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Emit {
    /// An executable that takes the options of `davit run`
    Exe,
    /// A relocatable object and a C header
    Obj,
}

fn prefix(text: &str) -> Result<Prefix, String> {
    let prefix = Prefix::like(text);
    if prefix.to_string() == text { Ok(prefix) } else { Err(format!("it must be a plain C name, such as `{prefix}`")) }
}

impl Compile {
    pub fn execute(mut self) -> Result<Exit, Error> {
        if output::is_dash(&self.output) && io::stdout().is_terminal() {
            return Err(Error::Usage("machine code is not for a terminal; name a file with -o".into()));
        }
        let platform = self.target.clone().unwrap_or(Platform::HOST);
        let (cpu, header) = match self.emit {
            Emit::Exe => {
                self.check_executable(&platform)?;
                self.output = executable::path(&self.output, &platform);
                (TargetCpu::Host, None)
            }
            Emit::Obj => (TargetCpu::Baseline, Some(self.header_path()?)),
        };
        let compiler = self.target_cpu.unwrap_or(cpu).compiler(&platform)?;
        let program = self.load.program(&self.program)?;
        let outputs = header.as_deref().into_iter().chain([&*self.output]);
        Spared::program(Some(&self.program), &program.map).and_loads(&self.training.loads()).check(outputs)?;

        let trained = self.training.train(&program, &self.load, &self.machine, Options::new(Engine::Auto))?;
        let program = if self.strip { Program { map: SourceMap::default(), ..program } } else { program };
        match header {
            Some(header) => self.write_object(&header, &program, &trained, &compiler)?,
            None => {
                let bytes = aot::executable(&Bundle::new(&trained, program.map, &compiler))?;
                NewFile::write(&self.output, |file| file.write_all(&bytes))?;
                executable::allow_running(&self.output).map_err(Error::writing(&self.output))?;
            }
        }
        Ok(Exit::Success)
    }

    fn check_executable(&self, platform: &Platform) -> Result<(), Error> {
        executable::check_platform(platform, &Platform::HOST)?;
        if self.header.is_some() || self.name.is_some() {
            return Err(Error::Usage("--header and --name go with --emit obj".into()));
        }
        Ok(())
    }

    fn header_path(&self) -> Result<PathBuf, Error> {
        let is_file = !output::is_dash(&self.output) && !self.output.starts_with("/dev");
        let beside = is_file.then(|| self.output.with_extension("h"));
        let is_foreign = |path: &&PathBuf| fs::read(path).is_ok_and(|old| !old.starts_with(HEADER_START.as_bytes()));
        if let Some(path) = beside.as_ref().filter(|_| self.header.is_none()).filter(is_foreign) {
            let path = path.display();
            return Err(Error::Usage(format!("{path} is not a header that davit wrote; name one with --header")));
        }
        let is_apart = |path: &PathBuf| *path != self.output && !output::is_same_file(path, &self.output);
        let header = self.header.clone().or(beside).filter(is_apart);
        header.ok_or_else(|| Error::Usage("the header needs a file of its own; name one with --header".into()))
    }

    fn write_object(
        &self,
        path: &Path,
        program: &Program,
        trained: &Trained,
        compiler: &Compiler,
    ) -> Result<(), Error> {
        let stem = self.output.file_stem().unwrap_or_default().to_string_lossy();
        let prefix = &self.name.clone().unwrap_or_else(|| Prefix::like(&stem));
        let (embedding, labels) = (trained.embedding(compiler), Vec::from_iter(program.map.labels()));
        let naming = Naming {
            prefix,
            machine: program.machine.name(),
            settings: &describe(&trained.module().config),
            labels: &labels,
        };
        let (header, object) = (embedding.header(naming, compiler), embedding.object(prefix, compiler)?);
        // Neither file takes the place of an old one until both are written.
        let mut header_file = NewFile::create(path)?;
        header_file.writer().write_all(header.as_bytes()).map_err(Error::writing(path))?;
        NewFile::write(&self.output, |file| file.write_all(&object))?;
        header_file.finish()
    }
}

fn describe(config: &Config) -> String {
    let dialects = values::DIALECTS.iter().filter(|&&(_, dialect)| dialect == config.dialect);
    let clock = config.steps_per_ms.map(|steps| format!(", {steps} steps a millisecond")).unwrap_or_default();
    format!("{} dialect{clock}", dialects.map(|&(name, _)| name).collect::<String>())
}
