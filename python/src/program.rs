//! A loaded program, which `davit.Program` wraps.

use std::path::PathBuf;
use std::sync::Arc;

use davit::Code;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::arguments::{self, Address, Options};
use crate::error::{self, DiagnosticRow, raise};

/// The names of the machines.
#[pyfunction]
pub fn machines() -> Vec<&'static str> {
    davit::machines().collect()
}

/// Told apart by their types: `bytes`, `str` and `Path`.
#[derive(FromPyObject)]
enum Given {
    Image(PyBackedBytes),
    Source(String),
    File(PathBuf),
}

/// A program at fixed settings. Its guests and their snapshots know it by the address in the `Arc`.
#[pyclass(frozen, module = "davit._native")]
pub struct Program(pub Arc<davit::Program>);

#[pymethods]
impl Program {
    #[new]
    fn new(py: Python<'_>, code: Given, settings: &str, options: Options) -> PyResult<Program> {
        let loader = options.loader(&arguments::job(settings)?)?;
        let code = match code {
            Given::Image(bytes) => Code::Image(bytes.to_vec()),
            Given::Source(text) => Code::Source(text),
            Given::File(path) => Code::File(path),
        };
        Ok(Program(Arc::new(py.detach(|| loader.load(&code)).map_err(raise)?)))
    }

    fn machine(&self) -> &'static str {
        self.0.machine()
    }

    fn image(&self) -> Vec<u8> {
        self.0.image()
    }

    fn disassemble(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.disassemble())
    }

    fn labels(&self) -> Vec<(&str, u64)> {
        self.0.source_map().labels().collect()
    }

    fn locate(&self, address: Address) -> PyResult<Option<(&str, usize, &str)>> {
        let location = self.0.source_map().locate(address.in_program(&self.0)?);
        Ok(location.map(|it| (it.line.file, it.line.number, it.line.text)))
    }

    fn warnings(&self) -> Vec<DiagnosticRow> {
        error::rows(self.0.diagnostics())
    }

    fn registers(&self) -> Vec<(&'static str, u32)> {
        self.0.hardware().registers.iter().map(|register| (register.name, register.bits)).collect()
    }

    /// The cells of data memory, and the bits of each.
    fn memory(&self) -> (u64, u32) {
        (self.0.hardware().memory, self.0.hardware().cell_bits)
    }

    /// The red, green and blue of each of the 256 pixel values, if there is a screen.
    fn palette(&self) -> Option<Vec<u8>> {
        self.0.hardware().screen.map(|screen| (0..=u8::MAX).flat_map(|pixel| screen.rgb(pixel)).collect())
    }
}
