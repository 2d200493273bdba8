//! `davit check`.

use std::io::{self, IsTerminal};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use davit_batch::causes::{Causes, Failure};
use davit_batch::job::{Job, Load};
use davit_batch::outcome::Status;
use davit_batch::setup::Workspace;
use davit_difftest::{self as difftest, Candidate, DEFAULT_LIMIT, Subject, Tally, Trial, Verdict};
use davit_opt::passes::{Pass, Passes};

use super::exit::{Error, Exit, style, tell};
use super::figures::{counted, grouped};
use super::folder::{FolderOptions, left_out_clause};
use super::jobs::{Jobs, is_jobs_file, tell_warnings};
use super::options::{GuestOptions, LoadOptions, MachineOptions, ResultOptions};
use super::{output, values};

const EXAMPLES: &str = "\
A job without `max_steps` is compared for 10^7 instructions. Its `expect` is checked as `batch` would.

Examples:
  davit check game.asm --max-steps 1e9
  davit check --dialects sort.fal
  davit check recorded.jsonl --json";

/// Run every engine beside the reference interpreter, and report the first instruction at which one differs
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Check {
    /// Programs and folders of programs; or files of jobs in JSON, CSV or TSV, or - for standard input
    #[arg(required = true, value_name = "PROGRAM|JOBS")]
    inputs: Vec<PathBuf>,
    /// Compare the manual's dialect with the original's, in the place of the engines
    #[arg(long, conflicts_with_all = ["engine", "dialect"])]
    dialects: bool,
    /// Print a JSON object for each job
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    load: LoadOptions,
    #[command(flatten)]
    folders: FolderOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    guest: GuestOptions,
    #[command(flatten)]
    result: ResultOptions,
    /// Compare only this engine [default: all]
    #[arg(long, value_parser = values::choice(values::CANDIDATES), help_heading = "Engine")]
    engine: Option<Candidate>,
    /// Compare first after this many steps, and never more often
    #[arg(long, value_name = "N", requires = "engine", value_parser = values::count, help_heading = "Engine")]
    interval: Option<NonZero<usize>>,
    /// The steps that are interpreted before code is compiled for being hot
    #[arg(long, value_name = "N", requires = "engine", value_parser = values::number::<u64>, help_heading = "Engine")]
    hot_steps: Option<u64>,
    /// The steps of the first job that `aot` is trained on [default: 1e6]
    #[arg(long, value_name = "N", value_parser = values::number::<u64>, help_heading = "Engine")]
    train_steps: Option<u64>,
    /// The most guest instructions that are compiled as one region
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Engine")]
    region_size: Option<NonZero<usize>>,
    /// Compile without this optimisation pass
    #[arg(long, value_name = "PASS", value_parser = pass(), value_delimiter = ',', help_heading = "Engine")]
    without: Vec<Pass>,
    /// Also verify the IR after each pass, which makes compiling slower
    #[arg(long, help_heading = "Engine")]
    verify: bool,
    /// The threads that check jobs [default: one per core]
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Engine")]
    threads: Option<NonZero<usize>>,
}

impl Check {
    pub fn execute(self) -> Result<Exit, Error> {
        let mut defaults = self.result.apply(self.guest.apply(self.machine.apply(self.load.apply(Job::default()))));
        // A path in an option starts from the current folder, and one in a job from that of the jobs.
        for load in defaults.load.iter_mut().flatten() {
            if let Load::File { file, .. } = load {
                *file = std::path::absolute(&file).map_err(Error::reading(&file.clone()))?;
            }
        }
        self.folders.check(&self.inputs)?;
        match self.inputs.as_slice() {
            [path] if !is_jobs_file(path) && !path.is_dir() => self.program(path, defaults),
            inputs => self.jobs(Jobs::open(inputs, &self.folders)?, &defaults),
        }
    }

    fn program(&self, path: &Path, mut job: Job) -> Result<Exit, Error> {
        job.id = Some(path.display().to_string());
        let subject = Subject::new(self.load.program(path)?, vec![job], self.load.workspace(Path::new(""))?);
        let verdict = self.comparison().subject(&subject).swap_remove(0);
        if let Some(error) = verdict.error {
            return Err(Error::Usage(error));
        }
        self.print(&verdict)?;
        if verdict.status == Status::Limit && verdict.divergence.is_none() && self.guest.max_steps.is_none() {
            let limit = grouped(DEFAULT_LIMIT);
            tell(format_args!(
                "{0}note{0:#}: it had not halted after {limit} steps; --max-steps goes further",
                style::NOTICE
            ));
        }
        Ok(Exit::success_if(verdict.passed()))
    }

    fn jobs(&self, jobs: Jobs, defaults: &Job) -> Result<Exit, Error> {
        let workspace = Workspace { warnings: Some(Default::default()), ..self.load.workspace(&jobs.folder)? };
        let spinner = io::stderr().is_terminal().then(indicatif::ProgressBar::new_spinner);
        let spinner = spinner.unwrap_or_else(indicatif::ProgressBar::hidden);
        let (mut tally, mut causes) = (Tally::default(), Causes::default());
        for verdict in self.comparison().lines(jobs.lines, defaults, &workspace, threads_or_cores(self.threads)) {
            let verdict = verdict.map_err(Error::reading(&self.inputs[0]))?;
            tally.add(&verdict);
            spinner.set_message(counted(tally.jobs, "job"));
            if !self.json && failure_of(&verdict).is_some_and(|failure| !causes.add(failure)) {
                continue;
            }
            // A job that was cut short at the default limit is worth a line, though it passed.
            if self.json || !verdict.passed() || (verdict.status, verdict.steps) == (Status::Limit, DEFAULT_LIMIT) {
                spinner.suspend(|| self.print(&verdict))?;
            }
        }
        spinner.finish_and_clear();
        if tally.jobs == 0 {
            return Err(Error::Usage(format!("there is no job to check in {}", self.inputs[0].display())));
        }
        let repeats = causes.iter().filter_map(|cause| Some(format!("job {:?}, {}", cause.first.id, cause.others()?)));
        repeats.chain(causes.untold()).try_for_each(|line| output::print(line + "\n"))?;
        tell_warnings(&workspace);
        let left_out = jobs.left_out;
        let Tally { jobs, steps, diverged, expecting, unmet, errors } = tally;
        let colour = if tally.passed() { style::GOOD } else { style::BAD };
        tell(format_args!(
            "{colour}{}{colour:#}, {}: {diverged} diverged, {unmet} with an unmet expect, {errors} in error; \
             {expecting} had an expect to hold{}",
            counted(jobs, "job"),
            counted(steps, "step"),
            left_out_clause(left_out),
        ));
        Ok(Exit::success_if(tally.passed()))
    }

    fn comparison(&self) -> difftest::Check {
        if self.dialects {
            return difftest::Check::Dialects;
        }
        let mut trials = self.engine.map_or_else(Trial::lineup, |engine| vec![Trial::new(engine)]);
        for trial in &mut trials {
            trial.interval = self.interval.map_or(trial.interval, |steps| steps.get() as u64);
            trial.train_steps = trial.train_steps.map(|usual| self.train_steps.unwrap_or(usual));
            trial.options.hot_steps = self.hot_steps.unwrap_or(trial.options.hot_steps);
            trial.options.max_part = self.region_size.map_or(trial.options.max_part, NonZero::get);
            trial.options.passes = self.without.iter().copied().fold(Passes::ALL, Passes::without);
            trial.options.verify = self.verify;
        }
        difftest::Check::Engines(trials)
    }

    fn print(&self, verdict: &Verdict) -> Result<(), Error> {
        if self.json {
            return output::print(serde_json::to_string(verdict).expect("a verdict has only plain fields") + "\n");
        }
        let gap =
            if verdict.divergence.is_some() && self.inputs.iter().any(|path| is_jobs_file(path)) { "\n" } else { "" };
        output::print(format!("{verdict}\n{gap}"))
    }
}

/// Why a job failed, unless it diverged: each divergence is worth its own report.
fn failure_of(verdict: &Verdict) -> Option<Failure> {
    if verdict.passed() || verdict.divergence.is_some() {
        return None;
    }
    let (kind, reasons) = verdict.error.clone().map_or_else(|| ("unmet", verdict.unmet.join("\n")), |it| ("error", it));
    Some(Failure { kind: kind.to_owned(), id: verdict.id.clone(), line: None, reasons })
}

fn pass() -> impl TypedValueParser<Value = Pass> {
    PossibleValuesParser::new(Pass::ALL.map(Pass::name)).try_map(|name| Pass::named(&name).ok_or("unknown"))
}

/// The threads asked for, or else one per core.
pub fn threads_or_cores(threads: Option<NonZero<usize>>) -> NonZero<usize> {
    threads.or_else(|| std::thread::available_parallelism().ok()).unwrap_or(NonZero::<usize>::MIN)
}
