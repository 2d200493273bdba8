//! What the assemblers share: text, files, positions, diagnostics, symbols and limits.
//!
//! The kit names no machine. A machine plugs in by implementing [`Syntax`].

mod assembly;
mod diagnostic;
mod disassembly;
mod files;
pub mod limits;
mod listing;
mod macros;
mod map;
pub(crate) mod number;
mod render;
mod source;
mod suggest;
mod symbols;
mod syntax;
pub mod text;

pub use assembly::Assembly;
pub(crate) use assembly::{Effort, Findings, Habits};
pub(crate) use diagnostic::{Diagnostic, Parsed};
pub(crate) use disassembly::Disassembly;
pub use files::{FileError, FileProblem, Files, Reading, read_stream};
pub(crate) use listing::listing;
pub(crate) use macros::{MacroCall, MacroCalls};
pub use map::{Location, SourceLine, SourceMap};
pub use render::{Diagnostics, Remark, headline};
pub(crate) use source::{Source, Span, Word};
pub use suggest::did_you_mean;
pub(crate) use symbols::Symbols;
pub(crate) use syntax::bare_image;
pub use syntax::{FileKind, ImageError, ImageFormat, Syntax};
