//! Seeded programs and jobs for every machine.
//!
//! [`structure`] decides a program's shape, a machine's [`Recipe`] spells it from the instruction table, and the result
//! is a [`Draft`] that can be shrunk.

pub(crate) mod draft;
mod large;
mod machines;
mod recipe;
mod structure;
pub(crate) mod writer;

use davit_batch::job::{Job, Load};
use davit_batch::setup::JobError;
use davit_frontend::{Dialect, Machine, Program};
use fastrand::Rng;

pub(crate) use self::draft::{Draft, Item};
pub(crate) use self::machines::recipe;
pub(crate) use self::recipe::Overlay;
use self::writer::Writer;
use crate::subject::Subject;

/// The random numbers of case `number` of `seed`. Seeding twice keeps neighbouring seeds from sharing their cases.
pub(crate) fn case_rng(seed: u64, number: u64) -> Rng {
    Rng::with_seed(Rng::with_seed(seed).u64(..).wrapping_add(number)).fork()
}

/// A generated program, and jobs that run it one after the other.
#[derive(Clone, Debug)]
pub(crate) struct Specimen {
    pub machine: Machine,
    pub draft: Draft,
    /// Each job without its program, and what it loads. All have the same settings.
    pub runs: Vec<(Job, Vec<Overlay>)>,
}

impl Specimen {
    pub fn generate(machine: Machine, dialect: Dialect, rng: Rng) -> Specimen {
        let (recipe, w) = (recipe(machine), &mut Writer::new(rng, dialect));
        if w.chance(80) {
            structure::structured(recipe, w)
        } else {
            structure::raw(recipe, w)
        }
        let unit = machine.hardware().bytes_per_address();
        let mut draft = Draft { base: 0, unit, items: std::mem::take(&mut w.items) };
        let mut settings = Job::default();
        (settings.machine, settings.dialect) = (Some(machine.name().to_owned()), Some(dialect));
        recipe.settings(w, draft.len(), &mut settings);
        draft.base = settings.base.unwrap_or(0);
        let runs = (0..w.pick(&[1, 1, 1, 2, 3])).map(|_| {
            let mut job = settings.clone();
            job.max_steps =
                Some(if w.chance(20) { w.magnitude(9) } else { 200 + w.magnitude(4) * w.rng.u64(200..400) });
            let overlays = recipe.inputs(w, &mut job);
            (job, overlays)
        });
        Specimen { machine, runs: runs.collect(), draft }
    }

    /// A program of thousands of instructions, with one long job.
    pub fn large(machine: Machine, dialect: Dialect, rng: Rng) -> Specimen {
        large::generate(machine, dialect, rng)
    }

    /// The instructions and variables in the program.
    pub fn instructions(&self) -> usize {
        self.draft.items.iter().filter(|item| matches!(item, Item::Bytes(..))).count()
    }

    /// The program and its jobs, which leave out whatever would not fit in memory.
    pub fn link(&self) -> Result<Subject, JobError> {
        let (image, addresses) = self.draft.link();
        let config = davit_batch::job::config(&self.runs.first().ok_or(JobError::NoProgram)?.0);
        let memory = self.machine.hardware().layout(&image, &config)?.memory_len as u64;
        let jobs = self.runs.iter().map(|(job, overlays)| {
            let loads = overlays.iter().filter_map(|Overlay { at, cells }| {
                let at = u64::try_from(addresses.of(*at)).ok()?;
                (at + cells.len() as u64 <= memory).then(|| Load::Cells { at, cells: cells.clone() })
            });
            let mut job = job.clone();
            job.load = Some(loads.collect()).filter(|loads: &Vec<_>| !loads.is_empty());
            job
        });
        Ok(Subject::new(Program::from_image(self.machine, image), jobs.collect(), Default::default()))
    }
}
