//! Internal to davit: native code from the IR, through Cranelift.
//!
//! Nothing here knows a machine. A [`Compiler`] turns an optimised region into one position-independent function with
//! no relocations, and [`Native`] maps and runs it.

mod compiler;
mod conventions;
mod exits;
pub mod lanes;
mod legalise;
mod listing;
mod lower;
mod mapping;
mod native;
pub mod object;
mod platform;
mod promotion;
mod scalar;

pub use compiler::{CodeRange, CompileError, Compiled, Compiler};
pub use exits::{EntryPoint, ExitKind, ExitPoint};
pub use listing::{HostLine, list_x86_64};
pub use native::Native;
pub use platform::{Platform, PlatformError};
