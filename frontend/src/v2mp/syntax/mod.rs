//! V2MP's assembly language, and its image file: the bare words, or an executable that wraps them.
//!
//! `preprocess` walks the lines and hands each statement's tokens to `assemble`.

mod assemble;
mod disassemble;
mod encode;
mod executable;
mod expression;
mod macros;
mod preprocess;
mod token;

use std::ops::Range;

use super::isa::LEN;
use crate::Image;
use crate::kit::{self, Assembly, ImageError, Syntax};

pub(crate) struct Language;

impl Syntax for Language {
    fn assemble(&self, asm: &mut Assembly, _base: Option<u64>) -> Image {
        Image::new(0, preprocess::assemble(asm))
    }

    fn disassemble(&self, image: &Image) -> String {
        let preface = image.startup.as_ref().map(executable::as_comments).unwrap_or_default();
        preface + &disassemble::disassemble(&image.bytes)
    }

    fn read_image(&self, file: &[u8], _base: Option<u64>) -> Result<Image, ImageError> {
        if self.is_image(file) { executable::read(file) } else { kit::bare_image(file, None, assemble::CODE_BYTES) }
    }

    fn write_image(&self, image: &Image) -> Vec<u8> {
        image.startup.as_ref().map_or_else(|| image.bytes.clone(), |startup| executable::write(&image.bytes, startup))
    }

    fn is_image(&self, file: &[u8]) -> bool {
        executable::starts_like_one(file)
    }

    fn is_plausible_code(&self, bytes: &[u8]) -> bool {
        disassemble::is_plausible(bytes)
    }

    fn highest_base(&self) -> Option<u64> {
        Some(0)
    }

    fn expanded(&self, image: &Image, address: u64) -> Option<String> {
        Some(disassemble::text(image.bytes.get(address as usize..)?.first_chunk()?))
    }

    fn encoding(&self, image: &Image, addresses: Range<u64>) -> Vec<String> {
        let words = image.bytes[addresses.start as usize..addresses.end as usize].chunks(LEN);
        words.map(|word| word.iter().rev().map(|byte| format!("{byte:02x}")).collect()).collect()
    }
}
