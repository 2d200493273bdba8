//! Sharing a sweep's runs among threads, and putting their chunks back in order.
//!
//! Runs are known by number, so a thread just takes the next range. Ranges shrink toward the end (guided
//! self-scheduling), so that a few long runs are shared too. Whichever thread finishes the chunk that is due passes it
//! on. The caller's thread is the first worker, and starts the others once the sweep has proved not to be over at once.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use davit_engine::lanes::LANES;
use davit_engine::sync::lock;

use super::encoding::Encoding;
use super::error::SweepError;
use super::plan::Plan;
use super::worker::{ChunkSize, Worker};
use crate::batch::{Chunk, ReorderBuffer};

/// How long the caller's thread works alone.
const HEAD_START: Duration = Duration::from_micros(500);

type Sink<'a> = dyn FnMut(Chunk) -> Result<(), SweepError> + Send + 'a;

struct State {
    /// The first run that no thread has taken, and the first that has not been passed on.
    next: u64,
    due: u64,
    reorder: ReorderBuffer,
    is_writing: bool,
    waiting: usize,
    error: Option<SweepError>,
}

struct Schedule<'a> {
    plan: &'a Plan,
    encoding: &'a Encoding,
    sink: Mutex<&'a mut Sink<'a>>,
    state: Mutex<State>,
    changed: Condvar,
    failed: AtomicBool,
}

/// Makes the plan's runs from `first` on, unless it is interrupted, and gives `sink` the chunks in order.
pub(super) fn run<'a>(
    plan: &'a Plan,
    encoding: &'a Encoding,
    first: u64,
    sink: &'a mut Sink<'a>,
) -> Result<(), SweepError> {
    let state =
        State { next: first, due: first, reorder: Default::default(), is_writing: false, waiting: 0, error: None };
    let (sink, state) = (Mutex::new(sink), Mutex::new(state));
    let schedule = Schedule { plan, encoding, sink, state, changed: Condvar::new(), failed: AtomicBool::new(false) };
    thread::scope(|scope| {
        let (began, is_alone) = (Instant::now(), Cell::new(plan.threads > 1));
        schedule.work(&|| {
            if is_alone.get() && began.elapsed() > HEAD_START {
                is_alone.set(false);
                let left = plan.runs.end - lock(&schedule.state).next;
                for _ in 0..left.min(plan.threads as u64 - 1) {
                    // With fewer threads it only takes longer.
                    let _ = thread::Builder::new().spawn_scoped(scope, || schedule.work(&|| schedule.go_on()));
                }
            }
            schedule.go_on()
        });
    });
    lock(&schedule.state).error.take().map_or(Ok(()), Err)
}

impl Schedule<'_> {
    fn work(&self, go_on: &dyn Fn() -> bool) {
        let _leaving = Leaving(self);
        let mut worker = Worker::new(self.plan, self.encoding);
        while let Some(runs) = go_on().then(|| self.take(&worker)).flatten() {
            match worker.run(runs, go_on) {
                Ok(Some(chunk)) => self.pass_on(chunk),
                Ok(None) => {}
                Err(error) => self.fail(&mut lock(&self.state), SweepError::temporary(error)),
            }
        }
    }

    fn take(&self, worker: &Worker<'_>) -> Option<Range<u64>> {
        let plan = self.plan;
        let mut state = lock(&self.state);
        while state.reorder.is_full() && self.go_on() {
            state.waiting += 1;
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.waiting -= 1;
        }
        let (start, left) = (state.next, plan.runs.end - state.next);
        if left == 0 || !self.go_on() {
            return None;
        }
        let (subject, input) = plan.locate(start);
        let len = portion(worker.chunk_size(subject), input, left, plan.runs(), plan.threads as u64);
        state.next += len.min(plan.inputs - input);
        Some(start..state.next)
    }

    /// Leaves a chunk to wait its turn, and passes on those whose turn has come unless another thread is doing so.
    fn pass_on(&self, chunk: Chunk) {
        let mut state = lock(&self.state);
        let waits_for_run = !state.is_writing && chunk.first != state.due;
        state.reorder.put(chunk, waits_for_run);
        if std::mem::replace(&mut state.is_writing, true) {
            return;
        }
        while state.error.is_none() {
            let due = state.due;
            let Some(chunk) = state.reorder.take(due).transpose() else { break };
            state.due += chunk.as_ref().map_or(0, |chunk| chunk.totals.summary.jobs);
            drop(state);
            let taken = chunk.map_err(SweepError::temporary).and_then(|chunk| lock(&self.sink)(chunk));
            state = lock(&self.state);
            taken.unwrap_or_else(|error| self.fail(&mut state, error));
            if state.waiting > 0 {
                self.changed.notify_all();
            }
        }
        state.is_writing = false;
    }

    fn fail(&self, state: &mut State, error: SweepError) {
        state.error.get_or_insert(error);
        self.failed.store(true, Ordering::Relaxed);
    }

    fn go_on(&self) -> bool {
        !self.failed.load(Ordering::Relaxed) && !self.plan.sweep.interrupt.load(Ordering::Relaxed)
    }
}

/// How many runs a thread gets, from the input `start` on, when `left` of `all` are not yet taken.
fn portion(chunk_size: ChunkSize, start: u64, left: u64, all: u64, threads: u64) -> u64 {
    const GROUP: u64 = LANES as u64;
    let share = match threads {
        1 => left,
        _ if chunk_size.is_in_lanes => (left / threads / 2).max(all.div_ceil(threads).min(GROUP)),
        _ => left.div_ceil(threads.saturating_mul(2)),
    };
    let len = chunk_size.runs.min(share).min(left);
    // A group that starts at a round number shares the values of the slower axes.
    if len >= GROUP && len < left { len - (start + len) % GROUP } else { len }
}

/// Wakes the other threads when one leaves, even by a panic in the caller's writer.
struct Leaving<'s, 'a>(&'s Schedule<'a>);

impl Drop for Leaving<'_, '_> {
    fn drop(&mut self) {
        self.0.failed.fetch_or(thread::panicking(), Ordering::Relaxed);
        // Under the lock, so that no thread is between looking at the flag and falling asleep.
        let _state = lock(&self.0.state);
        self.0.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_runs_go_in_whole_groups_and_a_few_are_shared() {
        let group = LANES as u64;
        let large = |is_in_lanes| ChunkSize { runs: 4 * group + 9, is_in_lanes };
        assert_eq!(portion(large(true), 1, 1 << 20, 1 << 20, 2), 4 * group - 1);
        assert_eq!(portion(large(true), 0, group + 5, 1 << 20, 2), group);
        assert_eq!(portion(large(false), 2, 4, 6, 2), 1);
        assert_eq!(portion(large(false), 1, 9, 10, 1), 9);
    }
}
