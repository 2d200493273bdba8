//! From a JSON object to cells under dotted names, as `pandas.json_normalize` names them.

use std::borrow::Cow;
use std::io;

use serde_json::value::RawValue;

use super::cells::push_text;
use crate::json::Members;

/// Shows `visit` the column and the JSON of each value in `object` that is neither an object nor `null`, in order.
pub(crate) fn flatten(object: &str, visit: &mut dyn FnMut(&str, &str) -> io::Result<()>) -> io::Result<()> {
    walk(object, &mut String::new(), 0, visit)
}

fn walk(
    object: &str,
    column: &mut String,
    depth: usize,
    visit: &mut dyn FnMut(&str, &str) -> io::Result<()>,
) -> io::Result<()> {
    // Deeper than any result.
    const DEEPEST: usize = 64;
    let (mut members, prefix) = (Members::of(object), column.len());
    while let Some(name) = members.name().map_err(|_| io::Error::other("a result is not a JSON object"))? {
        column.truncate(prefix);
        column.push_str(&name);
        match members.value::<&RawValue>()?.get() {
            "null" => {}
            inner if inner.starts_with('{') && depth < DEEPEST => {
                column.push('.');
                walk(inner, column, depth + 1, visit)?;
            }
            json => visit(column, json)?,
        }
    }
    Ok(())
}

/// Appends a JSON value as a cell: a string as its text, a number as it is spelled, and a list as JSON.
pub(super) fn push_json(row: &mut Vec<u8>, json: &str) -> io::Result<()> {
    match json.as_bytes().first() {
        Some(b'"') if json.contains('\\') => push_text(row, &serde_json::from_str::<Cow<'_, str>>(json)?),
        Some(b'"') => push_text(row, json.trim_matches('"')),
        Some(b'[' | b'{') => push_text(row, json),
        _ => row.extend(json.as_bytes()),
    }
    Ok(())
}
