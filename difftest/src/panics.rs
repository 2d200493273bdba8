//! A panic in an engine is a finding like any other.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
    /// What the hook of [`silence_caught_panics`] would have printed, which has the place in the source.
    static SILENCED: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Keeps the panics that checking catches off standard error, since shrinking repeats one hundreds of times.
///
/// It sets the panic hook of the whole process, so it is for a command to call, and never for a library.
pub fn silence_caught_panics() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(
        move |info| {
            if CATCHING.get() { SILENCED.set(Some(info.to_string())) } else { usual(info) }
        },
    ));
}

/// Runs `work`, and gives the message of its panic.
pub(crate) fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    let outer = CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    CATCHING.set(outer);
    result.map_err(|payload| SILENCED.take().unwrap_or_else(|| message(&*payload)))
}

fn message(payload: &(dyn Any + Send)) -> String {
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    format!("panicked: {}", formatted.or(payload.downcast_ref::<&str>().copied()).unwrap_or("(no message)"))
}
