//! `davit batch`.

pub mod progress;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use davit_batch::batch::{self, BatchError, Reports, Results, Shard, Summary, Wanted};
use davit_batch::job::{Job, Load};
use davit_batch::setup::Workspace;
use davit_batch::table::ResultTable;

use self::progress::Progress;
use super::exit::{Error, Exit, RESUME_HINT, interrupted, note, tell};
use super::folder::{FolderOptions, left_out_clause};
use super::format::Format;
use super::jobs::{Jobs, is_table, tell_warnings};
use super::options::{EngineOptions, JobOptions};
use super::output::{self, NewFile, STDIN, Spared, Stdout, path_between};
use super::{figures, interrupt, streams};

const EXAMPLES: &str = "\
An option that stands for a job's field is the default for jobs that lack the field.
A job without `max_steps` stops after 10^10 instructions.

Examples:
  davit batch jobs.jsonl -o results.jsonl --resume
  davit batch submissions/ --confine submissions --max-steps 1e8 --expect '{\"regs\":{\"A\":55}}' --junit report.xml
  davit batch jobs.csv --format csv -o results.csv
  echo '{\"program\": \"sum.fal\", \"set\": {\"R0\": 10}}' | davit batch -";

/// Run many jobs on all cores, and print their results in job order
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Batch {
    /// Files of jobs in JSON, CSV or TSV (- is standard input), programs, and folders of programs
    #[arg(required = true, value_name = "JOBS")]
    inputs: Vec<PathBuf>,
    /// Write the results to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How to write the results, whatever the file's name; a table is written when all jobs are done
    #[arg(long, default_value = "jsonl", ignore_case = true)]
    format: Format,
    /// Keep the results that the output already has, and run the other jobs
    #[arg(long, requires = "output")]
    resume: bool,
    /// Run only every Nth job, from job K (counting from 0), for `davit merge` to join
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    /// Write a JUnit XML report for CI systems
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write the jobs with `expect` filled in from their results; it may be the jobs file itself
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Print time and speed on standard error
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
}

impl Batch {
    pub fn execute(self) -> Result<Exit, Error> {
        let jobs = Jobs::open(&self.inputs, &self.folders)?;
        self.check_formats(&jobs)?;
        self.check_outputs(&jobs)?;
        let way_back = self.record.as_deref().map(|record| path_between(output::folder_of(record), &jobs.folder));
        let late_files = self.report_files().map(PathBuf::as_path).chain(self.table_file());
        let batch = batch::Batch {
            options: self.engine.options(),
            threads: self.engine.threads,
            defaults: self.defaults(&jobs.folder)?,
            workspace: Workspace {
                warnings: (!self.quiet).then(Default::default),
                ..self.job.load.workspace(&jobs.folder)?
            },
            wanted: Wanted { failures: !self.quiet, junit: self.junit.is_some(), record: way_back.transpose()? },
            outputs: late_files.filter(|path| !output::is_dash(path)).map(Path::to_owned).collect(),
            // Only on Unix does a thread that waits for a stream see the flag. Elsewhere Ctrl-C just ends the process.
            interrupt: if cfg!(unix) || jobs.size.is_some() { interrupt::catch() } else { Default::default() },
            is_live: jobs.size.is_none(),
        };
        let mut table = ResultTable::default();
        let results = match self.results_file() {
            _ if self.table_file().is_some() => Results::stream(&mut table, None),
            Some(path) if output::is_special(path) && !(self.resume && path.is_file()) => {
                Results::stream(output::open_special(path).map_err(Error::writing(path))?, self.shard)
            }
            Some(path) => Results::file(path, self.shard, self.resume)?,
            None => Results::stream(Stdout, self.shard),
        };

        let shares_terminal = || self.results_file().is_none() && io::stdout().is_terminal();
        let size = jobs.size.map(|size| size / self.shard.map_or(1, Shard::count));
        let bar = (!self.quiet && io::stderr().is_terminal() && !shares_terminal()).then(|| Progress::new(size));
        let mut reports = Reports::default();
        let began = Instant::now();
        let ended = batch.run_reporting(jobs.lines, results, &mut reports, &mut |summary, bytes| {
            bar.iter().for_each(|bar| bar.show(summary, bytes));
        });
        let time = began.elapsed();
        drop(bar);

        let summary = match ended {
            Ok(summary) => summary,
            Err(error) => return self.stopped_early(error),
        };
        if let Some((path, delimiter)) = self.table_file().zip(self.format.delimiter()) {
            NewFile::write(path, |file| table.finish(delimiter, file))?;
        }
        tell_warnings(&batch.workspace);
        self.report(&summary, jobs.left_out, &mut reports)?;
        if self.stats {
            let skipped = davit_engine::all_skipped_steps();
            let jobs = figures::rate(summary.jobs, "job", time);
            let steps = figures::rate(summary.steps.saturating_sub(skipped), "step", time);
            tell(format_args!(
                "time:   {}\nspeed:  {jobs}, {steps}{}",
                figures::time(time),
                figures::skipped(skipped, 8)
            ));
        }
        Ok(Exit::success_if(summary.failed() == 0))
    }

    /// The file that takes results as they come.
    fn results_file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| !output::is_dash(path) && self.format == Format::Jsonl)
    }

    /// Where the results go if they are a table.
    fn table_file(&self) -> Option<&Path> {
        self.format.delimiter().map(|_| self.output.as_deref().unwrap_or(Path::new("-")))
    }

    /// Refuses what a table cannot do, and warns of files whose names promise another format than they get.
    fn check_formats(&self, jobs: &Jobs) -> Result<(), Error> {
        if self.table_file().is_some() && (self.resume || self.shard.is_some()) {
            return Err(Error::Usage(format!(
                "--resume and --shard work on JSON Lines, not on {}; run with --shard (0/1 for all jobs), and \
                 `davit merge --format` makes the table",
                self.format
            )));
        }
        if let Some(record) = &self.record {
            if jobs.files.iter().any(|path| output::is_same_file(path, record) && is_table(path)) {
                let name = record.display();
                return Err(Error::Usage(format!("{name} is a table, and a recording is JSON Lines; name a new file")));
            }
            Format::Jsonl.warn_if_misnamed(record, "a recording is never a table");
        }
        self.output.iter().for_each(|path| self.format.warn_if_misnamed(path, "--format chooses"));
        self.table_file().map_or(Ok(()), NewFile::check)
    }

    fn report_files(&self) -> impl Iterator<Item = &PathBuf> {
        self.junit.iter().chain(&self.record)
    }

    fn defaults(&self, jobs_folder: &Path) -> Result<Job, Error> {
        let mut job = self.job.defaults();
        // A path in an option starts from the current folder, and one in a job from that of the jobs.
        for load in job.load.iter_mut().flatten() {
            if let Load::File { file, .. } = load {
                *file = path_between(jobs_folder, Path::new("."))?.join(&file);
            }
        }
        Ok(job)
    }

    /// Refuses, before any work is done, outputs that cannot be written or would destroy something. The batch
    /// itself guards the files that its jobs name.
    fn check_outputs(&self, jobs: &Jobs) -> Result<(), Error> {
        if self.resume && self.results_file().is_none() {
            return Err(Error::Usage("--resume needs a file to continue, not standard output".to_owned()));
        }
        let spared = Spared::own().and(jobs.programs.iter().map(PathBuf::as_path)).and_loads(&self.job.guest.loads());
        let jobs_files = jobs.files.iter().map(|path| if output::is_dash(path) { Path::new(STDIN) } else { path });
        // A recording replaces the jobs file only once it is whole, and if it has just the same jobs.
        if self.shard.is_some() || self.inputs.len() > 1 {
            Spared::default().and(jobs_files.clone()).keep_apart(self.record.as_deref())?;
        }
        Spared::default().and(jobs_files).keep_apart(self.output.iter().chain(&self.junit).map(PathBuf::as_path))?;
        spared.keep_apart(self.output.iter().chain(self.report_files()).map(PathBuf::as_path))?;
        self.report_files().try_for_each(|path| NewFile::check(path))
    }

    fn stopped_early(&self, error: BatchError) -> Result<Exit, Error> {
        let can_resume = self.results_file().is_some_and(Path::is_file);
        let hint = if can_resume { RESUME_HINT } else { "" };
        if let Some((path, backup)) = self.results_file().map(|path| (path, batch::backup_of(path)))
            && backup.exists()
        {
            note(format_args!("what {} held before is in {}", path.display(), backup.display()));
        }
        let hint = if self.table_file().is_some() { "; no table was written" } else { hint };
        match error {
            BatchError::Interrupted(_) => Ok(interrupted(error, hint)),
            BatchError::Write(_) if can_resume => Err(Error::Usage(format!("{error}{hint}"))),
            _ => Err(error.into()),
        }
    }

    fn report(&self, summary: &Summary, left_out: u64, reports: &mut Reports) -> Result<(), Error> {
        if !self.quiet {
            let _ = reports.write_failures(&mut streams::stderr());
            tell(progress::tally(summary, "job") + &left_out_clause(left_out));
        }
        if let Some(path) = &self.junit {
            NewFile::write(path, |file| reports.write_junit(file, &self.inputs[0].to_string_lossy(), summary))?;
        }
        if let Some(path) = &self.record {
            NewFile::write(path, |file| reports.write_record(file))?;
        }
        Ok(())
    }
}
