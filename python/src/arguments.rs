//! Python's values as the library's, with errors that say what was wanted.

use std::path::PathBuf;

use davit::{Batch, Dialect, Engine, Job, Loader, Program};
use pyo3::exceptions::PyOverflowError;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyString};

use crate::error::{bad_job, bad_setting};

/// A whole number from 0 up. It may be a float, since `1e6` is one.
#[derive(Clone, Copy)]
pub struct Count(pub u64);

impl FromPyObject<'_, '_> for Count {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Count> {
        let refusal = || bad_setting(format!("{} is not a whole number from 0 to 2**64 - 1", &*value));
        if let Ok(float) = value.cast::<PyFloat>() {
            let count = float.value() as u64;
            let is_exact = count as f64 == float.value() && count != u64::MAX;
            return if is_exact { Ok(Count(count)) } else { Err(refusal()) };
        }
        let count = value.extract::<u64>();
        count
            .map(Count)
            .map_err(|error| if error.is_instance_of::<PyOverflowError>(value.py()) { refusal() } else { error })
    }
}

/// What a register or a cell is set to. The machine checks it against their width.
pub struct Word(pub i64);

impl FromPyObject<'_, '_> for Word {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Word> {
        match value.extract::<i64>() {
            Err(error) if error.is_instance_of::<PyOverflowError>(value.py()) => {
                Err(bad_setting(format!("{} does not fit in a signed 64-bit word", &*value)))
            }
            word => word.map(Word),
        }
    }
}

/// A number or a label.
pub enum Address {
    Number(u64),
    Label(String),
}

impl FromPyObject<'_, '_> for Address {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Address> {
        if value.is_instance_of::<PyString>() {
            value.extract().map(Address::Label)
        } else {
            value.extract().map(|Count(number)| Address::Number(number))
        }
    }
}

impl Address {
    pub fn in_program(&self, program: &Program) -> PyResult<u64> {
        match self {
            Address::Number(number) => Ok(*number),
            Address::Label(name) => {
                program.label(name).ok_or_else(|| bad_setting(format!("the program has no label `{name}`")))
            }
        }
    }
}

/// `davit._options.Options`: how guests are run, and where files are found.
#[derive(FromPyObject)]
pub struct Options {
    engine: String,
    folder: PathBuf,
    confine: Option<PathBuf>,
}

impl Options {
    pub fn batch(&self) -> PyResult<Batch> {
        let batch = Batch::new().engine(self.engine()?).folder(&self.folder);
        Ok(self.confine.iter().fold(batch, Batch::confine))
    }

    pub fn loader(&self, settings: &Job) -> PyResult<Loader> {
        let loader = Loader::for_job(settings).engine(self.engine()?).folder(&self.folder);
        Ok(self.confine.iter().fold(loader, Loader::confine))
    }

    fn engine(&self) -> PyResult<Engine> {
        let engines =
            [("auto", Engine::Auto), ("jit", Engine::Jit), ("ir", Engine::Ir), ("reference", Engine::Reference)];
        choose("engine", &self.engine, &engines)
    }
}

pub fn dialect(name: &str) -> PyResult<Dialect> {
    choose("dialect", name, &[("manual", Dialect::Manual), ("original", Dialect::Original)])
}

/// The choice with this name, for the argument `what`.
pub fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    let chosen = choices.iter().find(|(own, _)| *own == name).map(|&(_, choice)| choice);
    chosen.ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
        bad_setting(format!("`{what}` cannot be `{name}`; the choices are {}", names.join(", ")))
    })
}

pub fn job(json: &str) -> PyResult<Job> {
    json.parse().map_err(bad_job)
}
