//! Joining the summaries of a campaign's shards.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use davit_batch::batch::Shard;

use super::summary::Summary;

/// How a summary starts.
const START: &[u8; 8] = b"{\"fuzz\":";

/// The most missing shards that are named.
const MOST_NAMED: usize = 16;

/// One thing that is wrong with the shards of a campaign.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ShardProblem {
    /// A file cannot be read as the summary of a shard.
    #[error("{} is incomplete, or is not the output of `fuzz --shard --json`: {}", .0.display(), .1)]
    Unreadable(PathBuf, String),
    /// A shard was stopped early.
    #[error("shard {0} is incomplete: the run that wrote {path} was interrupted", path = .1.display())]
    Incomplete(Shard, PathBuf),
    /// A shard has another seed, other options or another number of shards than the first.
    #[error("shard {0} in {path} is of another campaign than the first file", path = .1.display())]
    Foreign(Shard, PathBuf),
    /// Two files hold the same shard.
    #[error("shard {0} is given twice: {first} and {second}", first = .1.display(), second = .2.display())]
    Doubled(Shard, PathBuf, PathBuf),
    /// No file holds a shard.
    #[error("shard {0} is missing")]
    Missing(Shard),
}

/// Whether a file starts as the summary of a campaign does.
pub fn is_summary(path: &Path) -> bool {
    let mut start = [0; START.len()];
    path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *START
}

/// The summary that one unsharded campaign would have given, or all that is wrong with the files.
pub fn merge(paths: &[PathBuf]) -> Result<Summary, Vec<ShardProblem>> {
    let (mut whole, mut seen, mut problems) = (None::<(Summary, u64)>, BTreeMap::new(), Vec::new());
    for path in paths {
        let Ok((shard, part)) = read(path).map_err(|why| problems.push(ShardProblem::Unreadable(path.clone(), why)))
        else {
            continue;
        };
        if whole.as_ref().is_some_and(|(first, count)| (&first.campaign, *count) != (&part.campaign, shard.count())) {
            problems.push(ShardProblem::Foreign(shard, path.clone()));
            continue;
        }
        problems.extend(part.interrupted.then(|| ShardProblem::Incomplete(shard, path.clone())));
        let earlier = seen.insert(shard.index(), path);
        problems.extend(earlier.map(|earlier| ShardProblem::Doubled(shard, earlier.clone(), path.clone())));
        match &mut whole {
            Some((whole, _)) => whole.add(part),
            None => whole = Some((Summary { shard: None, ..part }, shard.count())),
        }
    }
    let Some((whole, count)) = whole else { return Err(problems) };
    let missing = (0..count).filter(|index| !seen.contains_key(index)).filter_map(|index| Shard::new(index, count));
    problems.extend(missing.take(MOST_NAMED).map(ShardProblem::Missing));
    if problems.is_empty() { Ok(whole) } else { Err(problems) }
}

fn read(path: &Path) -> Result<(Shard, Summary), String> {
    let file = File::open(path).map_err(|error| error.to_string())?;
    let summary: Summary = serde_json::from_reader(std::io::BufReader::new(file)).map_err(|error| error.to_string())?;
    if summary.fuzz > Summary::FORMAT {
        return Err("it was written by a later version of davit".to_owned());
    }
    Ok((summary.shard.ok_or("it names no shard")?, summary))
}
