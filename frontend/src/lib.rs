//! Internal to davit: assemblers, image formats, decoders and lifters.
//!
//! Each machine is one folder, and one variant of [`Machine`].

pub mod consolite;
pub mod fal;
pub mod fml;
mod hardware;
mod image;
pub mod kit;
mod load;
mod machine;
mod names;
mod program;
pub mod shorthand;
pub mod v2mp;

pub use hardware::{Config, Dialect, Event, EventKind, Hardware, Screen, SetupError};
pub use image::{Image, Startup};
pub use load::{LoadError, Loader};
pub use machine::Machine;
pub use names::Named;
pub use program::Program;
