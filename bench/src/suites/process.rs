//! Measuring whole processes.

use std::fmt::Display;
use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use davit_batch::job::{Code, Job};
use davit_batch::outcome::Outcome;
use tempfile::TempDir;

use crate::error::BenchError;
use crate::workload::Workload;

/// The file of the workload that is installed.
pub(super) const PROGRAM: &str = "program.asm";

/// The exit status of `davit run` at the step limit.
const LIMIT_REACHED: i32 = 4;

/// The executable, with a scratch folder to run it in.
pub(super) struct Davit {
    executable: PathBuf,
    folder: TempDir,
}

impl Davit {
    pub fn new(executable: &Path) -> Result<Davit, BenchError> {
        let folder = TempDir::with_prefix("davit-bench").map_err(BenchError::writing(std::env::temp_dir()))?;
        Ok(Davit { executable: executable.to_owned(), folder })
    }

    /// A command with arguments that are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(&self.executable);
        command.args(arguments.split(' ')).current_dir(&self.folder);
        command
    }

    pub fn write(&self, name: &str, contents: &str) -> Result<(), BenchError> {
        let path = self.folder.path().join(name);
        fs::write(&path, contents).map_err(BenchError::writing(path))
    }

    /// Puts the source of `workload` in the folder, in place of any other, and gives a job that runs it from there.
    pub fn install(&self, workload: &Workload) -> Result<Job, BenchError> {
        let mut job = workload.job.clone();
        if let Some(Code::Source(text)) = job.code.replace(Code::File(PROGRAM.into())) {
            self.write(PROGRAM, &text)?;
        }
        Ok(job)
    }

    /// `davit run` on the workload that is installed.
    pub fn run(&self, workload: &Workload, engine: &str, limit: u64) -> Command {
        let machine = workload.machine();
        let mut command =
            self.command(&format!("run {PROGRAM} -m {machine} --engine {engine} --max-steps {limit} --json"));
        command.args(workload.job.set.iter().flatten().map(|(register, value)| format!("--set={register}={value}")));
        command.args(workload.job.memory.map(|cells| format!("--memory={cells}")));
        command
    }

    /// The result of `job` in a process of its own, and the most bytes that this held, if the system tells.
    pub fn peak_memory(&self, job: &Job) -> Result<(Outcome, Option<u64>), BenchError> {
        // A batch waits for its next job, so the process can still be looked at when the run is over.
        let mut command = self.command("batch -");
        let mut converse = || -> io::Result<_> {
            let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
            let mut result = String::new();
            if let (Some(stdin), Some(stdout)) = (&mut child.stdin, &mut child.stdout) {
                stdin.write_all(format!("{job}\n").as_bytes())?;
                BufReader::new(stdout).read_line(&mut result)?;
            }
            let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            child.wait()?;
            let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
            Ok((serde_json::from_str(&result)?, peak.and_then(|kib| kib.trim().parse().ok()).map(|kib: u64| kib << 10)))
        };
        converse().map_err(|error| failure(&command, error))
    }
}

/// The seconds from starting `command` to its end, and what it printed.
pub(super) fn timed(command: &mut Command) -> Result<(f64, Vec<u8>), BenchError> {
    let began = Instant::now();
    let output = command.output().map_err(|error| failure(command, error))?;
    let seconds = began.elapsed().as_secs_f64();
    match output.status.code() {
        Some(0 | LIMIT_REACHED) => Ok((seconds, output.stdout)),
        _ => Err(failure(command, format!("{}: {}", output.status, String::from_utf8_lossy(&output.stderr).trim()))),
    }
}

/// Other work on the computer only ever adds to the time of a short process, so the best run says most.
pub(super) fn best(seconds: &[f64]) -> f64 {
    seconds.iter().copied().fold(f64::MAX, f64::min)
}

pub(super) fn failure(command: &Command, problem: impl Display) -> BenchError {
    let words: Vec<_> = [command.get_program()].into_iter().chain(command.get_args()).collect();
    let command = words.join(" ".as_ref()).to_string_lossy().into_owned();
    BenchError::Process { command, problem: problem.to_string() }
}
