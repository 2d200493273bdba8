//! One case of a campaign: a program, its jobs, and the engines to try.

use davit_batch::job::{Code, Job};
use davit_batch::setup::Workspace;
use davit_engine::Engine;
use davit_frontend::{Dialect, Machine};
use davit_opt::passes::{Pass, Passes};
use fastrand::Rng;

use crate::generate::{Specimen, case_rng};
use crate::subject::Subject;
use crate::trial::{Candidate, Trial};

pub(super) struct Case {
    pub specimen: Specimen,
    pub trials: Vec<Trial>,
}

impl Case {
    /// Case `number` of `seed`. With no `dialect` it chooses one, and with no `engine` the IR, one that compiles,
    /// and now and then lanes.
    pub fn new(seed: u64, number: u64, machine: Machine, dialect: Option<Dialect>, engine: Option<Candidate>) -> Case {
        let (mut rng, dialect) = first_choices(seed, number, dialect);
        let specimen = Specimen::generate(machine, dialect, rng.fork());
        let compiler = random_compiler(&mut rng);
        let engines = engine.map_or(vec![Engine::Ir.into(), compiler], |engine| vec![engine]);
        let mut trials: Vec<Trial> = engines.into_iter().map(|engine| random_trial(&mut rng, engine)).collect();
        // Lanes compile each block in several ways, which takes several times as long as all the rest.
        if engine.is_none() && rng.u8(..16) == 0 {
            trials.push(random_trial(&mut rng, Candidate::Lanes));
        }
        Case { specimen, trials }
    }

    /// The same with a large program. With no `engine` it chooses one that compiles.
    pub fn large(
        seed: u64,
        number: u64,
        machine: Machine,
        dialect: Option<Dialect>,
        engine: Option<Candidate>,
    ) -> Case {
        let (mut rng, dialect) = first_choices(seed, number, dialect);
        let specimen = Specimen::large(machine, dialect, rng.fork());
        let compiler = random_compiler(&mut rng);
        let mut trial = random_trial(&mut rng, engine.unwrap_or(compiler));
        trial.interval = trial.interval.max(rng.u64(..20_000));
        // The engine's budgets for compiling scale with this, which must be high enough for them to matter.
        trial.options.hot_steps = 100 << rng.u32(..6);
        if rng.u8(..4) == 0 && !trial.in_lanes {
            trial.options.max_part = 4 << rng.u32(..8);
        }
        Case { specimen, trials: vec![trial] }
    }
}

/// The source of a case's choices, and its dialect.
fn first_choices(seed: u64, number: u64, dialect: Option<Dialect>) -> (Rng, Dialect) {
    let mut rng = case_rng(seed, number);
    let either = if rng.bool() { Dialect::Manual } else { Dialect::Original };
    (rng, dialect.unwrap_or(either))
}

/// The first two compile all that could run, and so take at least twice as long as `auto`.
fn random_compiler(rng: &mut Rng) -> Candidate {
    match rng.u8(..8) {
        0 => Candidate::Aot,
        1 | 2 => Engine::Jit.into(),
        _ => Engine::Auto.into(),
    }
}

fn random_trial(rng: &mut Rng, candidate: Candidate) -> Trial {
    let mut trial = Trial::new(candidate);
    let engine = trial.options.engine;
    let mut up_to = |bits: u32| {
        let most = 2 << rng.u32(..bits);
        rng.u64(1..most)
    };
    trial.interval = if engine == Engine::Ir { up_to(7) } else { 10 + 4 * up_to(10) };
    let hot_steps = up_to(8) + up_to(8);
    // From no training at all to the whole run.
    trial.train_steps = trial.train_steps.map(|_| up_to(18) - 1);
    if !trial.in_lanes && (engine == Engine::Auto || rng.bool()) {
        trial.options.hot_steps = hot_steps;
    }
    trial.options.verify = rng.u8(..16) == 0;
    // Small regions make a small program cross between them, as a large one does.
    if rng.u8(..10) == 0 && !trial.in_lanes {
        trial.options.max_part = rng.usize(4..24);
    }
    // Code must be right without any pass, or leaving one out could not tell where a bug is.
    if rng.u8(..8) == 0 {
        let odds = rng.u8(2..8);
        trial.options.passes = Pass::ALL.into_iter().filter(|_| rng.u8(..odds) == 0).fold(Passes::ALL, Passes::without);
    }
    trial
}

/// The program of `subject` as a job can hold it: as source if that assembles to the same image.
pub(super) fn exact_code(subject: &Subject) -> Code {
    let (program, source) = (&subject.program, Code::Source(subject.program.disassemble()));
    let base = subject.jobs.first().and_then(|job| job.base);
    let assembled = Workspace::default().load(&source, Some(program.machine), base);
    if assembled.is_ok_and(|again| again.image == program.image) { source } else { Code::Image(program.image_file()) }
}

/// The jobs of `subject`, each with `code` in it and an id that names its case.
pub(super) fn standalone_jobs(subject: &Subject, code: &Code, case: u64) -> Vec<Job> {
    let jobs = subject.jobs.iter().enumerate().map(|(index, job)| {
        let mut job = job.clone();
        job.id =
            Some(if subject.jobs.len() == 1 { format!("case-{case}") } else { format!("case-{case}.{}", index + 1) });
        job.code = Some(code.clone());
        job
    });
    jobs.collect()
}
