//! `davit merge`.

use std::path::PathBuf;

use clap::Args;
use davit_batch::batch;
use davit_batch::table::ResultTable;

use super::exit::{Error, Exit, tell};
use super::figures::counted;
use super::format::Format;
use super::output::{NewFile, Spared};

const EXAMPLES: &str = "\
Examples:
  davit batch jobs.jsonl --shard 0/2 -o part0.jsonl
  davit batch jobs.jsonl --shard 1/2 -o part1.jsonl
  davit merge part*.jsonl -o results.jsonl";

/// Join the shards of a batch or a sweep into exactly what one would have written
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Merge {
    /// The output of every shard, in any order; those of `fuzz --shard --json` are added up
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// Write to this file; an old one stays if a shard is missing, doubled or incomplete
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
    /// How to write the results [default: jsonl for a batch; for a sweep by the file's extension, else csv]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
}

impl Merge {
    pub fn execute(self) -> Result<Exit, Error> {
        let format = self.format.unwrap_or_default();
        Spared::own().and(self.results.iter().map(PathBuf::as_path)).keep_apart([&*self.output])?;
        if self.results.iter().any(|shard| davit_difftest::fuzz::is_summary(shard)) {
            if format != Format::Jsonl {
                return Err(Error::Usage(format!("the summaries of `fuzz` cannot be written as {format}")));
            }
            return super::fuzz::merge(&self.results, &self.output);
        }
        let merge = batch::Merge::check(&self.results)?;
        merge.spare_files(&self.output).map_err(|clash| Error::Usage(clash.to_string()))?;
        if merge.is_of_sweep() {
            self.format.into_iter().for_each(|format| format.warn_if_misnamed(&self.output, "--format chooses"));
            return super::sweep::merge(&merge, &self.output, self.format);
        }
        let (jobs, failed) = (merge.jobs(), merge.failed());
        format.warn_if_misnamed(&self.output, "--format chooses");
        if let Some(delimiter) = format.delimiter() {
            let mut table = ResultTable::default();
            merge.write(&mut table)?;
            NewFile::write(&self.output, |file| table.finish(delimiter, file))?;
        } else {
            let mut file = NewFile::create(&self.output)?;
            merge.write(file.writer())?;
            file.finish()?;
        }
        let shards = counted(self.results.len() as u64, "shard");
        tell(format_args!("{} from {shards}; {failed} in error or with unmet expectations", counted(jobs, "job")));
        Ok(Exit::Success)
    }
}
