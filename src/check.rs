//! Cross-checking a job.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use davit_batch::job::{self, Job};
use davit_batch::setup::Workspace;
use davit_difftest::{Check, Verdict};

use crate::batch::Batch;
use crate::error::{Error, ErrorKind};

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
        self.check_with(job, |job, workspace, interrupt| Check::default().job(job, workspace, interrupt))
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
        self.check_with(job, |job, workspace, interrupt| Check::Dialects.job(job, workspace, interrupt))
    }

    /// Gives `check` the job with its defaults filled in, and refuses the verdict of a check that was cut short.
    pub(crate) fn check_with(
        &self,
        job: &Job,
        check: impl FnOnce(&Job, &Workspace, Arc<AtomicBool>) -> Verdict,
    ) -> Result<Verdict, Error> {
        let settings = self.settings()?;
        let mut job = job.clone();
        job::fill_in(&mut job, &settings.defaults);
        let verdict = check(&job, &settings.workspace, Arc::clone(&settings.interrupt));
        if settings.interrupt.load(Ordering::Relaxed) {
            return Err(Error::new(ErrorKind::Interrupted, "the check was interrupted"));
        }
        Ok(verdict)
    }
}
