//! Internal to davit: native code from the IR, through Cranelift.
//!
//! Nothing here knows a machine. A [`Compiler`] turns an optimised region into one position-independent function with
//! no relocations, and [`Native`] maps and runs it.

mod cells;
mod compiler;
mod conventions;
mod exits;
mod legalise;
mod listing;
mod loops;
mod lower;
mod native;
pub mod object;
mod processor;

pub use compiler::{CompileError, Compiled, Compiler, Location};
pub use exits::{EntryPoint, Exit, ExitKind};
pub use listing::{HostLine, list_x86_64};
pub use native::Native;
pub use processor::{Platform, PlatformError};
