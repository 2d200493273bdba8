//! `davit fuzz`.

use std::num::NonZero;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use davit_batch::batch::Shard;
use davit_batch::setup::machine_named;
use davit_difftest::Candidate;
use davit_difftest::against::{Cases, Session};
use davit_difftest::fuzz::{self, Campaign, Progress, Summary};
use davit_frontend::Dialect;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::against::{EmulatorOptions, SelectionOptions};
use super::check::threads_or_cores;
use super::exit::{Error, Exit, style, tell};
use super::figures::{self, counted};
use super::output::{self, NewFile};
use super::{interrupt, values};

const EXAMPLES: &str = "\
The same version of davit makes the same program from the same seed and case number, on any number of threads.

Examples:
  davit fuzz --seconds 60 --seed 7
  davit fuzz --cases 1e6 --shard 0/4 --json > part0.json
  davit fuzz -m fml --cases 1000 --jobs --images > jobs.jsonl
  davit fuzz -m shorthand --against 'python3 emulator.py' --only lc,add --leave-out load";

/// The cases of a campaign that is given neither a number nor a time.
const DEFAULT_CASES: u64 = 10_000;
const DEFAULT_CASES_FOR_AN_EMULATOR: u64 = 2000;

/// The findings after which a campaign stops. An emulator's are all distinct, so it is worth going on.
const DEFAULT_FINDINGS: usize = 5;
const DEFAULT_FINDINGS_FOR_AN_EMULATOR: usize = 50;

/// A case takes milliseconds, and shrinking one a few seconds.
const STUCK_AFTER: Duration = Duration::from_secs(120);

/// Generate programs, check them on every engine or on your emulator, and shrink each divergence to a job that `check` replays
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Fuzz {
    /// Chooses the programs
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = values::number::<u64>)]
    seed: u64,
    /// How many programs to try, over all shards [default: 10000, 2000 for an emulator, or no limit with --seconds]
    #[arg(long, value_name = "N", value_parser = values::number::<u64>)]
    cases: Option<u64>,
    /// Stop after this long
    #[arg(long, value_name = "N", value_parser = values::number::<u64>)]
    seconds: Option<u64>,
    /// Start at this case
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = values::number::<u64>)]
    first: u64,
    /// Stop after this many divergences [default: 5, or 50 distinct ones of an emulator]
    #[arg(long, value_name = "N", value_parser = values::count)]
    max_divergences: Option<NonZero<usize>>,
    /// Run only part K of N (counting from 0); `davit merge` joins the outputs of --json
    #[arg(long, value_name = "K/N", conflicts_with = "emulator")]
    shard: Option<Shard>,
    /// Print one JSON object at the end, and nothing else
    #[arg(long)]
    json: bool,
    /// Print the generated jobs and run nothing
    #[arg(long, conflicts_with_all = ["json", "seconds", "engine", "against"])]
    jobs: bool,
    /// With --jobs, print those that --against would send: short, and with images in the place of sources
    #[arg(long, requires = "jobs", group = "emulator")]
    images: bool,
    /// Fuzz only this machine [default: all in turn]
    #[arg(short, long, value_parser = values::machine(), ignore_case = true)]
    machine: Option<String>,
    /// Fuzz only this dialect [default: both, or manual for an emulator]
    #[arg(long, value_parser = values::choice(values::DIALECTS))]
    dialect: Option<Dialect>,
    /// Compare only this engine with the reference interpreter [default: all]
    #[arg(long, value_parser = values::choice(values::CANDIDATES))]
    engine: Option<Candidate>,
    /// Make programs of thousands of instructions that run for up to two million steps
    #[arg(long, conflicts_with = "emulator")]
    large: bool,
    /// The threads to use [default: one per core]
    #[arg(long, value_name = "N", value_parser = values::count)]
    threads: Option<NonZero<usize>>,
    #[command(flatten)]
    emulator: EmulatorOptions,
    #[command(flatten)]
    selection: SelectionOptions,
}

impl Fuzz {
    pub fn execute(self) -> Result<Exit, Error> {
        let (usual_cases, usual_findings) = match self.images || self.emulator.against.is_some() {
            true => (DEFAULT_CASES_FOR_AN_EMULATOR, DEFAULT_FINDINGS_FOR_AN_EMULATOR),
            false => (DEFAULT_CASES, DEFAULT_FINDINGS),
        };
        let campaign = Campaign {
            seed: self.seed,
            first: self.first,
            cases: self.cases.or(self.seconds.is_none().then_some(usual_cases)),
            time: self.seconds.map(Duration::from_secs),
            most_findings: self.max_divergences.map_or(usual_findings, NonZero::get) as u64,
            machine: self.machine.as_deref().map(machine_named).transpose()?,
            dialect: self.dialect,
            engine: self.engine,
            large: self.large,
            shard: self.shard,
            threads: threads_or_cores(self.threads),
            ..Campaign::default()
        };
        if self.images || self.emulator.against.is_some() {
            return self.for_an_emulator(&campaign);
        }
        if !self.jobs {
            return self.run(&Campaign { interrupt: interrupt::catch(), ..campaign });
        }
        for jobs in campaign.jobs() {
            output::print(jobs?.iter().map(|job| format!("{job}\n")).collect::<String>())?;
        }
        Ok(Exit::Success)
    }

    fn for_an_emulator(&self, campaign: &Campaign) -> Result<Exit, Error> {
        let (dialect, selection) = (self.dialect.unwrap_or_default(), self.selection.selection());
        let cases = Cases::new(self.seed, campaign.machine, dialect, selection, self.emulator.cells);
        let cases = cases.map_err(|error| Error::Usage(error.to_string()))?;
        let numbers = self.first..campaign.cases.map_or(u64::MAX, |cases| self.first.saturating_add(cases));
        let interrupt = if self.images { Default::default() } else { interrupt::catch() };
        match self.emulator.start(interrupt)? {
            Some(session) => self.run_against(session, &cases, numbers, campaign),
            None => {
                numbers.filter_map(|number| cases.job(number)).try_for_each(|job| output::print(format!("{job}\n")))?;
                Ok(Exit::Success)
            }
        }
    }

    /// One copy of the emulator takes the cases in order, so that the same options give the same report.
    fn run_against(
        &self,
        mut session: Session<'_>,
        cases: &Cases,
        numbers: Range<u64>,
        campaign: &Campaign,
    ) -> Result<Exit, Error> {
        let (bar, began) = (progress_bar(campaign), Instant::now());
        for (done, number) in (0..).zip(numbers) {
            let (found, is_late) =
                (session.findings() as u64, campaign.time.is_some_and(|time| began.elapsed() >= time));
            if interrupt::is_told_to_end() || session.has_given_up() || found >= campaign.most_findings || is_late {
                break;
            }
            bar.set_position(if campaign.cases.is_some() { done } else { began.elapsed().as_secs() });
            bar.set_message(format!("{}, {}", counted(done, "case"), counted(found, "finding")));
            session.case(cases, number);
        }
        let (report, time) = (session.report(), began.elapsed());
        drop((bar, session));
        if report.cases() == 0 && !report.interrupted {
            return Err(Error::Usage("the options leave no case to run".to_owned()));
        }
        let as_json = || serde_json::to_string(&report).expect("a report has only plain fields");
        output::print(if self.json { as_json() } else { report.to_string() } + "\n")?;
        tell(format_args!("{}, {}", figures::time(time), figures::rate(report.cases(), "case", time)));
        Ok(exit(report.findings.is_empty(), report.interrupted))
    }

    fn run(&self, campaign: &Campaign) -> Result<Exit, Error> {
        let (bar, began, mut printed) = (progress_bar(campaign), Instant::now(), Ok(()));
        let mut watch = Watch::default();
        let summary = campaign.run(&mut |progress| match progress {
            Progress::Running { begun, current } => {
                bar.set_position(if campaign.cases.is_some() { begun } else { began.elapsed().as_secs() });
                bar.set_message(counted(begun, "program"));
                watch.end_if_stuck(current, &bar);
            }
            Progress::Found(finding) if !self.json && printed.is_ok() => {
                printed = bar.suspend(|| output::print(format!("{finding}\n\n")));
            }
            Progress::Found(_) => {}
        })?;
        drop(bar);
        printed?;
        output::print(if self.json { json(&summary) } else { format!("{summary}\n") })?;
        let time = began.elapsed();
        tell(format_args!("{}, {}", figures::time(time), figures::rate(summary.cases(), "program", time)));
        Ok(exit(summary.findings.is_empty(), summary.interrupted))
    }
}

/// Joins the summaries of a campaign's shards, for `davit merge`.
pub fn merge(shards: &[PathBuf], output: &Path) -> Result<Exit, Error> {
    let summary = fuzz::merge(shards).map_err(|problems| {
        Error::Usage(problems.iter().fold("cannot merge:".to_owned(), |text, problem| format!("{text}\n  {problem}")))
    })?;
    NewFile::write(output, |file| file.write_all(json(&summary).as_bytes()))?;
    summary.findings.iter().for_each(|finding| tell(format_args!("{finding}\n")));
    tell(&summary);
    Ok(exit(summary.findings.is_empty(), summary.interrupted))
}

fn json(summary: &Summary) -> String {
    serde_json::to_string(summary).expect("a summary has only plain fields") + "\n"
}

fn exit(is_clean: bool, is_interrupted: bool) -> Exit {
    if is_clean && is_interrupted { Exit::Interrupted } else { Exit::success_if(is_clean) }
}

/// It draws nothing unless standard error is a terminal.
fn progress_bar(campaign: &Campaign) -> ProgressBar {
    let length = campaign.own_cases().or(campaign.time.map(|time| time.as_secs())).unwrap_or(0);
    let style = ProgressStyle::with_template("{bar:32.cyan/blue} {percent:>3}%  {msg}  {elapsed}");
    ProgressBar::new(length).with_style(style.expect("the template is valid")).with_finish(ProgressFinish::AndClear)
}

/// Notices a case that never ends. Wrong native code can ignore its step limit, and its thread cannot be stopped.
#[derive(Default)]
struct Watch {
    since: Vec<(u64, Instant)>,
}

impl Watch {
    fn end_if_stuck(&mut self, current: &[u64], bar: &ProgressBar) {
        let since =
            |case| self.since.iter().find(|(seen, _)| *seen == case).map_or_else(Instant::now, |&(_, since)| since);
        self.since = current.iter().map(|&case| (case, since(case))).collect();
        if let Some((case, _)) = self.since.iter().find(|(_, since)| since.elapsed() > STUCK_AFTER) {
            bar.finish_and_clear();
            let hint = format!("`--first {case} --cases 1` runs it alone, and with `--jobs` prints it");
            tell(format_args!("{0}case {case} hangs{0:#}; {hint}", style::BAD));
            std::process::exit(Exit::Failure as i32);
        }
    }
}
