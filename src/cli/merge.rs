//! `davit merge`.

use std::path::PathBuf;

use clap::Args;
use davit_runtime::batch;

use super::exit::{Error, Exit, tell};
use super::figures::counted;
use super::output::{self, NewFile};

const EXAMPLES: &str = "\
Examples:
  davit batch jobs.jsonl --shard 0/2 -o part0.jsonl
  davit batch jobs.jsonl --shard 1/2 -o part1.jsonl
  davit merge part*.jsonl -o results.jsonl";

/// Join the outputs of `batch --shard` into exactly what one batch would have written
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Merge {
    /// The output of every shard, in any order; those of `fuzz --shard --json` are added up
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// Write to this file; an old one stays if a shard is missing, doubled or incomplete
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
}

impl Merge {
    pub fn execute(self) -> Result<Exit, Error> {
        self.results.iter().try_for_each(|shard| output::keep_apart(&self.output, shard))?;
        if self.results.iter().any(|shard| davit_difftest::fuzz::is_summary(shard)) {
            return super::fuzz::merge(&self.results, &self.output);
        }
        let merge = batch::Merge::check(&self.results)?;
        let (jobs, failed) = (merge.jobs(), merge.failed());
        let mut file = NewFile::create(&self.output)?;
        merge.write(file.writer())?;
        file.finish()?;
        let shards = counted(self.results.len() as u64, "shard");
        tell(format_args!("{} from {shards}; {failed} in error or with unmet expectations", counted(jobs, "job")));
        Ok(Exit::Success)
    }
}
