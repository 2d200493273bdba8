//! Rows as an aligned table, for a terminal.

use std::time::{Duration, Instant};

use davit::Value;

use crate::cli::text::Printable;

/// The first rows wait for others, from which the widths are taken, until they are so many or so old.
const MOST_WAITING: usize = 1000;
const LONGEST_WAIT: Duration = Duration::from_millis(300);

/// No column is padded to more than this, so that one long cell does not widen every row.
const WIDEST: usize = 40;

/// A cell's text, and whether it stands to the right.
type Cell = (String, bool);

pub struct Aligned {
    /// Until it is written.
    header: Option<Vec<String>>,
    widths: Vec<usize>,
    waiting: Vec<Cell>,
    since: Option<Instant>,
}

impl Aligned {
    pub fn new(header: &[String]) -> Aligned {
        let header: Vec<_> = header.iter().map(|name| shown(name)).collect();
        let widths = header.iter().map(|name| name.chars().count()).collect();
        Aligned { header: Some(header), widths, waiting: Vec::new(), since: None }
    }

    /// Takes the values of whole rows, and gives the lines that are due.
    pub fn add(&mut self, values: &[Value]) -> String {
        self.waiting.extend(values.iter().map(|value| (shown(&value.to_string()), value.number().is_some())));
        if self.waiting.is_empty() {
            return String::new();
        }
        let is_old = self.since.get_or_insert_with(Instant::now).elapsed() > LONGEST_WAIT;
        if is_old || self.waiting.len() >= MOST_WAITING * self.widths.len() { self.flush() } else { String::new() }
    }

    /// The lines of all rows that wait.
    pub fn flush(&mut self) -> String {
        let (mut cells, width) = (std::mem::take(&mut self.waiting), self.widths.len());
        for (index, (text, _)) in cells.iter().enumerate() {
            self.widths[index % width] = self.widths[index % width].max(text.chars().count().min(WIDEST));
        }
        if let Some(header) = self.header.take() {
            let is_right = |column: usize| cells.iter().skip(column).step_by(width).any(|&(_, is_right)| is_right);
            let header: Vec<_> =
                header.into_iter().enumerate().map(|(column, name)| (name, is_right(column))).collect();
            cells.splice(..0, header);
        }
        let padded = |((text, is_right), &width): (&Cell, &usize)| {
            if *is_right { format!("{text:>width$}") } else { format!("{text:width$}") }
        };
        let line = |row: &[Cell]| row.iter().zip(&self.widths).map(padded).collect::<Vec<_>>().join("  ");
        cells.chunks(width).map(|row| line(row).trim_end().to_owned() + "\n").collect()
    }
}

fn shown(text: &str) -> String {
    Printable(&text.replace('\t', "\\t").replace('\n', "\\n")).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_stand_right_and_text_left_and_moves_nothing() {
        let mut table = Aligned::new(&["A", "output", "steps"].map(str::to_owned));
        let text = |text: &'static str| Value::Text(text.into());
        let rows =
            [Value::Integer(7), text("a\n\x1b"), Value::Integer(1), Value::Integer(-100), text("b"), Value::Empty];
        let lines = table.add(&rows) + &table.flush();
        assert_eq!(lines, "   A  output     steps\n   7  a\\n\\u{1b}      1\n-100  b\n");
    }
}
