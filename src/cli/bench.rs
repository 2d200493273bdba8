//! `davit bench`.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::File;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use clap::builder::PossibleValuesParser;
use davit_batch::input::{LONGEST_LINE, Lines};
use davit_batch::job::{self, Job, Load};
use davit_batch::setup::{self, JobError};
use davit_bench::report::{Row, Work};
use davit_bench::{BenchError, Contender, Harness, InProcess, Report, Suite, Workload, change, chart, table};
use davit_difftest::Candidate;
use davit_engine::Engine;
use davit_engine::debug::PerfMap;
use davit_frontend::kit::text;
use indicatif::{ProgressBar, ProgressFinish};

use super::chosen::anchored;
use super::exit::{Error, Exit, style, tell, warn};
use super::jobs::{is_jobs_file, open_jobs};
use super::options::JobOptions;
use super::output::{self, NewFile, Spared};
use super::text::Printable;
use super::{figures, interrupt, values};

const EXAMPLES: &str = "\
Examples:
  davit bench --svg speed.svg
  davit bench game.asm --max-steps 1e9 --engine auto
  davit bench plain.asm fast.asm --engine auto --repeats 10
  davit bench -m fal --json > before.json; davit bench -m fal --baseline before.json
  davit bench game.asm --repeats 10 --baseline before.json --fail-on-regression 5
  davit bench --suite overhead,batch";

/// The suite that sets the engines side by side.
const ENGINES: &str = "engines";
const ALL: &str = "all";

/// Time the engines on the built-in workloads, or on the programs given
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Bench {
    /// Source files, images or jobs files [default: the built-in workloads]
    programs: Vec<PathBuf>,
    /// Only the workloads whose name contains this
    #[arg(short, long, value_name = "TEXT", value_delimiter = ',')]
    workload: Vec<String>,
    /// Print the workloads' names and time nothing
    #[arg(long, conflicts_with_all = ["json", "svg", "baseline"])]
    list: bool,
    /// What to measure
    #[arg(long, default_value = ENGINES, value_parser = suites(), value_delimiter = ',')]
    suite: Vec<String>,
    /// The rounds that are verified but not timed
    #[arg(long, value_name = "N", default_value = "1", value_parser = values::count)]
    warmup: NonZero<usize>,
    /// The rounds that are timed
    #[arg(long, value_name = "N", default_value = "3", value_parser = values::count)]
    repeats: NonZero<usize>,
    #[command(flatten)]
    job: JobOptions,
    /// The engines to set beside `reference` [default: all]
    #[arg(long, value_parser = values::choice(values::CONTENDERS), value_delimiter = ',', help_heading = "Engine")]
    engine: Vec<Candidate>,
    /// With 1, nothing is compiled in the background [default: one per core]
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Engine")]
    threads: Option<NonZero<usize>>,
    /// Write /tmp/perf-PID.map, so that Linux's perf names guest routines
    #[arg(long, help_heading = "Engine")]
    perf_map: bool,
    /// Print the report as JSON, and the tables on standard error
    #[arg(long, help_heading = "Report")]
    json: bool,
    /// Draw the engines' speeds
    #[arg(long, value_name = "FILE.svg", help_heading = "Report")]
    svg: Option<PathBuf>,
    /// Compare with what --json printed in an earlier run
    #[arg(long, value_name = "FILE", help_heading = "Report")]
    baseline: Option<PathBuf>,
    /// Exit with 1 if a workload surely takes this much longer than in the baseline, on `auto` or each --engine
    #[arg(long, value_name = "PERCENT", requires = "baseline", value_parser = percent, help_heading = "Report")]
    fail_on_regression: Option<f64>,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').unwrap_or(text).parse().ok();
    number.filter(|number| (0.0..f64::INFINITY).contains(number)).ok_or("write a percentage from 0 up, like 5 or 2.5")
}

fn suites() -> PossibleValuesParser {
    PossibleValuesParser::new([ENGINES].into_iter().chain(Suite::ALL.map(|suite| suite.name)).chain([ALL]))
}

impl Bench {
    pub fn execute(self) -> Result<Exit, Error> {
        self.check_usage()?;
        let baseline = self.baseline.as_deref().map(read_baseline).transpose()?;
        let mut workloads = self.workloads()?;
        self.inputs(&workloads).check(self.svg.as_deref())?;
        self.choose(&mut workloads)?;
        if self.list {
            output::print(
                workloads.iter().map(|workload| format!("{}\n", Printable(&workload.name))).collect::<String>(),
            )?;
            return Ok(Exit::Success);
        }
        let gate = baseline.as_ref().zip(self.fail_on_regression);
        if let Some((baseline, _)) = gate {
            self.check_gate(baseline, &workloads)?;
        }
        if cfg!(debug_assertions) {
            warn("this is a debug build; time one made with --release");
        }
        let report = match self.measure(&workloads, baseline.as_ref()) {
            Err(Error::Bench(BenchError::Interrupted)) => return Ok(Exit::Interrupted),
            Err(Error::Bench(wrong @ BenchError::Wrong { .. })) => {
                tell(format_args!("{0}error{0:#}: {wrong}", style::BAD));
                return Ok(Exit::Failure);
            }
            report => report?,
        };
        if self.json {
            output::print(report.to_json())?;
        }
        if let Some(path) = &self.svg {
            NewFile::write(path, |file| file.write_all(chart::svg(&report).as_bytes()))?;
        }
        let found = gate.map(|(baseline, percent)| change::regressions(&report, baseline, &self.gated(), percent));
        for regression in found.iter().flatten() {
            tell(format_args!("{0}regression{0:#}: {1}", style::BAD, Printable(regression)));
        }
        Ok(Exit::success_if(found.is_none_or(|found| found.is_empty())))
    }

    /// The engines on which a regression counts.
    fn gated(&self) -> Vec<&'static str> {
        let is_gated =
            |one| if self.engine.is_empty() { one == Engine::Auto.into() } else { self.engine.contains(&one) };
        values::CONTENDERS.iter().filter(|&&(_, one)| is_gated(one)).map(|&(name, _)| name).collect()
    }

    /// Refuses a check that could not fail, and warns of the workloads that it leaves out.
    fn check_gate(&self, baseline: &Report, workloads: &[Workload]) -> Result<(), Error> {
        let refuse = |reason: &str| Err(Error::Usage(format!("--fail-on-regression needs {reason}")));
        if self.repeats.get() < 2 {
            return refuse("--repeats 2 or more, to tell a change from chance");
        }
        let earlier = |workload: &Workload| baseline.row(&workload.name, workload.machine());
        let rows: Vec<_> = workloads.iter().filter_map(earlier).collect();
        if rows.is_empty() {
            return refuse("a baseline of these workloads, and this one has none of their names");
        }
        for (row, engine) in rows.iter().flat_map(|row| self.gated().into_iter().map(move |engine| (row, engine))) {
            let is_timed = change::Change::between(row, row, engine).is_some_and(|change| change.interval.is_some());
            if !is_timed || row.steps().is_none() {
                return refuse(&format!("a baseline that timed {} twice or more on `{engine}`", Printable(&row.name)));
            }
        }
        for workload in workloads.iter().filter(|workload| earlier(workload).is_none()) {
            warn(format_args!("{} is not in the baseline, so it cannot regress", Printable(&workload.name)));
        }
        Ok(())
    }

    fn wants(&self, suite: &str) -> bool {
        self.suite.iter().any(|name| name == suite || name == ALL)
    }

    fn check_usage(&self) -> Result<(), Error> {
        let mut settings = self.job.defaults();
        (settings.machine, settings.max_steps) = (None, None);
        let shapes_engines = self.svg.is_some()
            || self.perf_map
            || self.threads.is_some()
            || self.job.guest.max_steps.is_some()
            || !self.engine.is_empty();
        let mistake = if self.programs.is_empty() && settings != Job::default() {
            "the built-in workloads have their own settings and input; name a program to give it yours"
        } else if !self.programs.is_empty() && self.suite.iter().any(|name| name != ENGINES) {
            "only the suite `engines` takes programs"
        } else if shapes_engines && !self.wants(ENGINES) {
            "--svg, --perf-map, --engine, --threads and --max-steps are for the suite `engines`"
        } else if self.fail_on_regression.is_some() && !self.wants(ENGINES) {
            "--fail-on-regression is for the suite `engines`"
        } else if self.json && self.svg.as_deref().is_some_and(output::is_dash) {
            "--json and --svg cannot both have standard output"
        } else {
            return Ok(());
        };
        Err(Error::Usage(mistake.into()))
    }

    fn workloads(&self) -> Result<Vec<Workload>, Error> {
        let mut workloads = Vec::new();
        if self.programs.is_empty() {
            workloads = Workload::built_in()?;
            workloads.retain(|workload| self.job.load.machine.as_ref().is_none_or(|name| name == workload.machine()));
            for Workload { job, .. } in &mut workloads {
                job.max_steps = self.job.guest.max_steps.or(job.max_steps);
            }
        }
        for path in &self.programs {
            if path.extension().is_some_and(|extension| extension == "jsonl") || (path.is_file() && is_jobs_file(path))
            {
                workloads.extend(self.jobs_in(path)?);
            } else {
                let (program, workspace) = (self.job.load.program(path)?, self.job.load.workspace(Path::new(""))?);
                let job = job::resolved(&self.job.defaults(), &program.map).map_err(JobError::from)?.into_owned();
                workloads.push(Workload::new(path.display().to_string(), program, job, workspace));
            }
        }
        name_apart(&mut workloads);
        Ok(workloads)
    }

    fn inputs(&self, workloads: &[Workload]) -> Spared {
        let mut spared = Spared::own().and(self.programs.iter().chain(&self.baseline).map(PathBuf::as_path));
        for Workload { program, job, workspace, .. } in workloads.iter().filter(|_| !self.programs.is_empty()) {
            let files: Vec<_> = job::files(job).map(|file| workspace.folder.join(file)).collect();
            spared = spared.and(files.iter().map(PathBuf::as_path)).and(program.map.files().map(Path::new));
        }
        spared
    }

    fn choose(&self, workloads: &mut Vec<Workload>) -> Result<(), Error> {
        if let Some(text) = self.workload.iter().find(|&text| workloads.iter().all(|one| !one.name.contains(text))) {
            return Err(Error::Usage(format!("no workload has `{text}` in its name; --list shows the names")));
        }
        workloads.retain(|one| self.workload.is_empty() || self.workload.iter().any(|text| one.name.contains(text)));
        if workloads.is_empty() { Err(Error::Usage("there is no job to time".into())) } else { Ok(()) }
    }

    fn jobs_in(&self, path: &Path) -> Result<Vec<Workload>, Error> {
        let (lines, workspace) =
            (Lines::of(vec![open_jobs(path)?.0]), self.job.load.workspace(output::folder_of(path))?);
        let mut texts = Vec::new();
        let read = lines.read_all(|line| texts.push((line.text.map(Cow::into_owned), line.starts_on)));
        read.map_err(Error::reading(path))?;
        // A path in an option starts from the current folder, unless it names a file beside the jobs, as in 0.1.0.
        let beside_jobs = anchored(self.job.defaults(), output::folder_of(path))?;
        let is_there = |load: &Load| !matches!(load, Load::File { file, .. } if !file.exists());
        let defaults = if beside_jobs.load.iter().flatten().all(is_there) {
            beside_jobs
        } else {
            anchored(self.job.defaults(), Path::new(""))?
        };
        let workloads = texts.iter().map(|(line, number)| {
            let place = format!("{}:{number}", path.display());
            let too_long = || Error::Usage(format!("{place}: the line is longer than the limit of {LONGEST_LINE}"));
            let line = line.as_ref().ok_or_else(too_long)?;
            let load = || -> Result<Workload, JobError> {
                let mut job: Job = line.parse()?;
                job::fill_in(&mut job, &defaults);
                let name = job.id.clone().unwrap_or_else(|| place.clone());
                let program = workspace.program(&job)?;
                let job = job::resolved(&job, &program.map)?.into_owned();
                Ok(Workload::new(name, program, job, workspace.clone()))
            };
            load().map_err(|error| Error::Usage(format!("{place}: {error}")))
        });
        workloads.collect()
    }

    /// Runs the suites, and shows each one's table as soon as it is done.
    fn measure(&self, workloads: &[Workload], baseline: Option<&Report>) -> Result<Report, Error> {
        let spinner = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        spinner.enable_steady_tick(Duration::from_millis(200));
        let show = |text: String| {
            let is_taken = self.json || self.svg.as_deref().is_some_and(output::is_dash);
            spinner.suspend(|| {
                if is_taken {
                    tell(text.trim_end());
                    Ok(())
                } else {
                    output::print(text)
                }
            })
        };
        let (announce, interrupted) =
            (|name: &str| spinner.set_message(Printable(name).to_string()), interrupt::catch());
        let harness =
            Harness { warmup: self.warmup, repeats: self.repeats, announce: &announce, interrupted: &interrupted };

        let mut report = Report::new(self.warmup.get(), self.repeats.get());
        show(table::heading(&report))?;
        if self.wants(ENGINES) {
            report.workloads = self.compare_engines(&harness, workloads)?;
            show(format!("\n{}\n{}", table::times(&report), table::engines(&report)))?;
            if let Some(rivals) = table::rivals(&report).filter(|_| !self.programs.is_empty()) {
                show(format!("\n{rivals}"))?;
            }
            spinner.suspend(|| report.workloads.iter().for_each(warn_of_fault));
            if let Some(baseline) = baseline {
                show(format!("\n{}", table::changes(&report, baseline)))?;
            }
        }
        for suite in Suite::ALL.iter().filter(|suite| self.wants(suite.name)) {
            let davit = std::env::current_exe().map_err(Error::reading(Path::new("davit")))?;
            let found = suite.run(&harness, &davit, workloads)?;
            let table =
                if found.is_empty() { "None for these machines.\n".into() } else { table::figures(&found, baseline) };
            show(format!("\n{}\n{table}", suite.title))?;
            report.figures.extend(found);
        }
        let targets = report.figures.iter().filter(|figure| figure.target.is_some());
        if let count @ 1.. = targets.clone().count() {
            let met = targets.filter(|figure| !figure.misses()).count();
            show(format!("\n{met} of {} met\n", figures::counted(count as u64, "target")))?;
        }
        Ok(report)
    }

    fn compare_engines(&self, harness: &Harness<'_>, workloads: &[Workload]) -> Result<Vec<Row>, BenchError> {
        let perf_map =
            self.perf_map.then(PerfMap::for_this_process).transpose().map_err(BenchError::from)?.map(RefCell::new);
        // Speed-ups are over the first column, which therefore always runs.
        let is_chosen = |one| one == Engine::Reference.into() || self.engine.is_empty() || self.engine.contains(&one);
        let mut fields = Vec::new();
        for workload in workloads {
            (harness.announce)(&workload.name);
            let mut contenders = Vec::new();
            for &(name, candidate) in values::CONTENDERS.iter().filter(|&&(_, candidate)| is_chosen(candidate)) {
                let engine = if let Candidate::Engine(engine) = candidate { engine } else { Engine::Auto };
                let contender = InProcess::new(name, setup::options(engine, self.threads), perf_map.as_ref());
                contenders.push(match candidate {
                    Candidate::Aot => interrupt::abandonable(|| contender.ahead(workload))?,
                    _ => contender,
                });
            }
            fields.push(contenders);
        }
        let fields = fields.iter().map(|field| field.iter().map(|contender| contender as &dyn Contender).collect());
        davit_bench::compare_all(harness, &workloads.iter().zip(fields).collect::<Vec<_>>())
    }
}

/// A baseline goes by name and machine, so the second `a` becomes `a (2)`.
fn name_apart(workloads: &mut [Workload]) {
    let mut counts = HashMap::new();
    for workload in workloads {
        // The new name may be some other workload's own.
        loop {
            let count = counts.entry((workload.name.clone(), workload.machine())).or_insert(0);
            *count += 1;
            if *count == 1 {
                break;
            }
            workload.name += &format!(" ({count})");
        }
    }
}

fn warn_of_fault(row: &Row) {
    if let Some(Work { steps, fault: Some(fault), .. }) = &row.work {
        let (name, steps) = (Printable(&row.name), figures::counted(*steps, "step"));
        warn(format_args!("{name} faults with {fault} after {steps}, and only those were timed"));
    }
}

fn read_baseline(path: &Path) -> Result<Report, Error> {
    Report::from_json(&read_text(path)?)
        .map_err(|error| Error::Usage(format!("cannot use {} as a baseline: {error}", path.display())))
}

fn read_text(path: &Path) -> Result<String, Error> {
    let bytes = davit_frontend::kit::read_stream(path, File::open(path).map_err(Error::reading(path))?)?;
    Ok(text::decode(&bytes).into_owned())
}
