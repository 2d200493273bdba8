//! The `.fml` file: the base address and then the cells, a decimal number to a line.

use std::fmt::Write;

use crate::Image;
use crate::kit::text::{self, is_blank, quoted};
use crate::kit::{ImageError, number};

/// Far beyond any memory, and low enough that no address in a program overflows.
pub const HIGHEST_BASE: u64 = 1 << 62;

/// The most cells in an image.
const CELLS: usize = 1 << 24;

pub fn cells(bytes: &[u8]) -> impl Iterator<Item = i64> {
    bytes.as_chunks().0.iter().map(|&cell| i64::from_le_bytes(cell))
}

/// The sign and digits that `text` starts with, and what follows them. `~` is Standard ML's minus.
pub fn leading_number(text: &str) -> Option<(i128, &str)> {
    let unsigned = text.strip_prefix(['~', '-', '+']).unwrap_or(text);
    let (digits, rest) = unsigned.split_at(unsigned.bytes().take_while(u8::is_ascii_digit).count());
    let magnitude = number::digits(digits, 10)?;
    Some((if text.starts_with(['~', '-']) { -magnitude } else { magnitude }, rest))
}

pub fn starts_like_one(file: &[u8]) -> bool {
    let start = text::decode(&file[..file.len().min(256)]);
    let Some((first, _)) = start.trim_start_matches(is_blank).split_once(['\n', '\r']) else { return false };
    leading_number(first.trim_end_matches(is_blank)).is_some_and(|(_, rest)| rest.is_empty()) && text::is_text(file)
}

pub fn read(file: &[u8]) -> Result<Image, ImageError> {
    let decoded = text::decode(file);
    let (mut base, mut bytes) = (None, Vec::new());
    for (index, line) in text::with_line_feeds(&decoded, false).lines().enumerate() {
        let word = line.trim_matches(is_blank);
        let bad = |problem| {
            let column = line.chars().take_while(|&c| is_blank(c)).count() + 1;
            Err(ImageError::Line { line: index + 1, column, problem })
        };
        let value = match leading_number(word) {
            _ if word.is_empty() => continue,
            Some((value, "")) => value,
            _ if base.is_none() && word.starts_with(|c: char| "#%@:".contains(c) || c.is_ascii_alphabetic()) => {
                return bad(format!("expected a number, found {}; if this is source, name it .asm", quoted(word)));
            }
            _ => return bad(format!("expected one decimal number, found {}", quoted(word))),
        };
        match (base, i64::try_from(value)) {
            (None, _) if (0..=HIGHEST_BASE.into()).contains(&value) => base = Some(value as u64),
            (None, _) => return bad(format!("the base must be 0 to {HIGHEST_BASE}, not {}", quoted(word))),
            (Some(_), Err(_)) => return bad(format!("{} does not fit 64 bits", quoted(word))),
            _ if bytes.len() == CELLS * size_of::<i64>() => {
                return Err(ImageError::TooLong { limit: CELLS, cells: "cells" });
            }
            (Some(_), Ok(cell)) => bytes.extend(cell.to_le_bytes()),
        }
    }
    let base = base.ok_or_else(|| ImageError::Malformed("it is empty, and so has no base address".to_owned()))?;
    Ok(Image::new(base, bytes))
}

pub fn write(image: &Image) -> Vec<u8> {
    let mut text = format!("{}\n", image.base);
    for cell in cells(&image.bytes) {
        let _ = writeln!(text, "{}{}", if cell < 0 { "~" } else { "" }, cell.unsigned_abs());
    }
    text.into_bytes()
}
