//! Digits. Signs, prefixes and ranges differ between the languages, so they are left to each.

/// The value of one or more digits. It saturates, far beyond every range.
pub fn digits(text: &str, radix: u32) -> Option<i128> {
    if text.is_empty() {
        return None;
    }
    text.chars()
        .try_fold(0_i128, |value, c| Some((value * i128::from(radix) + i128::from(c.to_digit(radix)?)).min(1 << 100)))
}

/// Whether `text` starts with `-`, and what follows that or a `+`.
pub fn split_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['+', '-']).unwrap_or(text))
}

/// The radix that a prefix of either case gives, `0x` or `0b`, and the digits after it.
pub fn split_radix(text: &str) -> (u32, &str) {
    match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &text[2..]),
        [b'0', b'b' | b'B', ..] => (2, &text[2..]),
        _ => (10, text),
    }
}

/// A number as Python reads it, and the radix it was in: a sign, a prefix, and digits with single `_` between them
/// or after the prefix.
pub fn with_underscores(text: &str) -> Option<(i128, u32)> {
    let (negative, text) = split_sign(text);
    let (radix, text) = split_radix(text);
    let magnitude = if text.contains('_') {
        let misplaced = text.ends_with('_') || text.contains("__") || (radix == 10 && text.starts_with('_'));
        digits(&text.replace('_', ""), radix).filter(|_| !misplaced)?
    } else {
        digits(text, radix)?
    };
    Some((if negative { -magnitude } else { magnitude }, radix))
}

/// The value of a number in the notation of some other assembler: `$ff`, `#10`, `0ffh`, `'a'`.
pub fn foreign(text: &str) -> Option<i128> {
    if let [b'\'', character, b'\''] = text.as_bytes() {
        return Some((*character).into());
    }
    let text = text.strip_prefix('#').unwrap_or(text);
    let suffixed = || text.strip_suffix(['h', 'H']).filter(|hex| hex.starts_with(|c: char| c.is_ascii_digit()));
    match text.strip_prefix('$').or_else(suffixed) {
        Some(hex) => digits(hex, 16),
        None => with_underscores(text).map(|(value, _)| value),
    }
}

/// Whether `text` is a letter or `_`, followed by those and digits.
pub fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit()) && text.chars().all(is_identifier_char)
}

pub fn is_identifier_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}
