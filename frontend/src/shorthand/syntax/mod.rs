//! Shorthand's assembly language, and its image file: the bare bytes.

mod assemble;
mod disassemble;
mod names;

use crate::Image;
use crate::kit::{self, Assembly, ImageError, Syntax};

const MEMORY: usize = 1 << 16;

pub(crate) struct Language;

impl Syntax for Language {
    fn assemble(&self, asm: &mut Assembly, base: Option<u64>) -> Image {
        let base = base.unwrap_or(0);
        Image::new(base, assemble::assemble(asm, base))
    }

    fn disassemble(&self, image: &Image) -> String {
        disassemble::disassemble(image)
    }

    fn read_image(&self, file: &[u8], base: Option<u64>) -> Result<Image, ImageError> {
        kit::bare_image(file, base, MEMORY)
    }

    fn is_plausible_code(&self, bytes: &[u8]) -> bool {
        disassemble::is_plausible(bytes)
    }

    fn highest_base(&self) -> Option<u64> {
        Some(MEMORY as u64 - 1)
    }

    fn cr_ends_line(&self) -> bool {
        true
    }
}
