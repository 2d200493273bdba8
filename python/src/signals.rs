//! Obeying Ctrl-C while the GIL is released.
//!
//! Python only notes a signal when it arrives, and runs its handler when the main thread asks. So whoever has released
//! the GIL takes it again now and then.

use std::convert::Infallible;
use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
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
    serving(py, |flag, _| work(flag), no_requests)
}

/// The same for `work` that sends requests, which `serve` takes on this thread. Its exception is like a signal's.
pub fn serving<R: Send + 'static, T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>, &Sender<R>) -> T + Send + 'static,
    serve: impl Fn(R) -> PyResult<()> + Send,
) -> PyResult<T> {
    let interrupt = Arc::<AtomicBool>::default();
    let flag = Arc::clone(&interrupt);
    let (sender, requests) = mpsc::channel();
    let worker = builder().spawn(move || work(flag, &sender))?;
    py.detach(move || {
        wait(&requests, serve).inspect_err(|_| interrupt.store(true, Ordering::Relaxed))?;
        Ok(worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
    })
}

/// Like [`interruptibly`], for `work` that borrows, and so is waited for. It must end soon after `interrupt` is set.
pub fn joining<T: Send>(py: Python<'_>, interrupt: &AtomicBool, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    let (sender, requests) = mpsc::channel();
    py.detach(move || {
        thread::scope(|scope| {
            let worker = builder().spawn_scoped(scope, move || {
                let _until_the_end = sender;
                work()
            })?;
            let waited = wait(&requests, no_requests).inspect_err(|_| interrupt.store(true, Ordering::Relaxed));
            let done = worker.join().unwrap_or_else(|panic| resume_unwind(panic));
            // The work may have ended without seeing it.
            waited.inspect_err(|_| interrupt.store(false, Ordering::Relaxed)).map(|()| done)
        })
    })
}

fn builder() -> thread::Builder {
    thread::Builder::new().name("davit".into()).stack_size(STACK)
}

/// Serves requests and looks for signals until the channel closes, which it does when the work ends in any way.
fn wait<R>(requests: &Receiver<R>, serve: impl Fn(R) -> PyResult<()>) -> PyResult<()> {
    loop {
        match requests.recv_timeout(INTERVAL) {
            Ok(request) => serve(request)?,
            Err(RecvTimeoutError::Timeout) => check()?,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
    }
}

fn no_requests(request: Infallible) -> PyResult<()> {
    match request {}
}

/// Runs the handlers of pending signals, on a thread that has released the GIL.
pub fn check() -> PyResult<()> {
    // A daemon thread may outlive the interpreter.
    Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()))
}
