//! Rows as bytes.

use super::decimal::{self, MAX_LEN, NumberWriter};
use super::value::Value;
use crate::json::push_string;
use crate::table::{Delimiter, push_text};

/// Rows of numbers are gathered until they have so many bytes.
const STAGED_BYTES: usize = 4096;

/// How a sweep's rows are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A table with commas, and a header.
    #[default]
    Csv,
    /// The same with tabs.
    Tsv,
    /// A JSON object on each line, in which the dots of a column's name lead into objects.
    Jsonl,
}

#[derive(Debug)]
pub(super) enum Encoding {
    Table(Delimiter, usize),
    /// Each column with the text before it, and the text after the last.
    Json(Vec<(Vec<u8>, usize)>, Vec<u8>),
    /// For [`Value::unpack`].
    Packed(usize),
}

impl Encoding {
    pub(super) fn new(format: Format, header: &[String]) -> Encoding {
        match format {
            Format::Csv => Encoding::Table(Delimiter::Comma, header.len()),
            Format::Tsv => Encoding::Table(Delimiter::Tab, header.len()),
            Format::Jsonl => {
                let (mut parts, mut text) = (Vec::new(), Vec::new());
                nest(header.iter().map(String::as_str).zip(0..).collect(), &mut parts, &mut text);
                text.push(b'\n');
                Encoding::Json(parts, text)
            }
        }
    }

    /// A JSON array on each line. Shards have these, so that their merge can have any format.
    pub(super) fn arrays(width: usize) -> Encoding {
        let parts = (0..width).map(|column| (vec![if column == 0 { b'[' } else { b',' }], column));
        Encoding::Json(parts.collect(), b"]\n".to_vec())
    }

    pub(super) fn header(&self, header: &[String]) -> Vec<u8> {
        let mut out = Vec::new();
        if let Encoding::Table(..) = self {
            let names: Vec<_> = header.iter().map(Value::text).collect();
            self.write_row(|column| &names[column], &mut out);
        }
        out
    }

    /// Writes the `shown` cells of each row.
    pub(super) fn write_rows<'v>(&self, rows: impl Iterator<Item = &'v [Value]>, shown: &[usize], out: &mut Vec<u8>) {
        let Encoding::Table(delimiter, _) = *self else {
            return rows.for_each(|row| self.write_row(|column| &row[shown[column]], out));
        };
        // Most rows have only numbers, which are written into room that is there already.
        let end = |column: usize| if column + 1 < shown.len() { delimiter.byte() } else { b'\n' };
        let mut writers: Vec<_> =
            (0..shown.len()).map(|column| (shown[column], NumberWriter::new(end(column)))).collect();
        let mut staged = vec![0; STAGED_BYTES + shown.len() * MAX_LEN];
        let mut len = 0;
        for row in rows {
            let start = len;
            for (slot, writer) in &mut writers {
                let (&Value::Integer(number), Some(room)) = (&row[*slot], staged[len..].first_chunk_mut()) else {
                    out.extend_from_slice(&staged[..start]);
                    self.write_row(|column| &row[shown[column]], out);
                    len = 0;
                    break;
                };
                len += writer.write(number, room);
            }
            if len >= STAGED_BYTES {
                out.extend_from_slice(&staged[..std::mem::take(&mut len)]);
            }
        }
        out.extend_from_slice(&staged[..len]);
    }

    #[inline]
    pub(super) fn write_row<'v>(&self, cell: impl Fn(usize) -> &'v Value, out: &mut Vec<u8>) {
        match *self {
            Encoding::Table(delimiter, width) => {
                // Readers skip an empty line.
                if width == 1 && cell(0).number().is_none() && cell(0).to_string().is_empty() {
                    out.extend(b"\"\"");
                }
                for column in 0..width {
                    write_cell(cell(column), out);
                    out.push(if column + 1 < width { delimiter.byte() } else { b'\n' });
                }
            }
            Encoding::Json(ref parts, ref end) => {
                for (before, column) in parts {
                    out.extend_from_slice(before);
                    write_json(cell(*column), out);
                }
                out.extend_from_slice(end);
            }
            Encoding::Packed(width) => (0..width).for_each(|column| cell(column).pack(out)),
        }
    }
}

/// Lays out an object of these columns. `text` gathers what comes before the next value.
fn nest(mut columns: Vec<(&str, usize)>, parts: &mut Vec<(Vec<u8>, usize)>, text: &mut Vec<u8>) {
    // A label may have a dot.
    fn split(name: &str) -> Option<(&str, &str)> {
        name.split_once('.').filter(|_| !name.starts_with('['))
    }
    text.push(b'{');
    while let Some(&(name, column)) = columns.first() {
        let key = split(name).map_or(name, |(key, _)| key);
        push_string(text, key);
        text.push(b':');
        if key == name {
            columns.remove(0);
            parts.push((std::mem::take(text), column));
        } else {
            let inner = columns.extract_if(.., |(name, _)| split(name).is_some_and(|(own, _)| own == key));
            nest(inner.map(|(name, column)| (&name[key.len() + 1..], column)).collect(), parts, text);
        }
        text.extend((!columns.is_empty()).then_some(b','));
    }
    text.push(b'}');
}

#[inline]
fn write_cell(value: &Value, out: &mut Vec<u8>) {
    match value {
        &Value::Integer(number) => write_integer(number, out),
        Value::Empty => {}
        Value::Text(text) => push_text(out, text),
        Value::Json(json) if json.starts_with(['[', '{']) => push_text(out, json),
        _ => write_json(value, out),
    }
}

fn write_json(value: &Value, out: &mut Vec<u8>) {
    match value {
        &Value::Integer(number) => write_integer(number, out),
        Value::Empty => out.extend(b"null"),
        Value::Large(number) => out.extend(itoa::Buffer::new().format(*number).as_bytes()),
        Value::Flag(flag) => out.extend(if *flag { "true" } else { "false" }.as_bytes()),
        Value::Text(text) => push_string(out, text),
        Value::Json(json) => out.extend(json.as_bytes()),
    }
}

#[inline]
fn write_integer(number: i64, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend_from_slice(&[0; MAX_LEN]);
    let len = decimal::write_any(number, out.last_chunk_mut().expect("there is room"));
    out.truncate(start + len);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_written_as_the_standard_library_writes_them() {
        let edges = (0..19).flat_map(|power| [-1, 0, 1].map(|offset| 10i64.pow(power) + offset));
        let edges = edges.flat_map(|edge| [edge, -edge]);
        let mut writer = NumberWriter::new(b',');
        // Every value of each half of the eight digits.
        for number in (0..10_000).flat_map(|half| [half, half * 10_001]).chain(edges).chain([i64::MIN, i64::MAX]) {
            let mut out = b"x".to_vec();
            write_integer(number, &mut out);
            assert_eq!(out, format!("x{number}").as_bytes());
            let mut room = [0; MAX_LEN];
            let len = writer.write(number, &mut room);
            assert_eq!(&room[..len], format!("{number},").as_bytes());
        }
    }

    #[test]
    fn many_rows_are_written_as_each_would_be_alone() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut cell = |_| match rng.u8(..40) {
            0 => Value::Empty,
            1 => Value::text("a,b"),
            2..20 => Value::Integer(rng.i64(-1..2)),
            _ => Value::Integer(rng.i64(..) >> rng.u32(..64)),
        };
        let cells: Vec<Value> = (0..9000).map(&mut cell).collect();
        let numbers = vec![Value::Integer(i64::MIN); 9000];
        for (cells, shown) in [(&cells, &[2, 0][..]), (&cells, &[1]), (&numbers, &[0, 1, 2])] {
            let encoding = Encoding::Table(Delimiter::Tab, shown.len());
            let (mut together, mut alone) = (Vec::new(), Vec::new());
            encoding.write_rows(cells.chunks(3), shown, &mut together);
            cells.chunks(3).for_each(|row| encoding.write_row(|column| &row[shown[column]], &mut alone));
            assert_eq!(together, alone);
        }
    }

    #[test]
    fn dotted_names_lead_into_objects() {
        let header = ["regs.A", "steps", "first.regs.A", "regs.B", "[a.b]"].map(str::to_owned);
        let (values, mut out) = ([1, 2, 3, 4, 5].map(Value::Integer), Vec::new());
        Encoding::new(Format::Jsonl, &header).write_row(|column| &values[column], &mut out);
        assert_eq!(out, b"{\"regs\":{\"A\":1,\"B\":4},\"steps\":2,\"first\":{\"regs\":{\"A\":3}},\"[a.b]\":5}\n");
    }
}
