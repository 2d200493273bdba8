//! What the command needs of Unix and the standard library lacks.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use signal_hook::consts::SIGALRM;
use signal_hook::low_level;

/// Waits at most `patience` for one of the `events` of `poll`. Says whether a read or write is worth trying.
pub fn is_ready(stream: impl AsFd, events: i16, patience: Duration) -> bool {
    let mut request = libc::pollfd { fd: stream.as_fd().as_raw_fd(), events, revents: 0 };
    // SAFETY: `request` is the one entry that the count promises, and `stream` keeps its descriptor open.
    let ready = unsafe { libc::poll(&mut request, 1, patience.as_millis() as c_int) };
    // A failure other than a signal is for the read or write to report.
    ready > 0 || (ready < 0 && io::Error::last_os_error().kind() != io::ErrorKind::Interrupted)
}

/// Whether whoever started the process had it ignore `signal`, as `nohup` does.
pub fn is_ignored(signal: c_int) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only writes `action`, a C struct for which zeros are valid too.
    unsafe {
        libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

/// Counts calls that may never return, for [`exit_if_stuck`].
pub struct Calls {
    pub in_progress: AtomicUsize,
    pub has_one_returned: AtomicBool,
}

/// After one of `signals`, ends the process with `status` once `calls` have made no progress for a second. It takes an
/// alarm rather than a thread, so that it costs nothing until then.
pub fn exit_if_stuck(signals: &[c_int], calls: &'static Calls, status: c_int) {
    static IS_ARMED: AtomicBool = AtomicBool::new(false);
    if is_ignored(SIGALRM) {
        return;
    }
    let wind_up = || {
        calls.has_one_returned.store(false, Ordering::Relaxed);
        // SAFETY: `alarm` has no preconditions.
        unsafe { libc::alarm(1) };
    };
    let on_signal = move || {
        if !IS_ARMED.swap(true, Ordering::Relaxed) {
            wind_up();
        }
    };
    let on_alarm = move || {
        if !IS_ARMED.load(Ordering::Relaxed) {
            // The alarm is somebody else's, set before `exec`.
            let _ = low_level::emulate_default_handler(SIGALRM);
        } else if calls.in_progress.load(Ordering::Relaxed) > 0 && !calls.has_one_returned.load(Ordering::Relaxed) {
            low_level::exit(status);
        }
        wind_up();
    };
    // SAFETY: both handlers use only atomics and async-signal-safe calls (`alarm`, `_exit`, `sigaction`, `raise`), and
    // cannot panic.
    unsafe {
        if low_level::register(SIGALRM, on_alarm).is_ok() {
            signals.iter().for_each(|&signal| _ = low_level::register(signal, on_signal));
        }
    }
}

/// Makes each of `signals` end the process with `status`. If standard input is a terminal, it first gets back the
/// settings that it has now, and `epilogue` is written to a standard output that is one too.
pub fn exit_with_terminal_restored(signals: &[c_int], epilogue: &'static [u8], status: c_int) {
    let mut settings = MaybeUninit::<libc::termios>::zeroed();
    // SAFETY: `tcgetattr` only writes `settings`, a C struct for which zeros are valid too.
    let settings =
        unsafe { (libc::tcgetattr(libc::STDIN_FILENO, settings.as_mut_ptr()) == 0).then(|| settings.assume_init()) };
    let epilogue = if io::IsTerminal::is_terminal(&io::stdout()) { epilogue } else { b"" };
    let on_signal = move || {
        if let Some(settings) = &settings {
            // SAFETY: both calls only read memory that is borrowed here, and `write` is given its true length.
            unsafe {
                libc::tcsetattr(libc::STDIN_FILENO, libc::TCSANOW, settings);
                libc::write(libc::STDOUT_FILENO, epilogue.as_ptr().cast(), epilogue.len());
            }
        }
        low_level::exit(status);
    };
    for &signal in signals {
        // SAFETY: the handler makes only async-signal-safe calls (`tcsetattr`, `write`, `_exit`), and cannot panic.
        let _ = unsafe { low_level::register(signal, on_signal) };
    }
}
