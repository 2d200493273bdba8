//! Internal to davit: assemblers, image formats, decoders and lifters.
//!
//! Each machine is one folder, and one entry of [`MACHINES`].

pub mod consolite;
pub mod fal;
pub mod fml;
mod hardware;
mod image;
pub mod kit;
mod load;
mod machine;
mod program;
mod registry;
pub mod shorthand;
pub mod v2mp;

pub use hardware::{Config, Dialect, Event, EventKind, Hardware, SetupError};
pub use image::Image;
pub use load::{LoadError, Loader};
pub use machine::Machine;
pub use program::Program;
pub use registry::MACHINES;
