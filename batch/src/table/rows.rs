//! From the rows of a table to jobs in JSON, so that one parser judges every job.

use std::borrow::Cow;

use davit_frontend::kit::limits::Size;

use super::columns::{Column, Kind};
use super::header::Header;
use super::numbers::Numbers;
use super::python;
use super::records::{Records, trim};
use crate::job::UNREADABLE;
use crate::json::{excerpt, push_string};

/// The rows under a header.
pub(crate) struct Rows {
    records: Records,
    columns: Vec<Option<Column>>,
    fields: Vec<Field>,
    numbers: Numbers,
}

/// A member of a job, or of an object in it. It has a column of its own, or columns for its members, or both.
struct Field {
    name: String,
    column: Option<usize>,
    members: Vec<Field>,
}

impl Rows {
    /// Refuses a header that is wrong.
    pub(crate) fn new(Header { delimiter, columns, unknown }: Header, longest: Size) -> Result<Rows, String> {
        if let Some(name) = unknown.as_deref().map(excerpt) {
            return Err(format!("unknown column `{name}`; {}", Column::advice(&name)));
        }
        let mut fields = Vec::new();
        for (index, column) in columns.iter().enumerate() {
            if let Some(Column { path, .. }) = column
                && field_at(&mut fields, path).column.replace(index).is_some()
            {
                return Err(format!("the column `{}` is given twice", excerpt(&path.join("."))));
            }
        }
        Ok(Rows { records: Records::new(delimiter, longest), columns, fields, numbers: Numbers::default() })
    }

    /// Takes bytes from the front of `input`, up to the end of a row. Says whether the row is whole.
    pub(crate) fn push(&mut self, input: &mut &[u8], is_last: bool) -> Result<bool, String> {
        Ok(self.records.push(input)? || (is_last && self.records.finish()?))
    }

    /// The job of the row that is whole, unless the row is empty.
    pub(crate) fn job(&mut self) -> Option<String> {
        let cells: Vec<_> = self.records.cells().collect();
        let mut row = Row { cells: &cells, columns: &self.columns, numbers: &mut self.numbers, problem: None };
        // Unnamed columns before all others are an index.
        let stray = (0..cells.len())
            .skip_while(|&index| matches!(self.columns.get(index), Some(None)))
            .find(|&index| self.columns.get(index).is_none_or(Option::is_none) && !trim(&cells[index]).is_empty());
        row.problem = stray.map(|index| {
            let (number, cell) = (index + 1, excerpt(&cells[index]));
            format!("cell {number}, `{cell}`, has no name in the header; does a cell before it lack its quotes?")
        });
        let mut json = Vec::with_capacity(128);
        json.push(b'{');
        row.write_members(&self.fields, &mut json);
        if let Some(problem) = row.problem {
            let members = json.split_off(1);
            push_string(&mut json, UNREADABLE);
            json.push(b':');
            push_string(&mut json, &problem);
            json.push(b',');
            json.extend(members);
        }
        json.pop_if(|last| *last == b',')?;
        json.push(b'}');
        String::from_utf8(json).ok()
    }
}

fn field_at<'a>(fields: &'a mut Vec<Field>, path: &[String]) -> &'a mut Field {
    let index = fields.iter().position(|field| field.name == path[0]).unwrap_or_else(|| {
        fields.push(Field { name: path[0].clone(), column: None, members: Vec::new() });
        fields.len() - 1
    });
    if path.len() == 1 { &mut fields[index] } else { field_at(&mut fields[index].members, &path[1..]) }
}

struct Row<'a> {
    cells: &'a [Cow<'a, str>],
    columns: &'a [Option<Column>],
    numbers: &'a mut Numbers,
    /// The first thing that is wrong with it.
    problem: Option<String>,
}

impl<'a> Row<'a> {
    /// Writes each field that has a value, with a comma after it.
    fn write_members(&mut self, fields: &[Field], json: &mut Vec<u8>) {
        for field in fields {
            let start = json.len();
            push_string(json, &field.name);
            json.extend(b":{");
            self.write_members(&field.members, json);
            let has_members = json.pop() == Some(b',');
            match (field.column.and_then(|index| self.cell(index)), has_members) {
                (None, false) => {
                    json.truncate(start);
                    continue;
                }
                (None, true) => json.push(b'}'),
                (Some((column, cell)), true) => {
                    self.refuse(column, cell, "stands beside columns for its parts");
                    json.push(b'}');
                }
                (Some((column, cell)), false) => {
                    if let Err(reason) = self.write_value(column.kind, cell, json) {
                        self.refuse(column, cell, reason);
                        push_string(json, cell);
                    }
                }
            }
            json.push(b',');
        }
    }

    /// A cell that is not empty.
    fn cell(&self, index: usize) -> Option<(&'a Column, &'a str)> {
        let (column, cell) = (self.columns[index].as_ref()?, &**self.cells.get(index)?);
        // Blanks pad a table by hand, but a line end was quoted on purpose.
        let is_kept = column.kind == Kind::Verbatim && (cell.contains('\n') || !trim(cell).is_empty());
        Some((column, if is_kept { cell } else { trim(cell) })).filter(|(_, cell)| !cell.is_empty())
    }

    fn write_value(&mut self, kind: Kind, cell: &str, json: &mut Vec<u8>) -> Result<(), &'static str> {
        match kind {
            Kind::Text | Kind::Verbatim => push_string(json, cell),
            _ if cell.eq_ignore_ascii_case("null") => json.extend(b"null"),
            Kind::Word => push_string(json, &cell.to_lowercase()),
            Kind::Number => match self.numbers.read(cell)? {
                Some(number) => json.extend(itoa::Buffer::new().format(number).as_bytes()),
                None => push_string(json, cell),
            },
            Kind::Flag => match &*cell.to_lowercase() {
                "true" | "yes" | "1" | "1.0" => json.extend(b"true"),
                "false" | "no" | "0" | "0.0" => json.extend(b"false"),
                _ => return Err("is neither true nor false"),
            },
            Kind::Nested => json.extend(python::to_json(cell).ok_or("is not JSON")?.as_bytes()),
        }
        Ok(())
    }

    fn refuse(&mut self, column: &Column, cell: &str, reason: &str) {
        self.problem.get_or_insert_with(|| format!("in `{}`: `{}` {reason}", column.path.join("."), excerpt(cell)));
    }
}
