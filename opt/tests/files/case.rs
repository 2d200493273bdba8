//! One `.ir` file: directives, the input, and the expected output.

use std::ops::RangeInclusive;
use std::sync::Arc;

use davit_ir::{Layout, Link, Region};
use davit_opt::passes::{Pass, Passes};

use crate::machine;

pub struct Case {
    pub pass: Pass,
    /// Whether the pass must make a difference, or must make none.
    pub fires: bool,
    pub settings: Settings,
    pub layout: Arc<Layout>,
    pub input: Region,
    /// The file up to its `expect` line.
    head: String,
    /// What follows `expect`, after as many blank lines as keep an error's position true.
    expected: String,
}

/// What the directives other than `pass` say.
pub struct Settings {
    /// The other switches that are on.
    pub others: Passes,
    pub watched: Option<RangeInclusive<u64>>,
    pub data_start: Option<u64>,
    pub stores: Vec<(u32, u32)>,
    pub links: Vec<(u64, Link)>,
    pub wrong_guesses: Vec<u64>,
    memory_len: Option<usize>,
}

impl Case {
    pub fn parse(text: &str) -> Result<Case, String> {
        let (head, expected) = text.split_once("\nexpect").ok_or("there is no `expect` line")?;
        let mut settings = Settings {
            others: Passes::NONE,
            watched: None,
            data_start: None,
            stores: vec![],
            links: vec![],
            wrong_guesses: vec![],
            memory_len: None,
        };
        let mut subject = None;
        let mut input = String::new();
        for (number, line) in (1..).zip(head.lines()) {
            let words: Vec<&str> = line.split(';').next().unwrap_or(line).split_whitespace().collect();
            let at_line = |error| format!("{number}: {error}");
            match words[..] {
                ["pass", name, verb @ ("fires" | "holds")] => {
                    subject = Some((pass(name).map_err(at_line)?, verb == "fires"))
                }
                _ if settings.read(&words).map_err(at_line)? => {}
                _ => input += line,
            }
            input.push('\n');
        }
        let (pass, fires) = subject.ok_or("there is no line `pass NAME fires` or `pass NAME holds`")?;
        let layout = Arc::new(machine::layout(settings.memory_len));
        let input = Region::parse(&input, &layout).map_err(|error| error.to_string())?;
        input.verify(&layout).map_err(|error| format!("the input is bad IR: {error}"))?;
        let expected = "\n".repeat(head.matches('\n').count() + 1) + expected;
        Ok(Case { pass, fires, settings, layout, input, head: head.to_owned(), expected })
    }

    pub fn is_watched(&self, cell: u64) -> bool {
        self.settings.watched.as_ref().is_some_and(|watched| watched.contains(&cell))
    }

    /// The text of a region, in a form that does not depend on its names or on where its constants are.
    pub fn canonical(&self, region: &Region) -> String {
        let text = region.display(&self.layout).to_string();
        Region::parse(&text, &self.layout).expect("printed IR can be read").display(&self.layout).to_string()
    }

    pub fn expects(&self, output: &Region) -> Result<bool, String> {
        let expected = match self.expected.trim() {
            "" => return Ok(false),
            "unchanged" => self.input.clone(),
            _ => Region::parse(&self.expected, &self.layout).map_err(|error| error.to_string())?,
        };
        Ok(self.canonical(&expected) == self.canonical(output))
    }

    /// The file with `output` as what is expected.
    pub fn expecting(&self, output: &Region) -> String {
        let text = self.canonical(output);
        if text == self.canonical(&self.input) {
            format!("{}\nexpect unchanged\n", self.head)
        } else {
            format!("{}\nexpect\n{text}", self.head)
        }
    }
}

impl Settings {
    /// Returns whether the words of a line are a directive.
    fn read(&mut self, words: &[&str]) -> Result<bool, String> {
        match *words {
            ["with", ref names @ ..] => {
                for name in names {
                    self.others = self.others.with(pass(name)?);
                }
            }
            ["watched", first, last] => self.watched = Some(number(first)?..=number(last)?),
            ["data", first] => self.data_start = Some(number(first)?),
            ["stored", pc, cell] => self.stores.push((number(pc)? as u32, number(cell)? as u32)),
            ["memory", len] => self.memory_len = Some(number(len)? as usize),
            ["call", pc, back] => self.links.push((number(pc)?, Link::Call(number(back)?))),
            ["return", pc] => self.links.push((number(pc)?, Link::Return)),
            ["wrong_guess", pc] => self.wrong_guesses.push(number(pc)?),
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn pass(name: &str) -> Result<Pass, String> {
    Pass::named(name).ok_or_else(|| format!("there is no pass `{name}`"))
}

fn number(word: &str) -> Result<u64, String> {
    let number = word.strip_prefix("0x").map_or_else(|| word.parse(), |digits| u64::from_str_radix(digits, 16));
    number.map_err(|_| format!("expected a number, not `{word}`"))
}
