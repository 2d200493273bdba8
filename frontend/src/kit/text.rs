//! Text as people save it.

use std::borrow::Cow;
use std::fmt::{self, Display, Write as _};
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Users' text for a terminal, on which it can then move nothing.
#[derive(Clone, Copy, Debug)]
pub struct Printable<'a>(pub &'a str);

impl Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .chars()
            .try_for_each(|c| if c.is_control() && c != '\t' { c.escape_debug().fmt(f) } else { f.write_char(c) })
    }
}

/// The text of a whole file: UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match Encoding::for_bom(bytes).or_else(|| unmarked_utf16(bytes)) {
        Some((encoding, mark)) if encoding != UTF_8 => encoding.decode_without_bom_handling(&bytes[mark..]).0,
        Some((_, mark)) => decode_line(&bytes[mark..]),
        None => decode_line(bytes),
    }
}

/// Reads UTF-8, and any byte that is not UTF-8 as Windows-1252: a file that two editors have touched holds both.
pub fn decode_line(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    Cow::Owned(text)
}

/// For a file too long to hold: drops a byte-order mark and turns UTF-16 into UTF-8 as it is read. Other bytes pass
/// unchanged, for [`decode_line`].
pub fn decoding_reader<R: Read>(reader: R) -> impl Read {
    encoding_rs_io::DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(reader)
}

/// Whether `c` shows as nothing: white space of any kind, or an invisible mark that came with pasted text.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}')
}

/// Whether a person could have written these bytes in an editor. A stray control character is forgiven, so that such a
/// source gets a diagnostic and is not run as an image.
pub fn is_text(bytes: &[u8]) -> bool {
    let is_binary = |byte: &u8| matches!(byte, 0..=0x08 | 0x0e..=0x19 | 0x1c..=0x1f);
    let sample = &bytes[..bytes.len().min(4096)];
    decode(sample).bytes().filter(is_binary).count() <= sample.len() / 100
}

/// UTF-16 without a mark shows in ASCII text as a zero in every second byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let units = bytes.get(..8)?.as_chunks::<2>().0;
    let is_ascii = |low: u8, high: u8| high == 0 && (low.is_ascii_graphic() || low.is_ascii_whitespace());
    if units.iter().all(|&[low, high]| is_ascii(low, high)) {
        Some((UTF_16LE, 0))
    } else {
        units.iter().all(|&[high, low]| is_ascii(low, high)).then_some((UTF_16BE, 0))
    }
}

/// Source text in which only LF ends a line. A lone CR ends one where the language says so, and in a file that has
/// no other line ends.
pub(crate) fn with_line_feeds(text: &str, cr_ends_line: bool) -> Cow<'_, str> {
    // DOS editors end a file with Ctrl-Z.
    let text = text.strip_suffix('\u{1a}').unwrap_or(text);
    if text.contains('\r') && (cr_ends_line || !text.contains('\n')) {
        Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n"))
    } else {
        Cow::Borrowed(text)
    }
}

/// A user's word for a message: in backticks, with control characters escaped, and cut if it is absurdly long.
pub(crate) fn quoted(word: &str) -> String {
    const LONGEST: usize = 60;
    let mut shown = String::from("`");
    for c in word.chars().take(LONGEST) {
        if c.is_control() { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown + if word.chars().nth(LONGEST).is_some() { "...`" } else { "`" }
}

/// A count with its noun, as in "1 operand" and "no operands".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    match count {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{count} {noun}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "NOP ; café €\n";

    fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    }

    #[test]
    fn every_encoding_gives_the_same_text() {
        let marked = format!("\u{feff}{TEXT}");
        let files = [
            TEXT.into(),
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(TEXT, u16::to_le_bytes),
            utf16(TEXT, u16::to_be_bytes),
            b"NOP ; caf\xe9 \x80\n".to_vec(),
            b"NOP ; caf\xc3\xa9 \x80\n".to_vec(),
        ];
        for file in files {
            assert_eq!(decode(&file), TEXT);
            assert!(is_text(&file));
        }
    }

    #[test]
    fn a_stream_decodes_like_a_file() {
        let marked = format!("\u{feff}{TEXT}");
        for file in [utf16(&marked, u16::to_be_bytes), marked.into_bytes(), b"NOP ; caf\xe9 \x80\n".to_vec()] {
            let mut bytes = Vec::new();
            decoding_reader(&file[..]).read_to_end(&mut bytes).unwrap();
            assert_eq!(decode_line(&bytes), TEXT);
        }
    }

    #[test]
    fn a_lone_cr_ends_a_line_only_where_it_must() {
        assert_eq!(with_line_feeds("a\rb\r\nc", true), "a\nb\nc");
        assert_eq!(with_line_feeds("a\rb\r\nc", false), "a\rb\r\nc");
        assert_eq!(with_line_feeds("a\rb\r", false), "a\nb\n");
        assert_eq!(with_line_feeds("a\rb", false), "a\nb");
    }
}
