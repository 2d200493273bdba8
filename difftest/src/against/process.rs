//! An emulator that is a command: a job on each line of its input, and a result on each line of its output.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use davit_batch::job::Job;
use davit_engine::sync::lock;

use super::answer::Answer;
use super::emulator::{Breakdown, BreakdownKind, Connection};

/// How often a wait looks whether the emulator has ended, or the user has had enough.
const TICK: Duration = Duration::from_millis(20);

/// How long an emulator has to finish once its input is closed.
const GRACE: Duration = Duration::from_secs(1);

/// A job gets the timeout once more for each so many steps.
const STEPS_PER_TIMEOUT: u64 = 100_000;

/// The most bytes in an answer, which may hold a whole stack.
const LONGEST_ANSWER: u64 = 64 << 20;

/// How much of the emulator's standard error is kept.
const STDERR_BYTES: usize = 2000;
const STDERR_LINES: usize = 12;

/// Why a command cannot be tested at all.
#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    /// It has no words.
    #[error("the emulator's command is empty")]
    Empty,
    /// It cannot be split into words.
    #[error("the emulator's command has an unclosed quote, or ends in a backslash")]
    Unclosed,
    /// The system does not start it.
    #[error("cannot start the emulator `{0}`: {1}")]
    Start(String, io::Error),
}

/// A command that is started again whenever it breaks down, and never outlives this value.
#[derive(Debug)]
pub struct Process {
    words: Vec<String>,
    timeout: Duration,
    interrupt: Arc<AtomicBool>,
    running: Option<Running>,
}

impl Process {
    /// Splits `command` into words as a shell would, and starts it. Setting `interrupt` ends any wait for it.
    pub fn start(command: &str, timeout: Duration, interrupt: Arc<AtomicBool>) -> Result<Process, CommandError> {
        let words = shlex::split(command).ok_or(CommandError::Unclosed)?;
        let running = Running::start(&words)?;
        Ok(Process { words, timeout, interrupt, running: Some(running) })
    }

    fn exchange(&self, running: &mut Running, job: &Job, steps: u64) -> Result<Answer, (BreakdownKind, String)> {
        let garbage = |reason| (BreakdownKind::Garbage, format!("answered with garbage: {reason}"));
        if running.has_answered && running.lines.try_recv().is_ok() {
            return Err(garbage("it wrote more than one line for the job before".to_owned()));
        }
        if let Some(jobs) = &running.jobs {
            // If nobody takes it, the wait below finds out why.
            _ = jobs.send(format!("{job}\n"));
        }
        let patience = self.timeout.saturating_mul((1 + steps / STEPS_PER_TIMEOUT).try_into().unwrap_or(u32::MAX));
        let seconds = patience.as_secs_f64();
        match running.next_line(patience, &self.interrupt) {
            Ok(line) if line.len() as u64 >= LONGEST_ANSWER => {
                Err(garbage(format!("a line of more than {} MiB", LONGEST_ANSWER >> 20)))
            }
            Ok(line) => {
                running.has_answered = true;
                Answer::parse(&line, job).map_err(garbage)
            }
            Err(RecvTimeoutError::Disconnected) => {
                let end = running.finish().map_or("it closed its output".to_owned(), |status| status.to_string());
                Err((BreakdownKind::Crash, format!("crashed, or ended without an answer ({end})")))
            }
            Err(RecvTimeoutError::Timeout) => {
                // Whatever waits in a buffer comes out when its writer ends.
                running.jobs = None;
                Err(match running.next_line(GRACE, &self.interrupt) {
                    Ok(_) => (
                        BreakdownKind::Unflushed,
                        format!(
                            "does not flush: its answer came only when its input was closed, after {seconds} s. It \
                             must read one line, answer with a whole line, and flush"
                        ),
                    ),
                    Err(_) => {
                        (BreakdownKind::Hang, format!("hangs: it gave no answer within the timeout of {seconds} s"))
                    }
                })
            }
        }
    }
}

impl Connection for Process {
    fn ask(&mut self, job: &Job, steps: u64) -> Result<Answer, Box<Breakdown>> {
        let running = self.running.take().map_or_else(|| Running::start(&self.words), Ok);
        let mut running =
            running.map_err(|error| Breakdown::of(BreakdownKind::Crash, format!("is gone: {error}"), job))?;
        match self.exchange(&mut running, job, steps) {
            Ok(answer) => {
                self.running = Some(running);
                Ok(answer)
            }
            Err((kind, message)) => {
                Err(Box::new(Breakdown { stderr: running.last_words(), ..*Breakdown::of(kind, message, job) }))
            }
        }
    }

    fn restart(&mut self) {
        self.running = None;
    }

    fn stderr(&self) -> String {
        self.running.as_ref().map(Running::stderr).unwrap_or_default()
    }
}

impl Drop for Process {
    /// An emulator may have something to save, such as its coverage.
    fn drop(&mut self) {
        self.running.as_mut().and_then(Running::finish);
    }
}

/// One life of the command. A thread serves each pipe, since the other end may block any of them for ever.
#[derive(Debug)]
struct Running {
    child: Child,
    watchdog: Option<Child>,
    /// Dropping this closes the emulator's input.
    jobs: Option<Sender<String>>,
    lines: Receiver<Vec<u8>>,
    stderr: Arc<Mutex<VecDeque<u8>>>,
    stderr_reader: JoinHandle<()>,
    has_answered: bool,
}

impl Running {
    fn start(words: &[String]) -> Result<Running, CommandError> {
        let (program, arguments) = words.split_first().ok_or(CommandError::Empty)?;
        let mut command = Command::new(program);
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut watchdog = watchdog_for(&mut command);
        let mut child = command.spawn().map_err(|error| {
            watchdog.as_mut().map(Child::wait);
            CommandError::Start(program.clone(), error)
        })?;
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(mut input), Some(output), Some(errors)) = pipes else { unreachable!("all three are piped") };

        let (jobs, unsent) = mpsc::channel::<String>();
        thread::spawn(move || unsent.iter().try_for_each(|line| input.write_all(line.as_bytes())));
        let (answers, lines) = mpsc::sync_channel(1);
        thread::spawn(move || lines_of(output).try_for_each(|line| answers.send(line)));
        let stderr = Arc::default();
        let tail = Arc::clone(&stderr);
        let stderr_reader = thread::spawn(move || keep_tail(errors, &tail));
        Ok(Running { child, watchdog, jobs: Some(jobs), lines, stderr, stderr_reader, has_answered: false })
    }

    fn next_line(&mut self, patience: Duration, interrupt: &AtomicBool) -> Result<Vec<u8>, RecvTimeoutError> {
        let (began, mut ended) = (Instant::now(), None);
        loop {
            match self.lines.recv_timeout(TICK) {
                Err(RecvTimeoutError::Timeout) if began.elapsed() < patience && !interrupt.load(Relaxed) => {}
                result => return result,
            }
            // Its output stays open for as long as any child of its own lives.
            if self.child.try_wait().is_ok_and(|status| status.is_some())
                && ended.get_or_insert_with(Instant::now).elapsed() > GRACE
            {
                return Err(RecvTimeoutError::Disconnected);
            }
        }
    }

    /// Closes its input, and waits a moment for it to end.
    fn finish(&mut self) -> Option<ExitStatus> {
        self.jobs = None;
        wait_briefly(|| self.child.try_wait().ok().flatten())
    }

    fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        // Waiting closes the watchdog's input first.
        self.watchdog.as_mut().map(Child::wait);
    }

    /// Ends it, and gives the end of all that it has written to its standard error.
    fn last_words(mut self) -> String {
        self.kill();
        wait_briefly(|| self.stderr_reader.is_finished().then_some(()));
        self.stderr()
    }

    fn stderr(&self) -> String {
        let text = String::from_utf8_lossy(lock(&self.stderr).make_contiguous()).into_owned();
        let lines: Vec<_> = text.trim_end().lines().collect();
        lines[lines.len().saturating_sub(STDERR_LINES)..].join("\n")
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Puts `command` in the process group of a watchdog, which kills that group when its own input closes. That also
/// happens if davit is killed, and it takes the emulator's children too, such as the one that a script waits for.
#[cfg(unix)]
fn watchdog_for(command: &mut Command) -> Option<Child> {
    use std::os::unix::process::CommandExt;

    let mut watchdog = Command::new("/bin/sh");
    watchdog.args(["-c", "trap '' HUP INT TERM; read line; kill -s KILL 0"]).process_group(0);
    let watchdog = watchdog.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()?;
    command.process_group(watchdog.id() as i32);
    Some(watchdog)
}

#[cfg(not(unix))]
fn watchdog_for(_: &mut Command) -> Option<Child> {
    None
}

fn wait_briefly<T>(mut result: impl FnMut() -> Option<T>) -> Option<T> {
    let began = Instant::now();
    loop {
        match result() {
            None if began.elapsed() < GRACE => thread::sleep(Duration::from_millis(1)),
            result => return result,
        }
    }
}

/// The lines that are not blank, each cut at [`LONGEST_ANSWER`].
fn lines_of(output: impl Read) -> impl Iterator<Item = Vec<u8>> {
    let mut output = BufReader::new(output);
    let next = move || {
        let mut line = Vec::new();
        output.by_ref().take(LONGEST_ANSWER).read_until(b'\n', &mut line).is_ok_and(|len| len > 0).then_some(line)
    };
    std::iter::from_fn(next).filter(|line| !line.trim_ascii().is_empty())
}

fn keep_tail(mut errors: impl Read, tail: &Mutex<VecDeque<u8>>) {
    let mut buffer = [0; 8192];
    while let Ok(len @ 1..) = errors.read(&mut buffer) {
        let mut tail = lock(tail);
        tail.extend(&buffer[..len]);
        let excess = tail.len().saturating_sub(STDERR_BYTES);
        tail.drain(..excess);
    }
}
