//! Keeping code caches usable in the child of a `fork`, such as Python's `multiprocessing` makes.
//!
//! A child has only the thread that forked. A lock that another thread held would never be released there, and its
//! round of compiling would never end. So all work on a cache holds a [`Delay`], and `fork` waits until there is none.
//! That is a readers-writer lock which prefers readers, since delays nest and move between threads.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

/// How many delays there are, or else [`FORKING`].
static DELAYS: AtomicUsize = AtomicUsize::new(0);
const FORKING: usize = usize::MAX;

/// While one exists, no thread of the process can fork.
pub(crate) struct Delay(());

impl Delay {
    pub fn new() -> Delay {
        #[cfg(unix)]
        handlers::register();
        update_when(|delays| (delays != FORKING).then(|| delays + 1));
        Delay(())
    }
}

impl Drop for Delay {
    fn drop(&mut self) {
        DELAYS.fetch_sub(1, Ordering::Release);
    }
}

/// Waits until `next` has a new value for [`DELAYS`]. It polls, so that a child inherits no queue of waiters.
fn update_when(next: impl Fn(usize) -> Option<usize>) {
    while DELAYS.fetch_update(Ordering::Acquire, Ordering::Relaxed, &next).is_err() {
        std::thread::sleep(Duration::from_micros(100));
    }
}

/// A lock that no child finds taken.
pub(crate) struct Guard<'a, T> {
    // Dropped in this order.
    guard: MutexGuard<'a, T>,
    _delay: Delay,
}

/// [`crate::sync::lock`], for what a child may use too.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> Guard<'_, T> {
    let _delay = Delay::new();
    Guard { guard: crate::sync::lock(mutex), _delay }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.guard
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
mod handlers {
    use std::sync::atomic::{AtomicBool, Ordering};

    use super::{DELAYS, FORKING, update_when};

    pub fn register() {
        // Not a `Once`, which a child could find half done.
        static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
        if IS_REGISTERED.load(Ordering::Relaxed) || IS_REGISTERED.swap(true, Ordering::Relaxed) {
            return;
        }
        // SAFETY: the handlers only sleep and use an atomic, which is allowed on either side of a fork, and do not
        // unwind. Registering fails only for lack of memory, and then a fork merely does not wait.
        unsafe { libc::pthread_atfork(Some(before), Some(after), Some(after)) };
    }

    extern "C" fn before() {
        update_when(|delays| (delays == 0).then_some(FORKING));
    }

    extern "C" fn after() {
        DELAYS.store(0, Ordering::Release);
    }
}
