//! FML's assembly language and image file.

mod assemble;
mod disassemble;
mod image_file;

use std::ops::Range;

use crate::Image;
use crate::kit::{Assembly, FileKind, ImageError, Syntax};

pub(crate) struct Language;

impl Syntax for Language {
    fn assemble(&self, asm: &mut Assembly, base: Option<u64>) -> Image {
        assemble::assemble(asm, base)
    }

    fn disassemble(&self, image: &Image) -> String {
        disassemble::disassemble(image)
    }

    fn read_image(&self, file: &[u8], _base: Option<u64>) -> Result<Image, ImageError> {
        image_file::read(file)
    }

    fn write_image(&self, image: &Image) -> Vec<u8> {
        image_file::write(image)
    }

    fn is_image(&self, file: &[u8]) -> bool {
        image_file::starts_like_one(file)
    }

    fn highest_base(&self) -> Option<u64> {
        Some(image_file::HIGHEST_BASE)
    }

    fn extensions(&self) -> &'static [(&'static str, FileKind)] {
        &[("fml", FileKind::Image)]
    }

    fn address(&self, address: u64) -> String {
        (address as i64).to_string()
    }

    fn encoding(&self, image: &Image, addresses: Range<u64>) -> Vec<String> {
        let bytes = |address| (address - image.base) as usize * size_of::<i64>();
        let cells = image_file::cells(&image.bytes[bytes(addresses.start)..bytes(addresses.end)]);
        cells.map(|cell| cell.to_string()).collect()
    }
}
