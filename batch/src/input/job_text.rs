//! The text of one job in JSON, from the bytes of a file to one clean line.

use std::borrow::Cow;

use davit_frontend::kit::text;
use serde::de::IgnoredAny;

use super::window::is_blank;
use crate::job::UNREADABLE;
use crate::json::reason;

/// Where the line at the front of `bytes` ends, given that it does not within `searched` of them.
pub(super) fn line_end(bytes: &[u8], searched: usize) -> Option<usize> {
    // A lone CR is a blank to JSON. It ends a line only between two objects, where JSON allows nothing.
    let is_end = |at: usize| {
        bytes[at] == b'\n' || (bytes.get(at + 1) == Some(&b'{') && bytes[..at].trim_ascii_end().ends_with(b"}"))
    };
    memchr::memchr2_iter(b'\n', b'\r', &bytes[searched..]).map(|at| searched + at).find(|&at| is_end(at))
}

/// Whether a job starts on this line and goes on. Among JSON Lines only a lone `{` does: any other line was cut short.
pub(super) fn opens_object(line: &[u8], is_first: bool) -> bool {
    if line.ends_with(b"}") && !is_first {
        return false;
    }
    let text = text::decode_line(line);
    let text = text.trim_matches(is_blank);
    text == "{" || (is_first && text.starts_with('{') && text.ends_with(['{', '[', ',', ':']))
}

/// A job of several lines on one. A slip in it is found here, while its line is still known.
pub(super) fn on_one_line(text: &str, starts_on: u64) -> String {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    match serde_json::from_str::<IgnoredAny>(&text) {
        Ok(_) => text.replace('\n', " "),
        Err(error) => {
            let line = starts_on + (error.line() as u64).saturating_sub(1);
            unreadable(&format!("not valid JSON on line {line}: {}", reason(&error)), &text)
        }
    }
}

/// A job that is an error wherever it is copied to, and that keeps the text it was made from.
pub(super) fn unreadable(problem: &str, text: &str) -> String {
    serde_json::json!({UNREADABLE: problem, "note": text}).to_string()
}

/// The line as JSON: blanks that JSON does not know, such as non-breaking spaces, become spaces outside strings.
pub(super) fn tidy(bytes: &[u8]) -> Cow<'_, str> {
    let line = text::decode_line(bytes.strip_suffix(b"\x1a").unwrap_or(bytes).trim_ascii_end());
    if bytes.is_ascii() {
        return line;
    }
    let (mut in_string, mut escaped) = (false, false);
    let plain = |c: char| {
        in_string ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        if !in_string && is_blank(c) { ' ' } else { c }
    };
    Cow::Owned(line.chars().map(plain).collect())
}
