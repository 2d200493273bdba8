//! What a sweep tells besides its rows.

use std::io::{self, BufReader, Read, Seek, Write};

use davit_engine::lanes::LaneStats;
use serde::{Deserialize, Serialize};
use tempfile::SpooledTempFile;

use super::encoding::{Encoding, Format};
use super::value::Value;
use crate::batch::junit::{self, Suite};
use crate::batch::{Summary, Texts};
use crate::causes::Causes;

/// How one program did in its tests.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// The program's name.
    pub program: String,
    /// The tests that it was given.
    pub tests: u64,
    /// Those that it passed.
    pub passed: u64,
    /// Those that could not start.
    pub errors: u64,
}

/// How a sweep's runs ended.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepSummary {
    /// Each run counts as a job, and `unmet` is the tests that started and failed. In a comparison, the runs of the
    /// first program are left out.
    #[serde(with = "SummaryFields")]
    pub runs: Summary,
    /// The runs that met the conditions, and in a comparison differed.
    pub selected: u64,
    /// Whether it was a comparison.
    pub compared: bool,
    /// A score for each program, if the runs were tests.
    pub scores: Vec<Score>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Summary")]
struct SummaryFields {
    jobs: u64,
    halted: u64,
    faulted: u64,
    limited: u64,
    errors: u64,
    unmet: u64,
    #[serde(skip)]
    kept: u64,
    steps: u64,
}

impl SweepSummary {
    /// Whether every run started, every test passed, and no program differed.
    pub fn passed(&self) -> bool {
        self.runs.failed() == 0 && !(self.compared && self.selected > 0)
    }

    /// Adds that of a later shard.
    pub(super) fn add(&mut self, other: SweepSummary) {
        self.runs.add(&other.runs);
        self.selected += other.selected;
        self.compared = other.compared;
        self.scores.resize_with(other.scores.len(), Score::default);
        for (sum, Score { program, tests, passed, errors }) in self.scores.iter_mut().zip(other.scores) {
            *sum =
                Score { program, tests: sum.tests + tests, passed: sum.passed + passed, errors: sum.errors + errors };
        }
    }
}

/// Writes a row for each score.
pub fn write_scores(scores: &[Score], format: Format, out: &mut dyn Write) -> io::Result<()> {
    let header = ["program", "passed", "tests"].map(str::to_owned);
    let encoding = Encoding::new(format, &header);
    let mut bytes = encoding.header(&header);
    for score in scores {
        let row = [Value::text(&score.program), Value::unsigned(score.passed), Value::unsigned(score.tests)];
        encoding.write_row(|column| &row[column], &mut bytes);
    }
    out.write_all(&bytes)
}

/// All that a finished sweep tells. Long texts wait in nameless temporary files.
#[derive(Debug)]
pub struct Report {
    /// How the runs ended.
    pub summary: SweepSummary,
    /// Where the steps of the runs in gangs were taken, the first program's among them.
    pub lanes: LaneStats,
    /// Why runs could not start, other than that their program is [broken](super::Plan::broken).
    pub errors: Causes,
    cases: SpooledTempFile,
    /// The bytes of each program's cases.
    suites: Vec<u64>,
    jobs: SpooledTempFile,
}

impl Report {
    pub(super) fn new(summary: SweepSummary) -> Report {
        let [cases, jobs] = [(); 2].map(|()| SpooledTempFile::new(4 << 20));
        Report {
            suites: vec![0; summary.scores.len()],
            summary,
            lanes: LaneStats::default(),
            errors: Causes::default(),
            cases,
            jobs,
        }
    }

    /// Adds the next runs, which are of the program `subject`.
    pub(super) fn add(&mut self, subject: usize, runs: &Summary, selected: u64, texts: &Texts) -> io::Result<()> {
        self.summary.runs.add(runs);
        self.summary.selected += selected;
        if let Some(score) = self.summary.scores.get_mut(subject) {
            score.tests += runs.jobs;
            score.passed += runs.jobs - runs.failed();
            score.errors += runs.errors;
            self.suites[subject] += texts.junit.len() as u64;
        }
        self.errors.add_json(&texts.failures)?;
        self.cases.write_all(&texts.junit)?;
        self.jobs.write_all(&texts.record)
    }

    /// Writes a JUnit XML document with a suite for each program.
    pub fn write_junit(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let Summary { jobs, unmet, errors, .. } = self.summary.runs;
        self.cases.rewind()?;
        junit::write_document(out, Suite { name: "sweep", tests: jobs, failures: unmet, errors }, |out| {
            for (&Score { ref program, tests, passed, errors }, &len) in self.summary.scores.iter().zip(&self.suites) {
                let suite = Suite { name: program, tests, failures: tests - passed - errors, errors };
                if tests > 0 {
                    junit::write_suite(out, suite, BufReader::new((&mut self.cases).take(len)))?;
                }
            }
            Ok(())
        })
    }

    /// Writes the job of each run that was selected.
    pub fn write_jobs(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.jobs.rewind()?;
        io::copy(&mut self.jobs, out).map(drop)
    }
}
