//! Doing without native code.
//!
//! The interpreter gives the same results, so a failure to compile is no error. It does make a run many times slower,
//! so the first one in a process is logged as a warning.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

use davit_jit::CompileError;

use crate::options::Options;

static IS_IMPOSSIBLE: AtomicBool = AtomicBool::new(false);

/// Whether a failure has shown that this process can have no native code, so that no program need try again.
pub fn is_native_code_impossible() -> bool {
    IS_IMPOSSIBLE.load(Ordering::Relaxed)
}

/// Notes that some code will be interpreted because of `error`.
///
/// With [`Options::verify`] it panics if the fault lies with the region, since that is a bug in davit.
pub fn report(error: &CompileError, options: &Options) {
    match error {
        CompileError::Unsupported(_) | CompileError::Forbidden(_) => IS_IMPOSSIBLE.store(true, Ordering::Relaxed),
        CompileError::Codegen(_) | CompileError::Libcall if options.verify => panic!("{error}"),
        _ => {}
    }
    static WARNING: Once = Once::new();
    WARNING.call_once(|| log::warn!("{error}; interpreting instead, which gives the same results more slowly"));
}
