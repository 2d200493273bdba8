//! The assemblers, image formats and disassemblers, through the loader.

mod consolite;
mod fal;
mod fml;
mod limits;
mod loading;
mod properties;
mod shorthand;
mod source_map;
mod support;
mod v2mp;
