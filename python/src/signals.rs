//! Obeying Ctrl-C while the GIL is released.
//!
//! Python only notes a signal when it arrives, and runs its handler when the main thread asks. So whoever has released
//! the GIL takes it again now and then.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;

/// The time between two looks. Each may wait 5 ms for a busy thread to give up the GIL.
pub const INTERVAL: Duration = Duration::from_millis(50);

/// As much as a main thread has, since the work may compile.
const STACK: usize = 8 << 20;

/// Does `work` on another thread. If a signal's handler raises an exception meanwhile, this sets the flag that `work`
/// was given, and returns without waiting for it.
pub fn interruptibly<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> T + Send + 'static,
) -> PyResult<T> {
    let interrupt = Arc::<AtomicBool>::default();
    let flag = Arc::clone(&interrupt);
    let (work, ended) = watched(|| work(flag));
    let worker = builder().spawn(work)?;
    py.detach(move || wait(&ended, &interrupt).map(|()| worker.join().unwrap_or_else(|panic| resume_unwind(panic))))
}

/// The same for `work` that borrows, and so is waited for. It must end soon after `interrupt` is set.
pub fn joining<T: Send>(py: Python<'_>, interrupt: &AtomicBool, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let (work, ended) = watched(work);
    py.detach(move || {
        thread::scope(|scope| {
            let worker = builder().spawn_scoped(scope, work)?;
            let waited = wait(&ended, interrupt);
            let done = worker.join().unwrap_or_else(|panic| resume_unwind(panic));
            // The work may have ended without seeing it.
            waited.inspect_err(|_| interrupt.store(false, Ordering::Relaxed)).map(|()| done)
        })
    })
}

fn builder() -> thread::Builder {
    thread::Builder::new().name("davit".into()).stack_size(STACK)
}

/// The work, and a channel that closes when it ends in any way.
fn watched<T>(work: impl FnOnce() -> T + Send) -> (impl FnOnce() -> T + Send, Receiver<()>) {
    let (working, ended) = mpsc::channel();
    let work = move || {
        let _working = working;
        work()
    };
    (work, ended)
}

fn wait(ended: &Receiver<()>, interrupt: &AtomicBool) -> PyResult<()> {
    while ended.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
        check().inspect_err(|_| interrupt.store(true, Ordering::Relaxed))?;
    }
    Ok(())
}

/// Runs the handlers of pending signals, on a thread that has released the GIL.
pub fn check() -> PyResult<()> {
    // A daemon thread may outlive the interpreter.
    Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()))
}
