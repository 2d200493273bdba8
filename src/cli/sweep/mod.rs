//! `davit sweep`.

mod aligned;
mod summary;

use std::io::{self, IsTerminal, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use davit_batch::batch::{BatchError, Merge, Shard};
use davit_batch::input::Lines;
use davit_batch::job::Code;
use davit_batch::setup::Workspace;
use davit_batch::sweep::{self, Axis, Destination, Given, Listed, Plan, Report, SweepError};
use davit_engine::lanes::Policy;

use self::aligned::Aligned;
use super::batch::progress::Progress;
use super::exit::{Error, Exit, RESUME_HINT, interrupted, tell, warn};
use super::figures::{counted, grouped};
use super::folder::{FolderOptions, left_out_clause, readable};
use super::format::Format;
use super::jobs::{folder_of_jobs, is_jobs_file, open_jobs, tell_warnings};
use super::options::{EngineOptions, JobOptions};
use super::output::{self, NewFile, STDIN, Spared, Stdout, path_between};
use super::text::Printable;
use super::{interrupt, streams, values};

const EXAMPLES: &str = "\
A run without --max-steps stops after 10^10 instructions. The runs are tests if there is an `expect`, --junit or
--scores. A test fails unless the guest halted, or it expects another `status`.

Examples:
  davit sweep gcd.fal --over R0=1..255 --over R1=1..255 --show R2,steps -o gcd.csv
  davit sweep hash.asm --over A --over B --max-steps 1e4 --where 'status==fault || C==0x1234'
  davit sweep hash.asm --over A --over B --count-by C
  davit sweep plain.asm fast.asm --over A --show C --compare --jobs differences.jsonl
  davit sweep class/ --confine class --inputs tests.csv --max-steps 1e7 --scores scores.csv --junit report.xml";

const POLICIES: &[(&str, Policy)] = &[("auto", Policy::Auto), ("on", Policy::On), ("off", Policy::Off)];

/// Run programs on many inputs, and write a row for each: to tabulate, search, compare or grade
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Sweep {
    /// Programs, and folders of programs
    #[arg(required = true, value_name = "PROGRAM")]
    programs: Vec<PathBuf>,
    /// Vary a register, `seed` or a cell: R0=0..99, R0=0..99:3, '[label]=1,5,9', R0=label+2, or R0 for all its
    /// values; of several axes, the first varies slowest
    #[arg(long, value_name = "AXIS", help_heading = "Inputs")]
    over: Vec<Axis>,
    /// Take the inputs from a file of jobs without a program, each perhaps with its `expect` (- is standard input)
    #[arg(long, value_name = "FILE", help_heading = "Inputs")]
    inputs: Option<PathBuf>,
    /// Draw so many inputs from the axes, the same each time
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Inputs")]
    sample: Option<NonZero<usize>>,
    /// The result's columns, such as R1,steps,status,output or '[label]'
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', help_heading = "Rows")]
    show: Vec<String>,
    /// Keep only the rows that meet it, such as status==fault, pc==label or 'R1>=0x100 && R1!=set.R0'
    #[arg(long = "where", value_name = "CONDITION", help_heading = "Rows")]
    conditions: Vec<String>,
    /// Write one row for each distinct value of these columns, with its count
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', help_heading = "Rows")]
    count_by: Vec<String>,
    /// Keep only the inputs on which a program differs from the first, in how it ended or in the shown columns
    #[arg(long, help_heading = "Rows")]
    compare: bool,
    /// Write the rows to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How to write the rows [default: by the file's extension; an aligned table on a terminal; else csv]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Keep the rows that the output already has, and make the others
    #[arg(long, requires = "output")]
    resume: bool,
    /// Make only part K of N of the runs (counting from 0), for `davit merge` to join
    #[arg(long, value_name = "K/N", conflicts_with = "format")]
    shard: Option<Shard>,
    /// Write each row's run as a job, which `davit debug FILE --id ROW` opens
    #[arg(long, value_name = "FILE")]
    jobs: Option<PathBuf>,
    /// Write a table of the tests that each program passed
    #[arg(long, value_name = "FILE")]
    scores: Option<PathBuf>,
    /// Write a JUnit XML report for CI systems, with a suite for each program
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Print time, speed and the use of lanes on standard error
    #[arg(long)]
    stats: bool,
    /// Show no progress bar and no summary
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    job: JobOptions,
    #[command(flatten)]
    folders: FolderOptions,
    #[command(flatten)]
    engine: EngineOptions,
    /// Whether guests run side by side in vector lanes, which changes no result
    #[arg(long, default_value = "auto", value_parser = values::choice(POLICIES), help_heading = "Engine")]
    lanes: Policy,
}

impl Sweep {
    pub fn execute(self) -> Result<Exit, Error> {
        let (programs, left_out) = self.find_programs()?;
        self.check_outputs(&programs)?;
        match (self.rows_file(), self.format) {
            (Some(path), Some(format)) => format.warn_if_misnamed(path, "--format chooses"),
            (Some(path), _) if self.shard.is_some() => {
                Format::Jsonl.warn_if_misnamed(path, "`davit merge` makes the table")
            }
            _ => {}
        }
        self.jobs.iter().for_each(|path| Format::Jsonl.warn_if_misnamed(path, "jobs are never written as a table"));
        let workspace = self.job.load.workspace(Path::new(""))?;
        let workspace = Workspace { warnings: (!self.quiet).then(Default::default), ..workspace };
        let plan = self.plan(programs, workspace.clone())?;
        tell_warnings(&workspace);
        for (name, reason) in plan.broken().filter(|_| !self.quiet) {
            let reason: String = reason.lines().map(|line| format!("\n    {}", Printable(line))).collect();
            warn(format_args!("{} cannot run:{reason}", Printable(name)));
        }

        let began = Instant::now();
        let mut report = match self.run(&plan) {
            Ok(report) => report,
            Err(error) => return self.stopped_early(error),
        };
        let time = began.elapsed();
        if !self.quiet {
            let _ = write!(streams::stderr(), "{}", report.errors);
            tell(summary::describe(&report.summary, !self.conditions.is_empty()) + &left_out_clause(left_out));
        }
        self.write_reports(&mut report)?;
        if self.stats {
            tell(summary::stats(&report, time));
        }
        Ok(Exit::success_if(report.summary.passed()))
    }

    /// The programs, and how many files of folders were not taken as such.
    fn find_programs(&self) -> Result<(Vec<PathBuf>, u64), Error> {
        self.folders.check(&self.programs)?;
        let (mut programs, mut left_out) = (Vec::new(), 0);
        for path in &self.programs {
            if output::is_dash(path) {
                return Err(Error::Usage("a sweep's programs must be files; only --inputs may be -".to_owned()));
            }
            let found = self.folders.programs_at(path)?;
            if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) && is_jobs_file(path) {
                return Err(Error::Usage(format!("{} holds jobs, not a program; --inputs takes them", path.display())));
            }
            programs.extend(found.programs);
            left_out += found.left_out;
        }
        Ok((programs, left_out))
    }

    fn rows_file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| !output::is_dash(path))
    }

    fn report_files(&self) -> impl Iterator<Item = &Path> {
        [&self.jobs, &self.scores, &self.junit].into_iter().filter_map(Option::as_deref)
    }

    fn outputs(&self) -> impl Iterator<Item = &Path> {
        self.output.as_deref().into_iter().chain(self.report_files())
    }

    /// Refuses outputs that cannot be written or would destroy something. The plan guards includes and data files.
    fn check_outputs(&self, programs: &[PathBuf]) -> Result<(), Error> {
        if self.resume && self.rows_file().is_none_or(output::is_special) {
            return Err(Error::Usage("--resume needs a file to continue, not a stream".to_owned()));
        }
        let inputs = self.inputs.as_deref().map(|path| if output::is_dash(path) { Path::new(STDIN) } else { path });
        Spared::own().and(programs.iter().map(PathBuf::as_path)).and(inputs).keep_apart(self.outputs())?;
        self.report_files().try_for_each(NewFile::check)
    }

    fn plan(&self, programs: Vec<PathBuf>, workspace: Workspace) -> Result<Plan, Error> {
        let given = |path: PathBuf| (readable(&path).into_owned(), Given::Code(Code::File(path)));
        let way_back = self.jobs.as_deref().map(|jobs| path_between(output::folder_of(jobs), Path::new(".")));
        let sweep = sweep::Sweep {
            programs: programs.into_iter().map(given).collect(),
            listed: self.inputs.as_deref().map(read_inputs).transpose()?,
            axes: self.over.clone(),
            sample: self.sample.and_then(|sample| NonZero::new(sample.get() as u64)),
            show: self.show.clone(),
            conditions: self.conditions.clone(),
            count_by: self.count_by.clone(),
            compares: self.compare,
            grades: self.scores.is_some(),
            junit: self.junit.is_some(),
            jobs: way_back.transpose()?,
            shard: self.shard,
            defaults: self.job.defaults(),
            workspace,
            outputs: self.outputs().filter(|path| !output::is_dash(path)).map(Path::to_owned).collect(),
            options: self.engine.options(),
            lanes: self.lanes,
            threads: self.engine.threads,
            // Only now that the inputs are read: a thread that waits for a stream would not see the flag.
            interrupt: interrupt::catch(),
        };
        Ok(sweep.plan()?)
    }

    fn run(&self, plan: &Plan) -> Result<Report, SweepError> {
        let to_terminal = self.rows_file().is_none() && io::stdout().is_terminal();
        let is_aligned = to_terminal && self.format.is_none() && self.shard.is_none();
        let has_bar = !self.quiet && io::stderr().is_terminal() && (is_aligned || !to_terminal);
        let bar = has_bar.then(|| Progress::new(Some(plan.runs())));
        let mut is_first = true;
        let mut progress = |summary: &sweep::SweepSummary| {
            let Some(bar) = &bar else { return };
            let found = if self.compare || !self.conditions.is_empty() {
                format!(", {} found", grouped(summary.selected))
            } else {
                String::new()
            };
            bar.set(summary.runs.jobs, counted(summary.runs.jobs, "run") + &found);
            if std::mem::take(&mut is_first) {
                bar.start_timing();
            }
        };
        if !is_aligned {
            return plan.run(self.destination()?, &mut progress);
        }
        let print = |lines: String| match &bar {
            _ if lines.is_empty() => Ok(()),
            Some(bar) => bar.suspend(|| Stdout.write_all(lines.as_bytes())),
            None => Stdout.write_all(lines.as_bytes()),
        };
        let mut table = Aligned::new(&plan.header());
        let report = plan.run(Destination::Values(&mut |values| print(table.add(values))), &mut progress);
        print(table.flush()).map_err(BatchError::Write)?;
        report
    }

    fn destination(&self) -> Result<Destination<'static>, BatchError> {
        let path = self.output.as_deref().unwrap_or(Path::new("-"));
        let format = format_of(self.format, Some(path));
        if !output::is_special(path) {
            return Ok(Destination::File { path: path.to_owned(), format, resume: self.resume });
        }
        let stream = output::open_special(path).map_err(|error| BatchError::Open { path: path.to_owned(), error })?;
        Ok(Destination::Stream(stream, format))
    }

    fn stopped_early(&self, error: SweepError) -> Result<Exit, Error> {
        let can_resume = self.rows_file().is_some_and(|path| !output::is_special(path));
        let hint = if can_resume { RESUME_HINT } else { "" };
        match error {
            SweepError::Interrupted(_) => Ok(interrupted(error, hint)),
            SweepError::Io(BatchError::Write(_)) if can_resume => Err(Error::Usage(format!("{error}{hint}"))),
            _ => Err(error.into()),
        }
    }

    fn write_reports(&self, report: &mut Report) -> Result<(), Error> {
        if let Some(path) = &self.jobs {
            NewFile::write(path, |file| report.write_jobs(file))?;
        }
        if let Some(path) = &self.scores {
            NewFile::write(path, |file| {
                sweep::write_scores(&report.summary.scores, format_of(None, Some(path)), file)
            })?;
        }
        if let Some(path) = &self.junit {
            NewFile::write(path, |file| report.write_junit(file))?;
        }
        Ok(())
    }
}

fn read_inputs(path: &Path) -> Result<Listed, Error> {
    let folder = Some(folder_of_jobs(path)).filter(|&folder| folder != Path::new("."));
    Listed::read(Lines::of(vec![open_jobs(path)?.0]), folder.unwrap_or(Path::new(""))).map_err(|error| match error {
        SweepError::Io(BatchError::Read(error)) => Error::reading(path)(error),
        error => error.into(),
    })
}

/// The format that was asked for, or else that the file's name promises, or else CSV.
fn format_of(asked: Option<Format>, path: Option<&Path>) -> sweep::Format {
    match asked.or_else(|| Format::of_file(path?)) {
        Some(Format::Jsonl) => sweep::Format::Jsonl,
        Some(Format::Tsv) => sweep::Format::Tsv,
        Some(Format::Csv) | None => sweep::Format::Csv,
    }
}

/// Joins the shards of a sweep, for `davit merge`.
pub fn merge(shards: &Merge, path: &Path, format: Option<Format>) -> Result<Exit, Error> {
    let mut file = NewFile::create(path)?;
    let summary = sweep::merge(shards, Destination::Stream(Box::new(file.writer()), format_of(format, Some(path))))?;
    file.finish()?;
    let is_filtered = !summary.compared && summary.selected < summary.runs.jobs;
    tell(summary::describe(&summary, is_filtered));
    Ok(Exit::Success)
}

impl From<SweepError> for Error {
    fn from(error: SweepError) -> Error {
        match error {
            SweepError::Program(error) => error.into(),
            SweepError::Io(error) => error.into(),
            _ => Error::Usage(error.to_string()),
        }
    }
}
