//! Checking a file of jobs on all cores.

use std::io;
use std::num::NonZero;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use davit_batch::batch::{LONGEST_LINE, Line, Lines};
use davit_batch::job::{self, Job};
use davit_batch::setup::Workspace;

use super::{Check, Verdict};
use crate::against::Session;
use crate::subject::Subject;

/// The most neighbouring jobs that share a code cache. Locating a divergence replays those before it.
const MOST_SHARING: usize = 32;

/// The most jobs that are in memory at once.
const MOST_WAITING: usize = 1024;

/// How the jobs of a file fared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// All of them.
    pub jobs: u64,
    /// The steps that they took.
    pub steps: u64,
    /// Those that diverged, or that an emulator broke down on.
    pub diverged: u64,
    /// Those that had an `expect` to hold.
    pub expecting: u64,
    /// Those that missed their `expect`.
    pub unmet: u64,
    /// Those that could not start.
    pub errors: u64,
}

impl Tally {
    /// Whether every job passed.
    pub fn passed(&self) -> bool {
        self.diverged + self.unmet + self.errors == 0
    }

    /// Counts one more job.
    pub fn add(&mut self, verdict: &Verdict) {
        self.jobs += 1;
        self.steps += verdict.steps;
        self.diverged += u64::from(verdict.divergence.is_some() || verdict.breakdown.is_some());
        self.expecting += u64::from(verdict.has_expect);
        self.unmet += u64::from(!verdict.unmet.is_empty());
        self.errors += u64::from(verdict.error.is_some());
    }
}

/// A job, or the verdict on a line that is none.
type Entry = Result<Job, Box<Verdict>>;

/// The same for neighbouring jobs of one program.
type Group = Result<Vec<Job>, Box<Verdict>>;

impl Check {
    /// Checks one job. Setting `interrupt` ends that early, with a verdict that means nothing.
    pub fn job(&self, job: &Job, workspace: &Workspace, interrupt: Arc<AtomicBool>) -> Verdict {
        self.group(std::slice::from_ref(job), workspace, interrupt).swap_remove(0)
    }

    /// Checks the job on each line, and gives the verdicts in order. Jobs take the `defaults` that they lack.
    pub fn lines(
        &self,
        lines: Lines<'_>,
        defaults: &Job,
        workspace: &Workspace,
        threads: NonZero<usize>,
    ) -> impl Iterator<Item = io::Result<Verdict>> {
        batches(lines, defaults).flat_map(move |batch| match batch {
            Ok(entries) => self.groups(&by_program(entries), workspace, threads).into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        })
    }

    fn groups(&self, groups: &[Group], workspace: &Workspace, threads: NonZero<usize>) -> Vec<Verdict> {
        let verdicts: Vec<OnceLock<Vec<Verdict>>> = groups.iter().map(|_| OnceLock::new()).collect();
        let next = AtomicUsize::new(0);
        let work = || {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for index in indices.take_while(|&index| index < groups.len()) {
                verdicts[index].get_or_init(|| match &groups[index] {
                    Ok(jobs) => self.group(jobs, workspace, Arc::default()),
                    Err(verdict) => vec![Verdict::clone(verdict)],
                });
            }
        };
        std::thread::scope(|scope| (0..threads.get().min(groups.len())).for_each(|_| _ = scope.spawn(work)));
        verdicts.into_iter().filter_map(OnceLock::into_inner).flatten().collect()
    }

    fn group(&self, jobs: &[Job], workspace: &Workspace, interrupt: Arc<AtomicBool>) -> Vec<Verdict> {
        match workspace.program(&jobs[0]) {
            Ok(program) => {
                self.subject(&Subject { program, jobs: jobs.to_vec(), workspace: workspace.clone(), interrupt })
            }
            Err(error) => jobs.iter().map(|job| Verdict::error(job, &error)).collect(),
        }
    }
}

impl Session<'_> {
    /// The same as [`Check::lines`] for an emulator, until that is given up.
    pub fn lines(
        &mut self,
        lines: Lines<'_>,
        defaults: &Job,
        workspace: &Workspace,
    ) -> impl Iterator<Item = io::Result<Verdict>> {
        let entries = batches(lines, defaults).flat_map(|batch| match batch {
            Ok(entries) => entries.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        });
        entries.map_while(|entry| match entry {
            _ if self.has_given_up() => None,
            Ok(Ok(job)) => Some(Ok(self.job(&job, workspace))),
            Ok(Err(verdict)) => Some(Ok(*verdict)),
            Err(error) => Some(Err(error)),
        })
    }
}

/// Each batch is the entries that can be had without waiting for more input.
fn batches(mut lines: Lines<'_>, defaults: &Job) -> impl Iterator<Item = io::Result<Vec<Entry>>> {
    std::iter::from_fn(move || {
        let buffered = std::iter::from_fn(|| lines.next_buffered().map(|line| parse(line, defaults)));
        match buffered.take(MOST_WAITING).collect::<Vec<_>>() {
            entries if !entries.is_empty() => Some(Ok(entries)),
            _ if lines.at_end() => None,
            _ => Some(lines.fill().map(|_| Vec::new())),
        }
    })
}

fn by_program(entries: Vec<Entry>) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for entry in entries {
        match (entry, groups.last_mut()) {
            (Ok(job), Some(Ok(group))) if group.len() < MOST_SHARING && same_program(&group[0], &job) => {
                group.push(job)
            }
            (entry, _) => groups.push(entry.map(|job| vec![job])),
        }
    }
    groups
}

fn parse(Line { number, text, .. }: Line<'_>, defaults: &Job) -> Entry {
    let parsed = match text {
        Some(text) => text.parse::<Job>().map_err(|error| error.to_string()),
        None => Err(format!("the line passes the limit of {LONGEST_LINE}")),
    };
    let (mut job, error) = match parsed {
        Ok(job) => (job, None),
        Err(error) => (Job::default(), Some(error)),
    };
    job.id.get_or_insert_with(|| number.to_string());
    if let Some(error) = error {
        return Err(Box::new(Verdict::error(&job, &error)));
    }
    job::fill_in(&mut job, defaults);
    Ok(job)
}

fn same_program(a: &Job, b: &Job) -> bool {
    (&a.code, &a.machine, a.base, job::config(a)) == (&b.code, &b.machine, b.base, job::config(b))
}
