//! A program's addresses and encodings beside its source.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};

use super::map::{Location, SourceLine, SourceMap};
use super::syntax::Syntax;
use crate::Image;

/// The encoding column is no wider than this. Longer encodings go on in the rows below.
const WIDEST: usize = 44;

#[derive(Default)]
struct ListingLine<'a> {
    address: String,
    encoding: String,
    line: Option<SourceLine<'a>>,
    /// What a macro made, shown in place of a line.
    expanded: Option<String>,
}

/// Every line of the main file, and each line of an included file that made cells, with what macros made of them.
pub(crate) fn listing(syntax: &dyn Syntax, image: &Image, map: &SourceMap, colour: bool) -> String {
    let rows = rows(syntax, image, map);
    let widest = |width: fn(&ListingLine) -> usize| rows.iter().map(width).max().unwrap_or(0);
    let (addresses, encodings) = (widest(|row| row.address.len()), widest(|row| row.encoding.len()));
    let numbers = widest(|row| row.line.map_or(0, |line| line.number.ilog10() as usize + 1));
    let [address_style, encoding_style, dim] =
        [AnsiColor::Cyan.on_default(), AnsiColor::Green.on_default(), Style::new().dimmed()]
            .map(|style| if colour { style } else { Style::new() });

    let mut text = String::new();
    let mut file = map.files().next();
    for ListingLine { address, encoding, line, expanded } in rows {
        if let Some(line) = line.filter(|line| file != Some(line.file)) {
            file = Some(line.file);
            let _ = writeln!(text, "{dim}{:indent$}-- {}{dim:#}", "", line.file, indent = addresses + encodings + 4);
        }
        let _ = write!(text, "{address_style}{address:>addresses$}{address_style:#}  ");
        let _ = write!(text, "{encoding_style}{encoding:encodings$}{encoding_style:#}");
        if let Some(line) = line {
            let _ = write!(text, "  {dim}{:>numbers$}{dim:#}  ", line.number);
            text.extend(line.text.chars().map(|c| if c.is_control() && c != '\t' { ' ' } else { c }));
        }
        if let Some(instruction) = expanded {
            let _ = write!(text, "  {dim}{:>numbers$}          {instruction}{dim:#}", "+");
        }
        text.truncate(text.trim_end_matches([' ', '\t']).len());
        text.push('\n');
    }
    text
}

fn rows<'a>(syntax: &dyn Syntax, image: &Image, map: &'a SourceMap) -> Vec<ListingLine<'a>> {
    let mut rows = Vec::new();
    let mut main = (1..).map_while(|number| map.line(None, number)).peekable();
    let plain = |line| ListingLine { line: Some(line), ..ListingLine::default() };
    let mut previous = None;
    for Location { addresses, line, in_macro } in map.locations() {
        while let Some(passed) = main.next_if(|next| next.file == line.file && next.number <= line.number) {
            rows.extend((passed.number < line.number).then(|| plain(passed)));
        }
        let is_new = previous.replace((line.file, line.number)) != Some((line.file, line.number));
        if is_new && in_macro.is_some() {
            rows.push(plain(line));
        }
        let expanded = in_macro.and_then(|_| syntax.expanded(image, addresses.start));
        let line = (is_new && in_macro.is_none()).then_some(line);
        let mut row = ListingLine { address: syntax.address(addresses.start), encoding: String::new(), line, expanded };
        for cell in syntax.encoding(image, addresses) {
            if row.encoding.len() + cell.len() >= WIDEST {
                rows.push(std::mem::take(&mut row));
            }
            row.encoding.extend([if row.encoding.is_empty() { "" } else { " " }, &cell]);
        }
        rows.push(row);
    }
    rows.extend(main.map(plain));
    rows
}
