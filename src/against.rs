//! Testing an emulator of your own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use davit_batch::job::Job;
use davit_batch::setup::machine_named;
use davit_difftest::Verdict;
use davit_difftest::against::{Cases, Emulator, Feature, Report, Selection, Session};
use davit_frontend::Dialect;

use crate::batch::Batch;
use crate::error::Error;

/// Tests an [`Emulator`] on generated cases, as `davit fuzz --against` does.
///
/// ```
/// use davit::{Expect, Feature, Fuzz, Job};
///
/// // It knows only Shorthand's `lc`, and writes the register before the right one.
/// let mut emulator = |job: &Job| {
///     let mut regs = [0; 16];
///     for lc in job.cells.as_ref().unwrap().chunks(2).take(job.max_steps.unwrap() as usize) {
///         regs[(lc[0] as usize >> 4).max(1) - 1] = lc[1];
///     }
///     let mut answer = Expect::default();
///     answer.regs = regs.iter().enumerate().map(|(number, &value)| (format!("r{number}"), value)).collect();
///     answer
/// };
/// let fuzz = Fuzz::new("shorthand").cases(20).only(["lc"]).leave_out([Feature::Set, Feature::Load]);
/// let report = fuzz.run(&mut emulator)?;
/// assert_eq!((report.findings[0].place.as_str(), report.findings[0].shrunk.instructions), ("lc", 1));
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Fuzz {
    machine: String,
    dialect: Dialect,
    seed: u64,
    cases: u64,
    selection: Selection,
    interrupt: Arc<AtomicBool>,
}

impl Fuzz {
    /// 2,000 cases for the machine with this name, in the manual's dialect, with all instructions and features.
    pub fn new(machine: impl Into<String>) -> Fuzz {
        Fuzz {
            machine: machine.into(),
            dialect: Dialect::Manual,
            seed: 0,
            cases: 2000,
            selection: Selection::default(),
            interrupt: Arc::default(),
        }
    }

    /// Sets the dialect that the jobs ask for.
    pub fn dialect(self, dialect: Dialect) -> Fuzz {
        Fuzz { dialect, ..self }
    }

    /// Chooses other cases.
    pub fn seed(self, seed: u64) -> Fuzz {
        Fuzz { seed, ..self }
    }

    /// Sets how many there are.
    pub fn cases(self, cases: u64) -> Fuzz {
        Fuzz { cases, ..self }
    }

    /// Runs no instructions but those with these mnemonics. `other` stands for the encodings that have none.
    pub fn only(mut self, mnemonics: impl IntoIterator<Item = impl Into<String>>) -> Fuzz {
        self.selection.only.extend(mnemonics.into_iter().map(Into::into));
        self
    }

    /// Does without these features.
    pub fn leave_out(mut self, features: impl IntoIterator<Item = Feature>) -> Fuzz {
        self.selection.left_out.extend(features);
        self
    }

    /// Ends the run soon after any thread sets `flag`, with a report of the cases so far.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Fuzz {
        Fuzz { interrupt: flag, ..self }
    }

    /// Runs the cases on this thread. What the emulator gets wrong is in the report, and is no [`Error`].
    pub fn run(&self, emulator: &mut (impl Emulator + ?Sized)) -> Result<Report, Error> {
        let machine = machine_named(&self.machine).map_err(Error::of_job)?;
        let cases = Cases::new(self.seed, Some(machine), self.dialect, self.selection.clone(), true);
        let cases = cases.map_err(Error::setting)?;
        let mut session = Session::of_emulator(emulator);
        session.interrupt = Arc::clone(&self.interrupt);
        for number in 0..self.cases {
            if session.has_given_up() || self.interrupt.load(Ordering::Relaxed) {
                break;
            }
            session.case(&cases, number);
        }
        Ok(session.report())
    }
}

impl Batch {
    /// Finds the first step of a job that an [`Emulator`] gets wrong, and shrinks it, as `davit check --against` does.
    /// Without `max_steps` it is compared for 10^6 instructions.
    ///
    /// ```
    /// use davit::{Batch, Code, Expect, Job};
    ///
    /// // It believes that `R1` is always 0, which at the end is true.
    /// let mut emulator = |_: &Job| {
    ///     let mut answer = Expect::default();
    ///     answer.regs.push(("R1".into(), 0));
    ///     answer
    /// };
    /// let job = Job::new(Code::Source("NOP\nMOV R1, 5\nMOV R1, 0\nHLT\n".into()));
    /// let divergence = Batch::new().check_against(&job, &mut emulator)?.divergence.unwrap();
    /// assert_eq!((divergence.at.step, divergence.at.instruction.as_str()), (2, "MOV R1, 5"));
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn check_against(&self, job: &Job, emulator: &mut (impl Emulator + ?Sized)) -> Result<Verdict, Error> {
        self.check_with(job, |job, workspace, interrupt| {
            let mut session = Session::of_emulator(emulator);
            session.interrupt = interrupt;
            session.job(job, workspace)
        })
    }
}
