//! Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A flag that Ctrl-C sets from now on, in the place of ending the process.
///
/// A second signal does no more than the first, since `timeout` and the like send it twice.
pub fn catch() -> Arc<AtomicBool> {
    let pressed = Arc::default();
    // Without the handler Ctrl-C still works, only less gracefully.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGINT, Arc::clone(&pressed));
    pressed
}

/// The same flag, which `kill` and a terminal that closes set too.
pub fn catch_termination() -> Arc<AtomicBool> {
    let told = catch();
    let _ = signal_hook::flag::register(signal_hook::consts::SIGTERM, Arc::clone(&told));
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGHUP, Arc::clone(&told));
    told
}
