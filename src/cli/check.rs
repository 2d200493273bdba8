//! `davit check`.

use std::io::{self, IsTerminal};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use davit_batch::causes::{Causes, Failure};
use davit_batch::job::Job;
use davit_batch::outcome::Status;
use davit_batch::setup::Workspace;
use davit_difftest::against::{self, Session};
use davit_difftest::{self as difftest, Candidate, DEFAULT_LIMIT, Subject, Tally, Trial, Verdict};
use davit_opt::passes::{Pass, Passes};

use super::against::EmulatorOptions;
use super::chosen::{Chosen, anchored};
use super::exit::{Error, Exit, note, style, tell};
use super::figures::{counted, grouped};
use super::folder::{FolderOptions, left_out_clause};
use super::jobs::{Jobs, is_jobs_file, tell_warnings};
use super::options::JobOptions;
use super::text::Printable;
use super::{log, output, values};

const EXAMPLES: &str = "\
A job without `max_steps` is compared for 10^7 instructions, or 10^6 on an emulator. Its `expect` is checked as
`batch` would.

Examples:
  davit check game.asm --max-steps 1e9
  davit check --dialects sort.fal
  davit check recorded.jsonl --json
  davit check game.asm --against 'python3 emulator.py'
  davit check game.asm --log circuit.jsonl";

/// Run every engine, or your emulator, beside the reference interpreter, and report the first instruction that differs
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Check {
    /// Programs and folders of programs; or files of jobs in JSON, CSV or TSV, or - for standard input
    #[arg(required = true, value_name = "PROGRAM|JOBS")]
    inputs: Vec<PathBuf>,
    /// Compare the manual's dialect with the original's, in the place of the engines
    #[arg(long, conflicts_with_all = ["engine", "dialect", "against"])]
    dialects: bool,
    /// Print a JSON object for each job
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    job: JobOptions,
    #[command(flatten)]
    folders: FolderOptions,
    #[command(flatten)]
    emulator: EmulatorOptions,
    /// Compare the emulator after each of the first N steps; the time grows with N squared [default: 1000]
    #[arg(long, value_name = "N", requires = "against", value_parser = values::number::<u64>, help_heading = "Emulator")]
    #[arg(conflicts_with = "log")]
    every_step: Option<u64>,
    /// Compare this log of one run, whose lines are like those of `run --trace --trace-format jsonl`; - is standard input
    #[arg(long, value_name = "FILE", help_heading = "Emulator")]
    #[arg(conflicts_with_all = ["against", "dialects", "engine", "expect", "read", "digest"])]
    log: Option<PathBuf>,
    /// With --log, which job of a jobs file
    #[arg(long, requires = "log", help_heading = "Emulator")]
    id: Option<String>,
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
    #[arg(conflicts_with_all = ["against", "log"])]
    train_steps: Option<u64>,
    /// The most guest instructions that are compiled as one region
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Engine")]
    #[arg(conflicts_with_all = ["against", "log"])]
    region_size: Option<NonZero<usize>>,
    /// Compile without this optimisation pass
    #[arg(long, value_name = "PASS", value_parser = pass(), value_delimiter = ',', help_heading = "Engine")]
    #[arg(conflicts_with_all = ["against", "log"])]
    without: Vec<Pass>,
    /// Also verify the IR after each pass, which makes compiling slower
    #[arg(long, help_heading = "Engine")]
    #[arg(conflicts_with_all = ["against", "log"])]
    verify: bool,
    /// The threads that check jobs [default: one per core]
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Engine")]
    threads: Option<NonZero<usize>>,
}

impl Check {
    pub fn execute(self) -> Result<Exit, Error> {
        // A path in an option starts from the current folder, and one in a job from that of the jobs.
        let defaults = anchored(self.job.defaults(), Path::new(""))?;
        self.folders.check(&self.inputs)?;
        match (self.inputs.as_slice(), &self.log) {
            ([path], Some(log)) => self.log(path, log, defaults),
            (_, Some(_)) => Err(Error::Usage("a log is of one run, so --log takes one program or job".to_owned())),
            ([path], None) if !is_jobs_file(path) && !path.is_dir() => self.program(path, defaults),
            (inputs, None) => self.jobs(Jobs::open(inputs, &self.folders)?, &defaults),
        }
    }

    fn log(&self, path: &Path, log: &Path, options: Job) -> Result<Exit, Error> {
        if output::is_dash(path) && output::is_dash(log) {
            return Err(Error::Usage("the program and the log cannot both come from standard input".to_owned()));
        }
        let chosen = Chosen::strictly(path, self.id.as_deref(), options)?;
        let loader = self.job.load.loader(&chosen.job).engine(davit::Engine::Reference);
        let mut guest = chosen.open(&self.job.load, loader)?.guest_for(&chosen.job)?;
        let id = chosen.job.id.clone().unwrap_or_else(|| path.display().to_string());
        log::check(log, &mut guest, chosen.job.max_steps, &id, self.json)
    }

    /// Starts the emulator, if there is one. Ctrl-C need not be caught: it ends with davit.
    fn session(&self) -> Result<Option<Session<'static>>, Error> {
        let mut session = self.emulator.start(Default::default())?;
        if let Some((session, steps)) = session.as_mut().zip(self.every_step) {
            session.every_step = steps;
        }
        Ok(session)
    }

    fn default_limit(&self) -> u64 {
        if self.emulator.against.is_some() { against::DEFAULT_LIMIT } else { DEFAULT_LIMIT }
    }

    fn program(&self, path: &Path, mut job: Job) -> Result<Exit, Error> {
        job.id = Some(path.display().to_string());
        let subject = Subject::new(self.job.load.program(path)?, vec![job], self.job.load.workspace(Path::new(""))?);
        let mut session = self.session()?;
        let verdict = match &mut session {
            Some(session) => session.subject(&subject),
            None => self.comparison().subject(&subject).swap_remove(0),
        };
        if let Some(error) = verdict.error {
            return Err(Error::Usage(error));
        }
        self.print(&verdict)?;
        session.iter().for_each(|session| tell(session.report().summary()));
        if verdict.status == Status::Limit && !has_finding(&verdict) && self.job.guest.max_steps.is_none() {
            let limit = grouped(self.default_limit());
            note(format_args!("it had not halted after {limit} steps; --max-steps goes further"));
        }
        Ok(Exit::success_if(verdict.passed()))
    }

    fn jobs(&self, jobs: Jobs, defaults: &Job) -> Result<Exit, Error> {
        let workspace = Workspace { warnings: Some(Default::default()), ..self.job.load.workspace(&jobs.folder)? };
        let spinner = io::stderr().is_terminal().then(indicatif::ProgressBar::new_spinner);
        let spinner = spinner.unwrap_or_else(indicatif::ProgressBar::hidden);
        let (mut tally, mut causes) = (Tally::default(), Causes::default());
        let (mut session, comparison) = (self.session()?, self.comparison());
        let verdicts: Box<dyn Iterator<Item = _>> = match &mut session {
            Some(session) => Box::new(session.lines(jobs.lines, defaults, &workspace)),
            None => Box::new(comparison.lines(jobs.lines, defaults, &workspace, threads_or_cores(self.threads))),
        };
        for verdict in verdicts {
            let verdict = verdict.map_err(Error::reading(&self.inputs[0]))?;
            tally.add(&verdict);
            spinner.set_message(counted(tally.jobs, "job"));
            if !self.json && failure_of(&verdict).is_some_and(|failure| !causes.add(failure)) {
                continue;
            }
            // A job that was cut short at the default limit is worth a line, though it passed.
            let is_cut = (verdict.status, verdict.steps) == (Status::Limit, self.default_limit());
            if self.json || !verdict.passed() || is_cut {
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
        session.iter().for_each(|session| tell(session.report().summary()));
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
        if let Some(first) = verdict.same_as.as_ref().filter(|_| verdict.unmet.is_empty()) {
            let at = verdict
                .divergence
                .as_ref()
                .map(|it| &it.at)
                .or(verdict.breakdown.as_ref().and_then(|it| it.at.as_ref()));
            let (id, at) = (Printable(&verdict.id), at.map(|at| format!(", in {at}")).unwrap_or_default());
            return output::print(format!("{id}: the same as {}{at}\n", Printable(first)));
        }
        let gap = if has_finding(verdict) && self.inputs.iter().any(|path| is_jobs_file(path)) { "\n" } else { "" };
        output::print(format!("{verdict}\n{gap}"))
    }
}

fn has_finding(verdict: &Verdict) -> bool {
    verdict.divergence.is_some() || verdict.breakdown.is_some()
}

/// Why a job failed, unless it diverged: each divergence is worth its own report.
fn failure_of(verdict: &Verdict) -> Option<Failure> {
    if verdict.passed() || has_finding(verdict) {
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
