//! Sweeps, from axes to NumPy columns.

use std::collections::HashMap;
use std::path::PathBuf;

use davit::{Lanes, Sweep, Table, Value, Values};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyString;

use crate::arguments::{self, Count, Options, choose};
use crate::error::{bad_setting, raise};
use crate::program::Program;
use crate::signals;

#[derive(FromPyObject)]
enum Subject<'py> {
    Loaded(String, Bound<'py, Program>),
    File(PathBuf),
}

#[derive(FromPyObject)]
enum Axis<'py> {
    /// As after `--over`.
    Text(String),
    Array(String, PyReadonlyArray1<'py, i64>),
}

/// The arguments of `davit.sweep`, in plain forms.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request<'py> {
    programs: Vec<Subject<'py>>,
    axes: Vec<Axis<'py>>,
    inputs: Option<Vec<u8>>,
    show: Vec<String>,
    conditions: Vec<String>,
    count_by: Vec<String>,
    compare: bool,
    lanes: String,
    defaults: String,
}

impl Request<'_> {
    fn sweep(self) -> PyResult<Sweep> {
        let lanes = choose("lanes", &self.lanes, &[("auto", Lanes::Auto), ("on", Lanes::On), ("off", Lanes::Off)])?;
        let mut sweep = Sweep::new().show(self.show).count_by(self.count_by).lanes(lanes);
        for program in self.programs {
            sweep = match program {
                Subject::Loaded(name, program) => sweep.program(&name, &program.get().0),
                Subject::File(path) => sweep.file(path),
            };
        }
        for axis in self.axes {
            sweep = match axis {
                Axis::Text(text) => sweep.over(&text),
                Axis::Array(name, values) => sweep.over_values(&name, values.as_slice()?.iter().copied()),
            };
        }
        if let Some(file) = self.inputs {
            sweep = sweep.inputs(&davit::read_jobs(&*file).collect::<Result<Vec<_>, _>>().map_err(raise)?);
        }
        sweep = self.conditions.iter().fold(sweep, |sweep, condition| sweep.filter(condition));
        Ok(if self.compare { sweep.compare() } else { sweep })
    }
}

type Columns<'py> = Vec<(String, Bound<'py, PyAny>)>;

/// The named columns of a sweep, its summary as JSON, and whether it passed.
#[pyfunction]
pub fn sweep<'py>(
    py: Python<'py>,
    request: Request<'py>,
    sample: Count,
    threads: Count,
    options: Options,
) -> PyResult<(Columns<'py>, String, bool)> {
    let settings = options.batch()?.defaults(arguments::job(&request.defaults)?).threads(threads.0 as usize);
    let sweep = request.sweep()?.sample(sample.0).settings(settings);
    let table = signals::interruptibly(py, |flag| sweep.interrupt(flag).table())?;
    let Table { columns, summary, .. } = table.map_err(raise)?;
    let columns = columns.into_iter().map(|column| Ok((column.name, array(py, column.values)?)));
    let json = serde_json::to_string(&summary).map_err(bad_setting)?;
    Ok((columns.collect::<PyResult<_>>()?, json, summary.passed()))
}

/// An array of the narrowest type that holds every cell exactly.
fn array(py: Python<'_>, values: Values) -> PyResult<Bound<'_, PyAny>> {
    py.check_signals()?;
    let cells = match values {
        Values::Numbers(numbers) => return Ok(PyArray1::from_vec(py, numbers).into_any()),
        Values::Mixed(cells) => cells,
        _ => return Err(bad_setting("a column is of a kind that has no array")),
    };
    let flag = |cell: &Value| if let Value::Flag(flag) = *cell { Some(flag) } else { None };
    if let Some(flags) = cells.iter().map(flag).collect::<Option<Vec<_>>>() {
        return Ok(PyArray1::from_vec(py, flags).into_any());
    }
    if let Some(numbers) = cells.iter().map(|cell| u64::try_from(cell.number()?).ok()).collect::<Option<Vec<_>>>() {
        return Ok(PyArray1::from_vec(py, numbers).into_any());
    }
    Ok(PyArray1::from_vec(py, objects(py, &cells)?).into_any())
}

/// Equal texts share one string, since a column such as `status` has only a few.
fn objects(py: Python<'_>, cells: &[Value]) -> PyResult<Vec<Py<PyAny>>> {
    let loads = py.import("json")?.getattr("loads")?;
    let mut strings = HashMap::new();
    let mut objects: Vec<Py<PyAny>> = Vec::with_capacity(cells.len());
    for (row, cell) in cells.iter().enumerate() {
        objects.push(match cell {
            Value::Empty => py.None(),
            Value::Text(_) if row > 0 && cells[row - 1] == *cell => objects[row - 1].clone_ref(py),
            Value::Text(text) => strings.entry(&**text).or_insert_with(|| PyString::new(py, text)).clone().into(),
            Value::Integer(number) => number.into_py_any(py)?,
            Value::Flag(flag) => flag.into_py_any(py)?,
            _ => loads.call1((cell.to_string(),))?.unbind(),
        });
    }
    Ok(objects)
}
