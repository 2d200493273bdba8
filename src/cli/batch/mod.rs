//! `davit batch`.

mod progress;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use davit_runtime::batch::{self, BatchError, Reports, Results, Shard, Summary, Wanted};
use davit_runtime::job::{Job, Load};

use self::progress::Progress;
use super::exit::{Error, Exit, style, tell};
use super::jobs::Jobs;
use super::options::{EngineOptions, GuestOptions, LoadOptions, MachineOptions, ResultOptions};
use super::output::{self, NewFile, Stdout, path_between};
use super::{figures, interrupt};

const EXAMPLES: &str = "\
An option that stands for a job's field is the default for jobs that lack the field.
A job without `max_steps` stops after 10^10 instructions.

Examples:
  davit batch jobs.jsonl -o results.jsonl --resume
  davit batch submissions/ --confine submissions --max-steps 1e8 --expect '{\"regs\":{\"A\":55}}' --junit report.xml
  echo '{\"program\": \"sum.fal\", \"set\": {\"R0\": 10}}' | davit batch -";

/// Run many jobs on all cores, and print their results in job order
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Batch {
    /// Files with a JSON job on each line (- is standard input), programs, and folders of programs
    #[arg(required = true, value_name = "JOBS")]
    inputs: Vec<PathBuf>,
    /// Write the results to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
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
    load: LoadOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    guest: GuestOptions,
    #[command(flatten)]
    result: ResultOptions,
    #[command(flatten)]
    engine: EngineOptions,
}

impl Batch {
    pub fn execute(self) -> Result<Exit, Error> {
        let jobs = Jobs::open(&self.inputs)?;
        self.check_outputs(&jobs)?;
        let way_back = self.record.as_deref().map(|record| path_between(output::folder_of(record), &jobs.folder));
        let batch = batch::Batch {
            options: self.engine.options(),
            threads: self.engine.threads,
            defaults: self.defaults(&jobs.folder)?,
            workspace: self.load.workspace(&jobs.folder)?,
            wanted: Wanted { failures: !self.quiet, junit: self.junit.is_some(), record: way_back.transpose()? },
            // A thread that waits for a stream would not see the flag. Nothing is lost if Ctrl-C just ends the process.
            interrupt: if jobs.size.is_some() { interrupt::catch() } else { Default::default() },
        };
        let results = match self.results_file() {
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
        self.report(&summary, &mut reports)?;
        if self.stats {
            let (jobs, steps) = (figures::rate(summary.jobs, "job", time), figures::rate(summary.steps, "step", time));
            tell(format_args!("time:   {}\nspeed:  {jobs}, {steps}", figures::time(time)));
        }
        Ok(Exit::success_if(summary.failed() == 0))
    }

    fn results_file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| !output::is_dash(path))
    }

    fn defaults(&self, jobs_folder: &Path) -> Result<Job, Error> {
        let mut job = self.result.apply(self.guest.apply(self.machine.apply(self.load.apply(Job::default()))));
        // A path in an option starts from the current folder, and one in a job from that of the jobs.
        for load in job.load.iter_mut().flatten() {
            if let Load::File { file, .. } = load {
                *file = path_between(jobs_folder, Path::new("."))?.join(&file);
            }
        }
        Ok(job)
    }

    /// Refuses, before any work is done, outputs that cannot be written or would destroy something.
    fn check_outputs(&self, jobs: &Jobs) -> Result<(), Error> {
        if self.resume && self.results_file().is_none() {
            return Err(Error::Usage("--resume needs a file to continue, not standard output".to_owned()));
        }
        let outputs: Vec<_> = [&self.output, &self.junit, &self.record].into_iter().flatten().collect();
        for (index, path) in outputs.iter().enumerate() {
            // A recording replaces the jobs file only once it is whole, and if it has just the same jobs.
            let may_replace_jobs = self.record.as_ref() == Some(path) && self.shard.is_none() && self.inputs.len() == 1;
            let jobs_file = jobs.files.iter().filter(|_| !may_replace_jobs);
            let jobs_file = jobs_file.map(|path| if output::is_dash(path) { Path::new("/dev/stdin") } else { path });
            let others = jobs.programs.iter().chain(outputs[..index].iter().copied()).map(PathBuf::as_path);
            jobs_file.chain(others).try_for_each(|other| output::keep_apart(path, other))?;
        }
        [&self.junit, &self.record].into_iter().flatten().try_for_each(|path| NewFile::check(path))
    }

    fn stopped_early(&self, error: BatchError) -> Result<Exit, Error> {
        let can_resume = self.results_file().is_some_and(Path::is_file);
        let hint = if can_resume { "; run the same command with --resume to go on" } else { "" };
        match error {
            BatchError::Interrupted(_) => {
                tell(format_args!("{0}{error}{0:#}{hint}", style::NOTICE));
                Ok(Exit::Interrupted)
            }
            BatchError::Write(_) if can_resume => Err(Error::Usage(format!("{error}{hint}"))),
            _ => Err(error.into()),
        }
    }

    fn report(&self, summary: &Summary, reports: &mut Reports) -> Result<(), Error> {
        if !self.quiet {
            let _ = reports.write_failures(&mut io::stderr().lock());
            tell(progress::tally(summary));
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
