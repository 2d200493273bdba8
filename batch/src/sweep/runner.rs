//! Running one program on the inputs of a chunk, on one thread.
//!
//! Inputs that differ from the template only in registers, cells, seed and limit go to a gang. One with events,
//! settings or files of its own gets a guest that is prepared as a batch would.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use davit_engine::CodeCache;
use davit_engine::guest::Guest;
use davit_engine::lanes::{Gang, Inputs, Lanes, Place};

use super::axis::Target;
use super::columns::{Column, Field, Source};
use super::plan::Plan;
use super::recorder::{Recorder, Seat};
use super::subject::{Bound, Probe, SharedCode, mask_of, place_named};
use super::value::Value;
use crate::batch::Summary;
use crate::job::{self, Job, Load};
use crate::runner::DEFAULT_MAX_STEPS;
use crate::setup::{self, JobError};

/// An input with settings of its own needs other native code. A thread keeps that of so many settings.
const MOST_CACHES: usize = 16;

/// Consecutive inputs.
#[derive(Debug, Default)]
pub(super) struct Stretch {
    /// With the defaults filled in.
    pub(super) jobs: Vec<Job>,
    /// For each job, the inputs that are of it.
    pub(super) spans: Vec<Range<usize>>,
    /// For each input, the value of each axis.
    pub(super) points: Vec<u64>,
}

impl Stretch {
    pub(super) fn point(&self, input: usize, axes: usize) -> &[u64] {
        &self.points[input * axes..][..axes]
    }
}

/// Gives `job` the values of the axes. `places` has the addresses of those that are cells.
pub(super) fn at_point(mut job: Job, plan: &Plan, places: &[Option<Place>], point: &[u64]) -> Job {
    for (axis, ((target, _), &value)) in plan.grid.axes.iter().zip(point).enumerate() {
        match (target, places.get(axis)) {
            (Target::Seed, _) => job.seed = Some(value),
            (Target::Register(name), _) => {
                let set = job.set.get_or_insert_default();
                match set.iter_mut().find(|(own, _)| own == name) {
                    Some((_, own)) => *own = value as i64,
                    None => set.push((name.clone(), value as i64)),
                }
            }
            (Target::Cell(_), Some(&Some(Place::Cell(at)))) => {
                job.load.get_or_insert_default().push(Load::Cells { at: at as u64, cells: vec![value as i64] });
            }
            (Target::Cell(_), _) => {}
        }
    }
    job
}

pub(super) struct Runner<'a> {
    plan: &'a Plan,
    pub(super) subject: usize,
    probes: Vec<(usize, Probe)>,
    /// If the program cannot run, the error that each run gets.
    ready: Result<Ready<'a>, String>,
    inputs: Inputs,
    seats: Vec<Seat>,
    /// The inputs that the program refused, each with its job and the reason.
    pub(super) refused: Vec<(usize, usize, String)>,
}

struct Ready<'a> {
    bound: &'a Bound,
    code: Arc<SharedCode>,
    gang: Gang,
    /// A guest on which listed inputs are tried, and one for those that run alone.
    trial: Option<Guest>,
    alone: Option<Guest>,
    caches: Vec<Arc<CodeCache>>,
}

impl<'a> Runner<'a> {
    /// A runner of the program `subject`. In a comparison the first fills columns of its own.
    pub(super) fn new(plan: &'a Plan, subject: usize) -> Runner<'a> {
        let bound = plan.subjects[subject].bound.as_ref();
        let is_first = plan.sweep.compares && subject == 0;
        let columns = plan.shape.columns.iter().enumerate();
        let probes = columns.filter(|(_, column)| column.source.is_result() && column.is_of_first == is_first);
        let probe = |(slot, column): (usize, &Column)| match (bound, &column.source) {
            (Ok(bound), _) => (slot, bound.probes[slot]),
            (Err(_), &Source::Field(field)) => (slot, Probe::Field(field)),
            (Err(_), _) => (slot, Probe::Nothing),
        };
        let ready = bound.map_err(String::clone);
        let ready = ready.and_then(|bound| Ready::new(plan, bound).map_err(|error| plan.files.message(&error)));
        Runner {
            plan,
            subject,
            probes: probes.map(probe).collect(),
            ready,
            inputs: Inputs::default(),
            seats: Vec::new(),
            refused: Vec::new(),
        }
    }

    /// Whether most of the program's steps so far were taken in lanes.
    pub(super) fn is_in_lanes(&self) -> bool {
        let stats = self.ready.as_ref().map(|ready| ready.code.lanes.stats());
        stats.is_ok_and(|stats| stats.steps_in_lanes > stats.steps / 2)
    }

    /// Fills in the program's `cells`, which has a row for each input.
    pub(super) fn run(
        &mut self,
        stretch: &Stretch,
        cells: &mut [Value],
        go_on: &dyn Fn() -> bool,
    ) -> ControlFlow<(), Summary> {
        let plan = self.plan;
        let (width, axes) = (plan.shape.columns.len(), plan.grid.axes.len());
        let seat = |input: usize, job: usize| Seat { row: (input * width) as u32, job: job as u32 };
        let mut jobs = stretch.jobs.clone();
        let mut others = Vec::new();
        self.inputs.clear();
        self.seats.clear();
        for (index, (job, span)) in jobs.iter_mut().zip(&stretch.spans).enumerate() {
            let writes = self.ready.as_mut().ok().and_then(|ready| ready.writes_of(job, plan));
            let (Ok(ready), Some(writes)) = (&self.ready, writes) else {
                others.extend(span.clone().map(|input| (input, index)));
                continue;
            };
            self.inputs.add_runs(span.len(), job.max_steps.unwrap_or(DEFAULT_MAX_STEPS));
            for (place, value) in writes {
                self.inputs.add_write(place, std::iter::repeat_n(value, span.len()));
            }
            for (axis, &place) in ready.bound.places.iter().enumerate() {
                let Some(place) = place else { continue };
                let mask = mask_of(&ready.bound.loaded.module.layout, place);
                let points = stretch.points[span.start * axes..span.end * axes].chunks_exact(axes);
                self.inputs.add_write(place, points.map(|point| point[axis] & mask));
            }
            self.seats.extend(span.clone().map(|input| seat(input, index)));
        }

        let grades = plan.sweep.grades;
        let is_detailed =
            grades || self.probes.iter().any(|(_, probe)| matches!(probe, Probe::Field(Field::Detail(_))));
        let (probes, seats, summary) = (&self.probes[..], &self.seats[..], Summary::default());
        let mut recorder = Recorder { cells, probes, jobs: &jobs, seats, grades, is_detailed, summary, go_on };
        if let Ok(ready) = &mut self.ready {
            ready.gang.run(&self.inputs, &mut recorder)?;
        }
        for (input, job) in others {
            let guest = self.ready.as_mut().map_err(|message| message.clone()).and_then(|ready| {
                let guest = ready.prepare(&jobs[job], stretch.point(input, axes), plan);
                guest.map_err(|error| plan.files.message(&error))
            });
            match guest {
                Ok(guest) => recorder.run(seat(input, job), guest)?,
                Err(message) => {
                    self.refused.extend(self.ready.is_ok().then(|| (input, job, message.clone())));
                    recorder.refuse(seat(input, job), message);
                }
            }
        }
        ControlFlow::Continue(recorder.summary)
    }
}

impl<'a> Ready<'a> {
    fn new(plan: &Plan, bound: &'a Bound) -> Result<Ready<'a>, JobError> {
        let code = bound.code(|| {
            let template = bound.loaded.guest(&plan.template, &plan.files)?;
            let expected_runs = plan.inputs.min(plan.runs()).div_ceil(plan.threads as u64);
            let lanes = Lanes::new(&template, plan.sweep.lanes, expected_runs);
            Ok(SharedCode { lanes, cache: Arc::clone(template.executor().cache()), stats: Arc::clone(&plan.stats) })
        })?;
        let gang = Gang::new(Arc::clone(&code.lanes));
        Ok(Ready { bound, code, gang, trial: None, alone: None, caches: Vec::new() })
    }

    /// Resolves the labels of `job`, and gives what makes the template into it. `None` if it must run alone, which is
    /// also how a job that is wrong gets its error.
    fn writes_of(&mut self, job: &mut Job, plan: &Plan) -> Option<Vec<(Place, u64)>> {
        let (loaded, template) = (&self.bound.loaded, &plan.template);
        job::resolve(job, &loaded.labels).ok()?;
        let mut writes = Vec::new();
        if plan.sweep.listed.is_none() {
            return Some(writes);
        }
        if job.events != template.events || loaded.config_of(job) != loaded.module.config {
            return None;
        }
        // Only what the template lacks is tried, and written.
        let shared = (job.events.take(), job.load.take_if(|_| template.load.is_some()));
        let has_files = job::files(job).next().is_some();
        let trial = self.trial.get_or_insert_with(|| Guest::new(Arc::clone(&self.code.cache), 0));
        let is_right = !has_files && setup::prepare(trial, job, |path| plan.files.data(path, 0)).is_ok();
        for load in job.load.iter().flatten().filter(|_| is_right) {
            if let Load::Cells { at, cells } = load {
                writes.extend(cells.iter().zip(*at as usize..).map(|(&cell, at)| (Place::Cell(at), cell as u64)));
            }
        }
        (job.events, job.load) = (shared.0, job.load.take().or(shared.1));
        if !is_right {
            return None;
        }
        let seed = loaded.module.machine.hardware().seed_register().zip(job.seed);
        writes.extend(seed.map(|(reg, seed)| (Place::Reg(reg), seed)));
        for (name, value) in job.set.iter().flatten().filter(|_| template.set.is_none()) {
            writes.push((place_named(&loaded.module, name)?, *value as u64));
        }
        for (place, value) in &mut writes {
            *value &= mask_of(&loaded.module.layout, *place);
        }
        Some(writes)
    }

    fn prepare(&mut self, job: &Job, point: &[u64], plan: &Plan) -> Result<&mut Guest, JobError> {
        let loaded = &self.bound.loaded;
        let mut job = at_point(job.clone(), plan, &self.bound.places, point);
        job::resolve(&mut job, &loaded.labels)?;
        let config = loaded.config_of(&job);
        let known = self.caches.iter().chain([&self.code.cache]).find(|cache| cache.module().config == config);
        let cache = match known {
            Some(cache) => Arc::clone(cache),
            None => {
                self.caches.truncate(MOST_CACHES - 1);
                self.caches.insert(0, loaded.cache(config)?);
                Arc::clone(&self.caches[0])
            }
        };
        let guest = self.alone.get_or_insert_with(|| Guest::new(Arc::clone(&cache), 0));
        guest.reset(&cache, job.seed.unwrap_or(0));
        setup::prepare(guest, &job, |path| plan.files.data(path, 0))?;
        Ok(guest)
    }
}
