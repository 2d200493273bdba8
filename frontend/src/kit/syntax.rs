//! What a machine provides so that its programs can be read and written.

use std::fmt;
use std::ops::Range;

use super::assembly::Assembly;
use super::limits::Size;
use crate::Image;

/// A machine's assembly language and image file format.
pub trait Syntax: Sync {
    /// Assembles the main source of `asm` for `base`. The image means nothing if `asm` was told of an error.
    fn assemble(&self, asm: &mut Assembly, base: Option<u64>) -> Image;

    /// Source text that assembles to `image`, given the same base.
    fn disassemble(&self, image: &Image) -> String;

    /// Reads an image file. `base` is for formats that do not record one.
    fn read_image(&self, file: &[u8], base: Option<u64>) -> Result<Image, ImageError>;

    /// The bytes of an image file.
    fn write_image(&self, image: &Image) -> Vec<u8> {
        image.bytes.clone()
    }

    /// The formats that a user can ask for by name, on a machine whose image files have several.
    fn image_formats(&self) -> &'static [ImageFormat] {
        &[]
    }

    /// Whether a file is in this machine's own image format, going by how it looks. Never so for bare bytes.
    fn is_image(&self, _file: &[u8]) -> bool {
        false
    }

    /// Whether bare bytes make sense as a program for this machine.
    fn is_plausible_code(&self, _bytes: &[u8]) -> bool {
        false
    }

    /// The highest base that a program can have. `None` where the setting is ignored.
    fn highest_base(&self) -> Option<u64> {
        None
    }

    /// The file extensions that only this machine's programs have.
    fn extensions(&self) -> &'static [(&'static str, FileKind)] {
        &[]
    }

    /// Whether a carriage return by itself ends a line.
    fn cr_ends_line(&self) -> bool {
        false
    }

    /// An address as this machine's programmers write it.
    fn address(&self, address: u64) -> String {
        format!("{address:#06x}")
    }

    /// The instruction that a macro made at `address`, for a listing. Languages without macros are never asked.
    fn expanded(&self, _image: &Image, _address: u64) -> Option<String> {
        None
    }

    /// The cells of `image` at `addresses`, for a listing.
    fn encoding(&self, image: &Image, addresses: Range<u64>) -> Vec<String> {
        let bytes = &image.bytes[(addresses.start - image.base) as usize..(addresses.end - image.base) as usize];
        bytes.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

/// One of several ways to write a machine's image file. [`Syntax::read_image`] reads them all.
#[derive(Clone, Copy, Debug)]
pub struct ImageFormat {
    /// Its name on the command line.
    pub name: &'static str,
    /// The bytes of the file.
    pub write: fn(&Image) -> Vec<u8>,
}

/// What a machine's own file extension says of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// It is that machine's assembly text.
    Source,
    /// It is that machine's image.
    Image,
    /// It is a program, and its contents say the rest.
    Program,
}

/// Reads an image file that is nothing but its bytes, of which the machine holds `limit`.
pub(crate) fn bare_image(file: &[u8], base: Option<u64>, limit: usize) -> Result<Image, ImageError> {
    if file.len() > limit {
        return Err(ImageError::TooLong { limit, cells: "bytes" });
    }
    Ok(Image::new(base.unwrap_or(0), file.to_vec()))
}

/// Why a file is not an image.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ImageError {
    /// A line of a text format is wrong.
    #[error("{problem}")]
    Line {
        /// Counted from 1.
        line: usize,
        /// Counted from 1.
        column: usize,
        /// What is wrong.
        problem: String,
    },
    /// The file as a whole is wrong.
    #[error("{0}")]
    Malformed(String),
    /// It inflates past the limit.
    #[error("inflated, it passes the limit of {0}")]
    Inflated(Size),
    /// It holds too many cells.
    #[error("it passes the limit of {limit} {cells}")]
    TooLong {
        /// The most allowed.
        limit: usize,
        /// What they are called.
        cells: &'static str,
    },
}

impl ImageError {
    /// Says `what` is wrong, and then the `cause`. That may quote the file at any length, and so is cut short.
    pub(crate) fn caused(what: &str, cause: impl fmt::Display) -> ImageError {
        ImageError::Malformed(format!("{what}: {:.200}", cause.to_string()))
    }
}
