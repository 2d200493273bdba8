//! Consolite's assembly language, and its image file: the bare bytes.

mod assemble;
mod disassemble;

use crate::Image;
use crate::kit::{self, Assembly, ImageError, Syntax};

pub(crate) struct Language;

impl Syntax for Language {
    fn assemble(&self, asm: &mut Assembly, _base: Option<u64>) -> Image {
        Image::new(0, assemble::assemble(asm))
    }

    fn disassemble(&self, image: &Image) -> String {
        disassemble::disassemble(&image.bytes)
    }

    fn read_image(&self, file: &[u8], _base: Option<u64>) -> Result<Image, ImageError> {
        kit::bare_image(file, None, assemble::MEMORY)
    }

    fn is_plausible_code(&self, bytes: &[u8]) -> bool {
        disassemble::is_plausible(bytes)
    }
}
