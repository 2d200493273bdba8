//! Checking a sweep's programs, axes and columns, so that running it can meet no mistake of the user's.

use std::num::NonZero;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use davit_engine::lanes::{LaneStats, Policy};
use davit_engine::{Module, Options};
use davit_frontend::kit::Reading;
use davit_ir::{Layout, Ty};

use super::axis::{Axis, Target, Values, Written};
use super::columns::{Column, Detail, Field, Source, register_named, spelling};
use super::error::SweepError;
use super::grid::Grid;
use super::listed::{Listed, Schema};
use super::shape::Shape;
use super::subject::{Bound, Given, Loaded, Subject};
use crate::address::LabelTable;
use crate::batch::Shard;
use crate::guard::Guard;
use crate::job::{self, Job};
use crate::programs::Programs;
use crate::setup::{JobError, Workspace};
use crate::versions::Versions;

/// What to run, and what to report of it.
#[derive(Debug)]
pub struct Sweep {
    /// The programs, with the names that rows give them.
    pub programs: Vec<(String, Given)>,
    /// Inputs that are given as jobs. Each is run at every point of the axes.
    pub listed: Option<Listed>,
    /// What varies. The first varies slowest.
    pub axes: Vec<Axis>,
    /// How many points to draw from the axes, in the place of all.
    pub sample: Option<NonZero<u64>>,
    /// The result's columns. With none, the usual ones.
    pub show: Vec<String>,
    /// What a row must meet.
    pub conditions: Vec<String>,
    /// The columns whose values are counted, if any.
    pub count_by: Vec<String>,
    /// Whether the rows are those in which a program differs from the first.
    pub compares: bool,
    /// Whether runs are tests even without an `expect`.
    pub grades: bool,
    /// Whether to make a JUnit test case of each run.
    pub junit: bool,
    /// To write the job of each row: the way from the folder of that file to the workspace's.
    pub jobs: Option<PathBuf>,
    /// The part to run.
    pub shard: Option<Shard>,
    /// The fields that inputs take if they lack them.
    pub defaults: Job,
    /// Where files are found.
    pub workspace: Workspace,
    /// The files that will be written, which no program or input may name.
    pub outputs: Vec<PathBuf>,
    /// The engine and its settings.
    pub options: Options,
    /// When guests run in lanes.
    pub lanes: Policy,
    /// The threads that run guests, or `None` for one per core.
    pub threads: Option<NonZero<usize>>,
    /// Setting this ends the sweep early, with the rows so far written.
    pub interrupt: Arc<AtomicBool>,
}

/// A sweep that is ready to run. Its runs are numbered by program, and then by input.
#[derive(Debug)]
pub struct Plan {
    pub(super) sweep: Sweep,
    pub(super) subjects: Vec<Subject>,
    /// With the values of the first program that has the axes' labels.
    pub(super) grid: Grid,
    pub(super) shape: Shape,
    /// The inputs of each program.
    pub(super) inputs: u64,
    /// The runs of all shards, and those of this one. In a comparison, the first program's do not count.
    pub(super) all_runs: u64,
    pub(super) runs: Range<u64>,
    /// The defaults that no listed input replaces. Every guest in a lane starts from them.
    pub(super) template: Job,
    pub(super) files: Programs,
    pub(super) versions: Versions,
    /// A checksum of all that the rows depend on, but for the contents of files.
    pub(super) checksum: u32,
    pub(super) threads: usize,
    pub(super) stats: Arc<Mutex<LaneStats>>,
}

impl Sweep {
    /// Loads the programs, and checks the axes, the columns and the outputs.
    pub fn plan(mut self) -> Result<Plan, SweepError> {
        self.check()?;
        let no_schema = Schema::default();
        let listed = self.listed.take();
        let schema = listed.as_ref().map_or(&no_schema, |listed| &listed.schema);
        self.grades |= self.junit || (!self.compares && (schema.has_expect || self.defaults.expect.is_some()));
        self.defaults.machine = schema.machine.clone().or(self.defaults.machine.take());
        self.defaults.base = schema.base.or(self.defaults.base);

        let (mut programs, readings) = self.workspace.logging(|workspace| self.load(workspace, schema));
        let versions = self.versions(&readings)?;
        let needs_all = self.compares || (self.programs.len() == 1 && !self.grades);
        if let Some(Err(error)) = programs.iter().find(|program| program.is_err()).filter(|_| needs_all) {
            return Err(error.clone().into());
        }
        let mut modules: Vec<_> = programs.iter().flatten().map(|loaded| &loaded.module).collect();
        modules.dedup_by_key(|module| module.machine);
        let tables: Vec<_> = programs.iter().map(|program| Some(&program.as_ref().ok()?.labels)).collect();
        // If no program loads, that is why an axis has no register or label.
        let cause = |reason: String| match programs.first() {
            Some(Err(error)) if modules.is_empty() => SweepError::from(error.clone()),
            _ => reason.into(),
        };
        let axes = self.axes(&modules, schema).map_err(cause)?;
        let grid = self.first_grid(&axes, &tables).map_err(cause)?;
        let shape = Shape::new(&self, modules, tables, &grid, schema)?;
        let is_digest = |column: &Column| {
            matches!(column.source, Source::Field(Field::Detail(Detail::MemoryCrc32 | Detail::ScreenCrc32)))
        };
        self.defaults.digest = self.defaults.digest.or(shape.columns.iter().any(is_digest).then_some(true));

        let mut template = self.defaults.clone();
        template.set.take_if(|_| schema.has_set);
        template.load.take_if(|_| schema.has_load);
        let checksum = self.checksum(&grid, &shape, schema);
        let files = Programs::new(self.workspace.clone(), self.options.clone());
        let subjects = self.bind(std::mem::take(&mut programs), &template, &files, (&axes, &grid), &shape)?;

        let passes = (subjects.len() - usize::from(self.compares)) as u64;
        let inputs = grid.len.checked_mul(listed.as_ref().map_or(1, |listed| listed.len));
        let (inputs, all_runs) = (inputs.and_then(|inputs| Some((inputs, inputs.checked_mul(passes)?))))
            .ok_or_else(|| "that is 2^64 runs or more; narrow the axes, or draw a sample".to_owned())?;
        let (index, count) = self.shard.map_or((0, 1), |shard| (shard.index(), shard.count()));
        let start_of = |index: u64| (u128::from(all_runs) * u128::from(index) / u128::from(count)) as u64;
        let runs = start_of(index)..start_of(index + 1);
        let threads = self.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZero::get);
        let (sweep, stats) = (Sweep { listed, ..self }, Arc::default());
        Ok(Plan {
            sweep,
            subjects,
            grid,
            shape,
            inputs,
            all_runs,
            runs,
            template,
            files,
            versions,
            checksum,
            threads,
            stats,
        })
    }

    fn check(&self) -> Result<(), String> {
        let refusal = if self.programs.is_empty() {
            "a sweep needs a program"
        } else if self.compares && self.programs.len() < 2 {
            "a comparison needs two programs or more"
        } else if self.compares && (self.grades || self.junit) {
            "a comparison has no tests to score or report; its rows are the differences"
        } else if !self.count_by.is_empty() && !self.show.is_empty() && !self.compares {
            "counts have only the columns that they are counted by, so there are none to show"
        } else {
            return Ok(());
        };
        Err(refusal.to_owned())
    }

    /// Reads every file that the sweep will.
    fn load(&self, workspace: &Workspace, schema: &Schema) -> Vec<Result<Loaded, JobError>> {
        for path in schema.files.iter().map(PathBuf::as_path).chain(job::files(&self.defaults)) {
            // One that cannot be read is reported where it is needed.
            let _ = workspace.data(path);
        }
        self.programs.iter().map(|(_, given)| Loaded::new(given, &self.defaults, &self.options, workspace)).collect()
    }

    /// The checksums of the files that were read. Fails if one of them is an output.
    fn versions(&self, readings: &[Reading]) -> Result<Versions, SweepError> {
        let (guard, mut versions) = (Guard::new(self.outputs.clone()), Versions::default());
        // An empty path has no real one, and shards that ran in different places must agree on names.
        let folder = Path::new(".").join(&self.workspace.folder);
        for reading in readings {
            guard.note(&reading.path);
            versions.note(&folder, reading);
        }
        guard.check()?;
        Ok(versions)
    }

    /// Each axis under the name that results use, with all its target's values if it was given none.
    fn axes(&self, modules: &[&Module], schema: &Schema) -> Result<Vec<(Target, Written)>, String> {
        let mut axes: Vec<(Target, Written)> = Vec::new();
        for Axis { target, values } in &self.axes {
            let register = if let Target::Register(name) = target { register_named(modules, name) } else { None };
            let target = register.map_or_else(|| target.clone(), |register| Target::Register(register.name.to_owned()));
            let memory = modules.first().map(|module| module.layout.space(Layout::MEMORY));
            let all = match &target {
                Target::Seed => Some(all_values(Ty::I64, false)),
                Target::Cell(_) => memory.map(|memory| all_values(memory.cell, memory.signed)),
                Target::Register(_) => register.map(|register| all_values(register.ty, register.signed)),
            };
            let lacks_values =
                || format!("`{target}` is not a register whose values are known; write {target}=FIRST..LAST");
            let values = values.clone().or(all.map(Written::Numbers)).ok_or_else(lacks_values)?;
            let sets_target = |column: &String| spelling(modules, column).eq_ignore_ascii_case(&target.column());
            if axes.iter().any(|(earlier, _)| *earlier == target) || schema.columns.iter().any(sets_target) {
                return Err(format!("the axis `{target}` sets what another axis or the inputs do"));
            }
            axes.push((target, values));
        }
        Ok(axes)
    }

    fn grid(&self, axes: &[(Target, Written)], labels: &LabelTable) -> Result<Grid, String> {
        let axis = |(target, written): &(Target, Written)| match written.values(labels) {
            Ok(values) => Ok((target.clone(), values)),
            Err(reason) => Err(format!("in the axis `{target}`: {reason}")),
        };
        Grid::new(axes.iter().map(axis).collect::<Result<_, _>>()?, self.sample.map(NonZero::get))
    }

    /// The grid of the first program that has the axes' labels, or else the first program's error.
    fn first_grid(&self, axes: &[(Target, Written)], tables: &[Option<&LabelTable>]) -> Result<Grid, String> {
        let mut grids = tables.iter().flatten().map(|labels| self.grid(axes, labels));
        let first = grids.next().unwrap_or_else(|| self.grid(axes, &LabelTable::default()));
        first.or_else(|reason| grids.find_map(Result::ok).ok_or(reason))
    }

    /// The grid of one program. Runs are known by number, so it must have as many points as the `first`.
    fn own_grid(&self, axes: &[(Target, Written)], labels: &LabelTable, first: &Grid) -> Result<Grid, String> {
        let grid = self.grid(axes, labels)?;
        match grid.axes.iter().zip(&first.axes).find(|(own, first)| own.1.last_index() != first.1.last_index()) {
            Some(((target, _), _)) => {
                Err(format!("the axis `{target}` has not as many values as for the first program"))
            }
            None => Ok(grid),
        }
    }

    fn checksum(&self, grid: &Grid, shape: &Shape, schema: &Schema) -> u32 {
        let Sweep { defaults, conditions, count_by, compares, grades, .. } = self;
        let programs: Vec<_> = self.programs.iter().map(|(name, _)| name).collect();
        let columns: Vec<_> = shape.columns.iter().map(|column| &column.name).collect();
        let labelled: Vec<_> = self.axes.iter().filter(|axis| axis.is_labelled()).collect();
        let all = (
            env!("CARGO_PKG_VERSION"),
            programs,
            (grid, labelled),
            columns,
            &shape.shown,
            conditions,
            count_by,
            compares,
            grades,
        );
        let mut checksum = schema.checksum.clone();
        checksum.update(format!("{all:?} {defaults}").as_bytes());
        checksum.finalize()
    }

    /// A program that lacks an axis or a column is the user's mistake, unless it is one of several that are graded.
    fn bind(
        &self,
        programs: Vec<Result<Loaded, JobError>>,
        template: &Job,
        files: &Programs,
        (axes, first): (&[(Target, Written)], &Grid),
        shape: &Shape,
    ) -> Result<Vec<Subject>, String> {
        let (mut subjects, mut refusal) = (Vec::new(), None);
        for ((name, given), program) in self.programs.iter().zip(programs) {
            let bound = program.map_err(|error| files.message(&error)).and_then(|loaded| {
                let guest = loaded.guest(template, files).map_err(|error| files.message(&error));
                let grid = self.own_grid(axes, &loaded.labels, first);
                guest.and_then(|guest| Bound::new(loaded, guest, grid?, shape)).inspect_err(|reason| {
                    let whose = if self.programs.len() > 1 { format!("for {name}, ") } else { String::new() };
                    refusal.get_or_insert(whose + reason);
                })
            });
            let code = if let Given::Code(code) = given { Some(code.clone()) } else { None };
            subjects.push(Subject { name: name.clone(), code, bound });
        }
        let can_go_on = self.grades && subjects.iter().any(|subject| subject.bound.is_ok());
        refusal.filter(|_| !can_go_on).map_or(Ok(subjects), Err)
    }
}

fn all_values(ty: Ty, is_signed: bool) -> Values {
    let first = if is_signed { -i128::from(ty.sign_bit()) } else { 0 };
    Values::Range { first, step: 1, last_index: ty.mask() }
}

impl Plan {
    /// The names of the columns of its rows.
    pub fn header(&self) -> Vec<String> {
        let names = self.shape.shown.iter().map(|&slot| self.shape.columns[slot].name.clone());
        names.chain(self.counts().then(|| "count".to_owned())).collect()
    }

    /// How many runs it makes. In a comparison, a pair counts as one.
    pub fn runs(&self) -> u64 {
        self.runs.end - self.runs.start
    }

    /// Each program that cannot run, and why.
    pub fn broken(&self) -> impl Iterator<Item = (&str, &str)> {
        self.subjects.iter().filter_map(|subject| Some((&*subject.name, &**subject.bound.as_ref().err()?)))
    }

    pub(super) fn counts(&self) -> bool {
        !self.sweep.count_by.is_empty()
    }

    /// The inputs of this program.
    pub(super) fn grid_of(&self, subject: usize) -> &Grid {
        self.subjects[subject].bound.as_ref().map_or(&self.grid, |bound| &bound.grid)
    }

    /// Whether the axes have other values for this program than for the first.
    pub(super) fn has_own_values(&self, subject: usize) -> bool {
        self.sweep.axes.iter().any(Axis::is_labelled) && self.grid_of(subject).axes != self.grid.axes
    }

    /// Whether any run of this program can be made in a lane.
    pub(super) fn allows_lanes(&self, subject: usize) -> bool {
        self.subjects[subject].bound.as_ref().is_ok_and(|bound| match self.sweep.lanes {
            Policy::Auto => bound.loaded.options.compiles(),
            Policy::On | Policy::Always { .. } => true,
            Policy::Off => false,
        })
    }

    /// The program and the input of a run.
    pub(super) fn locate(&self, run: u64) -> (usize, u64) {
        ((run / self.inputs) as usize + usize::from(self.sweep.compares), run % self.inputs)
    }
}
