//! Runs neighbouring jobs of one program side by side, in vector lanes where that is quicker.
//!
//! This only works ahead of a batch. A job that turns out long, or whose result is large, gets no result here, and is
//! run in its turn like any other. So no job waits behind a long one, and few results are held at once.

use std::ops::ControlFlow;
use std::sync::Arc;

use davit_engine::guest::Guest;
use davit_engine::lanes::{Gang, Inputs, LANES, Lanes, Place, Policy, Results};
use davit_engine::{CodeCache, Engine};
use davit_ir::Layout;

use crate::job::{Job, Load};
use crate::outcome::{Outcome, Status};
use crate::report;
use crate::runner::DEFAULT_MAX_STEPS;

/// Lanes are considered once a program's jobs have run so many times its hot steps, one after another.
const WORTHWHILE: u64 = 40;

/// The steps that those jobs must take on average. Shorter ones spend their time on JSON.
const USUAL_STEPS: std::ops::RangeInclusive<u64> = 500..=200_000;

/// A job is given up here after so many times the usual steps.
const PATIENCE: u64 = 16;

/// The most cells that a job may load or read, and about the most bytes of its output and of its stack.
const MOST_CELLS: u64 = 256;
const MOST_BYTES: usize = 4096;

/// The jobs of one program that a thread has run in a row, and those that it is about to.
#[derive(Default)]
pub(crate) struct Neighbours {
    cache: Option<Arc<CodeCache>>,
    jobs: u64,
    steps: u64,
    gang: Option<Box<Gang>>,
    inputs: Inputs,
}

impl Neighbours {
    /// Counts a job that `guest` has run alone.
    #[inline]
    pub(crate) fn note(&mut self, guest: &Guest) {
        if !self.runs_program_of(guest) {
            *self = Neighbours { cache: Some(Arc::clone(guest.executor().cache())), ..Neighbours::default() };
        }
        self.jobs += 1;
        self.steps = self.steps.saturating_add(guest.state().steps());
    }

    /// Whether it is worth looking at the next jobs.
    #[inline]
    pub(crate) fn is_promising(&self) -> bool {
        let Some(options) = self.cache.as_ref().map(|cache| cache.options()) else { return false };
        options.engine == Engine::Auto
            && self.steps >= WORTHWHILE * options.hot_steps
            && USUAL_STEPS.contains(&(self.steps / self.jobs.max(1)))
    }

    /// Adds a job for which `guest` has just been made ready. Returns whether it could.
    pub(crate) fn add(&mut self, job: &Job, guest: &Guest) -> bool {
        let loaded = job.load.iter().flatten().map(|load| match load {
            Load::Cells { at, cells } => (*at, cells.len() as u64),
            Load::File { at, .. } => (*at, MOST_CELLS + 1),
        });
        let cells: u64 = loaded.clone().map(|(_, len)| len).chain(job.read.iter().flatten().map(|span| span.len)).sum();
        let has_events = job.events.as_ref().is_some_and(|events| !events.is_empty());
        if self.inputs.len() == LANES || !self.runs_program_of(guest) || cells > MOST_CELLS || has_events {
            return false;
        }
        let gang = self.gang.get_or_insert_with(|| {
            let template = Guest::new(Arc::clone(guest.executor().cache()), 0);
            Box::new(Gang::new(Lanes::new(&template, Policy::Auto, u64::MAX)))
        });
        let (state, template) = (guest.state(), gang.lanes().template());
        let regs = state.layout().regs().map(|reg| (reg, state.header().regs[reg.index()]));
        let regs = regs.filter(|&(reg, value)| value != template.header().regs[reg.index()]);
        let cells = loaded.flat_map(|(at, len)| at as usize..(at + len) as usize);
        let writes = regs
            .map(|(reg, value)| (Place::Reg(reg), value))
            .chain(cells.map(|cell| (Place::Cell(cell), state.cell(Layout::MEMORY, cell) as u64)))
            .chain([(Place::Pc, state.pc())]);
        self.inputs.push(writes, limit_of(job).min(self.steps / self.jobs * PATIENCE));
        true
    }

    /// Runs the `jobs` that have been added, and gives the results of those that it does not leave for later.
    /// `go_on` is asked now and then.
    pub(crate) fn run(&mut self, jobs: &[&Job], go_on: &dyn Fn() -> bool) -> Vec<Option<Outcome>> {
        let mut collector = Collector { jobs, go_on, inputs: &self.inputs, outcomes: vec![None; jobs.len()] };
        if let Some(gang) = &mut self.gang {
            _ = gang.run(&self.inputs, &mut collector);
        }
        let outcomes = collector.outcomes;
        self.inputs.clear();
        // Jobs that are unlike their neighbours, or are run twice, must show again that this pays.
        if outcomes.iter().flatten().count() * 4 <= jobs.len() * 3 {
            (self.jobs, self.steps) = (0, 0);
        }
        outcomes
    }

    fn runs_program_of(&self, guest: &Guest) -> bool {
        self.cache.as_ref().is_some_and(|cache| Arc::ptr_eq(cache, guest.executor().cache()))
    }
}

fn limit_of(job: &Job) -> u64 {
    job.max_steps.unwrap_or(DEFAULT_MAX_STEPS)
}

struct Collector<'a> {
    jobs: &'a [&'a Job],
    go_on: &'a dyn Fn() -> bool,
    inputs: &'a Inputs,
    outcomes: Vec<Option<Outcome>>,
}

impl Results for Collector<'_> {
    fn finish(&mut self, run: usize, guest: &mut Guest) -> ControlFlow<()> {
        let (job, limit) = (self.jobs[run], self.inputs.limit(run));
        let outcome = report::finish(guest, job, limit, self.go_on);
        let is_cut_short =
            outcome.status == Status::Interrupted || (outcome.status == Status::Limit && limit < limit_of(job));
        let bytes = outcome.output.len() + outcome.stack.as_deref().map_or(0, size_of_val);
        self.outcomes[run] = (!is_cut_short && bytes <= MOST_BYTES).then_some(outcome);
        self.go_on()
    }

    fn go_on(&mut self) -> ControlFlow<()> {
        if (self.go_on)() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

#[cfg(test)]
mod tests {
    use davit_engine::Options;

    use super::*;
    use crate::job::Code;
    use crate::setup::{Workspace, code_cache};

    #[test]
    fn short_jobs_end_in_lanes_and_a_long_one_is_left_for_later() {
        let job = |count: i64| {
            let mut job = Job::new(Code::Source("again: ADD R1, R1, R0\nDEC R0\nBN done\nB again\ndone: HLT".into()));
            job.set = Some(vec![("R0".into(), count)]);
            job
        };
        let (workspace, options) = (Workspace::default(), Options { hot_steps: 10, ..Options::new(Engine::Auto) });
        let cache = code_cache(&workspace.program(&job(0)).unwrap(), &job(0), options).unwrap();
        let guest = |job: &Job| workspace.guest(Arc::clone(&cache), job).unwrap();
        let alone = |job: &Job| report::finish(&mut guest(job), job, limit_of(job), || true);

        let (mut neighbours, mut first) = (Neighbours::default(), guest(&job(200)));
        first.run_to(u64::MAX);
        neighbours.note(&first);
        assert!(neighbours.is_promising());
        let jobs: Vec<Job> = (0..200).map(|number| job(if number == 150 { 1_000_000 } else { 100 + number })).collect();
        assert!(jobs.iter().all(|job| neighbours.add(job, &guest(job))));
        let outcomes = neighbours.run(&Vec::from_iter(&jobs), &|| true);
        for (number, (job, outcome)) in jobs.iter().zip(outcomes).enumerate() {
            assert_eq!(outcome, (number != 150).then(|| alone(job)));
        }
        let stats = neighbours.gang.unwrap().lanes().stats();
        assert!(2 * stats.steps_in_lanes > stats.steps, "{stats:?}");
    }
}
