//! The run that shows the compiler where a program spends its time.

use std::sync::Arc;

use davit_frontend::Program;
use davit_ir::Stop;
use davit_jit::object::Embedding;
use davit_jit::{CompileError, Compiler};

use crate::engine::{Executor, Options, Precompiled, Survey, Target};
use crate::job::{self, Job};
use crate::setup::{JobError, Workspace};

/// The start of a run is traced whole, so that code that runs once is seen too.
const TRACED_STEPS: u64 = 1 << 21;

/// How a program is prepared for compiling.
#[derive(Clone, Debug)]
pub struct Training<'a> {
    /// The program.
    pub program: &'a Program,
    /// The machine's settings, and the inputs of the run. Its `max_steps` bounds the run, and 0 means none.
    pub job: &'a Job,
    /// Where the files of its `load` are.
    pub workspace: &'a Workspace,
    /// How to compile.
    pub options: Options,
}

/// A program that is ready to be compiled.
#[derive(Debug)]
pub struct Trained {
    survey: Survey,
    labels: Vec<u64>,
    /// The steps that the training run took.
    pub steps: u64,
}

impl Training<'_> {
    /// The length of a run whose job does not give one.
    pub const DEFAULT_STEPS: u64 = 200_000_000;

    /// Runs the program, and drops what it prints.
    pub fn run(self) -> Result<Trained, JobError> {
        let Training { program, job, workspace, options } = self;
        let target = Target::new(program.machine, Arc::new(program.image.clone()), job::config(job))?;
        let mut survey = Survey::new(target, options);
        let limit = job.max_steps.unwrap_or(Training::DEFAULT_STEPS);
        let mut pass = |limit: u64, run: fn(&Survey, &mut Executor, u64) -> Option<Stop>| {
            let mut guest = workspace.guest(Arc::clone(survey.cache()), job)?;
            while guest.advance_with(limit, |executor, budget| run(&survey, executor, budget)).is_none() {
                guest.state_mut().output_mut().clear();
            }
            survey.conclude(guest.state());
            Ok::<u64, JobError>(guest.state().steps())
        };
        pass(limit.min(TRACED_STEPS), Survey::trace)?;
        let steps = pass(limit, Survey::rehearse)?;
        Ok(Trained { survey, labels: program.map.labels().map(|(_, address)| address).collect(), steps })
    }
}

impl Trained {
    /// The program at its settings.
    pub fn target(&self) -> &Target {
        self.survey.cache().target()
    }

    /// Compiles all of it.
    pub fn compile(&self, compiler: &Compiler) -> Result<Precompiled, CompileError> {
        self.survey.translate(&self.labels, compiler)
    }

    /// Compiles all of it for an object.
    pub fn embedding(&self, compiler: &Compiler) -> Result<Embedding, CompileError> {
        self.compile(compiler)?.embedding(self.target(), &self.survey.states())
    }
}
