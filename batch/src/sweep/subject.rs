//! One program of a sweep, and where it has the sweep's axes and columns.

use std::sync::{Arc, Mutex, Weak};

use davit_engine::guest::Guest;
use davit_engine::lanes::{LaneStats, Lanes, Place};
use davit_engine::sync::lock;
use davit_engine::{CodeCache, Module, Options};
use davit_frontend::{Config, Named, SetupError};
use davit_ir::{Layout, Reg, Ty};

use super::axis::{Target, Values};
use super::columns::{Column, Field, Source};
use super::grid::Grid;
use super::shape::Shape;
use crate::address::LabelTable;
use crate::job::{self, Code, Job};
use crate::programs::Programs;
use crate::setup::{self, JobError};

/// How a sweep is given a program.
#[derive(Clone, Debug)]
pub enum Given {
    /// To load. The sweep keeps its native code only while it runs it.
    Code(Code),
    /// Loaded, with the native code that it has earned so far.
    Loaded(Arc<CodeCache>, LabelTable),
}

/// A program that has loaded.
#[derive(Debug)]
pub(super) struct Loaded {
    /// At the settings of the sweep's defaults.
    pub(super) module: Module,
    pub(super) labels: LabelTable,
    pub(super) options: Options,
    kept: Option<Arc<CodeCache>>,
}

impl Loaded {
    pub(super) fn new(
        given: &Given,
        defaults: &Job,
        options: &Options,
        workspace: &setup::Workspace,
    ) -> Result<Loaded, JobError> {
        match given {
            Given::Code(code) => {
                let machine = defaults.machine.as_deref().map(setup::machine_named).transpose()?;
                let program = workspace.load(code, machine, defaults.base)?;
                let labels = LabelTable::of(&program.map);
                let module = Module::new(program.machine, Arc::new(program.image), job::config(defaults))?;
                Ok(Loaded { module, labels, options: options.clone(), kept: None })
            }
            Given::Loaded(cache, labels) => {
                let (own, options, kept) = (cache.module(), cache.options().clone(), Some(Arc::clone(cache)));
                let module = Module::new(own.machine, Arc::clone(&own.image), config(defaults, own.config))?;
                Ok(Loaded { module, labels: labels.clone(), options, kept })
            }
        }
    }

    /// The settings at which `job` runs.
    pub(super) fn config_of(&self, job: &Job) -> Config {
        config(job, self.module.config)
    }

    pub(super) fn cache(&self, config: Config) -> Result<Arc<CodeCache>, JobError> {
        if let Some(kept) = self.kept.as_ref().filter(|kept| kept.module().config == config) {
            return Ok(Arc::clone(kept));
        }
        let module = Module::new(self.module.machine, Arc::clone(&self.module.image), config)?;
        Ok(CodeCache::new(module, self.options.clone()))
    }

    /// A guest that is ready to run `job`.
    pub(super) fn guest(&self, job: &Job, files: &Programs) -> Result<Guest, JobError> {
        let mut job = job.clone();
        job::resolve(&mut job, &self.labels)?;
        let mut guest = Guest::new(self.cache(self.module.config)?, job.seed.unwrap_or(0));
        setup::prepare(&mut guest, &job, |path| files.data(path, 0))?;
        Ok(guest)
    }

    fn cell(&self, guest: &Guest, address: &str) -> Result<usize, String> {
        let at = self.labels.value(address)?;
        let at = u64::try_from(at).map_err(|_| format!("{at} is no address"))?;
        Ok(guest.addresses(at, 1).map_err(|error| error.to_string())?.start)
    }

    /// Where the axis goes, having tried its values on `guest`. A seed goes nowhere on most machines.
    fn place(&self, guest: &mut Guest, target: &Target, values: &Values) -> Result<Option<Place>, String> {
        let signed = |value: i128| i64::try_from(value).map_err(|_| format!("{value} is too large"));
        let extremes = values.extremes();
        match target {
            Target::Seed => match extremes.iter().find(|&&value| value < 0) {
                Some(value) => Err(format!("a seed cannot be {value}")),
                None => Ok(self.module.machine.hardware().seed_register().map(Place::Reg)),
            },
            Target::Cell(address) => {
                let at = self.cell(guest, address)?;
                for value in extremes {
                    guest.write(at as u64, &[signed(value)?]).map_err(|error| error.to_string())?;
                }
                Ok(Some(Place::Cell(at)))
            }
            Target::Register(name) => {
                let mut set =
                    |value| guest.set_register(name, signed(value)?).map_err(|error: SetupError| error.to_string());
                extremes.into_iter().try_for_each(&mut set)?;
                let place = place_named(&self.module, name);
                if place == Some(Place::Pc) {
                    (0..=values.last_index()).try_for_each(|index| set(values.at(index)))?;
                }
                Ok(place)
            }
        }
    }

    fn probe(&self, guest: &Guest, column: &Column) -> Result<Probe, String> {
        let (machine, layout) = (self.module.machine, &self.module.layout);
        Ok(match &column.source {
            Source::Field(field) => Probe::Field(*field),
            Source::Register(wanted) => match machine.register(layout, wanted.name) {
                Some(Named::Register(reg)) => {
                    let register = layout.register(reg);
                    Probe::Register(reg, register.signed.then_some(register.ty))
                }
                _ if column.is_named => return Err(format!("{machine} has no such register")),
                _ => Probe::Nothing,
            },
            Source::Cell(address) => {
                let memory = layout.space(Layout::MEMORY);
                Probe::Cell(self.cell(guest, address)?, memory.signed.then_some(memory.cell))
            }
            Source::Program | Source::Axis(_) | Source::Listed => Probe::Nothing,
        })
    }
}

fn config(job: &Job, others: Config) -> Config {
    Config {
        dialect: job.dialect.unwrap_or(others.dialect),
        memory: job.memory.or(others.memory),
        stack: job.stack.or(others.stack),
        steps_per_ms: job.steps_per_ms.or(others.steps_per_ms),
    }
}

pub(super) fn place_named(module: &Module, name: &str) -> Option<Place> {
    module.machine.register(&module.layout, name).map(|named| match named {
        Named::Register(reg) => Place::Reg(reg),
        Named::Pc => Place::Pc,
    })
}

/// The bits that `place` holds.
pub(super) fn mask_of(layout: &Layout, place: Place) -> u64 {
    match place {
        Place::Reg(reg) => layout.register(reg).ty.mask(),
        Place::Cell(_) => layout.space(Layout::MEMORY).cell.mask(),
        Place::Pc => u64::MAX,
    }
}

/// How a column is read from a run that has ended. A number that is shown with a sign has its type beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Probe {
    Field(Field),
    Register(Reg, Option<Ty>),
    Cell(usize, Option<Ty>),
    Nothing,
}

/// A program that has all the sweep's axes and columns.
#[derive(Debug)]
pub(super) struct Bound {
    pub(super) loaded: Loaded,
    /// With the values that its labels give to the axes.
    pub(super) grid: Grid,
    /// For each axis.
    pub(super) places: Vec<Option<Place>>,
    /// For each column.
    pub(super) probes: Vec<Probe>,
    code: Mutex<Weak<SharedCode>>,
}

impl Bound {
    /// `guest` is one of the program, on which values are tried.
    pub(super) fn new(loaded: Loaded, mut guest: Guest, grid: Grid, shape: &Shape) -> Result<Bound, String> {
        for label in &shape.labels {
            loaded.labels.value(label).map_err(|reason| format!("in a condition: {reason}"))?;
        }
        let mut places = Vec::new();
        for (target, values) in &grid.axes {
            let place = loaded.place(&mut guest, target, values);
            let place = place.map_err(|reason| format!("in the axis `{target}`: {reason}"))?;
            if place.is_some() && places.contains(&place) {
                return Err(format!("the axis `{target}` sets what an earlier one does"));
            }
            places.push(place);
        }
        let probe = |column: &Column| {
            loaded.probe(&guest, column).map_err(|reason| format!("in the column `{}`: {reason}", column.name))
        };
        let probes = shape.columns.iter().map(probe).collect::<Result<_, _>>()?;
        Ok(Bound { loaded, grid, places, probes, code: Mutex::default() })
    }

    /// What the threads that run it now share, made by `make` if there are none.
    pub(super) fn code(
        &self,
        make: impl FnOnce() -> Result<SharedCode, JobError>,
    ) -> Result<Arc<SharedCode>, JobError> {
        let mut shared = lock(&self.code);
        let code = shared.upgrade().map_or_else(|| make().map(Arc::new), Ok)?;
        *shared = Arc::downgrade(&code);
        Ok(code)
    }
}

/// A program's native code. It goes when the last thread moves on, so that any number of programs fit in memory.
#[derive(Debug)]
pub(super) struct SharedCode {
    pub(super) lanes: Arc<Lanes>,
    pub(super) cache: Arc<CodeCache>,
    /// The figures of `lanes` are added to this when it is dropped.
    pub(super) stats: Arc<Mutex<LaneStats>>,
}

impl Drop for SharedCode {
    fn drop(&mut self) {
        *lock(&self.stats) += self.lanes.stats();
    }
}

/// A program under the name that rows give it.
#[derive(Debug)]
pub(super) struct Subject {
    pub(super) name: String,
    pub(super) code: Option<Code>,
    /// If it cannot run, the error that each of its runs gets.
    pub(super) bound: Result<Bound, String>,
}
