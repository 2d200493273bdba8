//! Running programs on many inputs.

use std::collections::TryReserveError;
use std::io::{self, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use davit_batch::address::LabelTable;
use davit_batch::batch::Merge;
use davit_batch::input::Lines;
use davit_batch::job::{Code, Job};
use davit_batch::sweep::{self, Axis, Destination, Format, Given, Listed, Plan, SweepError, SweepSummary, Value};
use davit_engine::lanes::Policy;

use crate::batch::Batch;
use crate::error::{Error, ErrorKind};
use crate::program::Program;

/// Whether guests run side by side in vector lanes. No result depends on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lanes {
    /// Where that proves quicker.
    #[default]
    Auto,
    /// From the first run on.
    On,
    /// Never.
    Off,
}

/// Runs each program on each input as `davit sweep` does, whose page in the manual tells how axes, columns and
/// conditions are written. Any of them that is wrong is an [`Error`] before anything runs.
///
/// ```
/// let square = davit::Program::assemble("MUL R1, R0, R0\nHLT\n")?;
/// let table = square.sweep().over("R0=0..999").show(["R1"]).filter("R1>995000").table()?;
/// assert_eq!(table.numbers("set.R0"), Some(&[998, 999][..]));
/// assert_eq!(table.numbers("regs.R1"), Some(&[996_004, 998_001][..]));
/// assert_eq!(table.summary.runs.halted, 1000);
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Sweep {
    programs: Vec<(String, Given)>,
    axes: Vec<Result<Axis, String>>,
    /// As JSON Lines.
    inputs: Option<String>,
    sample: Option<NonZero<u64>>,
    show: Vec<String>,
    conditions: Vec<String>,
    count_by: Vec<String>,
    compares: bool,
    lanes: Lanes,
    settings: Batch,
    interrupt: Arc<AtomicBool>,
}

impl Program {
    /// A sweep of this program, on its engine and at its settings.
    pub fn sweep(&self) -> Sweep {
        Sweep::new().program("program", self)
    }
}

impl Sweep {
    /// A sweep of no program yet, on all cores.
    pub fn new() -> Sweep {
        Sweep::default()
    }

    /// Adds a program, which rows call `name`. It keeps its own engine.
    pub fn program(mut self, name: &str, program: &Program) -> Sweep {
        let given = Given::Loaded(Arc::clone(&program.0.cache), LabelTable::of(program.source_map()));
        self.programs.push((name.to_owned(), given));
        self
    }

    /// Adds the program in a file. If it is one of several or is graded, and does not load, its rows say so.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Sweep {
        let path = path.into();
        self.programs.push((path.display().to_string(), Given::Code(Code::File(path))));
        self
    }

    /// Adds an axis, such as `R0=0..99`, `[table]=1,5,9` or `seed=0..9999:7`. The first varies slowest.
    pub fn over(mut self, axis: &str) -> Sweep {
        self.axes.push(axis.parse().map_err(|reason| format!("in the axis `{axis}`: {reason}")));
        self
    }

    /// Adds an axis of a register, a cell or `seed` over these values.
    pub fn over_values(mut self, name: &str, values: impl IntoIterator<Item = i64>) -> Sweep {
        self.axes.push(Axis::listing(name, values.into_iter().map(i128::from).collect()));
        self
    }

    /// Takes the inputs from jobs without a program. If any has an `expect`, the runs are tests.
    pub fn inputs<'a>(self, jobs: impl IntoIterator<Item = &'a Job>) -> Sweep {
        Sweep { inputs: Some(jobs.into_iter().map(|job| format!("{job}\n")).collect()), ..self }
    }

    /// Draws so many inputs from the axes, the same each time. With 0 it takes them all.
    pub fn sample(self, inputs: u64) -> Sweep {
        Sweep { sample: NonZero::new(inputs), ..self }
    }

    /// Chooses the result's columns.
    pub fn show(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Sweep {
        Sweep { show: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Keeps only the rows that meet this condition too, as `--where` does.
    pub fn filter(mut self, condition: &str) -> Sweep {
        self.conditions.push(condition.to_owned());
        self
    }

    /// Gives a row for each distinct value of these columns, with its `count`.
    pub fn count_by(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Sweep {
        Sweep { count_by: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Keeps only the rows in which a program differs from the first.
    pub fn compare(self) -> Sweep {
        Sweep { compares: true, ..self }
    }

    /// Chooses whether guests run in lanes.
    pub fn lanes(self, lanes: Lanes) -> Sweep {
        Sweep { lanes, ..self }
    }

    /// Takes the engine, the threads, the shard, the defaults and the folders of a batch.
    pub fn settings(self, settings: Batch) -> Sweep {
        Sweep { settings, ..self }
    }

    /// Ends the sweep with [`ErrorKind::Interrupted`] soon after any thread sets `flag`.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Sweep {
        Sweep { interrupt: flag, ..self }
    }

    /// Runs it, and gives all its rows in memory. If they do not fit, that is an error of the kind `Io`.
    pub fn table(&self) -> Result<Table, Error> {
        let plan = self.plan()?;
        let header = plan.header();
        let width = header.len();
        let has_all_runs = self.conditions.is_empty() && self.count_by.is_empty() && !self.compares;
        let rows = if has_all_runs { usize::try_from(plan.runs()).unwrap_or(usize::MAX) } else { 0 };
        // A system may grant each column alone, and end the process when they are filled.
        let all = Vec::<i64>::new().try_reserve_exact(rows.saturating_mul(width));
        std::hint::black_box(all).map_err(too_large)?;

        let mut columns = Vec::new();
        for name in header {
            let mut numbers = Vec::new();
            numbers.try_reserve_exact(rows).map_err(too_large)?;
            columns.push(Column { name, values: Values::Numbers(numbers) });
        }
        let mut shortage = None;
        let mut take = |values: &mut Vec<Value>| {
            let mut indexed = columns.iter_mut().enumerate();
            let taken = indexed.try_for_each(|(at, it)| it.values.extend(values.iter_mut().skip(at).step_by(width)));
            shortage = taken.err();
            if shortage.is_some() { Err(io::ErrorKind::OutOfMemory.into()) } else { Ok(()) }
        };
        let summary = run(&plan, Destination::Values(&mut take)).map_err(|error| shortage.map_or(error, too_large))?;
        Ok(Table { columns, summary })
    }

    /// Runs it, and writes the rows as they come, in flat memory.
    pub fn write(&self, format: Format, rows: impl Write + Send) -> Result<SweepSummary, Error> {
        run(&self.plan()?, Destination::Stream(Box::new(rows), format))
    }

    /// The same into a file, keeping the rows that an earlier call or `davit sweep` left in it. It refuses a file that
    /// holds others, and leaves that as it is.
    pub fn resume(&self, format: Format, path: impl Into<PathBuf>) -> Result<SweepSummary, Error> {
        let path = path.into();
        run(&self.plan_writing(vec![path.clone()])?, Destination::File { path, format, resume: true })
    }

    /// Joins the outputs of all shards of a sweep, given in any order, into what one sweep would have written.
    pub fn merge(shards: &[impl AsRef<Path>], format: Format, rows: impl Write + Send) -> Result<SweepSummary, Error> {
        let shards = Merge::check(shards).map_err(Error::of_merge)?;
        if !shards.is_of_sweep() {
            return Err(Error::new(ErrorKind::Results, "these are the shards of a batch, not of a sweep"));
        }
        sweep::merge(&shards, Destination::Stream(Box::new(rows), format)).map_err(refusal)
    }

    fn plan(&self) -> Result<Plan, Error> {
        self.plan_writing(Vec::new())
    }

    fn plan_writing(&self, outputs: Vec<PathBuf>) -> Result<Plan, Error> {
        let settings = self.settings.settings()?;
        let listed = self.inputs.as_ref().map(|jobs| Listed::read(Lines::new(jobs.as_bytes()), Path::new("")));
        let sweep = sweep::Sweep {
            programs: self.programs.clone(),
            listed: listed.transpose().map_err(refusal)?,
            axes: self.axes.iter().cloned().collect::<Result<_, _>>().map_err(Error::setting)?,
            sample: self.sample,
            show: self.show.clone(),
            conditions: self.conditions.clone(),
            count_by: self.count_by.clone(),
            compares: self.compares,
            grades: false,
            junit: false,
            jobs: None,
            shard: self.settings.shard,
            defaults: settings.defaults,
            workspace: settings.workspace,
            outputs,
            options: settings.options,
            lanes: match self.lanes {
                Lanes::Auto => Policy::Auto,
                Lanes::On => Policy::On,
                Lanes::Off => Policy::Off,
            },
            threads: settings.threads,
            interrupt: Arc::clone(&self.interrupt),
        };
        sweep.plan().map_err(refusal)
    }
}

fn run(plan: &Plan, destination: Destination<'_>) -> Result<SweepSummary, Error> {
    plan.run(destination, &mut |_| ()).map(|report| report.summary).map_err(refusal)
}

fn too_large(_: TryReserveError) -> Error {
    Error::new(ErrorKind::Io, "the rows do not fit in memory; keep fewer with a condition, count them or draw a sample")
}

fn refusal(error: SweepError) -> Error {
    match error {
        SweepError::Program(error) => Error::of_job(error),
        SweepError::Refused(_) => Error::setting(error),
        SweepError::Clash(_) | SweepError::Io(_) => Error::new(ErrorKind::Io, error),
        SweepError::Foreign(_) => Error::new(ErrorKind::Results, error),
        SweepError::Interrupted(_) => Error::new(ErrorKind::Interrupted, error),
    }
}

/// The rows of a [`Sweep`], by column.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Table {
    /// In the order of a row. All are equally long.
    pub columns: Vec<Column>,
    /// How the runs ended.
    pub summary: SweepSummary,
}

impl Table {
    /// The column with this name, such as `regs.R1`, if each of its cells is a number.
    pub fn numbers(&self, name: &str) -> Option<&[i64]> {
        let column = self.columns.iter().find(|column| column.name == name)?;
        if let Values::Numbers(numbers) = &column.values { Some(numbers) } else { None }
    }
}

/// One column of a [`Table`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// Its name, as a header has it.
    pub name: String,
    /// A cell for each row.
    pub values: Values,
}

/// The cells of a [`Column`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Values {
    /// Each is a [`Value::Integer`].
    Numbers(Vec<i64>),
    /// Some are not.
    Mixed(Vec<Value>),
}

impl Values {
    fn extend<'a>(&mut self, cells: impl ExactSizeIterator<Item = &'a mut Value>) -> Result<(), TryReserveError> {
        let mut cells = cells.peekable();
        if let Values::Numbers(numbers) = self {
            numbers.try_reserve(cells.len())?;
            while let Some(&&mut Value::Integer(number)) = cells.peek() {
                numbers.push(number);
                cells.next();
            }
            if cells.peek().is_some() {
                let mut values = Vec::new();
                values.try_reserve_exact(numbers.capacity())?;
                values.extend(numbers.iter().copied().map(Value::Integer));
                *self = Values::Mixed(values);
            }
        }
        if let Values::Mixed(values) = self {
            values.try_reserve(cells.len())?;
            values.extend(cells.map(std::mem::take));
        }
        Ok(())
    }
}
