//! Writing the cells of a table so that a spreadsheet takes each for what it is.

/// What stands between the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    /// CSV.
    Comma,
    /// TSV.
    Tab,
}

impl Delimiter {
    /// The byte itself.
    pub const fn byte(self) -> u8 {
        match self {
            Delimiter::Comma => b',',
            Delimiter::Tab => b'\t',
        }
    }
}

/// Appends a user's text as a cell of CSV or TSV. Text that a spreadsheet would take for a formula gets a `'` before
/// it.
pub(crate) fn push_text(row: &mut Vec<u8>, text: &str) {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    // Whatever the delimiter, since a spreadsheet may split on any of them, and so find a formula in mid-cell.
    let needs_quotes = text.contains([',', ';', '\t', '"', '\n', '\r']);
    row.extend(needs_quotes.then_some(b'"'));
    row.extend((is_formula && !is_negative_number(text)).then_some(b'\''));
    for byte in text.bytes() {
        row.extend((byte == b'"').then_some(b'"'));
        row.push(byte);
    }
    row.extend(needs_quotes.then_some(b'"'));
}

fn is_negative_number(text: &str) -> bool {
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    text.strip_prefix('-').is_some_and(|number| number.splitn(2, '.').all(is_digits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        let cases = [
            ("plain é", "plain é"),
            ("-5", "-5"),
            ("-0.5", "-0.5"),
            ("-5+A1", "'-5+A1"),
            (" =1", "' =1"),
            ("+1", "'+1"),
            ("@a", "'@a"),
            ("=f(\"a\",b)", "\"'=f(\"\"a\"\",b)\""),
            ("a;=1", "\"a;=1\""),
            ("\t1\n", "\"'\t1\n\""),
        ];
        for (text, cell) in cases {
            let mut row = Vec::new();
            push_text(&mut row, text);
            assert_eq!(String::from_utf8(row).unwrap(), cell);
        }
    }
}
