//! Lists and objects in a cell. pandas writes them as Python prints them: `[{'at': 0, 'file': 'a.bin'}]`.

use std::fmt::Write;

use serde::de::IgnoredAny;

/// The cell as one JSON value on one line, if it is JSON or Python's spelling of that.
pub(super) fn to_json(cell: &str) -> Option<String> {
    let mut json = String::with_capacity(cell.len());
    let mut rest = cell;
    while let Some(c) = rest.chars().next() {
        let words = [("True", "true"), ("False", "false"), ("None", "null"), ("\n", " "), ("\r", " ")];
        if let Some((after, word)) = words.iter().find_map(|&(theirs, ours)| Some((rest.strip_prefix(theirs)?, ours))) {
            json.push_str(word);
            rest = after;
        } else if c == '"' || c == '\'' {
            rest = string(&rest[1..], c, &mut json)?;
        } else {
            json.push(c);
            rest = &rest[c.len_utf8()..];
        }
    }
    serde_json::from_str::<IgnoredAny>(&json).is_ok().then_some(json)
}

/// Copies a string whose opening quote is taken, and gives what follows it.
fn string<'a>(text: &'a str, quote: char, json: &mut String) -> Option<&'a str> {
    json.push('"');
    let mut chars = text.chars();
    loop {
        match chars.next()? {
            c if c == quote => break,
            '"' => json.push_str("\\\""),
            '\\' => match chars.next()? {
                '\'' => json.push('\''),
                'x' => json.push_str("\\u00"),
                c => write!(json, "\\{c}").ok()?,
            },
            c => json.push(c),
        }
    }
    json.push('"');
    Some(chars.as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn python_and_json_give_the_same() {
        let json = r#"[{"a": "it's \"None\"\n\u00a0", "b": [true, null]}]"#;
        assert_eq!(to_json(r#"[{'a': 'it\'s "None"\n\xa0', "b": [True, None]}]"#).unwrap(), json);
        assert_eq!(to_json(json).unwrap(), json);
        for cell in ["['open", "[1], \"id\": 2", "word"] {
            assert_eq!(to_json(cell), None, "{cell}");
        }
    }
}
