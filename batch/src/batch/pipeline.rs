//! Sharing a batch's jobs among threads, and putting their results back in order.
//!
//! No thread has a role. Whichever needs work reads the next chunk of jobs, and whichever finishes the chunk that is due
//! writes it. A thread that has held one for a while hands back the jobs that it has not begun, so no job waits
//! behind a long one. The caller's thread is the first worker, and others start only when there is work for them.

use std::collections::{BTreeMap, VecDeque};
use std::num::NonZero;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use davit_engine::sync::lock;

use super::chunk::Chunk;
use super::error::BatchError;
use super::reorder::ReorderBuffer;
use super::source::{InputChunk, Source};
use super::worker::{Pause, Plan, Worker};

/// How long a thread keeps results and unbegun jobs to itself. It decides who does what, and never a result.
const TURN: Duration = Duration::from_millis(2);

/// As much as a main thread has, so that a program that assembles on one thread does so on any.
const STACK: usize = 8 << 20;

/// Jobs that are read and not begun.
struct Work {
    input: Arc<InputChunk>,
    items: Range<usize>,
}

impl Work {
    fn first(&self) -> u64 {
        self.input.first + self.items.start as u64
    }
}

#[derive(Default)]
struct State {
    queue: BTreeMap<u64, Work>,
    reorder: ReorderBuffer,
    /// The jobs whose chunks have been passed on.
    passed: u64,
    is_reading: bool,
    is_writing: bool,
    is_read: bool,
    /// Threads besides the caller's, those that run jobs, and those that sleep.
    spawned: usize,
    busy: usize,
    idle: usize,
    error: Option<BatchError>,
}

type Sink<'a> = dyn FnMut(Chunk) -> Result<(), BatchError> + Send + 'a;

pub(super) struct Pipeline<'a, 'r> {
    plan: &'a Plan<'a>,
    source: Mutex<&'a mut Source<'r>>,
    sink: Mutex<&'a mut Sink<'a>>,
    /// Counting cores reads several files, which a batch of one short job need not wait for.
    threads: OnceLock<usize>,
    interrupt: &'a AtomicBool,
    failed: AtomicBool,
    state: Mutex<State>,
    changed: Condvar,
}

impl<'a, 'r> Pipeline<'a, 'r> {
    /// Runs every job of `source`, and gives `sink` the chunks in order.
    pub(super) fn run(
        plan: &'a Plan<'a>,
        source: &'a mut Source<'r>,
        sink: &'a mut Sink<'a>,
        threads: Option<NonZero<usize>>,
        interrupt: &'a AtomicBool,
    ) -> Result<(), BatchError> {
        let pipeline = Pipeline {
            plan,
            source: Mutex::new(source),
            sink: Mutex::new(sink),
            threads: threads.map_or_else(OnceLock::new, |threads| threads.get().into()),
            interrupt,
            failed: AtomicBool::new(false),
            state: Mutex::default(),
            changed: Condvar::new(),
        };
        thread::scope(|scope| pipeline.work(scope));
        let mut state = lock(&pipeline.state);
        match state.error.take() {
            // A reader that waits for a stream can give up only by failing.
            None | Some(BatchError::Read(_)) if interrupt.load(Ordering::Relaxed) => {
                Err(BatchError::Interrupted(state.passed))
            }
            Some(error) => Err(error),
            None => Ok(()),
        }
    }

    fn work<'s>(&'s self, scope: &'s Scope<'s, '_>) {
        let _leaving = Leaving(self);
        let mut worker = Worker::new(self.plan);
        let mut result_size = 0;
        while let Some(work) = self.take(scope) {
            let outcome = self.take_turn(&mut worker, work, &mut result_size, scope);
            let mut state = lock(&self.state);
            state.busy -= 1;
            outcome.unwrap_or_else(|error| self.fail(&mut state, error));
        }
    }

    /// The earliest jobs that nobody has begun, or `None` when the batch is over.
    fn take<'s>(&'s self, scope: &'s Scope<'s, '_>) -> Option<Work> {
        let mut state = lock(&self.state);
        while !self.should_stop() {
            if state.busy == 0 || state.busy < self.threads() {
                let (due, is_full) = (state.passed, state.reorder.is_full());
                if let Some(entry) = state.queue.first_entry().filter(|entry| !is_full || *entry.key() == due) {
                    let work = entry.remove();
                    state.busy += 1;
                    if !state.queue.is_empty() || (work.items.len() > 1 && work.first() > 0) {
                        self.recruit(&mut state, scope);
                    }
                    return Some(work);
                }
                if !is_full && !state.is_reading && !state.is_read {
                    state = self.read(state);
                    continue;
                }
            }
            if state.is_read && state.busy == 0 && state.queue.is_empty() {
                break;
            }
            state.idle += 1;
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.idle -= 1;
        }
        None
    }

    fn read<'s>(&'s self, mut state: MutexGuard<'s, State>) -> MutexGuard<'s, State> {
        state.is_reading = true;
        drop(state);
        let input = lock(&self.source).next(&self.plan.programs, &mut |text, epoch| self.plan.pass_over(text, epoch));
        let mut state = lock(&self.state);
        state.is_reading = false;
        match input {
            Ok(Some(input)) => _ = state.queue.insert(input.first, Work { items: 0..input.len(), input: input.into() }),
            Ok(None) => state.is_read = true,
            Err(error) => self.fail(&mut state, BatchError::Read(error)),
        }
        state
    }

    /// Runs jobs of `work` until they are done or its turn is over.
    fn take_turn<'s>(
        &'s self,
        worker: &mut Worker<'_>,
        Work { input, mut items }: Work,
        result_size: &mut usize,
        scope: &'s Scope<'s, '_>,
    ) -> Result<(), BatchError> {
        let mut chunk = Chunk { first: input.first + items.start as u64, ..Chunk::default() };
        chunk.texts.results.reserve(*result_size * items.len());
        let began = Instant::now();
        let mut ahead = VecDeque::new();
        while let Some(index) = items.next() {
            let item = input.item(index);
            if ahead.is_empty() && worker.may_run_ahead() {
                ahead = worker.run_ahead((index..items.end).map(|index| input.item(index)), &|| !self.should_stop());
                self.plan.programs.guard.check()?;
            }
            let mut pause = |why| {
                let is_slow = why == Pause::Running && began.elapsed() > TURN;
                if is_slow || (why == Pause::Loading && !items.is_empty()) {
                    self.hand_back(&input, &mut items, scope);
                }
                if is_slow {
                    self.pass_on(std::mem::replace(&mut chunk, Chunk { first: item.position, ..Chunk::default() }));
                }
                !self.should_stop()
            };
            if let Some(Some(done)) = ahead.pop_front() {
                worker.add(&mut chunk, item, done)?;
            } else {
                let Some(done) = worker.run(item, &mut pause)? else { break };
                worker.add(&mut chunk, item, done)?;
            }
            if !items.is_empty() && ahead.is_empty() && began.elapsed() > TURN {
                self.hand_back(&input, &mut items, scope);
            }
        }
        chunk.totals.work = began.elapsed();
        *result_size = (chunk.texts.results.len() / chunk.totals.summary.jobs.max(1) as usize + 8).min(1 << 10);
        self.pass_on(chunk);
        Ok(())
    }

    fn hand_back<'s>(&'s self, input: &Arc<InputChunk>, items: &mut Range<usize>, scope: &'s Scope<'s, '_>) {
        let mut state = lock(&self.state);
        let work = Work { input: Arc::clone(input), items: std::mem::take(items) };
        if !work.items.is_empty() {
            state.queue.insert(work.first(), work);
        }
        self.recruit(&mut state, scope);
    }

    /// Finds a thread for the work that there is, if the batch may have another.
    fn recruit<'s>(&'s self, state: &mut State, scope: &'s Scope<'s, '_>) {
        if (state.queue.is_empty() && (state.is_read || state.is_reading)) || state.busy >= self.threads() {
            return;
        }
        self.wake(state);
        // A thread that waits for input uses no core, and does not count.
        if state.idle == 0 && state.spawned + 1 < self.threads() + usize::from(state.is_reading) {
            let spawned = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, || self.work(scope));
            state.spawned += usize::from(spawned.is_ok());
        }
    }

    /// Leaves a chunk to wait its turn, and writes those whose turn has come unless another thread is doing so.
    fn pass_on(&self, chunk: Chunk) {
        if chunk.totals.summary.jobs == 0 {
            return;
        }
        let mut state = lock(&self.state);
        let waits_for_job = !state.is_writing && chunk.first != state.passed;
        state.reorder.put(chunk, waits_for_job);
        if std::mem::replace(&mut state.is_writing, true) {
            return;
        }
        while state.error.is_none() {
            let due = state.passed;
            let written = match state.reorder.take(due) {
                Ok(Some(chunk)) => {
                    let jobs = chunk.totals.summary.jobs;
                    drop(state);
                    let written = lock(&self.sink)(chunk);
                    state = lock(&self.state);
                    state.passed += jobs;
                    written
                }
                Ok(None) => break,
                Err(error) => Err(BatchError::Temporary(error)),
            };
            written.unwrap_or_else(|error| self.fail(&mut state, error));
            self.wake(&state);
        }
        state.is_writing = false;
    }

    fn fail(&self, state: &mut State, error: BatchError) {
        state.error.get_or_insert(error);
        self.failed.store(true, Ordering::Relaxed);
    }

    fn wake(&self, state: &State) {
        if state.idle > 0 && state.busy < self.threads() {
            self.changed.notify_all();
        }
    }

    fn should_stop(&self) -> bool {
        self.failed.load(Ordering::Relaxed)
            || self.interrupt.load(Ordering::Relaxed)
            || self.plan.programs.guard.check().is_err()
    }

    fn threads(&self) -> usize {
        *self.threads.get_or_init(|| thread::available_parallelism().map_or(1, NonZero::get))
    }
}

/// Wakes the other threads when one leaves, even by a panic in the caller's reader or writer.
struct Leaving<'p, 'a, 'r>(&'p Pipeline<'a, 'r>);

impl Drop for Leaving<'_, '_, '_> {
    fn drop(&mut self) {
        self.0.failed.fetch_or(thread::panicking(), Ordering::Relaxed);
        // Under the lock, so that no thread is between looking at the flag and falling asleep.
        let _state = lock(&self.0.state);
        self.0.changed.notify_all();
    }
}
