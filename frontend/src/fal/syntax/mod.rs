//! FAL's assembly language, and its image file: a Factorio blueprint string.

mod assemble;
mod blueprint;
mod disassemble;
mod macros;

use std::ops::Range;

use self::blueprint::Factorio;
use super::isa::{Insn, Row, SIGNALS};
use crate::Image;
use crate::kit::{Assembly, FileKind, ImageError, ImageFormat, Syntax};

pub(crate) struct Language;

fn image_of(rows: &[Row]) -> Image {
    Image::new(0, bytemuck::cast_slice(rows).to_vec())
}

impl Syntax for Language {
    fn assemble(&self, asm: &mut Assembly, _base: Option<u64>) -> Image {
        image_of(&assemble::assemble(asm))
    }

    fn disassemble(&self, image: &Image) -> String {
        disassemble::disassemble(&Row::all_in(&image.bytes).collect::<Vec<_>>())
    }

    fn read_image(&self, file: &[u8], _base: Option<u64>) -> Result<Image, ImageError> {
        Ok(image_of(&blueprint::read(file)?))
    }

    fn write_image(&self, image: &Image) -> Vec<u8> {
        blueprint::write(image, Factorio::V0_15)
    }

    fn image_formats(&self) -> &'static [ImageFormat] {
        &[
            ImageFormat { name: "factorio-0.15", write: |image| blueprint::write(image, Factorio::V0_15) },
            ImageFormat { name: "factorio-1.1", write: |image| blueprint::write(image, Factorio::V1_1) },
            ImageFormat { name: "factorio-2.0", write: |image| blueprint::write(image, Factorio::V2_0) },
        ]
    }

    fn is_image(&self, file: &[u8]) -> bool {
        blueprint::starts_like_one(file)
    }

    fn extensions(&self) -> &'static [(&'static str, FileKind)] {
        &[("fal", FileKind::Source), ("blueprint", FileKind::Program)]
    }

    fn cr_ends_line(&self) -> bool {
        true
    }

    fn address(&self, address: u64) -> String {
        (address as i32).to_string()
    }

    fn expanded(&self, image: &Image, address: u64) -> Option<String> {
        let row = Row::all_in(image.bytes.get(address as usize * size_of::<Row>()..)?).next()?;
        Some(Insn::decode(&row)?.to_string())
    }

    /// The row's code, then its other signals.
    fn encoding(&self, image: &Image, addresses: Range<u64>) -> Vec<String> {
        let bytes = |address| address as usize * size_of::<Row>();
        let rows = Row::all_in(&image.bytes[bytes(addresses.start)..bytes(addresses.end)]);
        let signals = rows.flat_map(|row| SIGNALS.into_iter().zip(row.counts()));
        let shown = signals.filter_map(|(name, count)| match name.trim_start_matches("signal-") {
            _ if name == SIGNALS[0] => Some(count.to_string()),
            name => (count != 0).then(|| format!("{name}={count}")),
        });
        shown.collect()
    }
}
