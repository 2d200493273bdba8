//! Ending a guest's run from outside.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Ends the run of one [`Guest`](crate::Guest), from any thread. The guest can go on afterwards.
///
/// ```
/// use davit::{Program, Stop};
///
/// let mut guest = Program::assemble("again:\nINC R0\nB again\n")?.guest();
/// let handle = guest.interrupt_handle();
/// std::thread::spawn(move || handle.interrupt());
/// assert_eq!(guest.run(u64::MAX), Stop::Interrupted);
/// assert_eq!(guest.run(10), Stop::Limit);
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct InterruptHandle(Arc<AtomicBool>);

impl InterruptHandle {
    pub(crate) fn new() -> InterruptHandle {
        InterruptHandle(Arc::default())
    }

    /// Makes the guest's present run, or else its next, return [`Stop::Interrupted`](crate::Stop::Interrupted) within
    /// some tens of milliseconds.
    pub fn interrupt(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// The flag that [`InterruptHandle::interrupt`] sets and the guest clears, for a signal handler to set.
    pub fn flag(&self) -> &Arc<AtomicBool> {
        &self.0
    }

    /// Whether the run is to end. It clears the flag.
    pub(crate) fn take(&self) -> bool {
        self.0.load(Ordering::Relaxed) && self.0.swap(false, Ordering::Relaxed)
    }
}
