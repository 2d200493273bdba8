//! The assemblers, image formats and disassemblers, through the loader.

mod blueprints;
mod consolite;
mod damaged_images;
mod executables;
mod fal;
mod fml;
mod limits;
mod loading;
mod pages;
mod properties;
mod shorthand;
mod source_map;
mod strategies;
mod support;
mod v2mp;
