//! Blueprints, which are FAL's image files. A blueprint string is the character `0`, then base64 of a zlib stream of
//! JSON.
//!
//! `circuit` says how a program memory is built. `export` writes that as JSON, `import` finds the constant combinators
//! in any JSON, and `order` works out which of them is row 0.

mod circuit;
mod export;
mod fold;
mod import;
mod order;

pub use self::import::ROWS;
use std::io::{self, BufWriter, Read};

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, GeneralPurposeConfig, STANDARD};
use flate2::Compression;
use flate2::bufread::ZlibDecoder;
use flate2::write::ZlibEncoder;

pub use self::export::Factorio;
use crate::Image;
use crate::fal::isa::Row;
use crate::kit::text::{self, is_blank};
use crate::kit::{ImageError, limits};

pub fn write(image: &Image, version: Factorio) -> Vec<u8> {
    let compress = || -> io::Result<Vec<u8>> {
        let mut json = BufWriter::with_capacity(1 << 16, ZlibEncoder::new(Vec::new(), Compression::default()));
        serde_json::to_writer(&mut json, &export::document(Row::all_in(&image.bytes), version))?;
        json.into_inner()?.finish()
    };
    format!("0{}\n", STANDARD.encode(compress().expect("writing to memory cannot fail"))).into_bytes()
}

/// Whether a file starts like a blueprint string, or like the JSON in one.
pub fn starts_like_one(file: &[u8]) -> bool {
    let start = text::decode(&file[..file.len().min(256)]);
    let start = start.trim_start_matches(is_blank);
    if let Some(members) = start.strip_prefix('{') {
        return members.trim_start().starts_with("\"blueprint");
    }
    // Nearly every zlib stream starts with the byte 0x78, whose base64 is `e`.
    let is_base64 = |byte: &u8| byte.is_ascii_alphanumeric() || b"+/".contains(byte);
    start.starts_with("0e") && start.as_bytes().get(..8).is_some_and(|first| first.iter().all(is_base64))
}

/// Reads a blueprint string, or bare JSON.
pub fn read(file: &[u8]) -> Result<Vec<Row>, ImageError> {
    let text = text::decode(file);
    let text = text.trim_matches(is_filler);
    let site =
        if text.starts_with('{') { import::site(text.as_bytes()) } else { import::site(&inflate(&compressed(text)?)?) };
    order::rows(site?)
}

/// Blanks, and the Ctrl-Z with which DOS editors end a file.
fn is_filler(c: char) -> bool {
    is_blank(c) || c == '\u{1a}'
}

/// Mail and chat programs wrap long lines and drop the padding, so both are forgiven.
fn compressed(text: &str) -> Result<Vec<u8>, ImageError> {
    let text = text.replace(is_filler, "");
    let Some(digits) = text.strip_prefix('0') else {
        return Err(ImageError::Malformed("a blueprint string starts with `0`".to_owned()));
    };
    let config = GeneralPurposeConfig::new().with_decode_padding_mode(base64::engine::DecodePaddingMode::Indifferent);
    let decoded = GeneralPurpose::new(&base64::alphabet::STANDARD, config).decode(digits);
    decoded.map_err(|error| ImageError::caused("it is cut short or is not base64", error))
}

/// Measures first, so that a bomb takes no memory.
fn inflate(compressed: &[u8]) -> Result<Vec<u8>, ImageError> {
    let damaged = |error| ImageError::caused("it is cut short or damaged", error);
    let mut limited = ZlibDecoder::new(compressed).take(limits::INFLATED.0 as u64 + 1);
    let size = io::copy(&mut limited, &mut io::sink()).map_err(damaged)? as usize;
    if size > limits::INFLATED.0 {
        return Err(ImageError::Inflated(limits::INFLATED));
    }
    let mut json = vec![0; size];
    ZlibDecoder::new(compressed).read_exact(&mut json).map_err(damaged)?;
    Ok(json)
}
