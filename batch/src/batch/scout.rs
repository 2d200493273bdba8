//! Finding the files that a job names though it does not run: it is wrong, or belongs to another shard.
//!
//! Those files are inputs too, and no output may destroy them. The text need not be a job, nor even JSON.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::Mutex;

use davit_engine::sync::lock;
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::guard::{Clash, Guard};
use crate::input::Lines;
use crate::job::{Code, Job};
use crate::programs::Epoch;
use crate::setup::Workspace;
use crate::weighted::WeightedLru;

/// The names and sources that are remembered, and so not looked into again.
const MOST_SEEN: usize = 1 << 14;

pub(super) struct Scout<'a> {
    workspace: &'a Workspace,
    guard: &'a Guard,
    hasher: RandomState,
    seen: Mutex<WeightedLru<u64, ()>>,
}

impl<'a> Scout<'a> {
    pub(super) fn new(workspace: &'a Workspace, guard: &'a Guard) -> Scout<'a> {
        Scout { workspace, guard, hasher: RandomState::new(), seen: Mutex::new(WeightedLru::new(MOST_SEEN)) }
    }

    /// Shows the guard each program, include and data file of the job in `text`.
    pub(super) fn look(&self, text: &str, epoch: Epoch) {
        if self.guard.is_idle() {
            return;
        }
        for key in ["\"program\"", "\"source\"", "\"file\""] {
            for value in values_of(key, text).filter(|value| self.is_new((key, value, epoch))) {
                let is_data = key == "\"file\"";
                // A data file's path is spelled as a program's is.
                let field = if is_data { "\"program\"" } else { key };
                if let Ok(Job { code: Some(code), .. }) = format!("{{{field}:{value}}}").parse() {
                    self.look_into(&code, is_data);
                }
            }
        }
    }

    fn look_into(&self, code: &Code, is_data: bool) {
        match code {
            Code::File(path) if is_data => self.guard.note(&self.workspace.path(path)),
            _ => {
                let (_, readings) = self.workspace.logging(|workspace| workspace.load(code, None, None));
                readings.iter().for_each(|reading| self.guard.note(&reading.path));
            }
        }
    }

    fn is_new(&self, what: (&str, &str, Epoch)) -> bool {
        let (hash, mut seen) = (self.hasher.hash_one(what), lock(&self.seen));
        let is_new = seen.get(&hash).is_none();
        seen.put(hash, (), 1);
        is_new
    }
}

/// Fails if any job of `lines` names `output` as its program, an include or a data file.
pub fn spare_files_of_jobs(lines: Lines<'_>, workspace: &Workspace, output: &Path) -> Result<(), Clash> {
    let guard = Guard::new(vec![output.to_owned()]);
    let scout = Scout::new(workspace, &guard);
    // What cannot be read names no file.
    _ = lines.read_all(|line| scout.look(line.text.as_deref().unwrap_or_default(), 0));
    guard.check()
}

/// The JSON value after each `key` and its colon.
fn values_of<'t>(key: &'t str, text: &'t str) -> impl Iterator<Item = &'t str> {
    text.match_indices(key).filter_map(move |(at, _)| {
        let rest = text[at + key.len()..].trim_start().strip_prefix(':')?;
        <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(rest)).ok().map(RawValue::get)
    })
}
