//! Ctrl-C, and the signals that do the same. One that was ignored at the start, as under `nohup`, stays ignored.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

#[cfg(unix)]
use signal_hook::consts::SIGHUP;
use signal_hook::consts::{SIGINT, SIGTERM};

#[cfg(unix)]
use super::system::{self, Calls};

/// As a shell reports SIGINT.
pub const STATUS: u8 = 130;

static TOLD_TO_END: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

#[cfg(unix)]
static ABANDONABLE: Calls =
    Calls { in_progress: std::sync::atomic::AtomicUsize::new(0), has_one_returned: AtomicBool::new(false) };

/// A flag that Ctrl-C and SIGTERM set from now on, in the place of ending the process.
///
/// A second signal does no more than the first, since `timeout` and the like send it twice.
pub fn catch() -> Arc<AtomicBool> {
    let signals = heeded(&[SIGINT, SIGTERM]);
    #[cfg(unix)]
    system::exit_if_stuck(&signals, &ABANDONABLE, STATUS.into());
    set_on(&signals, Arc::clone(&TOLD_TO_END))
}

/// The same for a command that has files to save: a terminal that closes sets it too, and nothing is abandoned.
pub fn catch_termination() -> Arc<AtomicBool> {
    #[cfg(unix)]
    set_on(&heeded(&[SIGHUP]), Arc::clone(&TOLD_TO_END));
    set_on(&heeded(&[SIGINT, SIGTERM]), Arc::clone(&TOLD_TO_END))
}

/// For a dialogue, in which Ctrl-C sets `flag` to end only one command. SIGTERM and a terminal that closes end the
/// process, and undo what the line editor has done to the terminal.
pub fn catch_in_dialogue(flag: &Arc<AtomicBool>) {
    #[cfg(unix)]
    {
        const END_BRACKETED_PASTE_AND_LINE: &[u8] = b"\x1b[?2004l\n";
        system::exit_with_terminal_restored(&heeded(&[SIGTERM, SIGHUP]), END_BRACKETED_PASTE_AND_LINE, STATUS.into());
    }
    set_on(&heeded(&[SIGINT]), Arc::clone(flag));
}

/// Whether the flag of [`catch`] or [`catch_termination`] is set.
pub fn is_told_to_end() -> bool {
    TOLD_TO_END.load(Ordering::Relaxed)
}

/// Makes a call that cannot look at the flag of [`catch`], such as a write to a pipe that nobody reads. If it is still
/// stuck a second after the signal, the process ends without it.
pub fn abandonable<T>(call: impl FnOnce() -> T) -> T {
    #[cfg(unix)]
    ABANDONABLE.in_progress.fetch_add(1, Ordering::Relaxed);
    let result = call();
    #[cfg(unix)]
    {
        ABANDONABLE.has_one_returned.store(true, Ordering::Relaxed);
        ABANDONABLE.in_progress.fetch_sub(1, Ordering::Relaxed);
    }
    result
}

fn set_on(signals: &[c_int], flag: Arc<AtomicBool>) -> Arc<AtomicBool> {
    for &signal in signals {
        // Without the handler the signal still works, only less gracefully.
        let _ = signal_hook::flag::register(signal, Arc::clone(&flag));
    }
    flag
}

fn heeded(signals: &[c_int]) -> Vec<c_int> {
    let signals = signals.iter().copied();
    #[cfg(unix)]
    let signals = signals.filter(|&signal| !system::is_ignored(signal));
    signals.collect()
}
