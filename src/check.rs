//! Cross-checking a job.

use davit_batch::job::{self, Job};
use davit_difftest::{Check, Verdict};

use crate::batch::Batch;
use crate::error::Error;

impl Batch {
    /// Runs a job on every engine beside the reference interpreter, as `davit check` does, and checks its `expect`.
    /// Without `max_steps` the engines are compared for 10^7 instructions.
    ///
    /// ```
    /// use davit::{Batch, Code, Job};
    ///
    /// let job = Job::new(Code::Source("MOV R0, -7\nDIV R1, R0, 2\nHLT\n".into()));
    /// let verdict = Batch::new().check(&job)?;
    /// assert!(verdict.passed(), "{verdict}");
    /// assert_eq!(verdict.steps, 3);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn check(&self, job: &Job) -> Result<Verdict, Error> {
        self.compare(&Check::default(), job)
    }

    /// Finds the first instruction of a job that the original machine runs differently from the manual's.
    ///
    /// ```
    /// use davit::{Batch, Code, Job};
    ///
    /// let job = Job::new(Code::Source("MOV R0, -7\nDIV R1, R0, 2\nHLT\n".into()));
    /// let divergence = Batch::new().check_dialects(&job)?.divergence.unwrap();
    /// assert_eq!((divergence.at.step, divergence.at.instruction.as_str()), (2, "DIV R1, R0, 2"));
    /// assert_eq!(divergence.values[0].values, ["-4", "-3"]);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn check_dialects(&self, job: &Job) -> Result<Verdict, Error> {
        self.compare(&Check::Dialects, job)
    }

    fn compare(&self, check: &Check, job: &Job) -> Result<Verdict, Error> {
        let (settings, mut job) = (self.settings()?, job.clone());
        job::fill_in(&mut job, &settings.defaults);
        Ok(check.job(&job, &settings.workspace))
    }
}
