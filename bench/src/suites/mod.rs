//! The measurements other than raw speed. Their targets are ratios within one run, which hold on any computer.

mod batch;
mod overhead;
mod process;
mod scaling;
mod sheet;
mod sweep;
mod waiting;

use std::path::Path;

use self::sheet::Sheet;
use crate::error::BenchError;
use crate::harness::Harness;
use crate::report::Figure;
use crate::workload::Workload;

/// A group of measurements that makes one table.
#[derive(Clone, Copy, Debug)]
pub struct Suite {
    /// Its name on the command line and in reports.
    pub name: &'static str,
    /// What its table shows.
    pub title: &'static str,
    measure: fn(&mut Sheet<'_>) -> Result<(), BenchError>,
}

impl Suite {
    /// Every suite.
    pub const ALL: [Suite; 5] = [
        Suite {
            name: "overhead",
            title: "The time of a whole process on `auto`, as a multiple of that on `reference`",
            measure: overhead::measure,
        },
        Suite {
            name: "scaling",
            title: "Compiling 15,000 hot instructions, and the growth from 1,500",
            measure: scaling::measure,
        },
        Suite { name: "waiting", title: "Guests that wait in a loop, on `auto`", measure: waiting::measure },
        Suite {
            name: "batch",
            title: "A batch of 1,000-step jobs, against starting a process that does nothing",
            measure: batch::measure,
        },
        Suite {
            name: "sweep",
            title: "One input of a sweep on one thread, with lanes off, on and chosen by `auto`",
            measure: sweep::measure,
        },
    ];

    /// Measures the machines that `workloads` are for, which must be built-in ones. `davit` is the executable to time.
    pub fn run(&self, harness: &Harness<'_>, davit: &Path, workloads: &[Workload]) -> Result<Vec<Figure>, BenchError> {
        let mut sheet = Sheet::new(self.name, harness, davit, workloads)?;
        (self.measure)(&mut sheet)?;
        Ok(sheet.figures)
    }
}
